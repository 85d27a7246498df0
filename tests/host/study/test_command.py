"""`microrelay coordinate` from end to end: its outputs, exported settings, and the proof on the firmware."""

import base64
import json
import re
import xml.etree.ElementTree as ET

import pytest

from microrelay import load_settings
from microrelay.cli import main
from microrelay.study import device_settings, run_study
from microrelay.study.verify import verify
from support.feeders import EXAMPLES, definite, fault_a, feeder, load, place, relay, write_study

SCRIPT = feeder("s-a", "a-b", "b-c", extra=load("a", 40) + load("c", 60))
UNIT = {
    "name": "G",
    "bus": "b",
    "kind": "synchronous",
    "rated_kva": 9000,
    "power_kw": 500,
    "ride_through": "danish",
}
FEW = {"types": ["ABC", "BC", "AG"]}


def coordinate(*arguments):
    return main(["coordinate", *map(str, arguments)])


def test_the_table_shows_the_fault_that_is_asked_for(capsys):
    assert coordinate(EXAMPLES / "study.toml", "--fault", "r2:abc") == 0
    text = capsys.readouterr().out
    assert "Fault ABC just ahead of R2" in text
    assert "65 A generic" in text
    assert text.endswith("All checks pass.\n")


def test_a_failed_check_and_bad_input_have_their_own_status(tmp_path, capsys):
    path = write_study(tmp_path, SCRIPT, relay=[relay("R", "s-a", definite(9000, 0.1))])
    assert coordinate(path, "--json") == 1
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (document["format"], document["passed"]) == (1, False)
    assert document["scenarios"][0]["faults"][-11]["devices"][0]["final_s"] is None
    assert coordinate(path, "--propose") == 0
    assert coordinate(tmp_path / "absent.toml") == 2


def test_without_devices_the_fault_levels_are_printed(tmp_path, capsys):
    path = write_study(tmp_path, SCRIPT)
    assert coordinate(path, "--report", tmp_path / "r.html") == 0
    assert "Fault currents at inception" in capsys.readouterr().out
    assert coordinate(path, "--verify") == 2


def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path):
    name = "<b>$x^$ 中"
    devices = {"relay": [relay(name, "s-a")], "fuse": [place("F", "b-c", rating=65)]}
    path = write_study(
        tmp_path, SCRIPT, title="<script>", generator=[UNIT], faults=FEW | {"show": ["b:ABC"]}, **devices
    )
    coordinate(path, "--report", tmp_path / "new" / "r.html")
    page = (tmp_path / "new" / "r.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert name not in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(link.startswith("data:") for link in links)
    curves, timeline = (
        "".join(ET.fromstring(base64.b64decode(x.partition(",")[2])).itertext()) for x in links[1:]
    )
    assert name in curves
    assert "out at 0.100 s" in timeline


def test_exported_settings_load_with_a_group_for_each_scenario(tmp_path):
    scenarios = [{"name": "usual"}, {"name": "light", "load_scale": 0.5, "generation": []}]
    path = write_study(tmp_path, SCRIPT, relay=[relay("../R 1", "s-a")], generator=[UNIT], scenario=scenarios)
    assert coordinate(path, "--export", tmp_path / "out") == 0
    (written,) = (tmp_path / "out").iterdir()
    settings = load_settings(written)
    usual, light = settings.overcurrent[0], settings.group["2"].overcurrent[0]
    assert (settings.system.frequency_hz, settings.system.voltage_kv) == (50, 20)
    assert (usual.pickup_a, usual.direction) == (pytest.approx(150, rel=0.02), "forward")
    assert (light.pickup_a, light.direction) == (pytest.approx(75, rel=0.02), "none")
    assert coordinate(path, "--export", tmp_path / "out") == 0


def test_export_overwrites_nothing_else_and_knows_the_relays_limits(tmp_path, capsys):
    path = write_study(tmp_path, SCRIPT, relay=[relay("study", "s-a")], faults=FEW)
    before = path.read_text()
    assert coordinate(path, "--export", tmp_path) == 2
    assert path.read_text() == before
    write_study(
        tmp_path, SCRIPT, relay=[relay("R", "s-a")], faults=FEW, scenario=[{"name": n} for n in "12345"]
    )
    assert coordinate(path, "--export", tmp_path) == 2
    assert "4 setting groups" in capsys.readouterr().err


def test_the_firmware_agrees_with_the_published_example(tmp_path, capsys):
    text = (EXAMPLES / "study.toml").read_text().replace("feeder.dss", (EXAMPLES / "feeder.dss").as_posix())
    some = '[faults]\nbuses = [701, 724, 734, 741]\ntypes = ["ABC", "BC", "AG", "CAG"]'
    (tmp_path / "study.toml").write_text(text.replace("[faults]", some))
    assert coordinate(tmp_path / "study.toml", "--verify", "--json") == 0
    proof = json.loads(capsys.readouterr().out)["verification"]
    assert not any(entry["marginal"] for entry in proof["devices"])
    assert [(entry["device"], entry["faults"], entry["trips"]) for entry in proof["devices"]] == [
        ("R1", 36, 32),
        ("R2", 36, 24),
    ]


def test_the_firmware_agrees_in_every_group_and_through_a_reclosing(tmp_path, sim):
    tables = {
        "relay": [relay("R", "s-a")],
        "recloser": [place("REC", "b-c", dead_s=0.3)],
        "scenario": [{"name": "usual"}, {"name": "heavy", "load_scale": 3}],
    }
    result = run_study(write_study(tmp_path, SCRIPT, generator=[UNIT], faults=FEW, **tables))
    proof = verify(result, device_settings(result), sim)
    assert proof["passed"]
    assert [entry["trips"] for entry in proof["devices"] if entry["device"] == "REC"] == [2 * 6, 2 * 6]


@pytest.mark.parametrize("change", [{"time_multiplier": 0.55}, {"direction": "none"}, {"pickup_a": 9000}])
def test_verification_notices_settings_that_are_not_the_studys(tmp_path, sim, change):
    stage = {"curve": "iec-standard", "pickup_a": 300, "time_multiplier": 0.5, "direction": "forward"}
    result = run_study(
        write_study(
            tmp_path,
            SCRIPT,
            relay=[relay("R", "s-a", stage)],
            generator=[UNIT | {"ride_through": "never"}],
            faults={"types": ["ABC"]},
        )
    )
    settings = device_settings(result)["R"]
    assert verify(result, {"R": settings}, sim)["passed"]
    assert not verify(result, {"R": settings.changed(overcurrent=[stage | change])}, sim)["passed"]


def test_a_fault_right_at_a_pickup_is_marginal_and_not_wrong(tmp_path, sim):
    stages = [definite(300, 0.3), definite(1.01 * fault_a(1), 0)]
    result = run_study(
        write_study(tmp_path, feeder("s-a"), relay=[relay("R", "s-a", *stages)], faults={"types": ["ABC"]})
    )
    lower = device_settings(result)["R"].changed(overcurrent=[stages[0], definite(0.99 * fault_a(1), 0)])
    proof = verify(result, {"R": lower}, sim)
    assert proof["passed"]
    assert [miss["fault"] for miss in proof["devices"][0]["marginal"]] == ["ABC at a"]


@pytest.mark.parametrize("source", ["s", "s.1.3.2"])
def test_the_firmware_finds_the_same_directions_in_either_phase_order(tmp_path, sim, source):
    stages = [
        definite(100, 0.1, measures="earth"),
        definite(100, 0.15, measures="negative"),
        definite(400, 0.2),
    ]
    forward = relay("R", "a-b", *(stage | {"direction": "forward"} for stage in stages))
    earthed = UNIT | {"x_zero_pu": 0.1, "ride_through": "never"}
    script = SCRIPT.replace("bus1=s basekv", f"bus1={source} basekv")
    result = run_study(write_study(tmp_path, script, relay=[forward], generator=[earthed], faults=FEW))
    (entry,) = verify(result, device_settings(result), sim)["devices"]
    assert (entry["faults"], entry["trips"], entry["disagreements"]) == (15, 9, [])
