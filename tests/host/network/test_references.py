"""The simulator beside two independent programs. Run with -s to see the differences."""

import math
import shutil

import numpy as np
import pytest

from microrelay.network import FAULT_TYPES, Fault, Feeder, load_network, radial_network, simulate
from support.phasors import phasor
from support.spice import ngspice

TRANSIENTS = {
    "solid": (load_network("400kv"), Fault(type="AG", line="AB", position=0.47, resistance_ohm=1, at_s=0.2)),
    "resistor": (
        load_network("110kv"),
        Fault(type="BG", line="BC", position=0.3, resistance_ohm=1, at_s=0.2),
    ),
    "isolated": (load_network("10kv-isolated"), Fault(type="AG", line="F1", resistance_ohm=1, at_s=0.2)),
    "coil": (
        radial_network([Feeder(), Feeder(c0_uf=3)], earthing="coil"),
        Fault(type="CG", line="F1", resistance_ohm=5, at_s=0.2),
    ),
}


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize("earthing", TRANSIENTS)
def test_a_transient_is_within_one_percent_of_ngspice(earthing, tmp_path):
    network, fault = TRANSIENTS[earthing]
    ours = simulate(network, fault, inception_deg=70, duration_s=0.26)
    # ngspice needs the sources' phase, which is how far our inception angle has turned the healthy network.
    turn_rad = np.angle(phasor(ours, "va", 0) / phasor(simulate(network), "va", 0))
    theirs = ngspice(network, fault, turn_rad, ours.time_s[570:], tmp_path)
    errors = {
        name: np.abs(ours.channel(name)[570:] - x).max() / np.abs(x).max() for name, x in theirs.items()
    }
    print(f"{earthing}: {max(errors.values()):.3%} of peak, in {max(errors, key=errors.get)}")
    assert max(errors.values()) < 0.01


def opendss_currents(network, fault):
    """The RMS currents at the first relay, which is at its line's first bus."""
    dss = pytest.importorskip("opendssdirect", reason="opendssdirect.py is not installed")
    kv, bus = network.voltage_kv, {name: f"b{k}" for k, name in enumerate(network.buses)}
    script = ["clear", "set defaultbasefrequency=50", "new circuit.unused bus1=unused"]
    for k, source in enumerate(network.source):
        z0 = (
            source.z0_ohm
            + 3 * {"solid": 0, "resistor": source.earthing_ohm, "isolated": 1e7}[source.earthing]
        )
        script.append(
            f"new vsource.s{k} bus1={bus[source.bus]} basekv={kv} pu={source.voltage_pu}"
            f" angle={source.angle_deg}"
            f" z1=[{source.r1_ohm} {source.x1_ohm + 1e-9}] z0=[{z0.real} {z0.imag + 1e-9}]"
        )
    for line in network.line:
        inner = [f"{line.name}_{k}" for k in range(1, 20)]  # far finer than our sections
        points = [bus[line.buses[0]], *inner, bus[line.buses[1]]]
        script += [
            f"new line.{line.name}_{k} bus1={points[k]} bus2={points[k + 1]} length={line.length_km / 20}"
            f" r1={line.r1_ohm_per_km} x1={line.x1_ohm_per_km}"
            f" r0={line.r0_ohm_per_km} x0={line.x0_ohm_per_km} c1={line.c1_nf_per_km} c0={line.c0_nf_per_km}"
            for k in range(20)
        ]
    script += [
        f"new load.l{k} bus1={bus[load.bus]} kv={kv} conn=delta model=2 kva={load.mva * 1000}"
        f" pf={math.cos(load.lag_rad)}"
        for k, load in enumerate(network.load)
    ]
    place = f"{fault.line}_{round(fault.position * 20)}"
    nodes = [f"{place}.{'ABC'.index(phase) + 1}" for phase in fault.type.removesuffix("G")]
    if fault.type.endswith("G"):
        legs = [(nodes[0], f"{place}.0", fault.resistance_ohm)] + [(nodes[0], n, 1e-4) for n in nodes[1:]]
    else:
        legs = [(node, "star.1", fault.resistance_ohm / (1 if len(nodes) == 3 else 2)) for node in nodes]
    script += [
        f"new fault.f{k} phases=1 bus1={a} bus2={b} r={max(r, 1e-4)}" for k, (a, b, r) in enumerate(legs)
    ]
    engine = dss.NewContext()
    engine.Commands([*script, "solve mode=direct"])
    engine.Circuit.SetActiveElement(f"line.{network.relay[0].line}_0")
    return np.array(engine.CktElement.Currents()[:6]).view(complex)


@pytest.mark.parametrize(
    ("name", "line"), [("110kv", "BC"), ("110kv", "AB"), ("400kv", "AB"), ("10kv-isolated", "F1")]
)
def test_steady_fault_currents_are_within_half_a_percent_of_opendss(name, line):
    network, errors = load_network(name), []
    for kind in FAULT_TYPES:
        for position, ohm in ((0.2, 0), (0.8, 10)):
            fault = Fault(type=kind, line=line, position=position, resistance_ohm=ohm)
            seen = simulate(network, fault, duration_s=1)
            ours = np.array([phasor(seen, channel, 0.98) for channel in ("ia", "ib", "ic")])
            theirs = opendss_currents(network, fault)
            faulted = ["ABC".index(phase) for phase in kind.removesuffix("G")]
            errors += list(np.abs(np.abs(ours / theirs) - 1)[faulted])
            if kind.endswith("G") and len(kind) == 2:
                errors.append(abs(abs(ours.sum() / theirs.sum()) - 1))
    print(f"{name} {line}: {max(errors):.3%}")
    assert max(errors) < 0.005
