"""Fault currents without generation, against a published table, OpenDSS and sums by hand."""

import csv
import math

import numpy as np
import pytest

from microrelay.study import run_study
from support.feeders import (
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

EVERY_TYPE = ["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC", "ABCG"]
BOLTED_OHM = 1e-6

# Delta-wye and single-phase transformers, a lateral, an open switch, a loop and capacitors.
MIXED = feeder(
    "s-a",
    "a-b",
    "b-c",
    "a-c",
    extra="""
    New Line.lateral phases=1 bus1=b.2 bus2=l.2 R1=1 X1=0.8 R0=1 X0=0.8 length=2
    New Line.two phases=2 bus1=c.3.1 bus2=m.3.1 R1=0.5 X1=0.4 R0=0.9 X0=1.5 length=2
    New Transformer.t buses=[c lv] conns=[delta wye] kvs=[20 0.4] kvas=[630 630] xhl=5
    New Transformer.pole phases=1 windings=3 buses=[l.2 house.1.0 house.0.2] kvs=[11.547 0.23 0.23]
    ~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4
    New Line.tie bus1=c bus2=beyond switch=yes
    Open Line.tie 2
    New Capacitor.c bus1=b kv=20 kvar=900
    New Load.lv bus1=lv kv=0.4 kw=300 pf=0.9
    New Load.m bus1=m.1.3 phases=1 conn=delta kv=20 kw=400 pf=0.9
    """,
)


def opendss_fault_a(dss, bus, kind):
    """Each phase's current into the fault: a star of small resistors whose point is earth or a spare node."""
    nodes = ["ABC".index(phase) + 1 for phase in kind.removesuffix("G")]
    point = 0 if kind.endswith("G") else 9
    for phase in (1, 2, 3):
        ends = f"bus1={bus}.{phase} bus2={bus}.{point} enabled=yes" if phase in nodes else "enabled=no"
        dss.Text.Command(f"edit fault.f{phase} {ends}")
    dss.Text.Command("solve")
    currents_a = np.zeros(3)
    for phase in nodes:
        dss.Circuit.SetActiveElement(f"fault.f{phase}")
        currents_a[phase - 1] = abs(as_complex(dss.CktElement.Currents())[0])
    return currents_a


def worst_error_against_opendss(folder, path):
    faults = scenario_of(folder, path, faults={"types": EVERY_TYPE})["faults"]
    dss = reference(path)
    for phase in (1, 2, 3):
        dss.Text.Command(f"new fault.f{phase} phases=1 bus1={faults[0]['bus']}.1 r={BOLTED_OHM}")
    errors = []
    for fault in faults:
        expected_a = opendss_fault_a(dss, fault["bus"], fault["type"])
        errors.append(
            np.max(np.abs(fault["intervals"][0]["fault_a"] - expected_a) / np.maximum(expected_a, 1e-3))
        )
    print(f"{path.name}: {len(errors)} faults, worst error {max(errors):.4%}")
    return max(errors)


@pytest.mark.parametrize("name", ["13Bus/IEEE13Nodeckt.dss", "37Bus/ieee37.dss"])
def test_every_fault_agrees_with_opendss_on_the_ieee_feeders(shared, tmp_path, name):
    assert worst_error_against_opendss(tmp_path, shared / "feeders" / name) < 0.01


def test_every_fault_agrees_with_opendss_on_a_meshed_unbalanced_feeder(tmp_path):
    (tmp_path / "mixed.dss").write_text(MIXED)
    assert worst_error_against_opendss(tmp_path, tmp_path / "mixed.dss") < 0.001


def test_all_phase_faults_match_the_published_table(shared, tmp_path):
    folder = shared / "feeders" / "ShortCircuitCases"
    faults = scenario_of(tmp_path, folder / "ieee37_SC_Currents.dss", faults={"types": ["ABC"]})["faults"]
    with open(folder / "ieee37_all_phase_fault_RDAP_vs_OpenDSS.csv", encoding="utf-8-sig") as file:
        rows = [row for row in csv.reader(file) if row and row[0].isdigit()]
    assert len(rows) == 35
    errors = {"RDAP": [], "OpenDSS": []}
    for row in rows:
        found_a = np.array(named(faults, "bus", row[0].replace("799", "799r"))["intervals"][0]["fault_a"])
        errors["OpenDSS"].append(np.abs(found_a / np.array(row[6:9], float) - 1).max())
        if row[0] != "775":  # there the table's own two columns differ by 84%
            errors["RDAP"].append(np.abs(found_a / np.array(row[1:4], float) - 1).max())
    print({column: f"{max(each):.3%}" for column, each in errors.items()})
    assert max(errors["OpenDSS"] + errors["RDAP"]) < 0.01


def test_fault_resistance_by_hand(tmp_path):
    levels = scenario_of(tmp_path, feeder("s-a"), faults={"resistance_ohm": 5})["fault_levels"]["a"]
    z = SOURCE_OHM + SECTION_OHM
    assert levels["ABC"] == pytest.approx(PHASE_V / abs(z + 5), rel=1e-4)
    assert levels["BG"] == pytest.approx(PHASE_V / abs(z + 5), rel=1e-4)
    assert levels["CA"] == pytest.approx(math.sqrt(3) * PHASE_V / abs(2 * z + 5), rel=1e-4)
    earth_a = -PHASE_V / (z + 2 * 5)  # the sum of the two faulted phases
    between_a = -1j * math.sqrt(3) * PHASE_V / (2 * z)
    assert levels["BCG"] == pytest.approx(
        max(abs(earth_a / 2 + between_a), abs(earth_a / 2 - between_a)), rel=1e-4
    )


def test_only_the_phases_that_a_live_bus_has_are_faulted(tmp_path):
    levels = scenario_of(tmp_path, MIXED)["fault_levels"]
    assert set(levels["l"]) == {"BG"}
    assert set(levels["m"]) == {"AG", "CG", "CA", "CAG"}
    assert "beyond" not in levels


def test_sensitivity_takes_conductors_hot(tmp_path):
    tables = {"relay": [relay("R", "s-a", definite(1000, 0.1))], "faults": {"types": ["ABC"]}}
    found = scenario_of(tmp_path, feeder("s-a", "a-b"), rules={"conductor_c": 120}, **tables)["sensitivity"][
        0
    ]
    hot_ohm = complex(0.6 * (1 + 0.004 * 100), 1.2)
    assert found["ratio"] == pytest.approx(PHASE_V / abs(SOURCE_OHM + 2 * hot_ohm) / 1000, rel=1e-4)


def test_earth_faults_on_an_unearthed_network_are_not_held_against_overcurrent_stages(tmp_path):
    extra = """New Transformer.t buses=[s d] conns=[delta delta] kvs=[20 20] kvas=[9000 9000] xhl=5
    New Line.cable bus1=d bus2=e R1=0.2 X1=0.1 R0=0.8 X0=0.4 C1=300 C0=300 length=3"""
    result = run_study(write_study(tmp_path, feeder(extra=extra), relay=[relay("R", "d-e")]))
    assert result.passed
    assert any("unearthed" in note for note in result.outcomes[0].notes)
    assert {stage.measures for stage in result.outcomes[0].checks.devices[0].stages} == {"phase"}
