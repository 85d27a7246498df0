"""The exact solution of a circuit between two switchings: a steady sine wave plus decaying modes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microrelay.network.circuit import Circuit
from microrelay.waveforms import Floats

Complexes = NDArray[np.complex128]

DEAD_EXPONENT = -30.0  # a mode that has decayed by e to this power is left out
BLOCK = 256  # samples evaluated at once


@dataclass(frozen=True)
class Exponentials:
    """Signals Re Σ amplitude·exp(rate·(t - start_s)), one for each row of `amplitudes`."""

    start_s: float
    rates: Complexes
    amplitudes: Complexes

    def at(self, time_s: float) -> Complexes:
        """The sums, before their real part is taken."""
        return self.amplitudes @ np.exp(self.rates * (time_s - self.start_s))

    def sample(self, first_s: float, step_s: float, count: int) -> Floats:
        """The signals at `count` evenly spaced times."""
        values = np.empty((len(self.amplitudes), count))
        for index in range(0, count, BLOCK):
            exponent = self.rates * max(first_s + index * step_s - self.start_s, 0)
            alive = exponent.real > DEAD_EXPONENT
            powers = np.empty((min(BLOCK, count - index), int(alive.sum())), dtype=np.complex128)
            powers[0] = np.exp(exponent[alive])
            powers[1:] = np.exp(self.rates[alive] * step_s)
            values[:, index : index + BLOCK] = (self.amplitudes[:, alive] @ powers.cumprod(axis=0).T).real
        return values


class Topology:
    """A circuit with some poles closed and some arcs burning.

    Its results have these rows: each node's voltage, each branch's current, then the current that
    enters each node through its breaker. Column 0 is the steady state and the others are modes.
    """

    def __init__(
        self, circuit: Circuit, closed: Iterable[tuple[int, int]], arcs_s: Floats, omega: float
    ) -> None:
        """`closed` pairs a line's node with its bus's, and `arcs_s` is the faults' nodal conductance."""
        self._circuit = circuit
        self._omega = omega
        self._conductance = circuit.conductance + arcs_s
        self._incidence = np.array([branch.incidence for branch in circuit.branches]).T
        joined = np.arange(circuit.nodes)
        for line_node, bus_node in closed:
            joined[line_node] = bus_node
        self._merge = (joined[:, None] == np.unique(joined)).astype(np.float64)
        self._elastance = np.linalg.inv(self._merge.T @ circuit.capacitance @ self._merge)
        self._matrix, forcing = self._state_equation()
        self._steady = np.linalg.solve(1j * omega * np.eye(len(forcing)) - self._matrix, forcing)
        self._modes: tuple[Complexes, Complexes] | None = None

    def steady(self, phase_rad: float) -> Exponentials:
        """The steady state, with the sources turned by `phase_rad` at t = 0."""
        turn = np.exp(1j * phase_rad)
        return self._results(0.0, np.array([1j * self._omega]), self._steady[:, None] * turn, turn)

    def after(self, before: Exponentials, time_s: float, phase_rad: float) -> Exponentials:
        """What follows a switching at `time_s`. Charge and the inductors' currents carry over."""
        nodes = self._circuit.nodes
        values = before.at(time_s).real
        charge = self._merge.T @ self._circuit.capacitance @ values[:nodes]
        state = np.concatenate([self._elastance @ charge, values[nodes:-nodes]])
        if self._modes is None:
            rates, shapes = np.linalg.eig(self._matrix)
            # A passive circuit has no growing mode; rounding must not make one.
            self._modes = np.minimum(rates.real, 0) + 1j * rates.imag, shapes.astype(np.complex128)
        rates, shapes = self._modes
        turn = np.exp(1j * (phase_rad + self._omega * time_s))
        steady = self._steady * turn
        weights = np.linalg.solve(shapes, state - steady.real)
        kept = rates.imag >= 0  # one of each conjugate pair, doubled
        modes = shapes[:, kept] * (weights * (1 + (rates.imag > 0)))[kept]
        return self._results(
            time_s, np.concatenate([[1j * self._omega], rates[kept]]), np.column_stack([steady, modes]), turn
        )

    def _state_equation(self) -> tuple[Floats, Complexes]:
        """dx/dt = A·x + Re(f·exp(jωt)), where x is the joined nodes' voltages, then the branch currents."""
        branches = self._circuit.branches
        l_h = np.array([branch.l_h for branch in branches])
        incidence = self._merge.T @ self._incidence
        conductance = self._merge.T @ self._conductance @ self._merge
        matrix = np.block(
            [
                [-self._elastance @ conductance, -self._elastance @ incidence],
                [incidence.T / l_h[:, None], np.diag([-branch.r_ohm for branch in branches] / l_h)],
            ]
        )
        injection = self._elastance @ self._merge.T @ self._circuit.injection
        return matrix, np.concatenate([injection, [branch.emf_v for branch in branches] / l_h])

    def _results(self, start_s: float, rates: Complexes, states: Complexes, turn: complex) -> Exponentials:
        count = self._merge.shape[1]
        voltages, currents = self._merge @ states[:count], states[count:]
        entering = (
            self._circuit.capacitance @ voltages * rates
            + self._conductance @ voltages
            + self._incidence @ currents
        )
        entering[:, 0] -= self._circuit.injection * turn
        return Exponentials(start_s, rates, np.vstack([voltages, currents, entering]))


class AntiAliasing:
    """A third-order analog Butterworth low-pass, solved exactly as a sum of first-order sections.

    Its delay at power frequency is 2/(2π·cutoff).
    """

    def __init__(self, cutoff_hz: float) -> None:
        omega = 2 * math.pi * cutoff_hz
        self._poles = omega * np.exp(1j * np.pi * np.array([2 / 3, 1, 4 / 3]))
        gaps = self._poles[:, None] - self._poles + np.eye(3)
        self._residues = omega**3 / gaps.prod(axis=1)
        self._sections: list[Exponentials] = []

    def follow(self, signals: Exponentials) -> Exponentials:
        """The output while `signals` are the input. The first call starts settled; later ones carry on."""
        # Only Re(signals) is physical. Filtering the complex sum instead gives the same real part, as the
        # whole filter is real and a section's complex state is carried over as it is.
        sections = []
        total = np.zeros((len(signals.amplitudes), len(signals.rates) + 3), dtype=np.complex128)
        for index, (pole, residue) in enumerate(zip(self._poles, self._residues, strict=True)):
            amplitudes = np.zeros_like(total)
            amplitudes[:, :-3] = signals.amplitudes / (signals.rates - pole)
            if self._sections:
                carried = self._sections[index].at(signals.start_s)
                amplitudes[:, index - 3] = carried - amplitudes.sum(axis=1)
            sections.append(Exponentials(signals.start_s, np.append(signals.rates, self._poles), amplitudes))
            total += residue * amplitudes
        self._sections = sections
        return Exponentials(signals.start_s, sections[0].rates, total)
