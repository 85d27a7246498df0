"""The disturbance recorder's kernel. It runs first, so it sees the inputs as wired and last sample's signals.

Its buffer has three parts. A ring holds the cycles before the trigger, a plain run those after it, and a
second ring follows on until a trip has been caught, however long a stage takes to time out.

It also notes the levels at the greatest current of each trip, for the fault summary.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_STATE = const(0)
_SAMPLE = const(2)
_TURN = const(4)
_STATUS = const(6)
_STARTS = const(7)
_OPERATES = const(8)
_INPUT = const(16)
_LEVEL = const(24)
_IN = const(3)
_PHASE_LEVEL = const(36)
_TRIP = const(1 << 0)
_FAULT = const(1 << 8)

ROW_BYTES = const(16)
BEFORE = const(4 * _CYCLE + 30)
AFTER = const(20 * _CYCLE)

IDLE = const(0)
ARMED = const(1)
TRIGGERED = const(2)
TRIPPED = const(3)

K_TRIPS_ONLY = const(0)  # for the main loop
LIMITS = ((1, 0, 1),)

# Places in the buffer are bytes from m. The main loop sets the state up, and the kernel owns it unless IDLE.
S_MODE = const(0)
S_AT = const(1)  # the next row
S_END = const(2)  # of the ring in use
S_WRAP = const(3)  # its start
S_LEFT = const(4)  # samples before the mode may change
S_SIGNALS = const(5)  # as last seen, since only a rising one triggers
S_TAIL = const(6)  # rows in the second ring
S_OLDEST = const(7)  # row of the first ring
S_TRIGGER = const(8)  # its newest sample
S_LAST = const(9)  # the newest sample of all
S_GREATEST = const(10)
S_LEVELS = const(11)
STATE_WORDS = 19


@micropython.viper
def capture(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    if s[S_MODE]:
        row = ptr16(int(m) + s[S_AT])
        row[0] = m[_INPUT]
        row[1] = m[_INPUT + 1]
        row[2] = m[_INPUT + 2]
        row[3] = m[_INPUT + 3]
        row[4] = m[_INPUT + 4]
        row[5] = m[_INPUT + 5]
        row[6] = m[_INPUT + 6]
        row[7] = m[_INPUT + 7]
        s[S_LAST] = m[_SAMPLE]
        s[S_AT] += ROW_BYTES
        if s[S_AT] == s[S_END]:
            s[S_AT] = s[S_WRAP]
        if s[S_LEFT]:
            s[S_LEFT] -= 1
        elif s[S_MODE] == TRIPPED:
            s[S_MODE] = IDLE
        elif s[S_MODE] == ARMED:
            signals = m[_STARTS] | m[_OPERATES] | (m[_STATUS] & _FAULT) << 16
            if signals & (s[S_SIGNALS] ^ -1):
                s[S_MODE] = TRIGGERED
                s[S_TRIGGER] = m[_SAMPLE]
                s[S_OLDEST] = s[S_AT]
                s[S_AT] = s[S_END]
                s[S_WRAP] = s[S_END] + AFTER * ROW_BYTES
                s[S_END] = s[S_WRAP] + s[S_TAIL] * ROW_BYTES
                s[S_LEFT] = s[S_TAIL] + (AFTER - 1)
            s[S_SIGNALS] = signals
            return

    if not m[_STATUS] & _TRIP:
        s[S_GREATEST] = 0
    elif s[S_MODE] == TRIGGERED and m[_OPERATES]:
        s[S_MODE] = TRIPPED
        if s[S_LEFT] < s[S_TAIL] >> 1:
            s[S_LEFT] = s[S_TAIL] >> 1
    elif m[_TURN] == 3:
        current = m[_PHASE_LEVEL] + m[_LEVEL + _IN]
        if current < s[S_GREATEST]:
            return
        s[S_GREATEST] = current
        s[S_LEVELS] = m[_LEVEL]
        s[S_LEVELS + 1] = m[_LEVEL + 1]
        s[S_LEVELS + 2] = m[_LEVEL + 2]
        s[S_LEVELS + 3] = m[_LEVEL + 3]
        s[S_LEVELS + 4] = m[_LEVEL + 4]
        s[S_LEVELS + 5] = m[_LEVEL + 5]
        s[S_LEVELS + 6] = m[_LEVEL + 6]
        s[S_LEVELS + 7] = m[_LEVEL + 7]


TASKS = ((capture, 1, 0),)
