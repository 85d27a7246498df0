"""What the real boards share: the ring, the interrupt's state, the pins, and what supervision may ask.

A driver subclasses `SampledBoard`, and supplies the registers and `_arm`, `_release` and `_halt`.
"""

from array import array

import machine
from micropython import const
from uctypes import addressof

from relay import layout
from relay.board import CHANNELS, Board
from relay.critical import no_samples
from relay.engine import step

from . import interrupt as i

UNITY_GAIN = const(16384)  # gains are Q14
MOST_GAIN = const(32767)  # with MOST_OFFSET, keeps (count - offset) × gain within 32 bits
MOST_OFFSET = const(8192)


class SampledBoard(Board):
    features = ("converter", "pins")
    ring_cycles = 8  # whole cycles, so that an overrun drops whole cycles and the waveform does not jump

    def __init__(self, inputs: int, fetch, row_words: int, registers: "dict[int, int]") -> None:
        """`inputs` words in a frame; `registers` by their word in the interrupt's state."""
        self._inputs = inputs
        self._fetch = fetch
        self._ring = bytearray(2 * inputs * layout.CYCLE * self.ring_cycles)
        self._rows = array("i", [0] * (inputs * row_words))
        self._calibration = [(UNITY_GAIN, 0)] * len(CHANNELS)
        self._watchdog: machine.WDT | None = None
        self._period_us = 0
        self._seen = (0, 0)  # the ticks and the place in the ring when `fault` last looked
        self._state = s = array("I", [0] * i.S_WORDS)
        for word, value in registers.items():
            s[word] = value
        s[i.S_ROWS] = addressof(self._rows)
        s[i.S_RING_BYTES] = len(self._ring)
        s[i.S_RING_END] = addressof(self._ring) + len(self._ring)
        s[i.S_FRAME_BYTES] = 2 * inputs
        s[i.S_ALLOWED] = i.ALL_PINS
        self._write_rows()

    def start(self, engine, rate_hz: int, inject=None) -> None:
        """Begin taking samples; the first conversion after this call is the engine's next sample.

        With `inject`, the converter and the input pins are ignored, and `inject(address, plan)` is called
        once a period in place of the engine's step. It runs in the interrupt, with or without a converter.
        """
        self.stop()
        s = self._state
        s[i.S_M] = engine.address
        s[i.S_COUNTS] = engine.address + 4 * layout.INPUT
        s[i.S_FRAME] = addressof(self._ring)
        s[i.S_INJECTING] = inject is not None
        s[i.S_RING_US] = (layout.CYCLE * self.ring_cycles - 2) * 1_000_000 // rate_hz
        s[i.S_GAP_US] = 0
        self._period_us = 1_000_000 // rate_hz
        self._seen = (-1, -1)
        self._arm(rate_hz)
        s[i.S_THEN_US] = i.read_register(s, i.S_CLOCK)
        self._release(i.handler(addressof(s), self._fetch, inject or step, engine.plan))

    def stop(self) -> None:
        """Every output that `block` does not hold goes off: a relay that is not sampling is not healthy."""
        self._halt()
        self._period_us = 0
        i.drive(self._state, 0)

    def block(self, low_bits: int, high_bits: int = 0) -> None:
        """A pin that is let go of changes with the next sample, so a latched trip does not blink."""
        s = self._state
        with no_samples:
            backup = i.BACKUP_PIN if low_bits & layout.TRIP else 0  # it too is a trip
            s[i.S_ALLOWED] = i.ALL_PINS & ~(low_bits & i.STATUS_PINS | backup)
            s[i.S_HELD] = high_bits & i.STATUS_PINS
            i.drive(s, s[i.S_LEVELS])

    def show(self, m) -> None:
        with no_samples:
            backup = i.BACKUP_PIN if m[layout.OPERATES] & layout.BREAKER_FAILURE else 0
            healthy = 0 if m[layout.HEALTH] else i.HEALTHY_PIN
            i.drive(self._state, m[layout.STATUS] & i.STATUS_PINS | backup | healthy)

    def calibrate(self, gains: "list[int]", offsets: "list[int]") -> None:
        if not len(gains) == len(offsets) == len(CHANNELS):
            raise ValueError("calibration needs %d gains and offsets" % len(CHANNELS))
        if max(map(abs, gains)) > MOST_GAIN or max(map(abs, offsets)) > MOST_OFFSET:
            raise ValueError("a gain must be under 2, and an offset at most %d counts" % MOST_OFFSET)
        self._calibration = list(zip(gains, offsets))
        with no_samples:
            self._write_rows()

    def overruns(self) -> int:
        return self._state[i.S_OVERRUNS]

    def take_gap_us(self) -> int:
        """The longest wait for the interrupt since the last call, or 0 if none reached two periods."""
        with no_samples:
            gap_us, self._state[i.S_GAP_US] = self._state[i.S_GAP_US], 0
        return gap_us if gap_us >= 2 * self._period_us else 0

    def fault(self) -> "str | None":
        """What has been wrong since the last call: "interrupt", "absent", "stuck", or None.

        Call it at least two periods apart, and ask twice before believing it.
        """
        s = self._state
        if not self._period_us:
            return None
        (ticks, frame), self._seen = self._seen, (s[i.S_TICKS], s[i.S_FRAME])
        if ticks == self._seen[0]:
            return "interrupt"  # MicroPython drops a handler that raises
        if s[i.S_INJECTING] or ticks < 0:
            return None
        if frame == self._seen[1]:
            return "absent"
        return "stuck" if self._stuck() else None

    def watch(self, timeout_ms: int) -> None:
        self._watchdog = machine.WDT(timeout=timeout_ms)

    def feed(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def _repeated_frame(self) -> "bytes | None":
        """The frame, if every one of the last whole cycle was the same, as no working converter's are."""
        size = 2 * self._inputs
        span = size * layout.CYCLE
        read = self._state[i.S_FRAME] - addressof(self._ring)
        start = (read // span - 1) % self.ring_cycles * span
        cycle = memoryview(self._ring)[start : start + span]
        return bytes(cycle[:size]) if cycle[size:] == cycle[:-size] else None

    def _stuck(self) -> bool:
        raise NotImplementedError

    def _write_rows(self) -> None:
        """Put the calibration where the `fetch` kernel reads it."""
        raise NotImplementedError

    def _arm(self, rate_hz: int) -> None:
        """Set the converter and DMA going at the start of the ring."""
        raise NotImplementedError

    def _release(self, on_tick) -> None:
        """Have `on_tick` called as a hard interrupt after each frame."""
        raise NotImplementedError

    def _halt(self) -> None:
        """Stop the interrupt, the converter and DMA. It may be called when they are not running."""
        raise NotImplementedError
