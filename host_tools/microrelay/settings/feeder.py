"""The tables for a feeder's other functions."""

from microrelay.settings.build import Build
from microrelay.settings.phase import PhaseTables


class FeederTables(PhaseTables):
    def compile_feeder(self, build: Build) -> None:
        """Add these tables' elements."""
