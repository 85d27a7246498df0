"""One recloser on one feeder, twice: the firmware in closed loop, and OpenDSS's Recloser."""

from dataclasses import dataclass

import numpy as np

from benchmarks.testset import set_up
from microrelay import Relay, Settings
from microrelay.network import Fault, Feeder, Simulation, Switching, radial_network
from microrelay.waveforms import Floats

KV, SOURCE_OHM, LINE_OHM = 20, 0.16 + 1.6j, 2 + 3j
FAULT_AT_S, OPENING_S = 0.1, 0.03
PICKUP_A, FAST, SLOW = 400, 0.15, 0.8  # the last two are the multipliers of curves 133 and 138
DEAD_S = [0.3, 0.5, 0.8]
_STEP = 12  # samples between looks at the breaker

Outcome = tuple[Floats, bool]
"""The times at which the breaker opened and closed, and whether it ended in lockout."""


@dataclass(frozen=True)
class Trial:
    """A three-phase fault at the feeder's end. A temporary one is gone after the first opening."""

    duration_s: float
    temporary: bool
    fast_trips: int = 1
    fault_ohm: float = 0.001

    def settings(self) -> Settings:
        stages = [
            {"name": "fast", "pickup_a": PICKUP_A, "curve": "recloser-133", "time_multiplier": FAST},
            {"name": "slow", "pickup_a": PICKUP_A, "curve": "recloser-138", "time_multiplier": SLOW},
        ]
        order = [["fast" if trip < self.fast_trips else "slow"] for trip in range(4)]
        return set_up({"voltage_kv": KV}, overcurrent=stages, recloser={"dead_s": DEAD_S, "stages": order})

    def on_firmware(self, relay: Relay, wired: bool) -> Outcome:
        feeder = Feeder(c0_uf=0.01, load_mva=1, r_ohm=LINE_OHM.real, x_ohm=LINE_OHM.imag)
        source = {"r1_ohm": SOURCE_OHM.real, "x1_ohm": SOURCE_OHM.imag, "earthing": "solid"}
        network = radial_network([feeder], voltage_kv=KV, frequency_hz=50, **source)
        grid = Simulation(
            network, Fault(type="ABC", bus="F1 end", at_s=FAULT_AT_S, resistance_ohm=self.fault_ohm)
        )
        moves, closed = [], True
        with relay.inject(self.settings()) as run:  # from power-up
            while grid.time_s < self.duration_s:
                for event in run.feed(grid.advance(_STEP)["F1"], breaker_closed=closed or not wired):
                    at_s = event.ms / 1000
                    if event.state and event.signal == "trip":
                        grid.switch(Switching(line="F1", bus="bus", action="open", at_s=at_s + OPENING_S))
                    elif event.state and event.signal == "close":
                        grid.switch(Switching(line="F1", bus="bus", action="close", at_s=at_s))
                if grid.breaker_closed() != closed:
                    closed = not closed
                    moves.append(grid.time_s)
                    if self.temporary:
                        grid.clear_faults()
            return np.array(moves), run.result().first("lockout") is not None

    def on_opendss(self) -> Outcome:
        import opendssdirect

        dss = opendssdirect.NewContext()
        source, line = (f"r1={z.real} x1={z.imag} r0={z.real} x0={z.imag}" for z in (SOURCE_OHM, LINE_OHM))
        dss.Text.Commands(
            [
                "Set DefaultBaseFrequency=50",
                f"New Circuit.c basekv={KV} bus1=bus {source}",
                f"New Line.f1 bus1=bus bus2=end {line} c1=10 c0=10 length=1",
                f"New Load.l bus1=end kv={KV} kva=1000 pf=0.906 model=2",
                _curve("fast", FAST, 8.76047, 0.029977, 0.380004, 1.80788),
                _curve("slow", SLOW, 15.4628, 0.056438, 0.345703, 1.6209),
                f"New Recloser.r MonitoredObj=Line.f1 PhaseFast=fast PhaseDelayed=slow PhaseTrip={PICKUP_A}"
                f" NumFast={self.fast_trips} Shots=4 RecloseIntervals={DEAD_S} Delay={OPENING_S} Reset=10",
                f"New Fault.f bus1=end phases=3 r={self.fault_ohm}"
                f" ONtime={FAULT_AT_S} Temporary={self.temporary}",
                "Solve",
                "Set mode=duty controlmode=time stepsize=0.001 number=1",
            ]
        )
        moves, closed = [], True
        for ms in range(1, round(self.duration_s * 1000)):
            dss.Solution.Solve()
            dss.Circuit.SetActiveElement("Line.f1")
            if dss.CktElement.IsOpen(1, 0) == closed:
                closed = not closed
                moves.append(ms / 1000)
        return np.array(moves), any("LOCKED OUT" in entry.upper() for entry in dss.Solution.EventLog())


def _curve(name: str, multiplier: float, a: float, b: float, c: float, p: float) -> str:
    multiples = np.geomspace(1.01, 40, 60)
    times_s = multiplier * (a / (multiples**p - c) + b)
    return (
        f"New TCC_Curve.{name} npts={len(multiples)} C_array={multiples.tolist()} T_array={times_s.tolist()}"
    )
