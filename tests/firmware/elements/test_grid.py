"""Voltage and frequency functions."""

import pytest

from benchmarks.testset import play, trip_s, waves
from microrelay.errors import InputError
from support.settings import make_settings

TOUCHY = {
    "overvoltage": {"pickup_pu": 1.06},
    "undervoltage": {"pickup_pu": 0.94},
    "overfrequency": {"pickup_hz": 50.1},
    "underfrequency": {"pickup_hz": 49.9},
}
EARTHED_PHASE = {"voltage_pu": [0, 3**0.5, 3**0.5], "voltage_shift_deg": [0, -30, 30]}  # isolated neutral


@pytest.mark.parametrize(
    ("table", "keys", "state", "operates"),
    [
        ("overvoltage", {"pickup_pu": 1.2}, {"voltage_pu": [1, 1, 1.21]}, True),
        ("overvoltage", {"pickup_pu": 1.2}, {"voltage_pu": 1.19}, False),
        ("overvoltage", {"pickup_pu": 1.2, "phases": "all"}, {"voltage_pu": [1, 1.5, 1.5]}, False),
        ("overvoltage", {"pickup_pu": 1.2, "measures": "line"}, {"voltage_pu": 1.21}, True),
        ("overvoltage", {"pickup_pu": 1.02, "measures": "line"}, EARTHED_PHASE, False),
        ("overvoltage", {"pickup_pu": 0.98, "measures": "residual"}, EARTHED_PHASE, True),
        ("overvoltage", {"pickup_pu": 0.09, "measures": "negative"}, {"voltage_pu": [1, 1, 0.7]}, True),
        ("undervoltage", {"pickup_pu": 0.8}, {"voltage_pu": [1, 0.79, 1]}, True),
        ("undervoltage", {"pickup_pu": 0.8}, {"voltage_pu": 0.81}, False),
        ("undervoltage", {"pickup_pu": 0.8, "phases": "all"}, {"voltage_pu": [0.2, 0.2, 1]}, False),
        ("undervoltage", {"pickup_pu": 0.8, "phases": "all"}, {"voltage_pu": 0.5}, True),
        ("undervoltage", {"pickup_pu": 0.98, "measures": "line"}, EARTHED_PHASE, False),
        ("undervoltage", {"pickup_pu": 0.8, "measures": "line"}, {"voltage_pu": 0.79, "fault": "CA"}, True),
        ("undervoltage", {"pickup_pu": 0.8, "measures": "positive"}, {"voltage_pu": [1, 1, 0.37]}, True),
        ("undervoltage", {"pickup_pu": 0.8}, {"voltage_pu": 0}, False),
        ("undervoltage", {"pickup_pu": 0.8, "on_dead_bus": True}, {"voltage_pu": 0}, True),
    ],
)
def test_voltage_thresholds(sim, table, keys, state, operates):
    measured_s = trip_s(sim, make_settings(**{table: keys | {"delay_s": 0.1}}), 0.2, **state)
    assert measured_s == (pytest.approx(0.115, abs=0.015) if operates else None)


@pytest.mark.parametrize(
    ("table", "pickup_hz", "hz", "operates"),
    [
        ("underfrequency", 49, 48.99, True),
        ("underfrequency", 49, 49.01, False),
        ("underfrequency", 49, 40, True),
        ("overfrequency", 51, 51.01, True),
        ("overfrequency", 51, 50.99, False),
        ("overfrequency", 51, 62, True),
    ],
)
@pytest.mark.parametrize("voltage_kv", [110, None])
def test_frequency_thresholds(sim, table, pickup_hz, hz, operates, voltage_kv):
    settings = make_settings({"voltage_kv": voltage_kv}, **{table: {"pickup_hz": pickup_hz, "delay_s": 0.2}})
    before = {"frequency_hz": 50, "current_a": 200}
    measured_s = trip_s(sim, settings, 0.5, before, frequency_hz=hz, current_a=200)
    assert measured_s == (pytest.approx(0.29, abs=0.05) if operates else None)


@pytest.mark.parametrize("jump_deg", [1.4, -2.5, 20, -90, 180])
@pytest.mark.parametrize("inception_deg", [0, 50, 130])
def test_nothing_operates_on_a_phase_jump(sim, jump_deg, inception_deg):
    settings = make_settings(**TOUCHY)
    assert trip_s(sim, settings, 0.25, inception_deg=inception_deg, voltage_shift_deg=jump_deg) is None


@pytest.mark.parametrize(("hz", "operates"), [(50, False), (48.5, True)])
@pytest.mark.parametrize("order", [0.5, 1.3, 1.5])
def test_underfrequency_through_an_interharmonic(sim, hz, operates, order):
    settings = make_settings(underfrequency={"pickup_hz": 49.3, "delay_s": 0.1})
    states = [{"duration_s": 0.1}, {"duration_s": 0.5, "frequency_hz": hz, "voltage_harmonics": {order: 2}}]
    assert play(sim, settings, *states).trip == operates


def test_nothing_operates_as_a_bus_dies_and_comes_back(sim):
    states = [{"duration_s": 0.213, "voltage_pu": pu} for pu in (0, 1, 0, 1)]
    assert not play(sim, make_settings(**TOUCHY), *states).trip


@pytest.mark.parametrize("voltage_pu", [[0, 1, 1], [0, 0, 1], 0])
@pytest.mark.parametrize("inception_deg", [0, 70, 130])
def test_nothing_operates_on_a_lost_vt(sim, voltage_pu, inception_deg):
    tables = {
        "undervoltage": {"pickup_pu": 0.9, "on_dead_bus": True},
        "overvoltage": {"pickup_pu": 0.1, "measures": "negative"},
    }
    states = (
        {"duration_s": 0.1, "current_a": 200},
        {"duration_s": 0.2, "current_a": 200, "voltage_pu": voltage_pu},
    )
    result = play(
        sim, make_settings(vt_supervision={"enabled": True}, **tables), *states, inception_deg=inception_deg
    )
    assert result.first("vt_lost") and not result.trip


def test_a_motor_running_down_is_not_underfrequency(sim):
    run_down = {"duration_s": 0.5, "ramp_to": {"voltage_pu": 0, "frequency_hz": 46}}
    settings = make_settings(underfrequency={"pickup_hz": 48, "delay_s": 0.1})
    assert not play(sim, settings, {"duration_s": 0.04}, run_down).trip


@pytest.mark.parametrize(("hz", "voltage_pu"), [(45, 1), (50, 1), (55, 1), (50, 0)])
def test_voltage_functions_do_not_start_at_power_up(sim, hz, voltage_pu):
    under = TOUCHY["undervoltage"] | {"on_dead_bus": True}
    settings = make_settings(overvoltage=TOUCHY["overvoltage"], undervoltage=under)
    with sim.inject(settings) as run:
        events = run.feed(waves(settings, {"duration_s": 0.4, "frequency_hz": hz, "voltage_pu": voltage_pu}))
    assert [event for event in events if "voltage" in event.signal] == []


def test_full_scale_voltages_do_not_overflow(checked):
    tables = TOUCHY | {"overvoltage": {"pickup_pu": 1.9, "measures": "line"}}
    state = {"voltage_pu": 10, "voltage_shift_deg": [0, -60, 0], "frequency_hz": 44}
    result = play(checked, make_settings(**tables), {"duration_s": 0.2} | state)
    assert sorted(result.tripped_by) == ["overvoltage", "underfrequency"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"underfrequency": {"pickup_hz": 59}}, "underfrequency.pickup_hz = 59 must be between 44 and 50"),
        ({"undervoltage": {"pickup_pu": 0.08}}, "above dead_below_pu"),
        ({"system": {"voltage_kv": None}, "overvoltage": {"pickup_pu": 1.1}}, "add system.voltage_kv"),
    ],
)
def test_bad_tables_are_named(tables, message):
    with pytest.raises(InputError, match=message):
        make_settings(**tables)
