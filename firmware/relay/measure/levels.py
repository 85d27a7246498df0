"""The size of each current, every sample.

The level is the length of the cosine filter's phasor, which a decaying offset hardly moves.

The peak detector is quicker on a heavy fault. A fault current of peak A cannot pass 2A however it is
offset, so half of a sample is a level that the fault is sure to reach. Two things could break that bound,
and both are taken off the sample first: load that flowed the other way a cycle ago, which adds to the
offset, and curvature, which a 50 or 60 Hz wave all but lacks and spikes, ringing and inrush do not.

As the filter fills it can overshoot by 8%, so the last sixteenth of a rise counts only once it has lasted
a third of a cycle. It can also dwell near half height for half a cycle. The plain Fourier magnitude dwells
elsewhere, and an offset adds under a third to it, so three quarters of it is sure too.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_STATE = const(0)
_ANGLE = const(3)
_HEAD = const(5)
_LEVEL = const(24)
_IA = const(0)
_IB = const(1)
_IC = const(2)
_PHASE_LEVEL = const(36)
_FAST_LEVEL = const(37)
_GAIN = const(50)
_FOURIER = const(88)
_RING_MASK = const(1023)
_RAW = const(320)
_COSINE = const(1344)

_CURVATURE_WEIGHT = const(8)
_OVERSHOOT_LASTS = const(20)  # samples, as one phase after another overshoots
_HOLD = const(24)  # samples in which the filter catches up

_S_PEAK = const(0)  # the detector's level
_S_HELD = const(1)  # samples for which it still stands
_S_CURVATURE = const(2)  # by phase, on the last sample: ringing cannot be flat twice running
_S_EARLIER = const(5)  # a ring of PHASE_LEVEL
STATE_WORDS = _S_EARLIER + _OVERSHOOT_LASTS


@micropython.viper
def measure(m: ptr32):
    large = 0  # the two parts of the phasor get the registers
    small = 0
    now = ptr32(int(m) + 4 * _COSINE + 4 * m[_HEAD])
    to_old = 4 * (((m[_HEAD] - 2 * _CYCLE) & _RING_MASK) - m[_HEAD])  # 15 rows back
    level = ptr32(int(m) + 4 * _LEVEL)
    end = int(level) + 16
    while int(level) != end:
        large = now[0] * m[_GAIN] >> 10
        small = (ptr32(int(now) + to_old)[0] * m[_GAIN + 1] - now[0] * m[_GAIN + 2]) >> 10
        large = (large ^ (large >> 31)) - (large >> 31)
        small = (small ^ (small >> 31)) - (small >> 31)
        if small > large:
            large += small
            small = large - small
            large -= small
        # Project on the middle of the nearest of four 11.25° sectors: within -0.33% and +0.17%.
        if small * 12 < large * 5:
            if small * 5 < large:
                level[0] = (large * 1021 + small * 100) >> 10
            else:
                level[0] = (large * 981 + small * 298) >> 10
        elif small * 3 < large * 2:
            level[0] = (large * 905 + small * 483) >> 10
        else:
            level[0] = (large * 793 + small * 651) >> 10
        now = ptr32(int(now) + 4)
        level = ptr32(int(level) + 4)

    large = m[_LEVEL + _IA]
    if m[_LEVEL + _IB] > large:
        large = m[_LEVEL + _IB]
    if m[_LEVEL + _IC] > large:
        large = m[_LEVEL + _IC]
    m[_PHASE_LEVEL] = large


@micropython.viper
def detect_peak(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    x = ptr32(int(m) + 4 * _RAW)
    peak = 0
    if s[_S_HELD]:
        s[_S_HELD] -= 1
        peak = s[_S_PEAK]
    phase = _IA
    while phase <= _IC:
        at = m[_HEAD] + phase
        sample = x[at]
        curvature = sample - 2 * x[(at - 8) & _RING_MASK] + x[(at - 16) & _RING_MASK]
        curvature += sample * 3 >> 9  # half of a sine wave's own is forgiven
        if curvature < 0:
            curvature = 0 - curvature
        sign = (sample >> 31) | 1
        load = x[(at - 8 * _CYCLE) & _RING_MASK] * sign
        bound = sample * sign + (load if load < 0 else 0)
        bound -= _CURVATURE_WEIGHT * (
            curvature if curvature > s[_S_CURVATURE + phase] else s[_S_CURVATURE + phase]
        )
        s[_S_CURVATURE + phase] = curvature
        if bound << 3 > peak:  # half of it, in Q4
            peak = bound << 3
            s[_S_HELD] = _HOLD
        phase += 1
    s[_S_PEAK] = peak


@micropython.viper
def find_sure_level(m: ptr32):
    """The greatest of three levels that the fault is sure to reach, for stages with no delay."""
    s = ptr32(int(m) + m[_STATE])
    level = m[_PHASE_LEVEL]
    slot = _S_EARLIER + m[_ANGLE] % _OVERSHOOT_LASTS
    sure = s[slot] if s[slot] < level else level
    s[slot] = level
    if level - (level >> 4) > sure:
        sure = level - (level >> 4)
    if s[_S_PEAK] > sure:
        sure = s[_S_PEAK]
    sums = ptr32(int(m) + 4 * _FOURIER)
    while int(sums) != int(m) + 4 * _FOURIER + 24:
        large = (sums[0] ^ (sums[0] >> 31)) >> 11
        small = (sums[1] ^ (sums[1] >> 31)) >> 11
        level = (8 * large + 3 * small if large > small else 8 * small + 3 * large) * 12 >> 7
        if level > sure:  # 0.71 to 0.78 of the Fourier magnitude
            sure = level
        sums = ptr32(int(sums) + 8)
    m[_FAST_LEVEL] = sure


TASKS = ((measure, 1, 0), (detect_peak, 1, 0), (find_sure_level, 1, 0))
