"""The tables for a feeder's other functions."""

from microrelay.firmware.constants import constants
from microrelay.settings.build import Build, Probe
from microrelay.settings.grid import Overfrequency, Overvoltage, Underfrequency, Undervoltage
from microrelay.settings.overcurrent import Inrush
from microrelay.settings.phase import PhaseTables
from microrelay.settings.recloser import BreakerFailure, Recloser
from microrelay.settings.thermal import Thermal

_Q17 = 1 << 17


class FeederTables(PhaseTables):
    inrush: Inrush = Inrush()
    thermal: Thermal | None = None
    overvoltage: Overvoltage | None = None
    undervoltage: Undervoltage | None = None
    overfrequency: Overfrequency | None = None
    underfrequency: Underfrequency | None = None
    breaker_failure: BreakerFailure | None = None
    recloser: Recloser | None = None

    def compile_feeder(self, build: Build) -> None:
        build.put("elements.groups")
        ratio = constants("measure.frequency").S_RATIO
        build.probes["frequency_hz"] = Probe(ratio, build.system.frequency_hz / _Q17, "measure.frequency")
        self.inrush.compile(self.overcurrent, build)
        for table in (
            self.thermal,
            self.overvoltage,
            self.undervoltage,
            self.overfrequency,
            self.underfrequency,
            self.breaker_failure,
        ):
            if table:
                table.compile(build)

    def compile_recloser(self, build: Build) -> None:
        """Last, as the recloser must know every function that trips."""
        if self.recloser:
            self.recloser.compile(self.trip, build)
