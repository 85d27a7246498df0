"""The one-cycle sine filter, from the Fourier sums.

(2/60)·Σ x[n-k]·sin(2πk/60) = (2/60)·(C·sin θ - S·cos θ)
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ANGLE = const(3)
_HEAD = const(5)
_FOURIER = const(88)
_WAVE = const(104)
_SINE = const(192)
_SINE_MASK = const(127)


@micropython.viper
def synthesise(m: ptr32):
    sums = ptr32(int(m) + 4 * _FOURIER)
    row = ptr32(int(m) + 4 * _SINE + 4 * (m[_HEAD] & _SINE_MASK))
    sin = m[_WAVE + m[_ANGLE]]
    cos = m[_WAVE + _CYCLE // 4 + m[_ANGLE]]
    end = int(row) + 32
    while int(row) != end:
        row[0] = ((sums[0] >> 11) * sin - (sums[1] >> 11) * cos) >> 10
        sums = ptr32(int(sums) + 8)
        row = ptr32(int(row) + 4)


TASKS = ((synthesise, 1, 0),)
