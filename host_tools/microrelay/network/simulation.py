"""Runs a network through its faults and breaker operations, and samples what its relays see."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from microrelay.errors import InputError
from microrelay.network.circuit import Circuit, fault_conductance, phases_of
from microrelay.network.events import Fault, Switching
from microrelay.network.model import Network, RelayPoint
from microrelay.network.modes import AntiAliasing, Exponentials, Topology
from microrelay.waveforms import SAMPLES_PER_CYCLE, Floats, Waveforms

ANTI_ALIAS_HARMONIC = 18  # the default cutoff: 900 Hz on a 50 Hz grid
CHOPPED_A = 0.01  # a smaller current is interrupted without waiting for a zero
ZERO_SEARCH_STEP_S = 5e-5
ZERO_SEARCH_STEPS = 250
MEASURED = ("ia", "ib", "ic", "va", "vb", "vc")

# A path that can be interrupted: ("pole", the line's node, the bus's node) or ("arc", fault, phase).
Path = tuple[str, int, int]


class Simulation:
    """A network that starts in steady state and is advanced piece by piece, so a relay can act on it.

    `inception_deg` is the angle of phase A's voltage where and when the first fault starts: 0 is a rising
    zero and 90 the peak. `frequency_hz` is the sources' actual frequency. `rate_hz` is 60 samples a nominal
    cycle unless given. `anti_alias_hz` is the cutoff of the relay's input filter, and 0 removes it.
    """

    def __init__(
        self,
        network: Network,
        faults: Fault | Sequence[Fault] = (),
        *,
        switchings: Sequence[Switching] = (),
        inception_deg: float = 0.0,
        frequency_hz: float | None = None,
        rate_hz: float | None = None,
        anti_alias_hz: float | None = None,
    ) -> None:
        self.network = network
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        self.rate_hz = rate_hz or SAMPLES_PER_CYCLE * network.frequency_hz
        self._omega = 2 * math.pi * (frequency_hz or network.frequency_hz)
        self._circuit = Circuit(network, self.faults)
        self._places = [self._circuit.place(fault) for fault in self.faults]
        self._rows = [row for relay in network.relay for row in self._measured_rows(relay)]
        if anti_alias_hz is None:
            anti_alias_hz = ANTI_ALIAS_HARMONIC * network.frequency_hz
        self._filter = AntiAliasing(anti_alias_hz) if anti_alias_hz else None
        self._conducting = {pole for line in network.line for pole in self._poles(line.name, None, "ABC")}
        self._parting: set[Path] = set()
        self._topologies: dict[frozenset[Path], Topology] = {}
        self._queue: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._now_s = 0.0
        self._samples = 0
        for switching in switchings:
            if switching.at_s == 0 and switching.action == "open":  # open from the start
                self._conducting -= self._poles(switching.line, switching.bus, switching.poles)
            else:
                self.switch(switching)
        self._phase_rad = self._phase_for(inception_deg)
        self._adopt(self._topology().steady(self._phase_rad))
        for index, fault in enumerate(self.faults):
            self._schedule(fault.at_s, partial(self._make, self._arcs(index)))
            if fault.duration_s is not None:
                self._schedule(fault.at_s + fault.duration_s, partial(self._break, self._arcs(index)))

    @property
    def time_s(self) -> float:
        """The time of the next sample."""
        return self._samples / self.rate_hz

    def switch(self, switching: Switching) -> None:
        """Operate a breaker at `switching.at_s`, or now if that has passed."""
        poles = self._poles(switching.line, switching.bus, switching.poles)
        self._schedule(
            switching.at_s, partial(self._make if switching.action == "close" else self._break, poles)
        )

    def clear_faults(self) -> None:
        """Let every burning arc go out at its next current zero."""
        self._break({path for path in self._conducting if path[0] == "arc"})

    def breaker_closed(self, relay: str | None = None) -> bool:
        """Whether any pole at a relay still conducts."""
        point = self.network.find_relay(relay)
        return bool(self._poles(point.line, point.bus, "ABC") & self._conducting)

    def advance(self, samples: int) -> dict[str, Waveforms]:
        """The next samples, as each relay sees them."""
        last = self._samples + samples
        end_s = last / self.rate_hz
        pieces = [np.empty((len(self._rows), 0))]
        while self._now_s < end_s:
            while self._queue and self._queue[0][0] <= self._now_s:
                heapq.heappop(self._queue)[2]()
            until_s = min(self._queue[0][0], end_s) if self._queue else end_s
            self._now_s, interrupted = self._next_zero(until_s)
            count = min(math.ceil(self._now_s * self.rate_hz - 1e-6), last) - self._samples
            pieces.append(self._seen.sample(self.time_s, 1 / self.rate_hz, count))
            self._samples += count
            if interrupted:
                self._parting -= interrupted
                self._change(self._conducting - interrupted)
        values = np.hstack(pieces).reshape(len(self.network.relay), len(MEASURED), samples)
        return {
            relay.name: self._waveforms(rows) for relay, rows in zip(self.network.relay, values, strict=True)
        }

    def _waveforms(self, rows: Floats) -> Waveforms:
        channels = dict(zip(MEASURED, rows, strict=True))
        channels |= {"in": rows[:3].sum(axis=0), "vn": rows[3:].sum(axis=0)}
        return Waveforms(self.rate_hz, channels, self.network.frequency_hz)

    def _measured_rows(self, relay: RelayPoint) -> list[int]:
        end = self._circuit.end[relay.line, relay.bus]
        voltage = self._circuit.bus[relay.bus] if relay.voltage_from == "bus" else end
        current = end - self._circuit.nodes  # the last rows of a solution
        return [first + phase for first in (current, voltage) for phase in range(3)]

    def _phase_for(self, inception_deg: float) -> float:
        if not self.faults:
            return math.radians(inception_deg - 90)
        first = min(range(len(self.faults)), key=lambda index: self.faults[index].at_s)
        voltage = self._topology().steady(0).at(self.faults[first].at_s)[self._places[first]]
        return math.radians(inception_deg - 90) - float(np.angle(voltage))

    def _poles(self, line: str, bus: str | None, poles: str) -> set[Path]:
        buses = self.network.find_line(line).buses
        if bus is not None and bus not in buses:
            raise InputError(f"line {line!r} does not end at bus {bus!r}; use {buses[0]} or {buses[1]}")
        return {
            ("pole", self._circuit.end[line, end] + phase, self._circuit.bus[end] + phase)
            for end in (buses if bus is None else [bus])
            for phase in map("ABC".index, poles)
        }

    def _arcs(self, index: int) -> set[Path]:
        return {("arc", index, "ABC".index(phase)) for phase in self.faults[index].type.removesuffix("G")}

    def _arc_conductance(self, index: int) -> Floats:
        burning = frozenset(phase for _, _, phase in self._arcs(index) & self._conducting)
        return fault_conductance(self.faults[index], burning)

    def _schedule(self, time_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._queue, (time_s, next(self._order), action))

    def _make(self, paths: set[Path]) -> None:
        self._parting -= paths
        self._change(self._conducting | paths)

    def _break(self, paths: set[Path]) -> None:
        self._parting |= paths & self._conducting

    def _change(self, conducting: set[Path]) -> None:
        self._conducting = conducting
        self._adopt(self._topology().after(self._solution, self._now_s, self._phase_rad))

    def _adopt(self, solution: Exponentials) -> None:
        self._solution = solution
        seen = Exponentials(solution.start_s, solution.rates, solution.amplitudes[self._rows])
        self._seen = self._filter.follow(seen) if self._filter else seen

    def _topology(self) -> Topology:
        key = frozenset(self._conducting)
        if key not in self._topologies:
            arcs_s = np.zeros_like(self._circuit.conductance)
            for index, place in enumerate(self._places):
                arcs_s[phases_of(place), phases_of(place)] += self._arc_conductance(index)
            closed = [(line_node, bus_node) for kind, line_node, bus_node in key if kind == "pole"]
            self._topologies[key] = Topology(self._circuit, closed, arcs_s, self._omega)
        return self._topologies[key]

    def _current(self, path: Path) -> Exponentials:
        kind, first, second = path
        amplitudes = self._solution.amplitudes
        if kind == "pole":
            row = amplitudes[first - self._circuit.nodes]
        else:
            row = self._arc_conductance(first)[second] @ amplitudes[phases_of(self._places[first])]
        return Exponentials(self._solution.start_s, self._solution.rates, row[None, :])

    def _next_zero(self, until_s: float) -> tuple[float, set[Path]]:
        """How far the present solution holds, and the paths whose current passes zero just then."""
        if not self._parting:
            return until_s, set()
        until_s = min(until_s, self._now_s + ZERO_SEARCH_STEP_S * ZERO_SEARCH_STEPS)
        zeros = {path: _first_zero(self._current(path), self._now_s, until_s) for path in self._parting}
        first_s = min(until_s, *zeros.values())
        return first_s, {path for path, zero_s in zeros.items() if zero_s <= first_s}


def _first_zero(current: Exponentials, start_s: float, stop_s: float) -> float:
    steps = math.ceil((stop_s - start_s) / ZERO_SEARCH_STEP_S)
    step_s = (stop_s - start_s) / steps
    values = current.sample(start_s, step_s, steps + 1)[0]
    if np.abs(values[:2]).max() < CHOPPED_A:
        return start_s
    crossings = np.flatnonzero(values[:-1] * values[1:] <= 0)
    if not len(crossings):
        return math.inf
    index = int(crossings[0])
    return start_s + step_s * (index + float(values[index] / (values[index] - values[index + 1])))


def simulate_all(
    network: Network, faults: Fault | Sequence[Fault] = (), *, duration_s: float = 0.3, **options: Any
) -> dict[str, Waveforms]:
    """What every relay of the network sees, by name. `options` are those of `Simulation`."""
    simulation = Simulation(network, faults, **options)
    return simulation.advance(round(duration_s * simulation.rate_hz))


def simulate(
    network: Network, faults: Fault | Sequence[Fault] = (), *, relay: str | None = None, **options: Any
) -> Waveforms:
    """What one relay sees: the named one, or the network's first. `options` are those of `simulate_all`."""
    point = network.find_relay(relay)
    return simulate_all(network.model_copy(update={"relay": (point,)}), faults, **options)[point.name]
