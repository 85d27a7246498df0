"""The kinds of frame. A reply has its request's sequence number, and its kind with REPLY set, or REFUSED."""

from micropython import const

HELLO = const(0x01)
STATUS = const(0x02)
EVENTS = const(0x04)
REPORT = const(0x05)
RESET = const(0x06)
SETTINGS_PART = const(0x10)
SETTINGS_STAGE = const(0x11)
SETTINGS_APPLY = const(0x12)
INJECT_BEGIN = const(0x20)
INJECT_SAMPLES = const(0x21)
INJECT_END = const(0x22)

REPLY = const(0x80)
REFUSED = const(0xFF)


class Refused(Exception):
    """A handler declines a request; the message goes to the host."""
