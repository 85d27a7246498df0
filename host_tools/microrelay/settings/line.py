"""The tables for the line, its distance zones and the locator."""

from microrelay.settings.build import Build
from microrelay.settings.phase import PhaseTables


class LineTables(PhaseTables):
    def compile_line(self, build: Build) -> None:
        """Add these tables' elements."""
