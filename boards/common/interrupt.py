"""The sample interrupt of every real board: ring -> counts -> engine -> pins.

Hardware converts at a fixed rate, and DMA puts each frame (a 16-bit word an input) in a ring with no help
from the processor. The interrupt works through every whole frame that it has not yet seen, so it catches up
after a flash write has held it off. It allocates nothing.
"""

import micropython
from micropython import const

_COUNT_MASK = const(0x3FFFFFFF)
_STATUS = const(6)
_OPERATES = const(8)
_INPUTS = const(13)
_HEALTH = const(47)
_BREAKER_FAILURE = const(1 << 15)

# The output pins are consecutive, in the order of these bits; so are the input pins, in that of m[INPUTS].
STATUS_PINS = const(0x1F)  # trip, close and the three phase flags, as in m[STATUS]
HEALTHY_PIN = const(0x20)
BACKUP_PIN = const(0x40)  # breaker failure, to trip the breaker upstream
ALL_PINS = const(0x7F)
_INPUT_PINS = const(0xF)  # each is pulled up, and active when its contact closes to ground

# The interrupt's state. The first three words are what a `fetch` kernel needs.
S_FRAME = const(0)  # address of the next frame to read
S_COUNTS = const(1)  # address of m[INPUT]
S_ROWS = const(2)  # address of the kernel's constants, a row an input
S_TICKS = const(3)  # interrupts so far
S_THEN_US = const(4)  # when the last one began
S_GAP_US = const(5)  # the longest time between two; the main loop clears it
S_OVERRUNS = const(6)
S_LEVELS = const(7)  # what the output pins show
S_ALLOWED = const(8)  # pins that may go high
S_INJECTING = const(9)
S_M = const(10)
S_RING_END = const(11)
S_RING_BYTES = const(12)
S_RING_US = const(13)  # a gap this long overwrites frames not yet read
S_FRAME_BYTES = const(14)
S_REMAINING = const(15)  # register: 16-bit words that DMA has yet to write before the end of the ring
S_CLOCK = const(16)  # register: microseconds, in 30 bits or more
S_SET = const(17)  # register that raises pins, and the bit in it of the first output
S_SET_SHIFT = const(18)
S_CLEAR = const(19)  # the same to lower them
S_CLEAR_SHIFT = const(20)
S_READ = const(21)  # register that reads pins, and the bit in it of the first input
S_READ_SHIFT = const(22)
S_HELD = const(23)  # pins held high
S_WORDS = const(24)


def handler(state: int, fetch, process, plan):
    """Calls `fetch(state)` and `process(address, plan)` for each frame, or `process` alone when injecting.

    It is a closure because viper reaches a free variable many times faster than a global. It may have
    no more than these four: MicroPython allocates to call a closure with a fifth.
    """

    @micropython.viper
    def on_tick(_):
        s = ptr32(int(state))
        n = ptr32(s[S_CLOCK])[0]
        m = ptr32(s[S_M])
        gap_us = (n - s[S_THEN_US]) & _COUNT_MASK
        s[S_THEN_US] = n
        s[S_TICKS] += 1
        if gap_us > s[S_GAP_US]:
            s[S_GAP_US] = gap_us

        n = s[S_FRAME_BYTES]  # from here on, the bytes that wait to be processed
        if not s[S_INJECTING]:
            if gap_us > s[S_RING_US]:
                s[S_OVERRUNS] += 1
            n = s[S_RING_END] - (ptr32(s[S_REMAINING])[0] << 1) - s[S_FRAME]
            if n < 0:
                n += s[S_RING_BYTES]
            elif n == s[S_RING_BYTES]:  # DMA is between the end of the ring and its start
                n = 0
            m[_INPUTS] = (ptr32(s[S_READ])[0] >> s[S_READ_SHIFT]) & _INPUT_PINS ^ _INPUT_PINS

        while n >= s[S_FRAME_BYTES]:
            n -= s[S_FRAME_BYTES]
            if not s[S_INJECTING]:
                fetch(state)
                s[S_FRAME] += s[S_FRAME_BYTES]
                if s[S_FRAME] == s[S_RING_END]:
                    s[S_FRAME] -= s[S_RING_BYTES]
            process(s[S_M], plan)

            levels = m[_STATUS] & STATUS_PINS
            if m[_OPERATES] & _BREAKER_FAILURE:
                levels |= BACKUP_PIN
            if not m[_HEALTH]:
                levels |= HEALTHY_PIN
            levels = levels & s[S_ALLOWED] | s[S_HELD]
            if levels != s[S_LEVELS]:
                s[S_LEVELS] = levels
                ptr32(s[S_SET])[0] = levels << s[S_SET_SHIFT]
                ptr32(s[S_CLEAR])[0] = (levels ^ ALL_PINS) << s[S_CLEAR_SHIFT]

    return on_tick


@micropython.viper
def drive(s: ptr32, levels: int):
    """Set the output pins from the main loop."""
    levels = levels & s[S_ALLOWED] | s[S_HELD]
    s[S_LEVELS] = levels
    ptr32(s[S_SET])[0] = levels << s[S_SET_SHIFT]
    ptr32(s[S_CLEAR])[0] = (levels ^ ALL_PINS) << s[S_CLEAR_SHIFT]


@micropython.viper
def read_register(s: ptr32, word: int) -> int:
    """The low 30 bits of the register whose address is in that word of the state."""
    return ptr32(s[word])[0] & _COUNT_MASK
