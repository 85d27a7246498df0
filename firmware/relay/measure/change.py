"""Notices when the phase currents change, and in which loop. Δ is a current less its value a period ago.

An onset is Σ|Δ| leaping above its own recent peak. A stir is Σ|Δ| above the noise.

The first guess serves until the phase selector has an answer. Of Σ|Δa - Δb|, Σ|Δb - Δc| and Σ|Δc - Δa| since
the onset, one is nothing when the third phase is faulted to earth; else the largest is a faulted pair's.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_STATE = const(0)
_HEAD = const(5)
_PERIOD = const(14)
_CT_LEVEL = const(13107)
_PHASE_LEVEL = const(36)
_ONSET_AGE = const(58)
_STIR_AGE = const(59)
_FIRST_GUESS = const(60)
_RING_MASK = const(1023)
_RAW = const(320)

_STEP = const(3)  # samples
_LEAST_CHANGE = const(_CT_LEVEL // 25)
_ECHO_ENDS = const(_CYCLE + 12)  # samples after which Δ compares fault with fault
_GUESS_ENDS = const(51)
_LONG_AGO = const(1 << 20)
_EARTH_LOOP = const(8)

_S_PEAK = const(0)  # of Σ|Δ|, Q4
_S_NOISE = const(1)  # its median
_S_PAIRS = const(2)  # the three sums
STATE_WORDS = 5


@micropython.viper
def watch(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    now = ptr32(int(m) + 4 * (_RAW + m[_HEAD]))
    row = m[_HEAD] - 8 * (m[_PERIOD] >> 10)
    old = ptr32(int(m) + 4 * (_RAW + (row & _RING_MASK)))
    older = ptr32(int(m) + 4 * (_RAW + ((row - 8) & _RING_MASK)))
    fraction = m[_PERIOD] & 1023
    a = now[0] - old[0] - ((older[0] - old[0]) * fraction >> 10)
    b = now[1] - old[1] - ((older[1] - old[1]) * fraction >> 10)
    c = now[2] - old[2] - ((older[2] - old[2]) * fraction >> 10)
    change = ((a ^ (a >> 31)) + (b ^ (b >> 31)) + (c ^ (c >> 31))) << 4
    floor = _LEAST_CHANGE + (m[_PHASE_LEVEL] >> 4)

    noise = s[_S_NOISE]
    if change > floor + 2 * noise:
        m[_STIR_AGE] = 0
    elif m[_STIR_AGE] < _LONG_AGO:
        m[_STIR_AGE] += _STEP
    s[_S_NOISE] = noise + (noise >> 6) + 2 if change > noise else noise - (noise >> 6)

    age = m[_ONSET_AGE]
    peak = s[_S_PEAK]
    if change > floor + (4 if age < _ECHO_ENDS else 2) * peak:
        age = 0
        s[_S_PAIRS] = 0
        s[_S_PAIRS + 1] = 0
        s[_S_PAIRS + 2] = 0
    elif age < _LONG_AGO:
        age += _STEP
    m[_ONSET_AGE] = age
    if age >= _ECHO_ENDS:  # it rises slowly enough for a fault that starts gently to outrun it
        s[_S_PEAK] = peak + ((change - peak) >> (3 if change > peak else 4))
    elif change > peak:
        s[_S_PEAK] = change
    if age > _GUESS_ENDS:
        return

    ab = a - b
    bc = b - c
    ca = c - a
    ab = s[_S_PAIRS] + (ab ^ (ab >> 31))
    bc = s[_S_PAIRS + 1] + (bc ^ (bc >> 31))
    ca = s[_S_PAIRS + 2] + (ca ^ (ca >> 31))
    s[_S_PAIRS] = ab
    s[_S_PAIRS + 1] = bc
    s[_S_PAIRS + 2] = ca
    if 8 * bc < ab + ca:
        m[_FIRST_GUESS] = 1 | _EARTH_LOOP
    elif 8 * ca < ab + bc:
        m[_FIRST_GUESS] = 2 | _EARTH_LOOP
    elif 8 * ab < bc + ca:
        m[_FIRST_GUESS] = 4 | _EARTH_LOOP
    else:
        m[_FIRST_GUESS] = 3 if ab >= bc and ab >= ca else 6 if bc >= ca else 5


TASKS = ((watch, _STEP, 2),)
