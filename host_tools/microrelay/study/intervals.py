"""Solves each fault interval by interval, as units reach the end of their ride-through time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
from tqdm import tqdm

from microrelay.study.circuit import Circuit, FaultedCircuits
from microrelay.study.faults import Fault
from microrelay.study.iteration import Iteration, Mode
from microrelay.study.network import Bools, Complexes, Ints
from microrelay.waveforms import Floats

_BATCH_NUMBERS = 4_000_000  # complex numbers in one batch's largest array
_TOGETHER_S = 0.002  # units due to leave within this time of the first leave with it
MANY_UNITS = 20
_TOGETHER_SHARE = 0.2  # and with more than MANY_UNITS, those due within this share of the time so far
_UNEARTHED_DEG = -60.0
_UNEARTHED_OHM = 5e3


@dataclass(frozen=True)
class Solutions:
    """Steady states, one a row. The figures of a row that did not converge mean nothing."""

    fault: Ints
    start_s: Floats
    converged: Bools
    unearthed: Bools
    """The fault's path through earth is only the network's capacitance."""
    fault_a: Complexes
    """Into the fault, by phase."""
    readings: Complexes
    mode: np.ndarray
    """Each unit's Mode."""
    unit_v: Complexes
    port_a: Complexes


@dataclass(frozen=True)
class Intervals:
    """Every fault's course, as if nothing cleared it."""

    circuit: Circuit
    faults: Sequence[Fault]
    solutions: Solutions
    row: Ints
    """Fault × interval: the row of `solutions`. The last row repeats to fill the array."""
    start_s: Floats
    """Fault × interval. Infinite where the array is only filled."""

    def unit_a(self, row: int) -> Complexes:
        """Each unit's positive-sequence current."""
        circuit, port_a = self.circuit, self.solutions.port_a[row]
        current_a = port_a[: len(circuit.units)].copy()
        np.add.at(current_a, circuit.owner, port_a[len(circuit.units) :] * circuit.is_positive)
        return np.asarray(current_a)

    def node_voltages(self, row: int) -> Complexes:
        found = self.solutions
        bus = self.faults[found.fault[row]].bus
        return self.circuit.node_voltages(bus, found.fault_a[row], found.port_a[row])


def solve_faults(circuit: Circuit, faults: Sequence[Fault]) -> Intervals:
    """Solve at least one fault. Faults at one bus should be neighbours, so that they share its solve."""
    size = 3 + len(circuit.owner)
    numbers = max(size * (size + len(circuit.units)), 3 * len(circuit.observed_v), 1000)
    batch = max(1, _BATCH_NUMBERS // numbers)
    parts: list[Solutions] = []
    for first in tqdm(range(0, len(faults), batch), "Solving faults", leave=False, disable=None, delay=2):
        parts.extend(_courses(circuit, faults[first : first + batch], first))
    found = Solutions(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Solutions)))
    order = np.argsort(found.fault, kind="stable")
    counts = np.bincount(found.fault)[:, None]
    steps = np.arange(counts.max())
    row = order[np.cumsum(counts)[:, None] - counts + np.minimum(steps, counts - 1)]
    return Intervals(circuit, faults, found, row, np.where(steps < counts, found.start_s[row], np.inf))


def _courses(circuit: Circuit, faults: Sequence[Fault], first: int) -> Iterator[Solutions]:
    """The first interval of every fault, then the second of those that have one, and so on."""
    faulted = FaultedCircuits(circuit, faults)
    state = Iteration(faulted, faults)
    earth_ohm = faulted.loop_ohm[:, -1, -1]
    unearthed = (np.angle(earth_ohm, deg=True) < _UNEARTHED_DEG) | (np.abs(earth_ohm) > _UNEARTHED_OHM)
    steady = np.array([fault.conventional for fault in faults])
    stretch = 1 + _TOGETHER_SHARE * (len(circuit.units) > MANY_UNITS)
    rows, start_s = np.arange(len(faults)), np.zeros(len(faults))
    while rows.size:
        converged = state.settle(rows)
        fault_a, port_a, readings = faulted.solution(rows, state.source_a[rows])
        mode, unit_v = state.mode[rows], state.voltage_v[rows]
        yield Solutions(
            first + rows, start_s, converged, unearthed[rows], fault_a, readings, mode, unit_v, port_a
        )

        leaves_s = np.empty(mode.shape)
        for index, unit in enumerate(circuit.units):
            leaves_s[:, index] = unit.ride_through_s(np.abs(unit_v[:, index]) / state.rated_v[index])
        leaves_s[(mode == Mode.OFF) | (steady[rows] | ~converged)[:, None]] = np.inf
        start_s = np.maximum(start_s, leaves_s.min(axis=1, initial=np.inf))
        more = np.isfinite(start_s)
        leaving = leaves_s <= stretch * start_s[:, None] + _TOGETHER_S
        rows, start_s = rows[more], start_s[more]
        state.mode[rows] = np.where(leaving, Mode.OFF, mode)[more]
