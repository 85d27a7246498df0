"""The recloser (79): up to four trips, each with its own stages and dead time, then reclaim or lockout.

    WAITING -> READY -> OPENING -> DEAD -> CLOSING -> RECLAIM -> READY
                           ^------------------'----------'  (another trip)

A close comes only at the end of DEAD, which only a trip from READY leads to. Power-up, a reset of the lockout
and a breaker opened by hand all lead to WAITING, which needs a closed breaker and a healthy feeder. Anything
out of order is a lockout.

The breaker is open when no current flows. Its auxiliary contact, which reads "closed" where it is not wired,
times the dead time more exactly and shows a breaker that was opened by hand or has failed to close.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_STATUS = const(6)
_STARTS = const(7)
_OPERATES = const(8)
_ALARMS = const(9)
_INFO = const(10)
_BLOCKED = const(12)
_INPUTS = const(13)
_CT_LEVEL = const(13107)
_PHASE_LEVEL = const(36)
_REQUESTS = const(46)
_TRIP = const(1 << 0)
_CLOSE = const(1 << 1)
_RECLOSING = const(1 << 4)
_LOCKOUT = const(1 << 5)
_SHOT_FIELD = const(0x7000)
_RESET_INPUT = const(1 << 0)
_BREAKER_OPEN = const(1 << 1)
_RESET_LOCKOUT = const(1 << 1)

MOST_TRIPS = const(4)
_SHOT_SHIFT = const(12)
_SOME_CURRENT = const(_CT_LEVEL // 20)
_SURELY_FLOWING = const(2 * _CYCLE // _ROTA)  # longer than the filters ring
_FILTER_LAG = const(_CYCLE * 11 // 10 // _ROTA)  # from the last of a fault current until its level has gone
_AFTER_POWER_UP = const(3 * _CYCLE // _ROTA)  # long enough for a standing fault to start a stage

_WAITING = const(0)
_READY = const(1)
_RECLAIM = const(2)
_CLOSING = const(3)
_OPENING = const(4)
_DEAD = const(5)
_NAMES = ("waiting", "ready", "reclaim", "closing", "opening", "dead time")

# Times are in rotas.
_K_TRIPS = const(0)
_K_RECLAIM = const(1)
_K_CLOSE_PULSE = const(2)
_K_PATIENCE = const(3)  # for the breaker to open, and for the trip output to drop after the dead time
_K_DEAD = const(4)  # after each trip but the last
_K_HELD_OFF = const(7)  # function bits, for each trip
_K_TRIPPING = const(11)  # function bits
_K_FINAL = const(12)  # those after which there is no reclosing
_K_SELF_RESET = const(13)  # a lockout ends when the feeder has been healthy for the reclaim time
LIMITS = ((1, 1, MOST_TRIPS), (3, 1, 1 << 28), (3, 0, 1 << 28), (6, 0, 0xFFFFFF), (1, 0, 1))

_S_STEP = const(0)
_S_TIMER = const(1)  # rotas in this step
_S_TRIPS = const(2)
_S_CONTACT_OPEN = const(3)  # rotas
_S_TRIPPED = const(4)  # the trip output has been on since the last rota
_S_FLOWING = const(5)
_S_LOCKED = const(6)
_S_MAY_BE_OPEN = const(7)  # tripped, and neither current nor a working contact has spoken since
_S_BEGUN = const(8)
STATE_WORDS = 9
TIMER_WORDS = 6  # a group without a recloser ends a sequence, but not a lockout
OWNS = ((_STATUS, _CLOSE), (_ALARMS, _RECLOSING | _LOCKOUT), (_INFO, _SHOT_FIELD), (_BLOCKED, -1))


@micropython.viper
def interlock(m: ptr32):
    """Trip and close are never on together, and no trip is too short to be counted."""
    if m[_STATUS] & _TRIP:
        m[_STATUS] &= ~_CLOSE
        ptr32(int(m) + m[_STATE])[_S_TRIPPED] = 1


@micropython.viper
def sequence(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    step = s[_S_STEP]
    k = ptr32(int(m) + m[_SETTINGS])
    timer = s[_S_TIMER] + 1
    tripped = s[_S_TRIPPED]
    s[_S_TRIPPED] = 0
    contact_open = m[_INPUTS] & _BREAKER_OPEN
    flowing = 0  # rotas
    if m[_PHASE_LEVEL] >= _SOME_CURRENT or m[_OPERATES] & k[_K_TRIPPING]:
        flowing = s[_S_FLOWING] + 1 if s[_S_FLOWING] < _SURELY_FLOWING else _SURELY_FLOWING
    s[_S_FLOWING] = flowing
    if tripped or contact_open or flowing == _SURELY_FLOWING:
        s[_S_MAY_BE_OPEN] = 0 if contact_open else tripped
    if not s[_S_BEGUN]:
        s[_S_BEGUN] = 1
        timer = k[_K_RECLAIM] - _AFTER_POWER_UP
    lock = 0

    if tripped and step <= _CLOSING:
        if step == _WAITING:
            lock = 1
        else:
            s[_S_TRIPS] += 1
            s[_S_CONTACT_OPEN] = 0
            step = _OPENING
            timer = 0
    elif step == _WAITING:
        if contact_open or s[_S_MAY_BE_OPEN] or m[_STARTS] & k[_K_TRIPPING]:
            timer = 0
        elif timer >= k[_K_RECLAIM]:
            timer = 0
            if k[_K_SELF_RESET] or not s[_S_LOCKED]:
                s[_S_LOCKED] = 0
                step = _READY
    elif step <= _RECLAIM:
        if contact_open:
            step = _WAITING
            timer = 0
        elif timer >= k[_K_RECLAIM]:
            timer = k[_K_RECLAIM]
            if not m[_STARTS] & k[_K_TRIPPING]:  # a slow curve may outlast the reclaim time
                step = _READY
    elif step == _CLOSING:
        if timer >= k[_K_CLOSE_PULSE]:
            lock = contact_open
            step = _RECLAIM
    elif step == _OPENING:
        s[_S_CONTACT_OPEN] = s[_S_CONTACT_OPEN] + 1 if contact_open else 0
        if not flowing:
            step = _DEAD
            timer = s[_S_CONTACT_OPEN] if contact_open else _FILTER_LAG
        elif timer > k[_K_PATIENCE]:
            lock = 1
    else:
        late = timer - k[_K_DEAD - 1 + s[_S_TRIPS]]
        if flowing == _SURELY_FLOWING or late > k[_K_PATIENCE]:
            lock = 1  # closed by another hand, or the trip output is stuck
        elif late >= 0 and not tripped and not flowing:
            step = _CLOSING
            timer = 0

    if step >= _CLOSING and (s[_S_TRIPS] >= k[_K_TRIPS] or m[_OPERATES] & k[_K_FINAL]):
        lock = 1
    if lock:
        s[_S_LOCKED] = 1
        step = _WAITING
        timer = 0
    elif step <= _READY and not s[_S_LOCKED]:
        s[_S_TRIPS] = 0
    s[_S_STEP] = step
    s[_S_TIMER] = timer


@micropython.viper
def publish(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    step = s[_S_STEP]
    k = ptr32(int(m) + m[_SETTINGS])
    if m[_REQUESTS] & _RESET_LOCKOUT or m[_INPUTS] & _RESET_INPUT:
        m[_REQUESTS] &= ~_RESET_LOCKOUT
        if not m[_OPERATES] & k[_K_TRIPPING]:
            s[_S_LOCKED] = 0
    alarms = _LOCKOUT if s[_S_LOCKED] else _RECLOSING if step > _READY else 0
    m[_ALARMS] = m[_ALARMS] & ~(_RECLOSING | _LOCKOUT) | alarms
    m[_INFO] = m[_INFO] & ~_SHOT_FIELD | s[_S_TRIPS] << _SHOT_SHIFT
    m[_STATUS] &= ~_CLOSE
    if not m[_STATUS] & _TRIP:  # the stage that has tripped is not held off until its work is done
        trip = s[_S_TRIPS]
        if step == _WAITING or trip >= k[_K_TRIPS]:
            trip = k[_K_TRIPS] - 1
        m[_BLOCKED] = k[_K_HELD_OFF + trip]
        if step == _CLOSING:
            m[_STATUS] |= _CLOSE


TASKS = ((interlock, 1, 0), (sequence, _ROTA, 4), (publish, _ROTA, 4))


def report(engine: object, s: "array[int]", k: "array[int]") -> "dict[str, object]":
    return {"state": "lockout" if s[_S_LOCKED] else _NAMES[s[_S_STEP]], "trips": s[_S_TRIPS]}
