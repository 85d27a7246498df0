"""The kinds of fault, each as up to three current loops at a bus."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from microrelay.study.network import PHASES
from microrelay.waveforms import Floats


@dataclass(frozen=True)
class Fault:
    bus: str
    kind: str
    """The faulted phases, then G for earth: "AG", "BC", "ABC"."""
    resistance_ohm: float = 0.0
    units_off: frozenset[int] = frozenset()
    """Units that are out of service from the start, by position."""
    conventional: bool = False
    """Every doubly fed unit is an impedance, and no unit drops out."""


def fits(kind: str, phases: str) -> bool:
    """Whether this kind of fault can happen on these phases."""
    return set(kind.removesuffix("G")) <= set(phases)


@cache
def loops(kind: str) -> tuple[Floats, Floats]:
    """The phases that each loop leaves and enters (phase × loop), and its share of the fault resistance.

    The resistance is in the earth path of an earth fault, between the phases of a two-phase fault, and in
    each phase of a three-phase one. Only one loop returns through earth, which keeps the equations well
    conditioned where the network is unearthed.
    """
    phases = [PHASES.index(phase) for phase in kind.removesuffix("G")]
    incidence, resistance = np.zeros((3, 3)), np.zeros((3, 3))
    for loop, other in enumerate(phases[1:]):
        incidence[phases[0], loop], incidence[other, loop] = 1, -1
    if kind.endswith("G"):
        incidence[phases[0], 2] = resistance[2, 2] = 1
    else:
        resistance = incidence.T @ incidence / (2 if len(phases) == 2 else 1)
    return incidence, resistance
