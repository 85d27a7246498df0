"""Iterates inverter currents and crowbar states until the voltages settle (I. Stefani's method)."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from microrelay.study.circuit import FaultedCircuits
from microrelay.study.faults import Fault
from microrelay.study.network import Bools, Complexes, Ints
from microrelay.study.units import inverter_current_a

MAX_ITERATIONS = 5000
TOLERANCE = 1e-7
"""How far an inverter's current may be from its control law, as a share of its limit."""

_QUICK_ITERATIONS = 100
_NO_VOLTAGE_PU = 1e-4
_FULL_TURN = 2 * np.pi


class Mode(IntEnum):
    """What a unit is in one solution."""

    OFF = 0
    INVERTER = 1
    HELD = 2
    """An inverter with no voltage to follow, which keeps the angle it had before the fault."""
    IMPEDANCE = 3


class Iteration:
    """The units' state under many faults, kept from one interval to the next.

    A close three-phase fault cuts an inverter off from the grid. The only voltage left is the drop of its own
    current, so no angle satisfies its control law and the iteration turns in circles. A unit whose voltage
    makes a full turn is therefore HELD, as a real one freezes its phase-locked loop.
    """

    def __init__(self, faulted: FaultedCircuits, faults: Sequence[Fault]) -> None:
        self._faulted = faulted
        circuit = faulted.circuit
        units = circuit.units
        self.rated_v = np.array([unit.connection.rated_v for unit in units])
        self._rated_a = np.array([unit.rated_a for unit in units])
        self._limit_a = self._rated_a * np.array([unit.spec.limit_pu for unit in units])
        self._crowbar_pu = np.array([unit.crowbar_pu for unit in units])
        self._prefault_angle = np.exp(1j * np.angle(circuit.prefault_v))

        passive = np.where(np.isin(np.arange(len(units)), circuit.owner), Mode.IMPEDANCE, Mode.OFF)
        usual = np.where([unit.is_converter for unit in units], Mode.INVERTER, passive)
        conventional = np.where([unit.spec.kind == "inverter" for unit in units], Mode.INVERTER, passive)
        self.mode = np.array([conventional if f.conventional else usual for f in faults], dtype=np.int8)
        for mode, fault in zip(self.mode, faults, strict=True):
            if fault.units_off:
                mode[list(fault.units_off)] = Mode.OFF
        self.source_a: Complexes = np.tile(circuit.prefault_a, (len(faults), 1))
        self.voltage_v: Complexes = np.zeros_like(self.source_a)

    def settle(self, rows: Ints) -> Bools:
        """Solve these faults with the units now connected. Returns which of them converged."""
        self._restart(rows)
        unsettled = rows
        shape = self.source_a[rows].shape
        gain, turned, last_step = np.ones(shape), np.zeros(shape), np.zeros(shape, dtype=complex)
        for count in range(MAX_ITERATIONS):
            voltage_v = self._faulted.unit_voltages(unsettled, self.source_a[unsettled])
            turned += np.angle(voltage_v * self.voltage_v[unsettled].conj())
            self.voltage_v[unsettled] = voltage_v
            slipped = self._hold(unsettled, turned)
            step = self._wanted_a(unsettled) - self.source_a[unsettled]
            # The law is steep where the reactive current meets the limit: a step that reverses is too long.
            overshot = (step * last_step.conj()).real < 0
            recovery = 1.25 if count < _QUICK_ITERATIONS else 1.02
            gain = np.where(overshot, gain / 2, np.minimum(gain * recovery, 1))
            going = ~(np.abs(step) <= TOLERANCE * self._limit_a).all(axis=1)
            self.source_a[unsettled] += gain * step * going[:, None]
            fired = self._fire_crowbars(unsettled)
            turned[fired | slipped], gain[fired | slipped] = 0, 1
            going |= fired
            unsettled, gain, turned, last_step = unsettled[going], gain[going], turned[going], step[going]
            if not unsettled.size:
                break
        return ~np.isin(rows, unsettled)

    def _restart(self, rows: Ints) -> None:
        """After units have changed their mode: every inverter tries to follow its voltage again."""
        mode = self.mode[rows]
        mode[mode == Mode.HELD] = Mode.INVERTER
        self.mode[rows] = mode
        self.source_a[rows] *= mode == Mode.INVERTER
        self.voltage_v[rows] = 0
        self._faulted.switch(rows, mode == Mode.IMPEDANCE)

    def _wanted_a(self, rows: Ints) -> Complexes:
        mode, voltage_v = self.mode[rows], self.voltage_v[rows]
        size_v = np.abs(voltage_v)
        angle = np.where(mode == Mode.INVERTER, voltage_v / np.maximum(size_v, 1e-30), 0)
        angle = np.where(mode == Mode.HELD, self._prefault_angle, angle)
        return inverter_current_a(size_v / self.rated_v, self._rated_a, self._limit_a) * angle

    def _hold(self, rows: Ints, turned: np.ndarray) -> Bools:
        """Hold the inverters that have lost their voltage. Those that turn together are held together."""
        mode = self.mode[rows]
        turns = np.abs(turned) * (mode == Mode.INVERTER) / _FULL_TURN
        lost = (turns > 0.5) & (turns > 1).any(axis=1, keepdims=True)
        lost |= (mode == Mode.INVERTER) & (np.abs(self.voltage_v[rows]) < _NO_VOLTAGE_PU * self.rated_v)
        self.mode[rows] = np.where(lost, Mode.HELD, mode)
        return np.asarray(lost.any(axis=1))

    def _fire_crowbars(self, rows: Ints) -> Bools:
        """A crowbar that has fired stays in for the rest of the fault."""
        mode = self.mode[rows]
        low = np.abs(self.voltage_v[rows]) < self._crowbar_pu * self.rated_v
        firing = low & ((mode == Mode.INVERTER) | (mode == Mode.HELD))
        fired = np.asarray(firing.any(axis=1))
        if fired.any():
            self.mode[rows] = np.where(firing, Mode.IMPEDANCE, mode)
            self._restart(rows[fired])
        return fired
