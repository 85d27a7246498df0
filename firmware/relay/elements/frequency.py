"""Overfrequency and underfrequency (81O, 81U), each with a definite time.

A function starts and operates only on a period that has just been measured. Its timer runs on through the
few cycles for which a phase jump stops the measurement.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_ANGLE = const(3)
_STARTS = const(7)
_OPERATES = const(8)
_ALARMS = const(9)
_PERIOD = const(14)
_LEVEL = const(24)
_IA = const(0)
_VA = const(4)
_FREQUENCY_AGE = const(53)
_OVERFREQUENCY = const(1 << 13)
_UNDERFREQUENCY = const(1 << 14)
_VT_LOST = const(1 << 0)

STEP = const(2 * _ROTA)  # samples between two looks at one function
_FRESH = const(2 * _CYCLE)
_STALE = const(10 * _CYCLE)

# Overfrequency's words, then underfrequency's. Overfrequency's periods are negated, so both operate above.
_K_SIGN = const(0)  # 0 for off
_K_PICKUP = const(1)
_K_DROPOUT = const(2)
_K_DELAY = const(3)  # steps
_K_FIRST_PHASE = const(4)  # IA or VA: the first of the three channels that show the bus to be live
_K_LIVE = const(5)  # the level that one of them then has
_K_WORDS = const(6)
LIMITS = ((1, -1, 1), (2, -(1 << 20), 1 << 20), (1, 0, 1 << 29), (1, _IA, _VA), (1, 0, 1 << 20)) * 2

STATE_WORDS = 2  # the timers
TIMER_WORDS = 2
OWNS = ((_STARTS, _OVERFREQUENCY | _UNDERFREQUENCY), (_OPERATES, _OVERFREQUENCY | _UNDERFREQUENCY))


@micropython.viper
def run(m: ptr32):
    """The two functions take alternate rotas."""
    k = ptr32(int(m) + m[_SETTINGS])
    bit = _OVERFREQUENCY
    timer = ptr32(int(m) + m[_STATE])
    if m[_ANGLE] & 2:  # it moves on by 6
        k = ptr32(int(k) + 4 * _K_WORDS)
        timer = ptr32(int(timer) + 4)
        bit = _UNDERFREQUENCY
    phases = ptr32(int(m) + 4 * (_LEVEL + k[_K_FIRST_PHASE]))
    live = k[_K_LIVE]
    age = m[_FREQUENCY_AGE]
    if (phases[0] < live and phases[1] < live and phases[2] < live) or not age:
        age = _STALE
    if k[_K_FIRST_PHASE] == _VA and m[_ALARMS] & _VT_LOST:
        age = _STALE

    period = m[_PERIOD] * k[_K_SIGN]
    if m[_STARTS] & bit and period > k[_K_DROPOUT] and age < _STALE:
        if timer[0] < k[_K_DELAY]:
            timer[0] += 1
        if timer[0] >= k[_K_DELAY] and age < _FRESH:
            m[_OPERATES] |= bit
    else:
        timer[0] = 0
        m[_OPERATES] &= bit ^ -1
        m[_STARTS] = m[_STARTS] & (bit ^ -1) | (bit if period > k[_K_PICKUP] and age < _FRESH else 0)


TASKS = ((run, _ROTA, 3),)
