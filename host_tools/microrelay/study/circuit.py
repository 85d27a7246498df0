"""The faulted network as its units see it, for thousands of faults at once.

The admittance matrix is factorised once, without faults or units. Both are then *ports*: small sets of
currents whose effect anywhere is a few columns of the impedance matrix. Every unit has a port where it
injects positive-sequence current; a unit that can be an impedance has one more for each sequence.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from microrelay.study.faults import Fault, loops
from microrelay.study.network import Bools, Complexes, Ints, Network, Sparse, assemble
from microrelay.study.spec import Period
from microrelay.study.units import Unit

_BUSES_A_SOLVE = 16  # so that the right-hand sides stay in the processor's cache
_LOOPS = 3


class Circuit:
    """The healthy network, factorised. `meters` turns node voltages into the readings to report."""

    def __init__(
        self,
        network: Network,
        units: Sequence[Unit],
        meters: Sparse,
        period: Period = "subtransient",
        conductor_c: float = 20.0,
    ) -> None:
        self.network, self.units = network, units
        admittance = network.admittance(conductor_c)
        # Switches and leakage differ by 15 orders of magnitude; scaling keeps the pivots sound.
        self._scale = 1 / np.sqrt(np.abs(admittance.diagonal()))[:, None]
        scaling = sparse.diags_array(self._scale[:, 0])
        self._factors = splu(sparse.csc_array(scaling @ admittance @ scaling))

        inject, sense = self._ports(period)
        self._observe = sparse.vstack([sense, meters], format="csr")
        self.port_count = inject.shape[1]
        self._node_ohm = self._solve(inject.toarray())
        self._node_v = self._solve(network.injection()[:, None])[:, 0]
        self.observed_ohm: Complexes = self._observe @ self._node_ohm[:-1]
        """Port voltages, then readings, for one ampere into each port."""
        self.observed_v: Complexes = self._observe @ self._node_v[:-1]

        self.prefault_a = np.array([unit.prefault_a for unit in units], dtype=complex)
        self.prefault_v = self.healthy(np.ones(len(units), dtype=bool))[: len(units)]
        emf_v = self.prefault_v[self.owner] + self.machine_ohm * self.prefault_a[self.owner]
        self.emf_v: Complexes = np.where(self.is_positive, emf_v, 0)

    def _ports(self, period: Period) -> tuple[Sparse, Sparse]:
        """Lay out the ports. Returns the matrices from ports to node currents, and from nodes to ports."""
        ports = [(unit.connection, unit.connection.pattern) for unit in self.units]
        machines = [
            (index, order, ohm)
            for index, unit in enumerate(self.units)
            for order, ohm in enumerate(unit.impedances_ohm(period))
        ]
        for index, order, _ in machines:
            connection = self.units[index].connection
            ports.append((connection, connection.pattern ** (1, 2, 0)[order]))
        self.owner = np.array([index for index, _, _ in machines], dtype=np.intp)
        self.is_positive = np.array([order == 0 for _, order, _ in machines], dtype=bool)
        self.machine_ohm = np.array([ohm for _, _, ohm in machines], dtype=complex)
        blocks = [(c.nodes, np.array([port]), pattern) for port, (c, pattern) in enumerate(ports)]
        inject = assemble(blocks, (self.network.size, len(ports)))
        weights = np.array([1 / connection.phase_count for connection, _ in ports])
        return inject, inject.conj().multiply(weights[None, :]).T

    def _solve(self, current_a: Complexes) -> Complexes:
        """Node voltages for each column of currents, with a last row of zeros for earth."""
        voltage_v = np.zeros((len(current_a) + 1, current_a.shape[1]), dtype=complex)
        if current_a.size:
            voltage_v[:-1] = self._scale * self._factors.solve(self._scale * current_a)
        return voltage_v

    def healthy(self, connected: Bools) -> Complexes:
        """Port voltages, then readings, before the fault."""
        transfer = self.observed_ohm[:, : len(self.units)]
        return np.asarray(self.observed_v + (connected * self.prefault_a) @ transfer.T)

    def thevenin(self, buses: Sequence[str]) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """For each bus's three phases: open-circuit voltage, and impedance to itself, from ports and to all
        that is observed."""
        nodes = np.array([self.network.buses[name].nodes for name in buses])
        own, observed = [], []
        for first in range(0, len(nodes), _BUSES_A_SOLVE):
            some = nodes[first : first + _BUSES_A_SOLVE]
            columns = np.arange(some.size).reshape(-1, 3)
            current_a = np.zeros((self.network.size + 1, some.size), dtype=complex, order="F")
            current_a[some, columns] = 1
            impedance = self._solve(current_a[:-1])
            own.append(impedance[some[:, :, None], columns[:, None, :]])
            observed.append((self._observe @ impedance[:-1])[:, columns].transpose(1, 0, 2))
        return self._node_v[nodes], np.concatenate(own), self._node_ohm[nodes], np.concatenate(observed)

    def node_voltages(self, bus: str, fault_a: Complexes, port_a: Complexes) -> Complexes:
        """Every node's voltage in one solution."""
        drawn = np.zeros((self.network.size + 1, 1), dtype=complex)
        drawn[list(self.network.buses[bus].nodes), 0] = fault_a
        return np.asarray(self._node_v + self._node_ohm @ port_a - self._solve(drawn[:-1])[:, 0])[:-1]


class FaultedCircuits:
    """One circuit under many faults. `rows` picks faults; `source_a` is what the inverters inject.

    The fault loops and the machines draw currents x that are linear in `source_a`:
    (Z + their own impedance)·x = open-circuit voltage - EMF + Z·source_a.
    """

    def __init__(self, circuit: Circuit, faults: Sequence[Fault]) -> None:
        self.circuit = circuit
        self._unit_count = len(circuit.units)
        self._machines = slice(self._unit_count, circuit.port_count)
        buses, at = np.unique([fault.bus for fault in faults], return_inverse=True)
        open_v, own_ohm, port_ohm, observed_ohm = circuit.thevenin(list(buses))
        self._incidence = np.array([loops(fault.kind)[0] for fault in faults])
        fault_ohm = np.array([loops(fault.kind)[1] * fault.resistance_ohm for fault in faults])
        across = self._incidence.transpose(0, 2, 1)
        self.loop_ohm: Complexes = across @ own_ohm[at] @ self._incidence
        self._fault_ohm = fault_ohm
        self._loop_v = across @ open_v[at, :, None]
        self._port_to_loop_ohm = across @ port_ohm[at]
        self._loop_to_observed_ohm = observed_ohm[at] @ self._incidence
        size = _LOOPS + len(circuit.owner)
        self._drawn = np.zeros((len(faults), size, 1 + self._unit_count), dtype=complex)

    def switch(self, rows: Ints, is_impedance: Bools) -> None:
        """Say which units are an EMF behind an impedance."""
        circuit, machines, sources = self.circuit, self._machines, slice(self._unit_count)
        size = self._drawn.shape[1]
        matrix = np.empty((len(rows), size, size), dtype=complex)
        matrix[:, :_LOOPS, :_LOOPS] = self.loop_ohm[rows] + self._fault_ohm[rows]
        matrix[:, :_LOOPS, _LOOPS:] = self._port_to_loop_ohm[rows, :, machines]
        matrix[:, _LOOPS:, :_LOOPS] = self._loop_to_observed_ohm[rows, machines]
        matrix[:, _LOOPS:, _LOOPS:] = circuit.observed_ohm[machines, machines] + np.diag(circuit.machine_ohm)
        drive = np.empty((len(rows), *self._drawn.shape[1:]), dtype=complex)
        drive[:, :_LOOPS, :1] = self._loop_v[rows]
        drive[:, :_LOOPS, 1:] = self._port_to_loop_ohm[rows, :, sources]
        drive[:, _LOOPS:, 0] = circuit.observed_v[machines] - circuit.emf_v
        drive[:, _LOOPS:, 1:] = circuit.observed_ohm[machines, sources]
        used = np.hstack([self._incidence[rows].any(axis=1), is_impedance[:, circuit.owner]])
        matrix = np.where(used[:, :, None] & used[:, None, :], matrix, np.eye(size))
        self._drawn[rows] = np.linalg.solve(matrix, drive * used[:, :, None])

    def _currents(self, rows: Ints, source_a: Complexes) -> tuple[Complexes, Complexes]:
        """The loops' currents, and the current into every port."""
        response = self._drawn[rows]
        drawn = response[:, :, 0] + np.einsum("fqs,fs->fq", response[:, :, 1:], source_a)
        return drawn[:, :_LOOPS], np.hstack([source_a, -drawn[:, _LOOPS:]])

    def _observed(self, rows: Ints, loop_a: Complexes, port_a: Complexes, which: slice) -> Complexes:
        healthy = self.circuit.observed_v[which] + port_a @ self.circuit.observed_ohm[which].T
        return np.asarray(healthy - np.einsum("fol,fl->fo", self._loop_to_observed_ohm[rows, which], loop_a))

    def unit_voltages(self, rows: Ints, source_a: Complexes) -> Complexes:
        return self._observed(rows, *self._currents(rows, source_a), slice(self._unit_count))

    def solution(self, rows: Ints, source_a: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """Each phase's current into the fault, each port's current, and the readings."""
        loop_a, port_a = self._currents(rows, source_a)
        readings = self._observed(rows, loop_a, port_a, slice(self.circuit.port_count, None))
        return np.einsum("fpl,fl->fp", self._incidence[rows], loop_a), port_a, readings
