"""An AD7606 in serial mode, without oversampling, on a Pico's pins. docs/emulator.md gives the sources."""

import struct
from collections.abc import Callable
from typing import Any, Literal

from microrelay.emulator.converter import Converter
from microrelay.emulator.pico import Pico

CONVST, CS, SCLK, DOUTA, BUSY, RESET = range(2, 8)  # GPIO numbers, as on the wiring page

# Nanoseconds. The converter's own delays are its longest, and the rest are the least that it accepts.
BUSY_DELAY_NS = 45
CONVERSION_NS = 4200
LEAST_RESET_NS = 50
LEAST_RESET_TO_CONVST_NS = 25
LEAST_CONVST_NS = 25  # low or high
LEAST_CS_HIGH_NS = 22
LEAST_CS_TO_SCLK_NS = 25
LEAST_SCLK_NS = 35  # low or high: 14.5 MHz, and longer than DOUTA takes to settle

_BITS = 128
_UNDEFINED = int("a5" * 16, 16)  # what it holds before its first reset

Failure = Literal["absent", "busy", "frozen", "data low", "data high"]


class Ad7606(Converter):
    def __init__(self, pico: Pico) -> None:
        super().__init__(pico)
        self.failure: Failure | None = None
        """Set it to unplug the converter, hold BUSY high, freeze its results, or short DOUTA."""
        self._clock = pico.clock
        self._gpio = pico.rp2040.gpio
        self._edge_ns = dict.fromkeys((CONVST, CS, SCLK, RESET), -1e9)
        self._high = dict.fromkeys(self._edge_ns, False)
        self._was_reset = self._converting = False
        self._sampled = self._result = _UNDEFINED
        self._bit = 0  # the one on DOUTA, counting down
        self._data: bool | None = None
        self._busy_rises = self._clock.create_alarm(lambda: self._gpio[BUSY].set_input_value(True))
        self._busy_falls = self._clock.create_alarm(self._converted)
        handlers = {CONVST: self._on_convst, CS: self._on_cs, SCLK: self._on_sclk, RESET: self._on_reset}
        for number, handler in handlers.items():
            self._listen(number, handler)

    def _listen(self, number: int, handler: Callable[[bool, float], None]) -> None:
        """Call `handler(level, nanoseconds at the level before)` on each edge."""
        from rp2040py.gpio_pin import GPIOPinState

        def on_change(state: Any, _: Any) -> None:
            high = state is GPIOPinState.HIGH
            if high != self._high[number]:
                now = self._clock.nanos
                width_ns, self._edge_ns[number], self._high[number] = now - self._edge_ns[number], now, high
                handler(high, width_ns)

        self._gpio[number].add_listener(on_change)

    def _require(self, what: str, nanoseconds: float, least: int) -> None:
        if nanoseconds < least:
            self.violations.append(f"{what} lasted {nanoseconds:g} ns, under the {least} ns it needs")

    def _on_reset(self, high: bool, width_ns: float) -> None:
        if high:
            self._busy_rises.cancel()
            self._busy_falls.cancel()
            self._gpio[BUSY].set_input_value(False)
            self._converting = False
        else:
            self._require("RESET", width_ns, LEAST_RESET_NS)
            self._was_reset = width_ns >= LEAST_RESET_NS
            self._result = 0
            self._restarted()

    def _on_convst(self, high: bool, width_ns: float) -> None:
        self._require("a level on CONVST", width_ns, LEAST_CONVST_NS)
        if not high:
            self._hold_if_starved()
            return
        if self._high[RESET]:
            return
        since_reset_ns = self._clock.nanos - self._edge_ns[RESET]
        self._require("the wait from RESET to CONVST", since_reset_ns, LEAST_RESET_TO_CONVST_NS)
        if self._converting and not self.failure:
            self.violations.append("CONVST rose during a conversion")
        frame = self._take()
        if self.failure == "absent":
            return
        if self.failure != "frozen" and self._was_reset:
            self._sampled = int.from_bytes(struct.pack(">8h", *frame))
        self._converting = True
        self._busy_rises.schedule(BUSY_DELAY_NS)
        self._busy_falls.schedule(CONVERSION_NS)

    def _converted(self) -> None:
        if self.failure == "busy":
            return
        if not self._high[CS] and self._bit < _BITS - 1 and self._was_reset:
            self.violations.append("BUSY fell, changing the results, in the middle of a read")
        self._converting = False
        self._result = self._sampled
        self._gpio[BUSY].set_input_value(False)

    def _on_cs(self, high: bool, width_ns: float) -> None:
        if not high:
            self._require("CS high", width_ns, LEAST_CS_HIGH_NS)
        self._bit = _BITS - 1
        self._present()

    def _on_sclk(self, high: bool, width_ns: float) -> None:
        if self._high[CS]:
            return
        self._require("a level on SCLK", width_ns, LEAST_SCLK_NS)
        if high:
            self._bit = (self._bit - 1) % _BITS
            self._present()
        elif self._bit == _BITS - 1:
            self._require(
                "the wait from CS to SCLK", self._clock.nanos - self._edge_ns[CS], LEAST_CS_TO_SCLK_NS
            )

    def _present(self) -> None:
        level: bool | None = bool(self._result >> self._bit & 1)
        if self.failure in ("data low", "data high"):
            level = self.failure == "data high"
        elif self._high[CS] or self.failure == "absent":
            level = None
        if level != self._data:
            self._data = level
            if level is None:
                self._gpio[DOUTA].release_input()
            else:
                self._gpio[DOUTA].set_input_value(level)
