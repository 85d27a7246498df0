"""The tables for earth faults and phase selection."""

from microrelay.settings.build import Build
from microrelay.settings.phase import PhaseTables


class EarthTables(PhaseTables):
    def compile_earth(self, build: Build) -> None:
        """Add these tables' elements."""
