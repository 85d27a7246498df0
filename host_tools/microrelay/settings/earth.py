"""The tables for earth faults and phase selection."""

from microrelay.settings.build import Build
from microrelay.settings.phase import PhaseTables
from microrelay.settings.selection import PhaseSelection


class EarthTables(PhaseTables):
    phase_selection: PhaseSelection = PhaseSelection()

    def compile_earth(self, build: Build) -> None:
        """Add these tables' elements."""
        self.phase_selection.compile(build)
