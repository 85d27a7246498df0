"""The tables for a feeder's other functions."""

from microrelay.settings.build import Build
from microrelay.settings.overcurrent import Inrush
from microrelay.settings.phase import PhaseTables


class FeederTables(PhaseTables):
    inrush: Inrush = Inrush()

    def compile_feeder(self, build: Build) -> None:
        self.inrush.compile(self.overcurrent, build)
