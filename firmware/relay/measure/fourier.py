"""Puts each sample in the rings, and runs the sliding Fourier sums and the cosine filter on eight channels.

    C += (x[n] - x[n-60])·cos θ        S += (x[n] - x[n-60])·sin θ        θ = 2πn/60
    y[n] = (2/60)·Σ x[n-k]·cos(2πk/60) = (2/60)·(C·cos θ + S·sin θ)

A sample leaves a sum with the very integer that it entered with, so the sums never drift.
At full scale |C| ≤ 32768 × 38.2 × WAVE_SCALE = 1.33e9, and |y| < 2^19.4.
"""

import math

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_CYCLE = const(60)
_ANGLE = const(3)
_HEAD = const(5)
_INPUT = const(16)
_FOURIER = const(88)
_WAVE = const(104)
_RING_MASK = const(1023)
_RAW = const(320)
_COSINE = const(1344)


def start(m: "array[int]") -> None:
    # No entry is near a half, so single and double precision round alike.
    for k in range(_CYCLE + _CYCLE // 4):
        m[_WAVE + k] = round(math.sqrt(2**25 / 30) * math.sin(2 * math.pi * k / _CYCLE))


@micropython.viper
def slide(m: ptr32):
    sums = ptr32(int(m) + 4 * _WAVE + 4 * m[_ANGLE])
    new = ptr32(int(m) + 4 * _RAW + 4 * m[_HEAD])
    sin = sums[0]
    cos = sums[_CYCLE // 4]
    to_old = 4 * (((m[_HEAD] - 8 * _CYCLE) & _RING_MASK) - m[_HEAD])
    sums = ptr32(int(m) + 4 * _FOURIER)
    end = int(sums) + 64
    m = ptr32(int(m) + 4 * _INPUT)  # from here on it walks the inputs
    while int(sums) != end:
        new[0] = m[0]
        change = m[0] - ptr32(int(new) + to_old)[0]
        sums[0] += change * cos
        sums[1] += change * sin
        new[_COSINE - _RAW] = ((sums[0] >> 11) * cos + (sums[1] >> 11) * sin) >> 10
        m = ptr32(int(m) + 4)
        new = ptr32(int(new) + 4)
        sums = ptr32(int(sums) + 8)


TASKS = ((slide, 1, 0),)
