"""Phasors for distance (21) from Kalman filters that start at each onset, after A. Girgis and V. Bajić.

    e = y - h1·x1 - h2·x2 - x3        x1 += k1·e        x2 += k2·e        x3 = ρ·(x3 + k3·e)

(x1, x2) is the phasor. x3 is a current's decaying offset; a voltage has none. h and k do not depend on the
data, so the host makes them into a table with a row for each step. When the table ends, `mimic` takes over.

A step is three samples. y is their sum for a current. For a voltage it is that sum integrated over the step,
which keeps v = R·i + L·di/dt true between the two. The currents are filtered as modes, because the offset of
I0 decays at another rate than that of the rest.

e and the phasors are held within 2^18, which no sine wave that the converter can read exceeds; k < 2^13.
"""

import micropython
from micropython import const

_STATE = const(0)
_SETTINGS = const(1)
_HEAD = const(5)
_VA = const(4)
_ONSET_AGE = const(58)
_RING_MASK = const(1023)
_RAW = const(320)
_LINE = const(3136)

STEP = const(3)  # samples
STEPS = const(32)
_LARGEST = const(1 << 18)

# One filter's part of a row, in Q10 halfwords plus BIAS. A row has three: for Ia - I0 and Ib - I0, for I0
# and for the voltages.
_H1 = const(0)
_H2 = const(1)
_K1 = const(2)
_K2 = const(3)
_K3 = const(4)
_PART = const(5)
BIAS = const(1 << 13)

_K_RHO = const(0)  # Q10, for each of the three
_K_ROWS = const(3)
LIMITS = ((3, 0, 1024), (3 * _PART * STEPS // 2, 0, (1 << 30) - 1))

_S_INPUT = const(0)  # y, in the order of LINE
_S_OFFSET = const(7)  # x3
_S_CARRY = const(14)  # the last step's share of each voltage's integral
STATE_WORDS = 17


@micropython.viper
def estimate(m: ptr32):
    age = m[_ONSET_AGE]
    if age >= STEP * STEPS:
        return
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    x = ptr32(int(m) + 4 * _LINE)

    new = ptr32(int(m) + 4 * (_RAW + m[_HEAD]))
    mid = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 8) & _RING_MASK)))
    old = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 16) & _RING_MASK)))
    n = 0
    while n < 3:
        s[_S_INPUT + n] = new[n] + mid[n] + old[n]
        level = 3 * (new[_VA + n] + mid[_VA + n] + old[_VA + n])
        slope = 2 * (new[_VA + n] - old[_VA + n])
        s[_S_INPUT + 4 + n] = (s[_S_CARRY + n] + level - slope + 2) >> 2  # taps 1, 3, 5, 5, 3, 1
        s[_S_CARRY + n] = level + slope
        n += 1
    zero = ((s[_S_INPUT] + s[_S_INPUT + 1] + s[_S_INPUT + 2]) * 5461 + (1 << 13)) >> 14
    s[_S_INPUT] -= zero
    s[_S_INPUT + 1] -= zero
    s[_S_INPUT + 3] = zero

    row = int(k) + 4 * _K_ROWS + 2 * _PART * age  # three parts in three samples
    n = 0
    while n < 7:
        kind = 0 if n < 3 else 1 if n == 3 else 2
        part = ptr16(row + 2 * _PART * kind)
        x1 = x[2 * n] if age else 0
        x2 = x[2 * n + 1] if age else 0
        x3 = s[_S_OFFSET + n] if age else 0
        e = s[_S_INPUT + n] - (((part[_H1] - BIAS) * x1 + (part[_H2] - BIAS) * x2 + 512) >> 10) - x3
        if e >= _LARGEST or e <= 0 - _LARGEST:
            e = _LARGEST - 1 if e > 0 else 1 - _LARGEST
        x1 += ((part[_K1] - BIAS) * e + 512) >> 10
        x2 += ((part[_K2] - BIAS) * e + 512) >> 10
        x3 += ((part[_K3] - BIAS) * e + 512) >> 10
        while (x1 + _LARGEST | x2 + _LARGEST) >> 19:
            x1 >>= 1
            x2 >>= 1
        x[2 * n] = x1
        x[2 * n + 1] = x2
        s[_S_OFFSET + n] = (x3 * k[_K_RHO + kind] + 512) >> 10
        n += 2 if n == 1 else 1
    x[4] = 0 - x[0] - x[2]  # the three modes add up to nothing
    x[5] = 0 - x[1] - x[3]


TASKS = ((estimate, STEP, 2),)
