"""Zones, margins, the three failures and proposed settings, on feeders simple enough for sums by hand."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microrelay.study import run_study, to_document
from support.feeders import (
    EXAMPLES,
    definite,
    fault_a,
    feeder,
    load,
    named,
    place,
    relay,
    scenario_of,
    write_study,
)

LINE = feeder("s-a", "a-b", "b-c", extra=load("a", 40) + load("c", 60))
UNLOADED = feeder("s-a", "a-b")
THREE_PHASE = {"types": ["ABC"]}
MEASURING_S = 0.01


def iec_s(current_a, pickup_a, multiplier):
    return multiplier * 0.14 / ((current_a / pickup_a) ** 0.02 - 1)


def melt_s(current_a, rating_a):
    return 4.9 / ((current_a / (2 * rating_a)) ** 2 - 1)


def clear_s(current_a, rating_a):
    return melt_s(current_a / 1.2, rating_a) + 0.012


def recloser(section, fast_s=0.02, slow_s=0.5, **keys):
    timings = {
        "fast": {"curve": "definite", "delay_s": fast_s},
        "slow": {"curve": "definite", "delay_s": slow_s},
    }
    return place("REC", section, pickup_a=300, **timings | keys)


def machine(bus, rated_kva):
    return {"name": "G", "bus": bus, "kind": "synchronous", "rated_kva": rated_kva, "power_kw": 0}


def kinds(found):
    return {(failure["kind"], failure["device"]) for failure in found["failures"]}


@pytest.mark.parametrize(("multiplier", "passed"), [(0.3, True), (0.15, False)])
def test_time_grading(tmp_path, multiplier, passed):
    relays = [
        relay("R1", "s-a", {"pickup_a": 400, "time_multiplier": multiplier}),
        relay("R2", "a-b", {"pickup_a": 200, "time_multiplier": 0.1}),
    ]
    found = scenario_of(tmp_path, UNLOADED, relay=relays, faults=THREE_PHASE)
    (margin,) = found["margins"]
    assert margin["margin_s"] == pytest.approx(
        iec_s(fault_a(1), 400, multiplier) - iec_s(fault_a(1), 200, 0.1), rel=1e-4
    )
    assert (margin["fault"], margin["passed"]) == ("ABC just ahead of R2", passed)
    assert kinds(found) == (set() if passed else {("grading", "R1")})


def test_grading_is_checked_at_the_primarys_instantaneous_pickup(tmp_path):
    relays = [
        relay("R1", "s-a", {"pickup_a": 400, "time_multiplier": 0.2}),
        relay("R2", "a-b", {"pickup_a": 200, "time_multiplier": 0.2}, definite(2500, 0)),
    ]
    (margin,) = scenario_of(tmp_path, UNLOADED, relay=relays, faults=THREE_PHASE)["margins"]
    assert margin["margin_s"] == pytest.approx(iec_s(2500, 400, 0.2) - iec_s(2500, 200, 0.2), rel=2e-3)


def test_fuse_behind_fuse_and_relay_above_fuse(tmp_path):
    fuses = [place("F1", "a-b", rating=200), place("F2", "b-c", rating=65)]
    found = scenario_of(
        tmp_path,
        feeder("s-a", "a-b", "b-c"),
        relay=[relay("R", "s-a", definite(600, 0.4))],
        fuse=fuses,
        faults=THREE_PHASE,
    )
    behind, above = (
        named(found["margins"], "rule", rule) for rule in ("fuse behind fuse", "relay above fuse")
    )
    assert behind["margin_s"] == pytest.approx(
        0.75 * melt_s(fault_a(2), 200) - clear_s(fault_a(2), 65), rel=2e-3
    )
    assert above["margin_s"] == pytest.approx(0.4 + MEASURING_S - clear_s(fault_a(2), 200), rel=2e-3)
    assert (behind["passed"], above["passed"]) == (True, False)


@pytest.mark.parametrize(("fast_trips", "dead_s", "k"), [(1, 2, 1.25), (2, 0.5, 1.8), (2, 1.2, 1.35)])
def test_fuse_saving(tmp_path, fast_trips, dead_s, k):
    devices = {
        "recloser": [recloser("s-a", fast_trips=fast_trips, slow_trips=2, dead_s=dead_s)],
        "fuse": [place("F", "a-b", rating=300)],
    }
    saving, slow = scenario_of(tmp_path, UNLOADED, faults=THREE_PHASE, **devices)["margins"]
    assert saving["margin_s"] == pytest.approx(
        0.75 * melt_s(fault_a(1), 300) - k * (0.02 + MEASURING_S), abs=1e-4
    )
    assert slow["margin_s"] == pytest.approx(0.5 + MEASURING_S - clear_s(fault_a(2), 300), rel=2e-3)


def test_fuse_blowing_needs_every_trip_slower_than_the_fuse(tmp_path):
    devices = {"recloser": [recloser("s-a", scheme="fuse-blowing")], "fuse": [place("F", "a-b", rating=200)]}
    (margin,) = scenario_of(tmp_path, UNLOADED, faults=THREE_PHASE, **devices)["margins"]
    assert margin["margin_s"] == pytest.approx(0.02 + MEASURING_S - clear_s(fault_a(2), 200), rel=2e-3)
    assert not margin["passed"]


@pytest.mark.parametrize(
    ("fast_trips", "cycles", "k"), [(2, 25, 2.7), (1, 90, 2.1), (0, 240, 1.45), (1, 70, 2.3)]
)
def test_fuse_above_recloser(tmp_path, fast_trips, cycles, k):
    below = recloser("a-b", fast_trips=fast_trips, slow_trips=4 - fast_trips, dead_s=cycles / 50)
    (margin,) = scenario_of(
        tmp_path, UNLOADED, fuse=[place("F", "s-a", rating=900)], recloser=[below], faults=THREE_PHASE
    )["margins"]
    assert margin["first_s"] == pytest.approx(k * (0.5 + MEASURING_S))


@pytest.mark.parametrize(("reset", "carried_s"), [({}, 0.51), ({"reset": "inverse", "reset_s": 20}, None)])
def test_a_relay_must_outlast_the_reclosers_sequence(tmp_path, reset, carried_s):
    above = relay("R", "s-a", {"pickup_a": 400, "time_multiplier": 0.5, **reset})
    (margin,) = scenario_of(
        tmp_path, UNLOADED, relay=[above], recloser=[recloser("a-b", dead_s=1)], faults=THREE_PHASE
    )["margins"]
    relay_s = iec_s(fault_a(1), 400, 0.5)
    # The fast trip is reset fully. Three slow trips add up, less two dead times of 1 s in a reset of 10 s.
    carried_s = carried_s or 3 * 0.51 - 2 * 0.1 * relay_s
    assert margin["margin_s"] == pytest.approx(relay_s - carried_s, rel=1e-3)
    assert margin["passed"] == (not reset)


def test_generation_blinds_the_feeder_relay(tmp_path):
    tables = {"relay": [relay("R", "s-a", definite(1300, 0.1, direction="forward"))], "faults": THREE_PHASE}
    script = feeder("s-a", "a-b", "b-c")
    assert not scenario_of(tmp_path, script, **tables)["failures"]
    assert kinds(scenario_of(tmp_path, script, generator=[machine("a", 60_000)], **tables)) == {
        ("blinding", "R")
    }


@pytest.mark.parametrize(
    ("direction", "failures"), [("none", {("sympathetic trip", "healthy")}), ("forward", set())]
)
def test_a_healthy_feeder_trips_for_its_neighbours_fault_unless_directional(tmp_path, direction, failures):
    relays = [
        relay("healthy", "s-a", definite(300, 0.1, direction=direction)),
        relay("faulty", "s-b", definite(300, 0.4)),
    ]
    assert (
        kinds(scenario_of(tmp_path, feeder("s-a", "s-b"), relay=relays, generator=[machine("a", 10_000)]))
        == failures
    )


def test_generation_melts_a_fuse_ahead_of_the_recloser(tmp_path):
    tables = {
        "recloser": [recloser("s-a", direction="forward")],
        "fuse": [place("F", "a-b", rating=300)],
        "faults": THREE_PHASE,
    }
    assert not scenario_of(tmp_path, UNLOADED, **tables)["failures"]
    assert kinds(scenario_of(tmp_path, UNLOADED, generator=[machine("a", 15_000)], **tables)) == {
        ("fuse melts first", "F")
    }


def test_a_pickup_under_the_load_fails(tmp_path):
    assert ("load", "R") in kinds(scenario_of(tmp_path, LINE, relay=[relay("R", "s-a", definite(90, 1))]))


def test_proposals_follow_the_setting_rules(tmp_path):
    found = scenario_of(tmp_path, LINE, relay=[relay("R1", "s-a"), relay("R2", "b-c")], faults=THREE_PHASE)
    (time_1, instant_1), (time_2, instant_2) = (device["stages"] for device in found["devices"])
    assert 1.5 * 100 <= time_1["pickup_a"] <= 1.55 * 100
    assert 1.5 * 60 <= time_2["pickup_a"] <= 1.55 * 60
    assert instant_1["pickup_a"] == pytest.approx(1.25 * fault_a(2), rel=0.01)
    assert instant_2["pickup_a"] == pytest.approx(0.5 * fault_a(2), rel=0.01)
    assert time_2["time_multiplier"] == 0.05
    at_a = instant_2["pickup_a"]
    wanted_s = iec_s(at_a, time_2["pickup_a"], 0.05) + 0.3
    assert time_1["time_multiplier"] == pytest.approx(
        wanted_s / iec_s(at_a, time_1["pickup_a"], 1), abs=0.011
    )
    assert {stage["direction"] for device in found["devices"] for stage in device["stages"]} == {"none"}
    assert not found["failures"]


def test_given_values_stay_unless_all_are_proposed(tmp_path):
    path = write_study(tmp_path, LINE, relay=[relay("R", "s-a", {"curve": "ieee-very", "pickup_a": 777})])
    kept, afresh = (run_study(path, propose=p).outcomes[0].checks.devices[0].stages[0] for p in (False, True))
    assert (kept.pickup_a, kept.curve.name) == (777, "ieee-very")
    assert (afresh.pickup_a < 200, afresh.curve.name) == (True, "ieee-very")


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.integers(0, 100), st.booleans(), st.integers(5, 60)), min_size=2, max_size=6),
    st.integers(0, 100),
)
def test_proposals_pass_their_own_checks_on_any_tree(tmp_path_factory, branches, unit_at):
    buses = ["s", *(f"n{index}" for index in range(len(branches)))]
    sections = [f"{buses[parent % (i + 1)]}-{buses[i + 1]}" for i, (parent, _, _) in enumerate(branches)]
    loads = "".join(load(bus, amperes) for bus, (_, _, amperes) in zip(buses[1:], branches, strict=True))
    relays = [
        relay(s, s) for s, (_, fitted, _) in zip(sections, branches, strict=True) if fitted or s[0] == "s"
    ]
    generator = [machine(buses[unit_at % len(buses)], 4000)]
    found = scenario_of(
        tmp_path_factory.mktemp("tree"), feeder(*sections, extra=loads), relay=relays, generator=generator
    )
    assert not found["failures"]


def test_direction_is_proposed_only_where_generation_feeds_back(tmp_path):
    script = feeder("s-a", "s-b", extra=load("a", 50) + load("b", 50))
    found = scenario_of(
        tmp_path, script, relay=[relay("A", "s-a"), relay("B", "s-b")], generator=[machine("a", 8000)]
    )
    assert [device["stages"][0]["direction"] for device in found["devices"]] == ["forward", "none"]
    assert not found["failures"]


def test_a_ring_is_graded_round_both_ways(tmp_path):
    sections = ("s-a", "a-b", "b-s")
    names = [*sections, *(section[::-1] for section in sections)]
    relays = [relay(name, name, {"curve": "definite"}) for name in names]
    found = scenario_of(
        tmp_path, feeder(*sections, extra=load("a", 50) + load("b", 50)), relay=relays, faults=THREE_PHASE
    )
    assert {device["name"]: device["backups"] for device in found["devices"]} == {
        "s-a": [],
        "a-b": ["s-a"],
        "b-s": ["a-b"],
        "s-b": [],
        "b-a": ["s-b"],
        "a-s": ["b-a"],
    }
    assert [device["stages"][0]["delay_s"] for device in found["devices"]] == [0.6, 0.3, 0, 0, 0.3, 0.6]
    assert named(found["devices"], "name", "b-s")["stages"][0]["direction"] == "forward"
    assert {
        d["name"] for d in named(found["faults"], "fault", "ABC at a")["devices"] if d["role"] == "primary"
    } == {"s-a", "b-a"}


def test_misplaced_devices_are_pointed_out(tmp_path):
    relays = [relay("head", "s-a"), relay("looped", "a-b"), relay("backwards", "d-c")]
    notes = " ".join(scenario_of(tmp_path, feeder("s-a", "a-b", "b-c", "a-c", "c-d"), relay=relays)["notes"])
    assert "looped is in a loop" in notes
    assert "backwards faces the grid" in notes


def test_each_scenario_gets_its_own_group():
    document = to_document(run_study(EXAMPLES / "propose.toml"), every_fault=False)
    assert document["passed"]
    normal, dark, shortened = document["scenarios"]
    assert [(s["group"], len(s["units"])) for s in document["scenarios"]] == [(1, 2), (2, 0), (3, 1)]
    assert [s["devices"][0]["stages"][0]["direction"] for s in (normal, dark)] == ["forward", "none"]
    assert shortened["bus_count"] == 37 - 9
    assert shortened["devices"][1]["load_a"] < normal["devices"][1]["load_a"]


def test_closing_a_tie_changes_who_backs_up_whom(tmp_path):
    script = feeder("s-a", "s-b", "a-c", "b-c", "c-d", extra="Disable Line.b-c\n" + load("d", 50))
    scenarios = [{"name": "normal"}, {"name": "transfer", "open": ["a-c"], "close": ["Line.B-C"]}]
    path = write_study(
        tmp_path, script, relay=[relay(s, s) for s in ("s-a", "s-b", "c-d", "b-c")], scenario=scenarios
    )
    normal, transfer = to_document(run_study(path))["scenarios"]
    assert [named(s["devices"], "name", "c-d")["backups"] for s in (normal, transfer)] == [["s-a"], ["b-c"]]
    assert "b-c is out of service: its branch is open or dead." in normal["notes"]
