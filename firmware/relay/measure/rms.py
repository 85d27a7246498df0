"""True RMS of the four currents, over one measured period.

    level = 16·√(2·Σx²/P)        P = samples in a period

The window is P rounded up, and the part of its oldest sample that is too old is taken off. A sum of squares
needs 37 bits, so it is kept as 256·high + low. It is exact and never drifts.

Ringing, spikes and a decaying offset raise the RMS for a few cycles and heat nothing, so more than an
eighth over the fundamental (52% THD) counts only once it has lasted four to five cycles.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_ANGLE = const(3)
_TURN = const(4)
_HEAD = const(5)
_PERIOD = const(14)
_LEVEL = const(24)
_IN = const(3)
_PHASE_LEVEL = const(36)
_PHASE_RMS = const(38)
_RING_MASK = const(1023)
_RAW = const(320)

_SHRINK_TURN = const(2)
_PHASE_TURN = const(4)
_EARTH_TURN = const(5)
_LASTING = const(4)  # cycles

_S_SUMS = const(0)  # by channel: high, low
_S_WINDOW = const(8)  # samples in the sums; it grows from none
_S_SETTLED = const(9)  # phases, residual: the fundamental, slow to rise, as ringing makes it overshoot
_S_LOWEST = const(11)  # phases, residual: the lowest RMS in this cycle, and in each of the LASTING before
_S_ZEROS = const(_S_LOWEST + 2 * (_LASTING + 1))  # a row of samples that changes nothing
STATE_WORDS = _S_ZEROS + 4
TIMER_WORDS = _S_ZEROS
OWNS = ((_PHASE_RMS, -1), (_PHASE_RMS + 1, -1))


@micropython.viper
def slide(m: ptr32):
    sums = ptr32(int(m) + m[_STATE])
    new = ptr32(int(m) + 4 * _RAW + 4 * m[_HEAD])
    s = sums
    end = int(s) + 32
    window = s[_S_WINDOW]
    spare = (window << 10) - m[_PERIOD]
    old = ptr32(int(m) + 4 * _RAW + 4 * ((m[_HEAD] - 8 * window) & _RING_MASK))
    if spare < 0:
        s[_S_WINDOW] = window + 1
        old = ptr32(int(s) + 4 * _S_ZEROS)
    while True:
        while int(sums) != end:
            change = new[0] * new[0] - old[0] * old[0] + sums[1]
            sums[0] += change >> 8
            sums[1] = change & 255
            sums = ptr32(int(sums) + 8)
            new = ptr32(int(new) + 4)
            old = ptr32(int(old) + 4)
        if spare < 1024 or m[_TURN] != _SHRINK_TURN:
            return
        spare = 0  # go round once more, to drop a second sample
        s[_S_WINDOW] = window - 1
        sums = s
        new = ptr32(int(s) + 4 * _S_ZEROS)
        old = ptr32(int(m) + 4 * _RAW + 4 * ((m[_HEAD] + 8 - 8 * window) & _RING_MASK))


@micropython.viper
def take_root(m: ptr32):
    """The largest phase in one turn, and the residual in the next."""
    sums = ptr32(int(m) + m[_STATE])
    s = sums
    earth = m[_TURN] - _PHASE_TURN
    spare = (s[_S_WINDOW] << 10) - m[_PERIOD]
    if spare >> 10:  # the window is still catching up
        spare = 0 if spare < 0 else 1024
    oldest = ptr32(int(m) + 4 * _RAW + 4 * ((m[_HEAD] + 8 - 8 * s[_S_WINDOW]) & _RING_MASK) + 4 * _IN * earth)
    sums = ptr32(int(s) + 8 * _IN * earth)
    end = int(s) + 8 * (_IN + earth)
    high = 0
    low = 0
    while int(sums) != end:
        square = sums[1] - ((oldest[0] * spare + 512) >> 10) * oldest[0]
        if sums[0] + (square >> 8) >= high:
            high = sums[0] + (square >> 8)
            low = square & 255
        sums = ptr32(int(sums) + 8)
        oldest = ptr32(int(oldest) + 4)

    # Scale by powers of four into 2^28..2^30, counting what that does to the root.
    square = high
    shift = 8
    if high < 1 << 22:
        square = high << 8 | low | 1
        shift = 12
    if square < 1 << 14:
        square <<= 16
        shift += 8
    if square < 1 << 22:
        square <<= 8
        shift += 4
    if square < 1 << 26:
        square <<= 4
        shift += 2
    if square < 1 << 28:
        square <<= 2
        shift += 1
    level = ((square >> 14) + (2 << 14)) * 351 >> 10  # √x is within 3% of 0.343·(x + 2) from 1 to 4
    level = (level + square // level) >> 1  # Newton's step leaves 0.05%
    d = (m[_PERIOD] - (_CYCLE << 10)) * 273 >> 10  # P/60 - 1, Q14
    level *= ((1 << 14) - (d >> 1) + (3 * d * d >> 17)) * 11964 >> 14  # √(512/P), Q12
    level = ((level >> (shift - 1)) + 1) >> 1

    lowest = ptr32(int(s) + 4 * (_S_LOWEST + (_LASTING + 1) * earth))
    lasting = level
    age = _LASTING
    while age:
        if m[_ANGLE] < _ROTA:
            lowest[age] = lowest[age - 1]
        if lowest[age] < lasting:
            lasting = lowest[age]
        age -= 1
    if m[_ANGLE] < _ROTA or level < lowest[0]:
        lowest[0] = level
    if lowest[0] < lasting:
        lasting = lowest[0]
    most = m[_LEVEL + _IN] if earth else m[_PHASE_LEVEL]
    settled = s[_S_SETTLED + earth]
    settled = most if most < settled else settled + ((most - settled + 7) >> 3)
    s[_S_SETTLED + earth] = settled
    settled += settled >> 3
    if settled > most:
        most = settled
    if lasting > most:
        most = lasting
    m[_PHASE_RMS + earth] = level if level < most else most


TASKS = ((slide, 1, 0), (take_root, _ROTA, _PHASE_TURN), (take_root, _ROTA, _EARTH_TURN))
