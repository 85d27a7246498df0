"""Dips, swells and interruptions, from the one-cycle RMS voltage taken every half cycle."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microrelay.quality.filters import Supply
from microrelay.waveforms import Floats

DIP_BELOW = 90.0
SWELL_ABOVE = 110.0
INTERRUPTION_BELOW = 1.0
HYSTERESIS = 2.0
"""All in percent of the declared voltage."""
LONGEST_S = 60.0
"""A longer event is an under- or overvoltage."""


@dataclass(frozen=True)
class VoltageEvent:
    kind: str
    """One of dip, swell, interruption, undervoltage and overvoltage."""
    start_ms: float
    duration_ms: float
    voltage_percent: float
    """The lowest phase's least value in a dip; the highest phase's greatest in a swell."""
    phases: str
    complete: bool
    """False if the record begins or ends within it, so that it lasted longer."""


def half_cycle_rms(supply: Supply) -> tuple[Floats, Floats]:
    """The times at which each half cycle ends, and each phase's RMS over the cycle up to then."""
    half = supply.rate_hz / supply.frequency_hz / 2
    ends = np.round(np.arange(2, len(supply.time_s) / half + 1e-3) * half).astype(int) - 1
    return (ends + 1) / supply.rate_hz, np.array([supply.rms(name, 1.0)[ends] for name in supply.names("v")])


def declared_voltage(supply: Supply, voltage_kv: float | None, notes: list[str]) -> float | None:
    """The phase voltage that counts as 100%: the user's, or else the record's first healthy one."""
    if "v" not in supply.live:
        notes.append(
            f"The record has no phase voltage near {supply.nominal_hz:g} Hz to hold against EN 50160."
        )
        return None
    if voltage_kv is not None:
        return 1000 * voltage_kv / math.sqrt(3)
    levels = half_cycle_rms(supply)[1]
    middle = np.median(levels, axis=0)
    balanced = (levels.min(axis=0) > 0.9 * levels.max(axis=0)) & (middle > 0.5 * middle.max())
    if balanced[0] or not balanced.any():
        declared_v = float(middle[0] if middle[0] > 0.5 * middle.max() else middle.max())
    else:  # the record begins dead or faulted
        declared_v = float(np.median(middle[balanced]))
    notes.append(
        f"100% is the record's own {declared_v * math.sqrt(3) / 1000:.4g} kV; --voltage-kv declares another."
    )
    return declared_v


def find_events(supply: Supply, declared_v: float) -> list[VoltageEvent]:
    """An event begins when any phase crosses its threshold, and ends when all are back."""
    time_s, levels = half_cycle_rms(supply)
    percent, letters = 100 * levels / declared_v, np.array([name[1].upper() for name in supply.names("v")])
    events = []
    for sign, threshold in ((-1, DIP_BELOW), (1, SWELL_ABOVE)):
        beyond = sign * (percent - threshold)
        for start, end in _spans(beyond.max(axis=0)):
            during = percent[:, start:end]
            start_s, end_s = time_s[start] if start else 0.0, time_s[min(end, len(time_s) - 1)]
            kind = ("dip", "swell", "undervoltage", "overvoltage")[
                (sign > 0) + 2 * bool(end_s - start_s > LONGEST_S)
            ]
            events.append(
                VoltageEvent(
                    kind="interruption" if (during.max(axis=0) < INTERRUPTION_BELOW).any() else kind,
                    start_ms=1000 * float(start_s),
                    duration_ms=1000 * float(end_s - start_s),
                    voltage_percent=sign * float((sign * during).max()),
                    phases="".join(letters[(beyond[:, start:end] > 0).any(axis=1)]),
                    complete=start > 0 and end < len(time_s),
                )
            )
    return sorted(events, key=lambda event: event.start_ms)


def _spans(excess: NDArray[np.float64]) -> list[tuple[int, int]]:
    """From each value above zero to the next that is back by the hysteresis."""
    spans, start = [], None
    for index, value in enumerate(excess.tolist()):
        if start is None and value > 0:
            start = index
        elif start is not None and value <= -HYSTERESIS:
            spans.append((start, index))
            start = None
    return spans if start is None else [*spans, (start, len(excess))]
