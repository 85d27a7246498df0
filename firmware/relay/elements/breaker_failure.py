"""Breaker failure (50BF): the trip output has been on for a time, and the breaker is still closed."""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_STATUS = const(6)
_STARTS = const(7)
_OPERATES = const(8)
_INPUTS = const(13)
_LEVEL = const(24)
_IN = const(3)
_PHASE_LEVEL = const(36)
_TRIP = const(1 << 0)
_BREAKER_FAILURE = const(1 << 15)
_BREAKER_OPEN = const(1 << 1)

_K_PHASE_PICKUP = const(0)
_K_EARTH_PICKUP = const(1)
_K_DELAY = const(2)  # rotas
_K_CONTACT = const(3)  # BREAKER_OPEN if a closed auxiliary contact counts as well as current
LIMITS = ((2, 0, 1 << 21), (1, 0, 1 << 29), (1, 0, _BREAKER_OPEN))

STATE_WORDS = 1  # the timer
TIMER_WORDS = 1
OWNS = ((_STARTS, _BREAKER_FAILURE), (_OPERATES, _BREAKER_FAILURE))


@micropython.viper
def run(m: ptr32):
    k = ptr32(int(m) + m[_SETTINGS])
    timer = ptr32(int(m) + m[_STATE])
    if m[_STATUS] & _TRIP and (
        m[_PHASE_LEVEL] > k[_K_PHASE_PICKUP]
        or m[_LEVEL + _IN] > k[_K_EARTH_PICKUP]
        or k[_K_CONTACT] & ~m[_INPUTS]
    ):
        m[_STARTS] |= _BREAKER_FAILURE
        if timer[0] < k[_K_DELAY]:
            timer[0] += 1
        else:
            m[_OPERATES] |= _BREAKER_FAILURE
    else:
        timer[0] = 0
        m[_STARTS] &= ~_BREAKER_FAILURE
        m[_OPERATES] &= ~_BREAKER_FAILURE


TASKS = ((run, _ROTA, 2),)
