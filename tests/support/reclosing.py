"""One recloser on one feeder, twice: the firmware in closed loop, and OpenDSS's Recloser."""

import numpy as np

from microrelay.network import Fault, Feeder, Simulation, Switching, radial_network
from support.settings import make_settings, stage

KV, SOURCE_OHM, LINE_OHM = 20, 0.16 + 1.6j, 2 + 3j
FAULT_AT_S, OPENING_S = 0.1, 0.03
PICKUP_A, FAST, SLOW = 400, 0.15, 0.8  # the multipliers of curves 133 and 138
DEAD_S = (0.3, 0.5, 0.8)
_STEP = 12


def recloser_settings(fast_trips=1, **keys):
    stages = [
        stage(PICKUP_A, "none", "fast", curve="recloser-133", time_multiplier=FAST),
        stage(PICKUP_A, "none", "slow", curve="recloser-138", time_multiplier=SLOW),
    ]
    order = [["fast" if trip < fast_trips else "slow"] for trip in range(4)]
    return make_settings(
        {"voltage_kv": KV}, overcurrent=stages, recloser={"dead_s": list(DEAD_S), "stages": order} | keys
    )


def closed_loop(relay, settings, duration_s, *, clears_after=None, wired=True, fault_ohm=0.001):
    """The times at which the breaker opened and closed, and the relay's result."""
    feeder = Feeder(c0_uf=0.01, load_mva=1, r_ohm=LINE_OHM.real, x_ohm=LINE_OHM.imag)
    network = radial_network([feeder], voltage_kv=KV, earthing="solid")
    fault = Fault(type="ABC", bus="F1 end", at_s=FAULT_AT_S, resistance_ohm=fault_ohm)
    grid = Simulation(network, fault)
    moves, closed = [], True
    with relay.inject(settings) as run:  # from power-up
        while grid.time_s < duration_s:
            for event in run.feed(grid.advance(_STEP)["F1"], breaker_closed=closed or not wired):
                if event.state and event.signal in ("trip", "close"):
                    action, delay_s = ("open", OPENING_S) if event.signal == "trip" else ("close", 0)
                    grid.switch(
                        Switching(line="F1", bus="bus", action=action, at_s=event.ms / 1000 + delay_s)
                    )
            if grid.breaker_closed() != closed:
                closed = not closed
                moves.append(grid.time_s)
                if not closed and (len(moves) + 1) // 2 == clears_after:
                    grid.clear_faults()
        return np.array(moves), run.result()


def opendss(duration_s, *, fast_trips=1, temporary=False, fault_ohm=0.001):
    """The times at which OpenDSS's recloser opened and closed, and whether it locked out."""
    import opendssdirect

    dss = opendssdirect.NewContext()
    multiples = np.geomspace(1.01, 40, 60)

    def curve(name, multiplier, a, b, c, p):
        times_s = multiplier * (a / (multiples**p - c) + b)
        return f"New TCC_Curve.{name} npts=60 C_array={multiples.tolist()} T_array={times_s.tolist()}"

    source, line = (f"r1={z.real} x1={z.imag} r0={z.real} x0={z.imag}" for z in (SOURCE_OHM, LINE_OHM))
    dss.Text.Commands(
        [
            "Set DefaultBaseFrequency=50",
            f"New Circuit.c basekv={KV} bus1=bus {source}",
            f"New Line.f1 bus1=bus bus2=end {line} c1=10 c0=10 length=1",
            f"New Load.l bus1=end kv={KV} kva=1000 pf=0.906 model=2",
            curve("fast", FAST, 8.76047, 0.029977, 0.380004, 1.80788),
            curve("slow", SLOW, 15.4628, 0.056438, 0.345703, 1.6209),
            f"New Recloser.r MonitoredObj=Line.f1 PhaseFast=fast PhaseDelayed=slow PhaseTrip={PICKUP_A}"
            f" NumFast={fast_trips} Shots=4 RecloseIntervals={list(DEAD_S)} Delay={OPENING_S} Reset=10",
            f"New Fault.f bus1=end phases=3 r={fault_ohm} ONtime={FAULT_AT_S} Temporary={temporary}",
            "Solve",
            "Set mode=duty controlmode=time stepsize=0.001 number=1",
        ]
    )
    moves, closed = [], True
    for step in range(1, round(duration_s * 1000)):
        dss.Solution.Solve()
        dss.Circuit.SetActiveElement("Line.f1")
        if dss.CktElement.IsOpen(1, 0) == closed:
            closed = not closed
            moves.append(step / 1000)
    return np.array(moves), any("LOCKED OUT" in line.upper() for line in dss.Solution.EventLog())
