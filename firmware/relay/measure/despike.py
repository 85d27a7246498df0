"""Replaces a lone wild current sample, as from a converter glitch, by the line through the two before it.

One sample of twenty times the pickup would add two thirds of the pickup to a level, for a whole cycle.
If either of the next two samples departs as well, it was the start of a step or of ringing. What was withheld
is then added to that sample, so that the filters see the true area. A wave that is rough in every
cycle raises the limit and passes unchanged, as does a sample far smaller than its stand-in would be.
"""

import micropython
from micropython import const

_STATE = const(0)
_SETTINGS = const(1)
_HEAD = const(5)
_PERMITS = const(11)
_INPUT = const(16)
_IN = const(3)
_MENDED = const(1 << 20)
_RING_MASK = const(1023)
_RAW = const(320)

_K_LEAST = const(0)  # by current, the least departure in counts that is a spike
LIMITS = ((4, 1, 1 << 18),)

_DOUBTED_FOR = const(2)  # samples

# Each by current.
_S_ROUGHNESS = const(0)  # the decaying peak of believed departures
_S_WITHHELD = const(4)
_S_DOUBT = const(8)  # samples left in which it may prove real
STATE_WORDS = 12
OWNS = ((_PERMITS, 15 * _MENDED),)


@micropython.viper
def replace_spikes(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    last = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 8) & _RING_MASK)))
    earlier = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 16) & _RING_MASK)))
    m[_PERMITS] &= ~(15 * _MENDED)
    channel = 0
    while channel <= _IN:
        sample = m[_INPUT + channel]
        departure = sample - 2 * last[channel] + earlier[channel]
        size = departure if departure > 0 else 0 - departure
        roughness = s[_S_ROUGHNESS] * 63 >> 6
        if s[_S_DOUBT]:
            s[_S_DOUBT] -= 1
            withheld = s[_S_WITHHELD] if s[_S_WITHHELD] > 0 else 0 - s[_S_WITHHELD]
            if 4 * size > withheld:
                s[_S_DOUBT] = 0
                sample += s[_S_WITHHELD]
                size += 2 * withheld  # the payment makes the wave rougher still
        elif size > k[_K_LEAST + channel] + 4 * roughness and 2 * (sample ^ (sample >> 31)) > size:
            s[_S_WITHHELD] = departure
            s[_S_DOUBT] = _DOUBTED_FOR
            sample -= departure
            size = 0
        if sample != m[_INPUT + channel]:
            m[_PERMITS] |= _MENDED << channel
        s[_S_ROUGHNESS] = size if size > roughness else roughness
        m[_INPUT + channel] = 32767 if sample > 32767 else -32768 if sample < -32768 else sample
        s = ptr32(int(s) + 4)
        channel += 1


TASKS = ((replace_spikes, 1, 0),)
