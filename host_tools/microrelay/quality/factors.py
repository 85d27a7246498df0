"""F. Wang's disturbance factors: the margin that a disturbance asks of a setting, and of a filter."""

from dataclasses import dataclass

import numpy as np

from microrelay.quality.filters import FILTERS, REFERENCE, Supply
from microrelay.waveforms import Floats

DELAYS_MS = (0, 5, 10, 15, 20, 30, 40, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000, 5000, 10_000)
FLOOR = 0.01
"""Levels under this share of the greatest count as this, so that a dead line gives a finite factor."""


@dataclass(frozen=True)
class Factors:
    """D = |(set_h - set_0) / set_h| for one kind of element. Each list has a value for each delay."""

    unit: str
    delay_ms: list[int]
    steady: float
    """The one-cycle Fourier level before or after the disturbance, whichever is nearer to tripping."""
    critical: dict[str, list[float]]
    """set_h by filter: the setting at which an element with that delay would just operate."""
    setting_based: list[float]
    """set_h from the one-cycle Fourier filter; set_0 is `steady`."""
    design_based: dict[str, list[float]]
    """set_h from each other filter; set_0 is the one-cycle Fourier filter's set_h."""


def disturbance_factors(supply: Supply, has_voltage: bool) -> dict[str, Factors]:
    elements = {"overcurrent": ("i", 1), "overvoltage": ("v", 1), "undervoltage": ("v", -1)}
    present = {
        "i": any(supply.waveforms.channels[name].any() for name in supply.names("i")),
        "v": has_voltage,
    }
    return {
        name: _factors(supply, quantity, sign)
        for name, (quantity, sign) in elements.items()
        if present[quantity]
    }


def sustained(level: Floats, samples: int) -> float:
    """The highest value that `level` stays at or above for so many samples."""
    from scipy.ndimage import minimum_filter1d

    return float(minimum_filter1d(level, samples + 1, mode="constant", cval=-np.inf).max())


def _factors(supply: Supply, quantity: str, sign: int) -> Factors:
    """`sign` is -1 for an element that operates below its setting, whose levels are negated meanwhile."""
    delays_ms = [delay for delay in DELAYS_MS if delay <= 1000 * supply.duration_s]
    critical, cycle = {}, round(supply.rate_hz / supply.frequency_hz)
    for filter_name in FILTERS:
        levels = np.array([supply.level(name, filter_name) for name in supply.names(quantity)])
        worst_phase = (sign * np.maximum(levels, max(FLOOR * levels.max(), 1e-12))).max(axis=0)
        # The states before and after the record are taken to last for ever.
        lasting = float(max(worst_phase[:cycle].min(), worst_phase[-cycle:].min()))
        spans = (round(delay * supply.rate_hz / 1000) for delay in delays_ms)
        critical[filter_name] = [sign * max(sustained(worst_phase, span), lasting) for span in spans]
        if filter_name == REFERENCE:
            steady = sign * lasting
    reference = critical[REFERENCE]
    return Factors(
        unit="A" if quantity == "i" else "V",
        delay_ms=delays_ms,
        steady=steady,
        critical=critical,
        setting_based=[abs(1 - steady / set_h) for set_h in reference],
        design_based={
            name: [abs(1 - set_0 / set_h) for set_0, set_h in zip(reference, levels, strict=True)]
            for name, levels in critical.items()
            if name != REFERENCE
        },
    )
