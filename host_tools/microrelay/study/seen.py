"""What one device measures through a set of faults, interval by interval."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microrelay.curves import carry_over_s
from microrelay.study.network import Bus, Complexes, Ints
from microrelay.study.spec import Measures
from microrelay.waveforms import SAMPLES_PER_CYCLE, Floats

# The directional characteristics of the firmware's default settings.
_THRESHOLD = 0.5
_SEQUENCE_DEG = 60.0
_SEQUENCE_THRESHOLD = np.cos(np.radians(80))
_LEAST_SEQUENCE_PU = 0.003
_VOTING_SHARE = 0.75
_COLLAPSED_PU = 1 / 12
_ANGLE_STEP_DEG = 360 / SAMPLES_PER_CYCLE  # the firmware turns its characteristic by whole samples


def level_a(current_a: Complexes, measures: Measures, bus: Bus) -> Floats:
    """What a stage compares with its pickup: the greatest phase, 3I0 or I2. Phases are the last axis."""
    if measures == "phase":
        return np.asarray(np.abs(current_a).max(axis=-1))
    return np.asarray(np.abs(current_a @ _weights(measures, bus)))


@dataclass(frozen=True)
class Seen:
    """Arrays are fault × interval, then phase. An interval that starts at infinity does not exist."""

    start_s: Floats
    current_a: Complexes
    voltage_v: Complexes
    prefault_v: Complexes
    """By phase."""
    bus: Bus
    frequency_hz: float

    def take(self, faults: Ints) -> Self:
        return replace(
            self,
            start_s=self.start_s[faults],
            current_a=self.current_a[faults],
            voltage_v=self.voltage_v[faults],
        )

    def until(self, stop_s: Floats) -> Self:
        """With the currents staying as they are at each fault's `stop_s`."""
        later = self.start_s > stop_s[:, None]
        last = np.minimum(np.arange(later.shape[1]), (~later).sum(axis=1, keepdims=True) - 1)[:, :, None]
        current_a, voltage_v = (np.take_along_axis(x, last, axis=1) for x in (self.current_a, self.voltage_v))
        return replace(
            self, start_s=np.where(later, np.inf, self.start_s), current_a=current_a, voltage_v=voltage_v
        )

    def level_a(self, measures: Measures) -> Floats:
        return level_a(self.current_a, measures, self.bus)

    def operates_s(self, time_s: Floats) -> Floats:
        """When a device operates, given its time at each interval's steady current."""
        with np.errstate(invalid="ignore"):
            duration_s = np.diff(self.start_s, append=np.inf)
        return np.asarray(carry_over_s(zip(duration_s.T, time_s.T, strict=True)))

    def lag_rad(self) -> Floats:
        """How far each phase's current lags its quadrature voltage, turned back to the phase's own.

        Where the voltage has collapsed, the one from before the fault serves.
        """
        healthy = (
            np.abs(self.voltage_v @ self.bus.positive.conj()) > _COLLAPSED_PU * np.abs(self.prefault_v).sum()
        )
        voltage_v = np.where(healthy[..., None], self.voltage_v, self.prefault_v)
        turn = 1j if self.bus.rotation == "ABC" else -1j
        polarising_v = turn * (np.roll(voltage_v, -1, axis=-1) - np.roll(voltage_v, -2, axis=-1))
        return np.asarray(np.angle(polarising_v * self.current_a.conj()))

    def side(self, measures: Measures, angle_deg: float) -> Floats:
        """1 forward, -1 reverse or 0 neither, by the steady-state characteristic of the relay's 67 elements.

        Phases that carry most of the current vote; where they disagree, the lowest voltage decides.
        """
        if measures != "phase":
            return self._sequence_side(_weights(measures, self.bus))
        centre_deg = 90 - _ANGLE_STEP_DEG * round((90 - angle_deg) / _ANGLE_STEP_DEG)
        cosine = np.cos(self.lag_rad() - np.radians(centre_deg))
        size_a = np.abs(self.current_a)
        votes = (size_a >= _VOTING_SHARE * size_a.max(axis=-1, keepdims=True)) & (np.abs(cosine) > _THRESHOLD)
        deciding = np.where(votes, np.abs(self.voltage_v), np.inf).argmin(axis=-1, keepdims=True)
        return np.asarray(np.take_along_axis(np.sign(cosine) * votes, deciding, axis=-1)[..., 0])

    def _sequence_side(self, weights: Complexes) -> Floats:
        """3I0 or I2 is forward when it lags the negative of its own sequence's voltage as a source would."""
        voltage_v = self.voltage_v @ weights
        cosine = np.cos(np.angle(-voltage_v * (self.current_a @ weights).conj()) - np.radians(_SEQUENCE_DEG))
        polarised = np.abs(voltage_v) > _LEAST_SEQUENCE_PU * self.bus.base_v * np.abs(weights).sum()
        return np.asarray(np.sign(cosine) * (polarised & (np.abs(cosine) > _SEQUENCE_THRESHOLD)))


def _weights(measures: Measures, bus: Bus) -> Complexes:
    return np.ones(3, dtype=complex) if measures == "earth" else bus.positive / 3
