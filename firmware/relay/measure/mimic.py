"""Phasors for distance (21) from the one-cycle Fourier sums, with the currents' decaying offset taken out.

Filtering R·i + L·di/dt, the drop in a mimic of the line, and dividing by R + jωL gives

    I = Fourier(i) + c·(i[n] - i[n-60])·e^(-jθ)        θ = 2πn/60

where the complex c depends on R/L alone. Every result is under 2^18.4.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_SETTINGS = const(1)
_ANGLE = const(3)
_HEAD = const(5)
_VA = const(4)
_ONSET_AGE = const(58)
_FOURIER = const(88)
_WAVE = const(104)
_RING_MASK = const(1023)
_RAW = const(320)
_LINE = const(3136)

_K_FROM_AGE = const(0)  # samples after an onset for which the Kalman filters serve
_K_C = const(1)  # Q10, in LINE's units a count: for the phases less I0, then for I0
LIMITS = ((1, 0, 2 * _CYCLE), (4, -2047, 2047))


@micropython.viper
def correct(m: ptr32):
    k = ptr32(int(m) + m[_SETTINGS])
    if m[_ONSET_AGE] < k[_K_FROM_AGE]:
        return
    x = ptr32(int(m) + 4 * _LINE)
    sums = ptr32(int(m) + 4 * _FOURIER)
    new = ptr32(int(m) + 4 * (_RAW + m[_HEAD]))
    old = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 8 * _CYCLE) & _RING_MASK)))
    sin = m[_WAVE + m[_ANGLE]] * 991 >> 10  # Q10
    cos = m[_WAVE + m[_ANGLE] + _CYCLE // 4] * 991 >> 10

    # Thirds of the phases' sum, in Q2, then I0 itself.
    zero_change = (new[0] + new[1] + new[2] - old[0] - old[1] - old[2]) * 5461 >> 12
    zero_re = ((sums[0] >> 13) + (sums[2] >> 13) + (sums[4] >> 13) + 2) * 2731 >> 13
    zero_im = 0 - (((sums[1] >> 13) + (sums[3] >> 13) + (sums[5] >> 13) + 2) * 2731 >> 13)
    x[6] = zero_re + (((k[_K_C + 2] * cos + k[_K_C + 3] * sin) >> 10) * zero_change >> 12)
    x[7] = zero_im + (((k[_K_C + 3] * cos - k[_K_C + 2] * sin) >> 10) * zero_change >> 12)

    c_re = (k[_K_C] * cos + k[_K_C + 1] * sin) >> 10
    c_im = (k[_K_C + 1] * cos - k[_K_C] * sin) >> 10
    n = 0
    while n < 3:
        change = 4 * (new[n] - old[n]) - zero_change
        x[2 * n] = (sums[2 * n] >> 13) - zero_re + (c_re * change >> 12)
        x[2 * n + 1] = (c_im * change >> 12) - (sums[2 * n + 1] >> 13) - zero_im
        x[8 + 2 * n] = sums[2 * (_VA + n)] >> 13
        x[9 + 2 * n] = 0 - (sums[2 * (_VA + n) + 1] >> 13)
        n += 1


TASKS = ((correct, 3, 2),)
