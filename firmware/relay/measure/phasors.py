"""Phasors of every channel, their symmetrical components (C. Fortescue) and their levels, once a rota.

X1 = (Xa + a·Xb + a²·Xc)/3        X2 = (Xa + a²·Xb + a·Xc)/3        a = -1/2 + j·√3/2
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_HEAD = const(5)
_LEVEL = const(24)
_VA = const(4)
_GAIN = const(50)
_PHASOR = const(64)
_RING_MASK = const(1023)
_COSINE = const(1344)


@micropython.viper
def take(m: ptr32):
    out = ptr32(int(m) + 4 * _PHASOR)
    y = ptr32(int(m) + 4 * _COSINE + 4 * m[_HEAD])
    to_old = 4 * (((m[_HEAD] - 2 * _CYCLE) & _RING_MASK) - m[_HEAD])  # 15 rows back
    direct = m[_GAIN]
    delayed = m[_GAIN + 1]
    cross = m[_GAIN + 2]
    end = int(y) + 32
    while int(y) != end:
        out[0] = y[0] * direct >> 10
        out[1] = (ptr32(int(y) + to_old)[0] * delayed - y[0] * cross) >> 10
        y = ptr32(int(y) + 4)
        out = ptr32(int(out) + 8)

    y = ptr32(int(m) + 4 * _PHASOR)  # currents, then voltages; `out` is at I1
    end = int(out) + 32
    while int(out) != end:
        mean_re = (y[0] - ((y[2] + y[4]) >> 1)) * 683 >> 11  # (Xa - (Xb + Xc)/2)/3
        mean_im = (y[1] - ((y[3] + y[5]) >> 1)) * 683 >> 11
        turn_re = (y[5] - y[3]) * 591 >> 11  # j·(Xb - Xc)/(2√3)
        turn_im = (y[2] - y[4]) * 591 >> 11
        out[0] = mean_re + turn_re
        out[1] = mean_im + turn_im
        out[2] = mean_re - turn_re
        out[3] = mean_im - turn_im
        y = ptr32(int(y) + 8 * _VA)
        out = ptr32(int(out) + 16)


@micropython.viper
def size(m: ptr32):
    """|X| for the voltages and the components, as a projection on the nearest of 32 directions."""
    large = 0
    small = 0
    x = ptr32(int(m) + 4 * (_PHASOR + 2 * _VA))
    m = ptr32(int(m) + 4 * (_LEVEL + _VA))
    end = int(m) + 32
    while int(m) != end:
        large = x[0]
        small = x[1]
        large ^= large >> 31  # one short of |x| where x is negative
        small ^= small >> 31
        if small > large:
            large ^= small
            small ^= large
            large ^= small
        if small * 12 < large * 5:
            m[0] = (large * 1021 + small * 100 if small * 5 < large else large * 981 + small * 298) >> 10
        else:
            m[0] = (large * 905 + small * 483 if small * 3 < large * 2 else large * 793 + small * 651) >> 10
        x = ptr32(int(x) + 8)
        m = ptr32(int(m) + 4)


TASKS = ((take, _ROTA, 0), (size, _ROTA, 1))
