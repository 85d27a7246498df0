"""A record's power quality, and what it means for a relay's settings."""

from dataclasses import dataclass

from microrelay.errors import InputError
from microrelay.quality.dips import VoltageEvent, declared_voltage, find_events
from microrelay.quality.en50160 import Check, check_supply
from microrelay.quality.factors import Factors, disturbance_factors
from microrelay.quality.filters import Supply
from microrelay.quality.steady import Steady, measure_steady
from microrelay.waveforms import Waveforms

__all__ = ["Quality", "assess"]

LEAST_CYCLES = 1.5
INDICATION = "EN 50160 judges a week of 10-minute means; a short record is only an indication."


@dataclass(frozen=True)
class Quality:
    supply: Supply
    declared_v: float | None
    """Phase to earth, RMS. None without a live voltage."""
    steady: Steady
    events: list[VoltageEvent]
    checks: list[Check]
    factors: dict[str, Factors]
    """For "overcurrent", "overvoltage" and "undervoltage", where the record has the quantity."""
    notes: tuple[str, ...]


def assess(
    waveforms: Waveforms, *, voltage_kv: float | None = None, nominal_hz: float | None = None
) -> Quality:
    """Measure a record. `voltage_kv` is the declared line-to-line voltage; by default the record's own."""
    notes = list(waveforms.notes)
    nominal_hz = waveforms.nominal_hz or nominal_hz
    if nominal_hz is None:
        nominal_hz = 50.0
        notes.append("The signals do not tell 50 Hz from 60 Hz; 50 is assumed.")
    if (cycles := len(waveforms) * nominal_hz / waveforms.rate_hz) < LEAST_CYCLES:
        raise InputError(f"the record holds {cycles:.2g} cycles; power quality needs at least {LEAST_CYCLES}")
    supply = Supply(waveforms, nominal_hz)
    if not supply.names("i") and not supply.names("v"):
        raise InputError("the record holds no phase current or voltage; name them with --map")
    declared_v = declared_voltage(supply, voltage_kv, notes)
    events = find_events(supply, declared_v) if declared_v else []
    steady = measure_steady(supply, events, notes)
    checks = check_supply(steady, nominal_hz, declared_v, is_declared=voltage_kv is not None)
    factors = disturbance_factors(supply, has_voltage=declared_v is not None)
    return Quality(supply, declared_v, steady, events, checks, factors, (*notes, INDICATION))
