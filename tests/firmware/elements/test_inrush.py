"""Second-harmonic restraint, on equations and on public recordings."""

import pytest

from benchmarks.testset import DISTORTED, on_time, play, trip_s
from microrelay.records import read_record
from microrelay.signals import disturbance
from support.settings import make_settings, stage


def restrained(pickup_a=400, system=None, inrush=None, **keys):
    keys = {"inrush_restraint": True} | keys
    return make_settings(system, overcurrent=[stage(pickup_a, "none", "I>", **keys)], inrush=inrush or {})


@pytest.mark.parametrize("measures", ["phase", "earth"])
@pytest.mark.parametrize(("percent", "trips"), [(9, True), (18, False)])
@pytest.mark.parametrize("hz", [46, 50, 54])
def test_the_threshold_is_fifteen_percent(sim, measures, percent, trips, hz):
    state = {"current_a": 800, "fault": "BG", "frequency_hz": hz, "current_harmonics": {2: percent}}
    assert (trip_s(sim, restrained(measures=measures), 0.2, **state) is not None) == trips


def test_the_harmonic_is_measured(sim):
    state = {"duration_s": 0.1, "current_a": 800, "current_harmonics": DISTORTED | {2: 30}}
    assert play(sim, restrained(), state, trace=True).trace["i_second"] == pytest.approx(240, rel=0.04)


@pytest.mark.parametrize("hz", [45, 50, 55])
@pytest.mark.parametrize("offset_ms", [0, 15, 80])
def test_a_fault_waits_little_more_than_a_cycle(sim, hz, offset_ms):
    fault = {"current_a": 2000, "lag_deg": 80, "offset_ms": offset_ms, "frequency_hz": hz}
    assert trip_s(sim, restrained(), 0.1, current_harmonics=DISTORTED, **fault) < 0.036


def test_a_delayed_stage_loses_no_time(sim):
    settings = restrained(curve="iec-very", time_multiplier=0.1)
    assert on_time(trip_s(sim, settings, 0.5, current_a=2000, lag_deg=80, offset_ms=40), 1.35 / 4)


def test_a_fault_during_inrush_trips(sim):
    inrush = {"duration_s": 0.2, "current_a": 800, "current_harmonics": {2: 40}}
    fault = {"duration_s": 0.3, "current_a": [4000, 800, 800]}
    result = play(sim, restrained(delay_s=0.1), {"duration_s": 0.04}, inrush, fault)
    assert 140 <= result.first("inrush") < 160
    assert 340 < result.trip_ms < 370  # the timer starts afresh


def test_a_heavy_current_is_not_restrained(checked):
    settings = restrained(inrush={"release_a": 3000})
    assert trip_s(checked, settings, 0.05, current_a=1e5, current_harmonics={2: 60}) < 0.02


@pytest.mark.parametrize("seed", range(8))
def test_energising_a_transformer_does_not_trip(sim, seed):
    inrush = disturbance("switching-inrush", seed, ceiling_a=2000, voltage_kv=110)
    assert not sim.replay(inrush, restrained(1200)).trip


def recording(recordings, name):
    entry = recordings[name]
    return read_record(entry["path"], {"ia": f"#{entry['channels']['IA']['index']}"})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"measures": "earth", "quantity": "rms"},
        {"delay_s": 0.1},
        {"curve": "iec-standard", "time_multiplier": 0.05},
    ],
)
@pytest.mark.parametrize("restraint", [True, False])
def test_recorded_inrush_trips_only_without_restraint(sim, recordings, keys, restraint):
    settings = restrained(60, {"ct_primary_a": 100}, inrush_restraint=restraint, **keys)
    assert sim.replay(recording(recordings, "inrush"), settings).trip != restraint


def test_a_recorded_through_fault_trips_as_its_own_relay_did(sim, recordings):
    result = sim.replay(recording(recordings, "thru"), restrained(3000, {"ct_primary_a": 300}, delay_s=0.5))
    assert result.trip_ms == pytest.approx(1100, abs=10)


def test_a_recorded_motor_start_picks_up_and_does_not_trip(sim, recordings):
    stages = [stage(30, "none"), stage(4, "none", "I>", curve="motor", time_multiplier=4)]
    settings = make_settings(
        {"ct_primary_a": 5, "voltage_kv": None}, overcurrent=stages, thermal={"pickup_a": 3}
    )
    result = sim.replay(recording(recordings, "motor"), settings)
    assert result.first("I> pickup") == pytest.approx(95, abs=10)
    assert not result.trip
