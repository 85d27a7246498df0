"""A. Phadke's one equation for every type of fault (21), as weights for `impedance`.

    k = (k1 + k2·k2' + k0·k0') / (1 + k0' + k2' + kl)

Multiplied through by D1 = Z1·ΔI1 it is a quotient of two weighted sums,

    k·Z1 = (V1 + u2·V2 + u0·V0) / (I1 + u2·I2 + u0·I0·Z0/Z1)

where u2 is ΔI1/I2 and u0 is ΔI1/I0, each cut to a length of 1. u0 is 0 without earth, and u2 is 0 for three
phases and for two phases to earth. In phase quantities, with a = -1/2 + j·√3/2:

    wa = (1 + u2 + u0)/3        wb = (a + a²·u2 + u0)/3        wc = (a² + a·u2 + u0)/3

The two angles come from the cosine filter, which follows the grid's frequency. Phasors are cut to 14 bits
before they are multiplied.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_PERIOD = const(14)
_I1 = const(8)
_I2 = const(9)
_SELECTED = const(44)
_ONSET_AGE = const(58)
_FIRST_GUESS = const(60)
_WEIGHED = const(62)
_PHASOR = const(64)
_WAVE = const(104)
_WEIGHTS = const(179)

_EARTH_LOOP = const(8)
_NAMED_BY = const(2 * _CYCLE)  # samples after an onset; without a name by then it was no fault

_K_Z0_OVER_Z1 = const(0)  # complex, Q9
LIMITS = ((2, -5120, 5120),)

_S_TURNED = const(0)  # how far the grid has turned since the memory, in 1024ths of 6°
_S_MEMORY = const(1)  # I1 before the fault
_S_LAST = const(3)  # I1 a rota ago
_S_CHANGE = const(5)  # ΔI1, then I2 and I0
_S_UNITS = const(11)  # u2 and u0, Q10
STATE_WORDS = 15
OWNS = ((_WEIGHED, -1),)


@micropython.viper
def superimpose(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    x = ptr32(int(m) + 4 * _PHASOR)
    if m[_ONSET_AGE] > _NAMED_BY and not m[_SELECTED]:
        s[_S_MEMORY] = s[_S_LAST]
        s[_S_MEMORY + 1] = s[_S_LAST + 1]
        s[_S_TURNED] = 0
    s[_S_LAST] = x[2 * _I1]
    s[_S_LAST + 1] = x[2 * _I1 + 1]
    turned = s[_S_TURNED] + ((_ROTA * _CYCLE << 20) + (m[_PERIOD] >> 1)) // m[_PERIOD]
    if turned >= _CYCLE << 10:
        turned -= _CYCLE << 10
    s[_S_TURNED] = turned

    wave = ptr32(int(m) + 4 * (_WAVE + (turned >> 10)))
    rest = (turned & 1023) * 107  # radians, Q20
    cos = (wave[_CYCLE // 4] * 991 - (wave[0] * rest >> 10)) >> 10
    sin = (wave[0] * 991 + (wave[_CYCLE // 4] * rest >> 10)) >> 10
    s[_S_CHANGE] = x[2 * _I1] - ((s[_S_MEMORY] * cos - s[_S_MEMORY + 1] * sin) >> 10)
    s[_S_CHANGE + 1] = x[2 * _I1 + 1] - ((s[_S_MEMORY] * sin + s[_S_MEMORY + 1] * cos) >> 10)
    s[_S_CHANGE + 2] = x[2 * _I2]
    s[_S_CHANGE + 3] = x[2 * _I2 + 1]
    s[_S_CHANGE + 4] = (x[0] + x[2] + x[4]) * 341 >> 10
    s[_S_CHANGE + 5] = (x[1] + x[3] + x[5]) * 341 >> 10


@micropython.viper
def align(m: ptr32):
    """u2 and u0."""
    s = ptr32(int(m) + m[_STATE])
    x = ptr32(int(s) + 4 * _S_CHANGE)
    first = (x[0] ^ (x[0] >> 31)) + (x[1] ^ (x[1] >> 31))
    second = (x[2] ^ (x[2] >> 31)) + (x[3] ^ (x[3] >> 31))
    zero = (x[4] ^ (x[4] >> 31)) + (x[5] ^ (x[5] >> 31))
    phases = m[_SELECTED]
    if not phases and m[_ONSET_AGE] <= _NAMED_BY:
        phases = m[_FIRST_GUESS] | (_EARTH_LOOP if zero * 8 > first else 0)
    single = 0 if phases & 7 & ((phases & 7) - 1) else 1
    wanted = 0  # bit 0 for u2 and bit 1 for u0
    if phases & _EARTH_LOOP:
        wanted = 2 | single
    elif phases != 7 and second * 2 > first:
        wanted = 1

    # The equation stands on ΔI1 and I2 being alike. Where they are not, as behind an inverter, loops serve.
    m[_WEIGHED] = 0
    if not phases or second > 2 * first or (wanted & 1 and first > 2 * second):
        return
    shift = 0
    while (first | zero | second) >> shift >= 1 << 14:
        shift += 1
    n = 0
    while n < 4:
        re = 0
        im = 0
        if wanted >> (n >> 1) & 1:
            re = (x[0] >> shift) * (x[n + 2] >> shift) + (x[1] >> shift) * (x[n + 3] >> shift)
            im = (x[1] >> shift) * (x[n + 2] >> shift) - (x[0] >> shift) * (x[n + 3] >> shift)
            size = (re ^ (re >> 31)) + (im ^ (im >> 31))
            if size < 1 << 10:
                return
            while size >= 1 << 14:
                size >>= 1
                re >>= 1
                im >>= 1
            size = size * 27 >> 5  # within 20% of the length; two steps of Heron's method finish it
            size = (size + (re * re + im * im) // size) >> 1
            size = (size + (re * re + im * im) // size) >> 1
            re = (re << 10) // size
            im = (im << 10) // size
        s[_S_UNITS + n] = re
        s[_S_UNITS + n + 1] = im
        n += 2

    u = ptr32(int(s) + 4 * _S_UNITS)
    w = ptr32(int(m) + 4 * _WEIGHTS)
    mean_re = u[2] - ((1024 + u[0]) >> 1)  # u0 - (1 + u2)/2
    mean_im = u[3] - (u[1] >> 1)
    turn_re = u[1] * 887 >> 10  # j·(1 - u2)·√3/2
    turn_im = (1024 - u[0]) * 887 >> 10
    w[0] = ((1024 + u[0] + u[2]) * 1365 + 2048) >> 12
    w[1] = ((u[1] + u[3]) * 1365 + 2048) >> 12
    w[2] = ((mean_re + turn_re) * 1365 + 2048) >> 12
    w[3] = ((mean_im + turn_im) * 1365 + 2048) >> 12
    w[4] = u[2] - w[0] - w[2]  # so that rounding lets no healthy voltage in
    w[5] = u[3] - w[1] - w[3]
    k = ptr32(int(m) + m[_SETTINGS] + 4 * _K_Z0_OVER_Z1)
    w[6] = (u[2] * k[0] - u[3] * k[1]) >> 10
    w[7] = (u[2] * k[1] + u[3] * k[0]) >> 10
    m[_WEIGHED] = 1


TASKS = ((superimpose, _ROTA, 1), (align, _ROTA, 4))
