"""The tables for earth faults and phase selection."""

from microrelay.settings.build import Build
from microrelay.settings.earth_fault import EarthFault
from microrelay.settings.phase import PhaseTables
from microrelay.settings.selection import PhaseSelection
from microrelay.settings.sequence import EarthDirection


class EarthTables(PhaseTables):
    earth_fault: EarthFault | None = None
    earth_direction: EarthDirection | None = None
    phase_selection: PhaseSelection | None = None

    def compile_earth(self, build: Build) -> None:
        """Add these tables' elements, once the others have said which inputs they use."""
        if self.earth_fault:
            self.earth_fault.compile(build)
        directed = any(stage.direction != "none" for stage in self.overcurrent)
        if directed or self.directional or self.earth_direction or build.wants_direction:
            (self.earth_direction or EarthDirection()).compile(self.overcurrent, build)
        # With ia alone, every change of load would look like a fault on phase A.
        if "ib" in build.channels or "ia" not in build.channels or self.phase_selection:
            (self.phase_selection or PhaseSelection()).compile(build)
