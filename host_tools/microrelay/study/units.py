"""Generating units in a fault, after I. Stefani: their currents, impedances and ride-through times."""

import math
from dataclasses import dataclass

import numpy as np

from microrelay.study.network import Complexes, Ints
from microrelay.study.spec import Generator, Period
from microrelay.waveforms import Floats

RIDE_THROUGH = {
    "german": ((0.0, 0.15), (0.9, 1.5)),
    "irish": ((0.15, 0.625), (0.9, 3.0)),
    "danish": ((0.15, 0.1), (0.75, 1.0)),
    "never": (),
}
"""Each code's corners, as (voltage in per unit, seconds)."""

_REACTIVE_GAIN = 2.0
_CROWBAR_PEAK_FACTOR = 1.7


@dataclass(frozen=True)
class Connection:
    """Where a unit meets the network. One current drives all its nodes, in the ratios of `pattern`."""

    bus: str
    nodes: Ints
    pattern: Complexes
    """Positive sequence over three nodes, or out and back over two."""
    rated_v: float
    """Of the voltage that `sense` gives."""

    @property
    def phase_count(self) -> int:
        return 3 if len(self.nodes) == 3 else 1

    @property
    def sense(self) -> Complexes:
        """The weights that turn node voltages into the unit's own voltage, V1."""
        return self.pattern.conj() / self.phase_count


@dataclass(frozen=True)
class Unit:
    spec: Generator
    connection: Connection
    prefault_a: complex

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def rated_a(self) -> float:
        return rated_va(self.spec, self.connection) / self.connection.phase_count / self.connection.rated_v

    @property
    def is_converter(self) -> bool:
        return self.spec.kind in ("inverter", "doubly-fed")

    @property
    def crowbar_pu(self) -> float:
        """The voltage under which the unit turns from an inverter into an impedance."""
        fitted = self.spec.kind == "doubly-fed" and self.spec.protection == "crowbar"
        return self.spec.crowbar_pu if fitted else 0.0

    def impedances_ohm(self, period: Period) -> list[complex]:
        """Positive, negative and, if earthed, zero sequence. Empty for a unit that is never an impedance."""
        spec = self.spec
        if spec.kind == "inverter" or (spec.kind == "induction" and period != "subtransient"):
            return []
        per_unit_ohm = self.connection.rated_v / self.rated_a
        angle = complex(spec.r_over_x, 1)
        if spec.impedance_ohm:
            first = complex(*spec.impedance_ohm)
        elif spec.crowbar_peak_a:
            magnitude = math.sqrt(2) * _CROWBAR_PEAK_FACTOR * self.connection.rated_v / spec.crowbar_peak_a
            first = magnitude * angle / abs(angle)
        else:
            first = spec.x_subtransient_pu * per_unit_ohm * angle
        positive = first
        if spec.kind == "synchronous" and period != "subtransient":
            reactance_pu = spec.x_transient_pu if period == "transient" else spec.x_steady_pu
            positive = complex(first.real, reactance_pu * per_unit_ohm)
        if self.connection.phase_count == 1:
            return [positive]
        return [positive, first] + ([spec.x_zero_pu * per_unit_ohm * angle] if spec.x_zero_pu else [])

    def ride_through_s(self, voltage_pu: Floats) -> Floats:
        """How long after the fault begins the unit stays connected at this voltage."""
        code = self.spec.ride_through or ("german" if self.is_converter else "never")
        corners = RIDE_THROUGH[code] if isinstance(code, str) else code
        if not corners:
            return np.full_like(voltage_pu, np.inf)
        voltages, times = zip(*corners, strict=True)
        return np.asarray(np.interp(voltage_pu, voltages, times, right=np.inf))


def rated_va(spec: Generator, connection: Connection) -> float:
    if spec.rated_a:
        return spec.rated_a * connection.rated_v * connection.phase_count
    return 1e3 * (spec.rated_kva or 0.0)


def inverter_current_a(voltage_pu: Floats, rated_a: Floats, limit_a: Floats) -> Complexes:
    """The control law, as a phasor against the unit's own voltage.

    The reactive current is 2·(1 - r)·In up to the limit, and the active current takes what is left.
    """
    reactive = np.clip(_REACTIVE_GAIN * (1 - voltage_pu) * rated_a, -limit_a, limit_a)
    return np.asarray(np.sqrt(limit_a**2 - reactive**2) - 1j * reactive)
