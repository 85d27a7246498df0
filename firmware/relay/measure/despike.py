"""Replaces a lone wild current sample, as from a converter glitch, by the line through the two before it.

One sample of twenty times the pickup would add two thirds of the pickup to a level, for a whole cycle. The
sample after a replaced one is always believed, so a true step loses one sample and nothing else. A wave that
is rough in every cycle raises the limit, and so passes unchanged.
"""

import micropython
from micropython import const

_STATE = const(0)
_SETTINGS = const(1)
_HEAD = const(5)
_INPUT = const(16)
_IN = const(3)
_RING_MASK = const(1023)
_RAW = const(320)

_K_LEAST = const(0)  # by current, the least departure in counts that is a spike
LIMITS = ((4, 1, 1 << 18),)

_S_ROUGHNESS = const(0)  # by current, the decaying peak of believed departures
_S_REPLACED = const(4)  # by current, whether the last sample was
STATE_WORDS = 8


@micropython.viper
def replace_spikes(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    last = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 8) & _RING_MASK)))
    earlier = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 16) & _RING_MASK)))
    channel = 0
    while channel <= _IN:
        expected = 2 * last[channel] - earlier[channel]
        departure = m[_INPUT + channel] - expected
        if departure < 0:
            departure = 0 - departure
        roughness = s[_S_ROUGHNESS + channel] * 63 >> 6
        if departure > k[_K_LEAST + channel] + 4 * roughness and not s[_S_REPLACED + channel]:
            s[_S_REPLACED + channel] = 1
            m[_INPUT + channel] = expected if (expected + 32768) >> 16 == 0 else last[channel]
        else:
            s[_S_REPLACED + channel] = 0
            if departure > roughness:
                roughness = departure
        s[_S_ROUGHNESS + channel] = roughness
        channel += 1


TASKS = ((replace_spikes, 1, 0),)
