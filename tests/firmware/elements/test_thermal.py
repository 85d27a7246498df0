"""Thermal overload, against the Multilin 369's formulas."""

import math

import pytest

from benchmarks.testset import DISTORTED, on_time, play, times, trip_s
from support.settings import make_settings


def thermal(**keys):
    return make_settings(thermal={"pickup_a": 100} | keys)


def cold_s(multiple, multiplier=1):
    return multiplier * 2.2116623 / (0.02530337 * (multiple - 1) ** 2 + 0.05054758 * (multiple - 1))


def test_the_published_time_from_cold(sim):
    assert on_time(trip_s(sim, thermal(time_multiplier=5), 8, current_a=800), 6.94)


def test_harmonics_heat(sim):
    measured_s = trip_s(sim, thermal(), 2, current_a=800, current_harmonics=DISTORTED)
    assert on_time(measured_s, cold_s(8 * 1.0823))


def test_a_slight_overload_heats_at_its_rate(sim):
    settings = thermal(time_multiplier=5)
    heat = play(sim, settings, {"duration_s": 1, "current_a": 130}, trace=True).trace["thermal progress"]
    assert 0.9 / (heat[2700] - heat[0]) == pytest.approx(634.02, rel=0.01)


@pytest.mark.parametrize(("pause_a", "tau_s", "settled"), [(0, 4, 0), (80, 2, 0.8 * 0.5)])
def test_a_second_start_finds_the_heat_of_the_first(sim, pause_a, tau_s, settled):
    start = {"duration_s": 1.2, "current_a": 800}
    states = {"duration_s": 0.04}, start, {"duration_s": 2, "current_a": pause_a}, start
    result = play(sim, thermal(cooling_s=2, hot_cold_ratio=0.5), *states)
    left = settled + (1.2 / cold_s(8) - settled) * math.exp(-2 / tau_s)
    assert on_time(result.trip_ms / 1000 - 3.24, (1 - left) * cold_s(8))


def test_the_trip_holds_until_it_has_cooled(sim):
    states = {"duration_s": 0.04}, {"duration_s": 0.8, "current_a": 800}, {"duration_s": 1}
    result = play(sim, thermal(initial_percent=50, stopped_cooling_s=3), *states)
    kept = 0.5 * math.exp(-0.24 / 3)  # it cools while the relay settles
    assert times(result, "thermal_alarm")[0] == pytest.approx(0.04 + (0.9 - kept) * cold_s(8), abs=0.02)
    assert times(result, "trip", False)[0] == pytest.approx(0.84 - 3 * math.log(0.8), abs=0.03)
    assert result.reports["elements.thermal"]["heat_percent"] == pytest.approx(100 * math.exp(-1 / 3), abs=1)


def test_full_scale_on_the_least_pickup_does_not_overflow(checked):
    assert trip_s(checked, thermal(pickup_a=2, time_multiplier=0.1), 0.03, current_a=1e6) < 0.02
