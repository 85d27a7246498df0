"""The tables for the disturbance recorder."""

from microrelay.settings.build import Build
from microrelay.settings.phase import PhaseTables


class RecordTables(PhaseTables):
    def compile_records(self, build: Build) -> None:
        """Add these tables' elements."""
