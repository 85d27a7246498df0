"""The bits of m[HEALTH], and the kinds of note in the journal. Stored journals hold these: never renumber."""

from micropython import const

NO_SETTINGS = const(1 << 0)
OVERRUN = const(1 << 1)
CONVERTER_ABSENT = const(1 << 2)
CONVERTER_STUCK = const(1 << 3)
STALLED = const(1 << 4)  # the sample interrupt has stopped
EXCEPTION = const(1 << 5)
STORAGE = const(1 << 6)  # something could not be written
DAMAGED = const(1 << 7)  # the stored calibration or group could not be read
TESTING = const(1 << 8)

# Each with its detail and its value. A note may also carry a text.
NOTE_INPUTS = const(0)  # the inputs that changed; m[INPUTS]
NOTE_START = const(1)  # 1 after a watchdog reset
NOTE_HEALTH = const(2)  # the bit that changed; m[HEALTH]
NOTE_CLOCK = const(3)  # the old clock's microseconds and seconds
NOTE_SETTINGS = const(4)
NOTE_GROUP = const(5)  # the group chosen
NOTE_CALIBRATION = const(6)
NOTE_RESET = const(7)
NOTE_TEST = const(8)  # the options; the number of runs
NOTE_TEST_ABANDONED = const(9)
NOTE_WRITE = const(10)  # none; the longest wait for the sample interrupt in microseconds
NOTE_LOST = const(11)  # none; events that came too fast to be kept
NOTE_SERVICE = const(12)
NOTE_UNREADABLE = const(13)  # the text names the file

# How soon the journal should be stored.
LATER = const(0)  # with whatever comes next
SOON = const(1)
URGENT = const(2)
