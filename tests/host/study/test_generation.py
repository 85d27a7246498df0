"""Faults with generation: the physical laws, sums by hand, and Stefani's published case."""

import cmath
import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from microrelay.study import iteration, run_study, to_document
from microrelay.study.iteration import Mode
from support.feeders import (
    EXAMPLES,
    PHASE_V,
    SECTION_OHM,
    SOURCE_OHM,
    as_complex,
    definite,
    feeder,
    named,
    reference,
    relay,
    scenario_of,
    write_study,
)

A = cmath.exp(2j * math.pi / 3)
TO_SEQUENCE = np.array([[1, 1, 1], [1, A, A * A], [1, A * A, A]]) / 3
THREE_PHASE = {"types": ["ABC"]}


def unit(kind, bus, **keys):
    return {"name": f"{kind} {bus}", "bus": bus, "kind": kind, "rated_a": 200, "power_kw": 0, **keys}


def breaches(path):
    """Check every solution of a study against OpenDSS's own admittance matrix and the laws, written afresh.

    From the solver it takes only the node voltages and the units' modes. Returns the number of solutions, and
    the worst current that breaks Kirchhoff's law, worst share by which a unit breaks its law, and worst fault
    voltage.
    """
    tables = tomllib.loads(path.read_text())
    dss = reference(path.parent / tables["feeder"])
    dss.Text.Command("solve")
    order = [name.lower() for name in dss.Circuit.YNodeOrder()]
    admittance = as_complex(dss.Circuit.SystemY()).reshape(len(order), -1).T
    grid_a = admittance @ as_complex(dss.Circuit.YNodeVArray())
    intervals = run_study(path).outcomes[0].checks.cold.intervals
    found, circuit = intervals.solutions, intervals.circuit
    assert found.converged.all()
    worst_a = worst_share = worst_v = 0.0
    for row, modes in enumerate(found.mode):
        fault, voltage_v = intervals.faults[found.fault[row]], intervals.node_voltages(row)
        left_a = admittance @ voltage_v - grid_a  # what units and the fault must bring to each node
        for at, (spec, mode) in enumerate(zip(tables["generator"], modes, strict=True)):
            nodes = [order.index(f"{spec['bus']}.{phase}") for phase in (1, 2, 3)]
            wanted_a = lawful_a(
                spec, mode, TO_SEQUENCE @ voltage_v[nodes], circuit.prefault_v[at], circuit.prefault_a[at]
            )
            left_a[nodes] -= np.linalg.solve(TO_SEQUENCE, wanted_a)
            if mode == Mode.INVERTER:
                worst_share = max(worst_share, abs(intervals.unit_a(row)[at] / wanted_a[1] - 1))
        faulted = [order.index(f"{fault.bus}.{'ABC'.index(p) + 1}") for p in fault.kind.removesuffix("G")]
        earthed = fault.kind.endswith("G")
        worst_a = max(
            worst_a, np.abs(np.delete(left_a, faulted)).max(), 0 if earthed else abs(left_a[faulted].sum())
        )
        worst_v = max(worst_v, np.abs(voltage_v[faulted] - (0 if earthed else voltage_v[faulted[0]])).max())
    return len(found.mode), worst_a, worst_share, worst_v


def lawful_a(spec, mode, sequence_v, prefault_v, prefault_a):
    """The zero-, positive- and negative-sequence currents that a unit must give at these voltages."""
    if mode == Mode.OFF:
        return np.zeros(3)
    if mode == Mode.IMPEDANCE:
        z = complex(*spec["impedance_ohm"])
        return np.array([0, prefault_a + (prefault_v - sequence_v[1]) / z, -sequence_v[2] / z])
    rated_a = spec.get("rated_a") or 1e3 * spec["rated_kva"] / 3 / PHASE_V
    r, limit_a = abs(sequence_v[1]) / PHASE_V, spec.get("limit_pu", 1.5) * rated_a
    assert spec["kind"] == "inverter" or r >= 0.5, "the crowbar should have fired"
    reactive_a = min(2 * (1 - r) * rated_a, limit_a)
    angle = cmath.phase(prefault_v if mode == Mode.HELD else sequence_v[1])
    return np.array(
        [0, complex(math.sqrt(limit_a**2 - reactive_a**2), -reactive_a) * cmath.rect(1, angle), 0]
    )


def test_every_solution_of_the_example_keeps_kirchhoffs_law_and_the_control_law():
    count, worst_a, worst_share, worst_v = breaches(EXAMPLES / "study.toml")
    print(f"{count} solutions: {worst_a:.2g} A, {worst_share:.2g} of the law, {worst_v:.2g} V at the fault")
    assert count > 2000
    assert worst_a < 0.01
    assert worst_share < 1e-5
    assert worst_v < 1e-6


@settings(max_examples=10)
@given(
    st.lists(st.integers(0, 100), min_size=3, max_size=6),
    st.lists(
        st.tuples(
            st.sampled_from(["inverter", "doubly-fed", "synchronous"]),
            st.integers(0, 100),
            st.integers(20, 400),
            st.floats(1, 1.5),
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_the_laws_hold_on_any_tree_with_any_units(tmp_path_factory, parents, units):
    buses = ["s", *(f"n{index}" for index in range(len(parents)))]
    sections = [f"{buses[parent % (index + 1)]}-{buses[index + 1]}" for index, parent in enumerate(parents)]
    generators = [
        unit(
            kind,
            buses[at % len(buses)],
            name=f"G{n}",
            rated_a=rated_a,
            limit_pu=limit,
            impedance_ohm=[1, 12],
            power_kw=300,
        )
        for n, (kind, at, rated_a, limit) in enumerate(units)
    ]
    _, worst_a, worst_share, _ = breaches(
        write_study(tmp_path_factory.mktemp("tree"), feeder(*sections), generator=generators)
    )
    assert worst_a < 0.01
    assert worst_share < 1e-5


def test_one_inverter_by_hand(tmp_path):
    """The inverter at a sees the divider E behind Z. With its voltage V real, |V - Z·I(V)| = |E|."""
    upstream = SOURCE_OHM + SECTION_OHM
    emf_v, z = PHASE_V * SECTION_OHM / (upstream + SECTION_OHM), 1 / (1 / upstream + 1 / SECTION_OHM)

    def current_a(volts):
        reactive_a = min(2 * (1 - volts / PHASE_V) * 200, 300)
        return complex(math.sqrt(300**2 - reactive_a**2), -reactive_a)

    volts = brentq(lambda v: abs(v - z * current_a(v)) - abs(emf_v), 0.3 * PHASE_V, PHASE_V)
    found = scenario_of(
        tmp_path,
        feeder("s-a", "a-b"),
        generator=[unit("inverter", "a")],
        relay=[relay("R", "s-a", definite(500, 2))],
        faults=THREE_PHASE,
    )
    fault = named(found["faults"], "fault", "ABC at b")
    during, after = fault["intervals"]
    assert during["units"]["inverter a"] == {
        "mode": "inverter",
        "voltage_pu": pytest.approx(volts / PHASE_V, rel=1e-5),
        "current_a": pytest.approx(300),
    }
    assert during["fault_a"][0] == pytest.approx(volts / abs(SECTION_OHM), rel=1e-5)
    assert fault["devices"][0]["current_a"][0] == pytest.approx(
        abs(volts / SECTION_OHM - current_a(volts)), rel=1e-5
    )
    assert after["start_s"] == pytest.approx(0.15 + 1.35 * volts / PHASE_V / 0.9, rel=1e-5)
    assert after["fault_a"][0] == pytest.approx(PHASE_V / abs(upstream + SECTION_OHM), rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "machines", "ohm"),
    [
        ({"kind": "synchronous"}, "subtransient", (0.02 + 0.2j) * PHASE_V / 200),
        ({"kind": "synchronous"}, "transient", (0.02 + 0.3j) * PHASE_V / 200),
        ({"kind": "synchronous"}, "steady", (0.02 + 1.5j) * PHASE_V / 200),
        ({"kind": "induction"}, "subtransient", (0.02 + 0.2j) * PHASE_V / 200),
        ({"kind": "induction"}, "transient", math.inf),
        ({"kind": "doubly-fed", "crowbar_peak_a": 6597}, "steady", 0.418 + 4.187j),
    ],
)
def test_a_machine_at_the_fault_adds_its_own_current(tmp_path, keys, machines, ohm):
    found = scenario_of(
        tmp_path, feeder("s-a"), generator=[unit("", "a") | keys], faults=THREE_PHASE | {"machines": machines}
    )
    assert found["fault_levels"]["a"]["ABC"] == pytest.approx(
        abs(PHASE_V / (SOURCE_OHM + SECTION_OHM) + PHASE_V / ohm), rel=2e-4
    )


def test_an_earthed_machine_feeds_all_three_sequences(tmp_path):
    machine = unit("synchronous", "a", x_zero_pu=0.1, r_over_x=0)
    found = scenario_of(tmp_path, feeder("s-a"), generator=[machine], faults={"machines": "transient"})
    loop_ohm = sum(1 / (1 / (SOURCE_OHM + SECTION_OHM) + 200 / (x * 1j * PHASE_V)) for x in (0.3, 0.2, 0.1))
    assert found["fault_levels"]["a"]["AG"] == pytest.approx(3 * PHASE_V / abs(loop_ohm), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "mode"),
    [({}, "impedance"), ({"crowbar_pu": 0.2}, "inverter"), ({"protection": "chopper"}, "inverter")],
)
def test_a_crowbar_fires_only_under_its_threshold(tmp_path, keys, mode):
    found = scenario_of(
        tmp_path, feeder("s-a", "a-b"), generator=[unit("doubly-fed", "a", **keys)], faults=THREE_PHASE
    )
    assert named(found["faults"], "bus", "b")["intervals"][0]["units"]["doubly-fed a"]["mode"] == mode


@pytest.mark.parametrize(
    ("code", "at_zero_s", "line"),
    [
        ("german", 0.15, lambda r: 0.15 + 1.35 * r / 0.9),
        ("irish", 0.625, lambda r: 0.625 + 2.375 * (r - 0.15) / 0.75),
        ("danish", 0.1, lambda r: 0.1 + 0.9 * (r - 0.15) / 0.6),
        ([[0.1, 0.05], [0.6, 2.05]], 0.05, lambda r: 0.05 + 4 * (r - 0.1)),
    ],
)
def test_ride_through_codes(tmp_path, code, at_zero_s, line):
    weak = "New Line.far bus1=b bus2=far linecode=z length=100"
    found = scenario_of(
        tmp_path,
        feeder("s-a", "a-b", extra=weak),
        generator=[unit("inverter", "a", ride_through=code)],
        faults=THREE_PHASE,
    )
    at_unit, beyond, far = (named(found["faults"], "bus", bus)["intervals"] for bus in ("a", "b", "far"))
    assert at_unit[1]["start_s"] == at_zero_s
    assert beyond[1]["start_s"] == pytest.approx(
        line(beyond[0]["units"]["inverter a"]["voltage_pu"]), rel=1e-4
    )
    assert len(far) == 1


def test_an_inverter_cut_off_from_the_grid_is_named_as_held(tmp_path):
    found = scenario_of(
        tmp_path, feeder("s-a", "a-b", "b-c"), generator=[unit("inverter", "b")], faults=THREE_PHASE
    )
    assert {f["bus"]: f["status"] for f in found["faults"]} == {
        "s": "held",
        "a": "held",
        "b": "held",
        "c": "converged",
    }
    assert any("ABC at a" in note and "held" in note for note in found["notes"])


def test_a_case_that_does_not_converge_is_named_and_gives_no_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(iteration, "MAX_ITERATIONS", 2)
    path = write_study(
        tmp_path,
        feeder("s-a", "a-b"),
        generator=[unit("inverter", "a")],
        relay=[relay("R", "s-a")],
        faults=THREE_PHASE,
    )
    document = to_document(run_study(path))
    found = document["scenarios"][0]
    fault = named(found["faults"], "fault", "ABC at b")
    assert (fault["status"], fault["intervals"], fault["devices"]) == ("not converged", [], [])
    assert found["fault_levels"]["b"]["ABC"] is None
    assert named(found["failures"], "fault", "ABC at b")["kind"] == "not converged"
    assert not document["passed"]


def test_the_example_shows_the_published_finding():
    document = to_document(run_study(EXAMPLES / "study.toml"), every_fault=False)
    assert document["passed"]
    fault = document["scenarios"][0]["shown"][0]
    first, backup = (named(fault["devices"], "name", name) for name in ("R2", "R1"))
    dropped_s = fault["intervals"][1]["start_s"]
    assert fault["intervals"][1]["dropped"]
    assert dropped_s < first["final_s"]

    before_s, after_s = (3 * 19.61 / ((amperes / 500) ** 2 - 1) + 0.491 for amperes in backup["current_a"])
    assert backup["final_s"] == pytest.approx(dropped_s + after_s * (1 - dropped_s / before_s), rel=1e-4)
    assert first["final_s"] == pytest.approx(0.544, rel=0.02)
    assert backup["final_s"] == pytest.approx(4.084, rel=0.05)
    assert abs(backup["conventional"]["final_s"] - backup["final_s"]) > 2
