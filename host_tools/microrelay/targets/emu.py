"""The firmware in service on an emulated Pico. Samples enter at the converter, and the trip leaves by a pin.

`emu` is the pico-ad7606 board; `emu:pico-adc` and `emu:pico-adc-earth` are the other Pico's two wirings.
"""

import operator
from collections.abc import Sequence

import numpy as np

from microrelay.emulator import probe
from microrelay.emulator.analog import AnalogInputs
from microrelay.emulator.board import VARIANTS, EmulatedBoard
from microrelay.errors import InputError, TargetError
from microrelay.firmware.constants import layout
from microrelay.link.client import commands
from microrelay.link.session import Counts, LogRow, Words
from microrelay.targets.base import Target

_SLOWEST_RATE_HZ = 3000
_GRACE_S = 2.0  # of emulated time, for flash writes and catching up


class EmuTarget(Target):
    def __init__(self, name: str) -> None:
        variant = name.partition(":")[2] or VARIANTS[0]
        self.board = EmulatedBoard(variant)
        super().__init__(name, self.board.link(name))
        self.trip_delays_s: list[float] = []
        """For each trip of this run, the time from the deciding sample's conversion to the pin's edge."""

    def begin(self, traced: Sequence[str]) -> None:
        """Put the staged settings in service. The relay restarts when its first samples are at hand."""
        self.board.converter.end_script()
        self.session.begin(())  # stops the converter, so that there is no catching up after the flash write
        self.session.link.request(commands.SETTINGS_APPLY)
        self.probe = probe.Probe(self.board.pico, self.session.link)
        self._places = self.probe.places(traced)
        self._trace: list[list[int]] = []
        self._rows: list[LogRow] = []
        self._trips: list[LogRow] = []
        self._fed = self._seen = 0
        self.trip_delays_s = []

    def feed(self, counts: Counts, inputs: int) -> tuple[list[LogRow], Words]:
        converter, pico = self.board.converter, self.board.pico
        if len(counts):
            self.board.set_inputs(inputs)
            converter.play(counts.tolist())
            self._fed += len(counts)
            if not converter.scripted:
                self._restart()
            resets = pico.resets
            limit_s = len(counts) / _SLOWEST_RATE_HZ + _GRACE_S
            if (
                not pico.run(limit_s, lambda: pico.resets != resets or self._finished())
                or pico.resets != resets
            ):
                raise TargetError(f"{self.name}: the relay stopped taking samples at {self._processed()}")
            if converter.violations:
                raise TargetError(f"{self.name}: at the converter, {converter.violations[0]}")
            self._check_trip_pin()
        rows, self._rows = self._rows, []
        trace, self._trace = self._trace, []
        return rows, np.array(trace, np.int32).reshape(len(counts), len(self._places))

    def end(self) -> None:
        self.board.pico.rp2040.core.bl_taken = operator.is_
        self.board.converter.end_script()
        self.board.set_inputs(0)
        if not self._fed:
            super().end()

    def _restart(self) -> None:
        converter = self.board.converter
        if isinstance(converter, AnalogInputs) and len(converter.queue) < layout.CYCLE:
            raise InputError(f"{self.name} finds its bias from the first cycle, so give it a lead-in")
        converter.script_from_restart(self._on_restart)
        self.session.link.request(commands.INJECT_END)

    def _on_restart(self) -> None:
        self.first_sample = self.probe.m[layout.SAMPLE]
        self._next_event = self.probe.m[layout.LOG_HEAD]
        self._first_edge = len(self.board.edges["trip"])
        self.board.converter.violations.clear()
        if self._places:
            self.board.pico.rp2040.core.bl_taken = self._on_call

    def _on_call(self, *_: object) -> None:
        """Before every function call, so between any two samples, even when the relay is catching up."""
        if self._processed() != self._seen:
            self._seen += 1
            self._trace.append([words[index] for words, index in self._places])

    def _processed(self) -> int:
        return self.probe.m[layout.SAMPLE] - self.first_sample

    def _finished(self) -> bool:
        rows, self._next_event = self.probe.log_rows(self._next_event)
        self._rows += rows
        self._trips += [row for row in rows if row.word == 0 and row.changed & layout.TRIP]
        in_interrupt = self.board.pico.rp2040.core.ipsr
        return self.board.converter.held and self._processed() == self._fed and not in_interrupt

    def _check_trip_pin(self) -> None:
        """The log gives each change its sample; the pin must show the same changes, none before its sample."""
        edges = self.board.edges["trip"][self._first_edge :]
        times_s = self.board.converter.times_s
        logged = [
            (times_s[row.sample - self.first_sample], bool(row.value & layout.TRIP)) for row in self._trips
        ]
        pairs = list(zip(edges, logged, strict=False))
        if len(edges) != len(logged) or any(e.high != high or e.time_s < at_s for e, (at_s, high) in pairs):
            raise TargetError(f"{self.name}: the trip pin did {edges}, but the log says {logged}")
        self.trip_delays_s = [edge.time_s - at_s for edge, (at_s, high) in pairs if high]


connect = EmuTarget
