"""The trip output's pulse and seal-in."""

import pytest

from microrelay.signals import State, play_states
from support.settings import make_settings, stage

LOAD = State(duration_s=0.04, current_a=300)
FAULT = State(duration_s=0.03, current_a=3000, offset_ms=10)
OPEN = State(duration_s=0.3, current_a=0)


def settings(**trip):
    return make_settings(overcurrent=[stage(1000, "none")], trip=trip)


def play(relay, states, **trip):
    return relay.replay(play_states(states, voltage_kv=110), settings(**trip))


@pytest.mark.parametrize("pulse_s", [0.1, 0.25])
def test_the_pulse_outlasts_a_short_fault(sim, pulse_s):
    result = play(sim, [LOAD, FAULT, OPEN], pulse_s=pulse_s)
    assert result.first("trip", False) - result.trip_ms == pytest.approx(1000 * pulse_s, abs=0.01)


def test_it_is_sealed_in_until_the_current_stops(sim):
    result = play(sim, [LOAD, FAULT, *[LOAD] * 10, OPEN])
    assert 470 < result.first("trip", False) < 470 + 25  # the filter is a cycle and a quarter long


def test_without_seal_in_only_the_pulse_remains(sim):
    result = play(sim, [LOAD, FAULT, *[LOAD] * 10], seal_in="none")
    assert result.first("trip", False) - result.trip_ms == pytest.approx(100, abs=0.01)


def test_a_latch_waits_for_a_reset_that_comes_after_the_fault(sim):
    fault, dead = (play_states([state], voltage_kv=110) for state in (FAULT, OPEN))
    with sim.inject(settings(seal_in="latched", pulse_s=0.01), dead) as run:
        events = run.feed(fault, reset=True) + run.feed(dead)
        assert [event.state for event in events if event.signal == "trip"] == [True]
        assert [(event.signal, event.state) for event in run.feed(dead, reset=True)] == [("trip", False)]


def test_an_alarm_stage_operates_and_does_not_trip(sim):
    alarm = make_settings(overcurrent=[stage(1000, "none", action="alarm")])
    result = sim.replay(play_states([LOAD, FAULT], voltage_kv=110), alarm)
    assert result.first("I>> operate") > 40
    assert not result.trip
