"""The kinds of frame. A reply has its request's sequence number, and its kind with REPLY set, or REFUSED."""

from micropython import const

HELLO = const(0x01)
STATUS = const(0x02)
SET_TIME = const(0x03)
EVENTS = const(0x04)
REPORT = const(0x05)
RESET = const(0x06)
READ = const(0x07)
FORGET_RECORD = const(0x08)
SETTINGS_PART = const(0x10)
SETTINGS_STAGE = const(0x11)
SETTINGS_APPLY = const(0x12)
SET_GROUP = const(0x13)
CALIBRATE = const(0x14)
INJECT_BEGIN = const(0x20)
INJECT_SAMPLES = const(0x21)
INJECT_END = const(0x22)
SERVICE = const(0x30)

REPLY = const(0x80)
REFUSED = const(0xFF)

# Options of INJECT_BEGIN.
LIVE_OUTPUTS = const(1 << 0)  # the trip and close pins follow the test
PACED = const(1 << 1)  # the board's clock takes the samples from a queue
FROM_CONVERTER = const(1 << 2)  # nothing is injected: the staged settings see the real inputs
KEEP = const(1 << 3)  # the test's events, fault summaries and record join those of the service

# A flag of INJECT_SAMPLES in a paced test.
GO = const(1 << 0)


class Refused(Exception):
    """A handler declines a request; the message goes to the host."""
