"""The `[phase_selection]` table: what the selector takes for a fault when no function has picked up."""

from pydantic import Field

from microrelay.firmware.constants import layout
from microrelay.settings.build import Build, Probe
from microrelay.settings.system import CURRENT_RANGE
from microrelay.tomlfile import Table

_UNBALANCED_CHANGE = 0.2  # times the CT's rating
_BALANCED_CURRENT = 3


class PhaseSelection(Table):
    unbalanced_change_a: float | None = Field(default=None, gt=0)
    balanced_current_a: float | None = Field(default=None, gt=0)

    def compile(self, build: Build) -> None:
        system = build.system

        def level(amperes: float | None, default: float) -> int:
            rated_a = system.ct_primary_a
            return system.level(
                "ia", min(amperes or default * rated_a, 2 * CURRENT_RANGE * rated_a - rated_a)
            )

        build.put("measure.superimposed")
        build.put("elements.fault_type")
        build.put(
            "elements.selector",
            fault_level=build.fault_level or 1 << 20,
            least_change=level(self.unbalanced_change_a, _UNBALANCED_CHANGE),
            balanced_level=level(self.balanced_current_a, _BALANCED_CURRENT),
        )
        build.probes["selected"] = Probe(layout.SELECTED)
