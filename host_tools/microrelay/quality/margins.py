"""How close each function came to operating, read from the firmware's trace and events."""

from dataclasses import dataclass

import numpy as np

from microrelay.quality.factors import sustained
from microrelay.quality.gauges import Gauge, gauges
from microrelay.result import Result


@dataclass(frozen=True)
class Margin:
    """Levels are what the firmware measured; `started` and `operated_ms` are what it did."""

    name: str
    trips: bool
    """False for a function that only raises an alarm."""
    operated_ms: float | None
    started_ms: float | None
    longest_start_ms: float
    unit: str | None = None
    setting: float | None = None
    closest: float | None = None
    """The level that came nearest to the setting, or went furthest past it."""
    closest_ms: float | None = None
    level_percent: float | None = None
    """100 is the setting and more is beyond it, also for a function that operates below its setting."""
    sustained_percent: float | None = None
    """The same for the level that lasted the function's definite delay."""
    timer_percent: float | None = None
    """How far its delay or curve ran. 100 operates."""


def margins(result: Result) -> list[Margin]:
    """One for each function of the first setting group. `result` needs a trace."""
    build, by_name = result.settings.builds[0], gauges(result)
    return [
        _margin(result, name, bool(bit & build.tripping), by_name.get(name))
        for bit, name in build.names.items()
    ]


def _longest_ms(result: Result, signal: str) -> float:
    edges = [event.ms for event in result.events if event.signal == signal] + [result.duration_ms]
    return max((end - start for start, end in zip(edges[::2], edges[1::2], strict=False)), default=0.0)


def _margin(result: Result, name: str, trips: bool, gauge: Gauge | None) -> Margin:
    operated_ms, longest_ms = result.first(f"{name} operate"), _longest_ms(result, f"{name} pickup")
    events = (name, trips, operated_ms, result.first(f"{name} pickup"), longest_ms)
    if gauge is None:
        return Margin(*events)
    if np.isnan(gauge.level).all():
        return Margin(*events, gauge.unit, gauge.setting)
    percent = np.nan_to_num(100 * gauge.share(), nan=0.0)
    closest = int(np.nanargmax(gauge.share()))
    timer_percent = sustained_percent = None
    if gauge.progress is not None:
        timer_percent = 100 * float(gauge.progress.max())
    elif gauge.delay_s:
        timer_percent = longest_ms / gauge.delay_s / 10
        samples = result.settings.system.samples(gauge.delay_s)
        sustained_percent = sustained(percent, samples) if samples < len(percent) else None
    if timer_percent is not None:
        timer_percent = 100.0 if operated_ms is not None else min(timer_percent, 100.0)
    return Margin(
        *events,
        unit=gauge.unit,
        setting=gauge.setting,
        closest=float(gauge.level[closest]),
        closest_ms=1000 * closest / result.settings.rate_hz,
        level_percent=float(percent[closest]),
        sustained_percent=sustained_percent,
        timer_percent=timer_percent,
    )
