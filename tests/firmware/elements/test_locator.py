"""The fault locator. The true place and resistance are those that the network simulator was given."""

import cmath
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from microrelay.network import Switching, load_network, simulate
from microrelay.network.events import FAULT_TYPES
from microrelay.records import read_record
from microrelay.signals import State, play_states
from support.lines import (
    AT_MS,
    LINE,
    REMOTE_OHM,
    ZONE_1,
    fault,
    faulted,
    line_settings,
    local_ohm,
    two_ended,
)

SOURCES = {
    "local_source_ohm": [local_ohm().real, local_ohm().imag],
    "remote_source_ohm": [REMOTE_OHM.real, REMOTE_OHM.imag],
}
SAHA = line_settings(line=SOURCES)
OPENING = [Switching(line="AB", bus="A", action="open", at_s=0.09)]


@given(st.sampled_from(FAULT_TYPES), st.floats(0.02, 0.95), st.sampled_from([0, 5, 20]), st.integers(-15, 15))
def test_saha_finds_place_and_resistance_before_the_breaker_opens(sim, kind, position, resistance_ohm, load):
    waveforms = faulted(kind, position, resistance_ohm, two_ended(1, load), 0.2, switchings=OPENING)
    (found,) = sim.replay(waveforms, SAHA).reports["elements.locator"]["faults"]
    assert found["method"] == "saha"
    assert found["distance_km"] == pytest.approx(60 * position, abs=0.6 if resistance_ohm else 0.3)
    assert found["resistance_ohm"] == pytest.approx(resistance_ohm, rel=0.1, abs=0.2)
    assert found["ms"] == pytest.approx(AT_MS, abs=5)


@pytest.mark.parametrize(("kind", "km"), [("BC", 220), ("AG", 140)])
def test_the_published_400_kv_faults_read_within_300_m(sim, kind, km):
    network = load_network("400kv")
    line = network.line[0].model_dump(include={*LINE, "c1_nf_per_km", "c0_nf_per_km"})
    settings = line_settings(system={"voltage_kv": 400, "ct_primary_a": 1500}, line=line)
    result = sim.replay(faulted(kind, km / 300, network=network, duration_s=0.2), settings)
    assert result.distance_km == pytest.approx(km, abs=0.3)


def test_without_sources_takagi_serves_and_says_so(sim):
    result = sim.replay(faulted("AG", 0.4, 5), line_settings())
    assert result.to_json()["locator_method"] == "takagi"
    assert result.distance_km == pytest.approx(24, abs=0.6)
    assert not result.trip


def test_a_stale_local_source_does_no_harm(sim):
    result = sim.replay(faulted("AG", 0.8, 20, two_ended(3)), SAHA)
    assert result.distance_km == pytest.approx(48, abs=0.6)


def test_a_second_root_on_the_line_is_reported(sim):
    stiff = {"source.B.r1_ohm": 0.9, "source.B.x1_ohm": 7.4}
    waveforms = faulted("ABC", 0.5, 19, two_ended(10, -15, **stiff, **{"line.c1_nf_per_km": 0}))
    found = sim.replay(waveforms, line_settings(line={"remote_source_ohm": [0.9, 7.4]})).location
    assert found["distance_km"] < found["other_km"] == pytest.approx(30, abs=0.6)


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_record_that_ends_a_cycle_into_the_fault_is_enough(sim, kind):
    assert sim.replay(faulted(kind, 0.5, duration_s=0.062), SAHA).distance_km == pytest.approx(30, abs=0.6)


def test_a_fault_that_goes_out_by_itself_is_located_once(sim):
    waveforms = simulate(two_ended(), fault("CG", 0.3, duration_s=0.025), duration_s=0.3)
    (found,) = sim.replay(waveforms, SAHA).reports["elements.locator"]["faults"]
    assert found["distance_km"] == pytest.approx(18, abs=0.3)


def test_the_last_four_faults_are_kept_oldest_first(sim):
    faults = [fault("AG", n / 10, after_ms=200 * (n - 1), duration_s=0.05) for n in range(1, 7)]
    found = sim.replay(simulate(two_ended(), faults, duration_s=1.4), SAHA).reports["elements.locator"]
    assert [each["distance_km"] for each in found["faults"]] == pytest.approx([18, 24, 30, 36], abs=0.3)


def test_switching_on_to_a_fault_uses_the_reactance(sim):
    dead = State(duration_s=0.04, current_a=0, voltage_pu=0)
    z_ohm = 20 * complex(0.1188, 0.395) + 3
    lag_deg = math.degrees(cmath.phase(z_ohm))
    short = State(duration_s=0.15, current_a=3000, lag_deg=lag_deg, voltage_pu=3000 * abs(z_ohm) / 63509)
    found = sim.replay(play_states([dead, short], voltage_kv=110), SAHA).location
    assert (found["method"], found["distance_km"]) == ("reactance", pytest.approx(20, abs=0.1))
    assert found["resistance_ohm"] == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_fault_behind_has_no_location(sim, kind):
    assert sim.replay(faulted(kind, None, 2), SAHA).distance_km is None


def test_a_load_step_has_no_location(sim):
    states = [State(duration_s=0.04, current_a=100), State(duration_s=0.2, current_a=700, voltage_pu=0.95)]
    assert sim.replay(play_states(states, voltage_kv=110), SAHA).distance_km is None


def replay_recording(sim, entry, system, length_km, z1, z0):
    mapping = {name.lower(): f"#{found['index']}" for name, found in entry["channels"].items() if found}
    line = dict(zip(LINE, (length_km, z1.real, z1.imag, z0.real, z0.imag), strict=True))
    return sim.replay(read_record(entry["path"], mapping), line_settings(ZONE_1, system=system, line=line))


def test_sel311_is_located_where_the_recording_relay_put_it(sim, recordings):
    entry = recordings["sel311"]
    line = entry["line"]
    z1, z0 = (
        cmath.rect(ohm * line["PTR"] / line["CTR"], math.radians(angle))
        for ohm, angle in (line["Z1_sec_ohm"], line["Z0_sec_ohm"])
    )
    result = replay_recording(
        sim, entry, {"frequency_hz": 60, "voltage_kv": 50, "ct_primary_a": 1200}, 1, z1, z0
    )
    assert result.distance_km == pytest.approx(entry["relay_reported"]["value"]["location"], abs=0.02)
    assert not result.trip  # nor did the recording relay's zone 1


@pytest.mark.parametrize(("name", "trips"), [("xtz", True), ("ymz", False)])
def test_a_220_kv_fault_trips_zone_1_on_its_own_line_only(sim, recordings, name, trips):
    line = recordings[name]["line"]
    z1, z0 = complex(*line["z1_ohm_km"]), complex(*line["z0_ohm_km"])
    system = {"voltage_kv": 220, "ct_primary_a": 1600}
    result = replay_recording(sim, recordings[name], system, line["length_km"], z1, z0)
    assert result.tripped_by == ["Z1"] * trips
    assert (result.distance_km < line["length_km"]) == trips
    assert result.first("vt_lost") is None


def test_the_arithmetic_stays_within_32_bits_on_a_fault_that_clips(checked):
    waveforms = faulted("BC", 0.5, network=two_ended(0.1), duration_s=0.075)
    result = checked.replay(waveforms, line_settings(system={"ct_primary_a": 90}), settle_cycles=3)
    assert result.clipped
    assert result.distance_km == pytest.approx(30, abs=3)
