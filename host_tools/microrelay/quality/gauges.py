"""Which of the firmware's traced values each function compares with its setting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from microrelay.result import Result
from microrelay.waveforms import Floats

MOST_SHARE = 100.0
"""A level of zero is infinitely far under a setting; this keeps the share finite."""


@dataclass(frozen=True)
class Gauge:
    unit: str
    setting: float
    level: Floats
    """NaN where the firmware had no valid measurement."""
    delay_s: float | None = None
    progress: Floats | None = None
    """A curve's timer, where there is no definite delay. 1 operates."""
    is_under: bool = False
    origin: float = 0.0
    """What the level is measured from: a frequency from nominal."""

    def share(self) -> Floats:
        """1 at the setting, more beyond it."""
        if self.is_under:
            return self.setting / np.maximum(self.level, self.setting / MOST_SHARE)
        return np.maximum((self.level - self.origin) / (self.setting - self.origin), 0)


def gauges(result: Result) -> dict[str, Gauge]:
    """By the function's name."""
    return dict(_overcurrent(result))


def _overcurrent(result: Result) -> Iterator[tuple[str, Gauge]]:
    for index, stage in enumerate(result.settings.overcurrent):
        key = {"phase": "i_phase", "earth": "in", "negative": "i2"}[stage.measures]
        yield (
            result.settings.builds[0].names[1 << index],
            Gauge("A", stage.pickup_a, result.trace[key], stage.delay_s),
        )
