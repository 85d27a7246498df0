"""The `[[overcurrent]]` stages."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from microrelay.firmware.constants import constants, layout
from microrelay.settings.build import PHASE_CURRENTS, Build, lay_out
from microrelay.settings.system import CURRENT_RANGE
from microrelay.tomlfile import Table

MOST_STAGES = 6
LEAST_PICKUP = 0.005
"""Times the CT's rating: three counts."""

_ELEMENT = "elements.overcurrent"
_LEVELS = {
    "phase": layout.PHASE_LEVEL,
    "earth": layout.LEVEL + layout.IN,
    "negative": layout.LEVEL + layout.I2,
}
_PERMITS = {"phase": layout.PHASE_PERMITS, "earth": layout.EARTH_PERMITS, "negative": layout.NEGATIVE_PERMITS}
_SIDES = {"forward": layout.PERMIT_FORWARD, "reverse": layout.PERMIT_REVERSE, "none": 0}


class Stage(Table):
    name: str | None = Field(default=None, min_length=1, max_length=40)
    measures: Literal["phase", "earth", "negative"] = "phase"
    direction: Literal["forward", "reverse", "none"] = "none"
    pickup_a: float = Field(gt=0)
    curve: Literal["definite"] = "definite"
    delay_s: float = Field(default=0, ge=0, le=36_000)
    quantity: Literal["fundamental"] = "fundamental"
    dropout_ratio: float = Field(default=0.96, ge=0.5, le=0.99)
    peak_detector: bool = True
    action: Literal["trip", "alarm"] = "trip"

    @property
    def channel(self) -> str:
        """The input whose scale the stage works on."""
        return "in" if self.measures == "earth" else "ia"

    def words(self, build: Build, key: str) -> list[int]:
        system = build.system
        rated_a = system.earth_ct_a if self.measures == "earth" else system.ct_primary_a
        if not LEAST_PICKUP * rated_a <= self.pickup_a < CURRENT_RANGE * rated_a:
            raise ValueError(
                f"{key}.pickup_a = {self.pickup_a:g} is outside what a {rated_a:g} A CT reads, "
                f"{LEAST_PICKUP * rated_a:g} to {CURRENT_RANGE * rated_a:g} A"
            )
        pickup = system.level(self.channel, self.pickup_a)
        fast = self.measures == "phase" and self.peak_detector and self.delay_s == 0
        field = _PERMITS[self.measures]
        held = _SIDES[self.direction] * (field & -field)
        return lay_out(
            _ELEMENT,
            {
                "pickup": pickup,
                "dropout": round(pickup * self.dropout_ratio),
                "watches": 4 * (layout.FAST_LEVEL if fast else _LEVELS[self.measures]),
                "sure": held << layout.SURE_SHIFT,
                "held": held,
                "delay": system.samples(self.delay_s),
            },
        )


def compile_stages(stages: Sequence[Stage], build: Build) -> None:
    words: list[int] = []
    for index, stage in enumerate(stages):
        key = f"overcurrent[{index + 1}]"
        build.function(1 << index, stage.name or f"stage {index + 1}", trips=stage.action == "trip")
        build.need(("in",) if stage.measures == "earth" else PHASE_CURRENTS, key)
        own = stage.words(build, key)
        words += own
        if stage.measures == "phase":
            pickup = own[constants(_ELEMENT).K_PICKUP]
            build.fault_level = min(pickup, build.fault_level or pickup)
            if stage.direction != "none":
                build.need_direction(key)
    if stages:
        build.sections[_ELEMENT] = words
