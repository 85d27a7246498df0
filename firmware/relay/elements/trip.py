"""The trip output (94, 86): a minimum pulse, then sealed in until it is safe for the contact to open."""

import micropython
from micropython import const

_STATE = const(0)
_SETTINGS = const(1)
_STATUS = const(6)
_OPERATES = const(8)
_INPUTS = const(13)
_PHASE_LEVEL = const(36)
_REQUESTS = const(46)
_TRIP = const(1 << 0)
_RESET_INPUT = const(1 << 0)
_RESET_TRIP = const(1 << 0)

_K_FUNCTIONS = const(0)  # those that trip; the others only alarm
_K_PULSE = const(1)  # samples
_K_SEAL_LEVEL = const(2)  # sealed in while a phase current is at least this; 0 latches
LIMITS = ((1, 0, 0xFFFFFF), (1, 1, 1 << 20), (1, 0, 1 << 21))

_S_PULSE = const(0)  # samples left
STATE_WORDS = 1
OWNS = ((_STATUS, _TRIP),)


@micropython.viper
def drive(m: ptr32):
    k = ptr32(int(m) + m[_SETTINGS])
    s = ptr32(int(m) + m[_STATE])
    if s[_S_PULSE]:
        s[_S_PULSE] -= 1
    if m[_OPERATES] & k[_K_FUNCTIONS]:
        if not m[_STATUS] & _TRIP:
            m[_STATUS] |= _TRIP
            s[_S_PULSE] = k[_K_PULSE]
        m[_REQUESTS] &= ~_RESET_TRIP  # a reset cannot be saved up against a fault that is still there
    elif not s[_S_PULSE]:
        if m[_REQUESTS] & _RESET_TRIP | m[_INPUTS] & _RESET_INPUT or m[_PHASE_LEVEL] < k[_K_SEAL_LEVEL]:
            m[_STATUS] &= ~_TRIP
            m[_REQUESTS] &= ~_RESET_TRIP


TASKS = ((drive, 1, 0),)
