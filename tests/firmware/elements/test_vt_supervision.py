"""VT supervision (60): it must block before a false trip, and never block a real fault."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microrelay.network import Fault, Switching, load_network, simulate
from microrelay.network.events import FAULT_TYPES
from microrelay.signals import State, play_states
from support.lines import AT_MS, ZONE_1, fault, faulted, line_settings, two_ended
from support.settings import make_settings, stage

WIDE = {"name": "wide", "reach_percent": 400, "shape": "quadrilateral"}
EXPOSED = line_settings(ZONE_1, WIDE, overcurrent=[stage(150, "reverse")])  # all under the load of 350 A


def lose(waveforms, phases, from_ms=AT_MS, until_ms=np.inf):
    kept = (1000 * waveforms.time_s < from_ms) | (1000 * waveforms.time_s >= until_ms)
    channels = {name: values for name, values in waveforms.channels.items() if name != "vn"}
    return replace(waveforms, channels=channels | {f"v{p}": channels[f"v{p}"] * kept for p in phases})


def loaded(*faults, **options):
    return simulate(two_ended(1, 24), faults, duration_s=0.25, **options)


@given(st.sampled_from(["a", "b", "c", "ab", "bc", "abc"]), st.integers(0, 19), st.sampled_from([48, 50, 52]))
def test_a_lost_vt_alarms_and_stays_so_through_a_fault(sim, phases, delay_ms, frequency_hz):
    waveforms = loaded(fault("BCG", 1, after_ms=120), frequency_hz=frequency_hz)
    result = sim.replay(lose(waveforms, phases, AT_MS + delay_ms), EXPOSED)
    assert 0 < result.first("vt_lost") - AT_MS - delay_ms < 30
    assert result.first("vt_lost", False) is None
    assert not result.trip
    assert result.distance_km is None


def test_without_supervision_the_same_loss_trips(sim):
    waveforms = lose(loaded(fault("BCG", 1, after_ms=120)), "b")
    assert "Z1" in sim.replay(waveforms, EXPOSED.changed(vt_supervision={"enabled": False})).tripped_by


@pytest.mark.parametrize("phases", ["a", "ab", "abc"])
def test_a_vt_that_was_lost_from_the_start_is_found(sim, phases):
    result = sim.replay(lose(loaded(), phases, 0), EXPOSED)
    assert result.first("vt_lost") == 0
    assert not result.trip


def test_protection_returns_with_the_voltage(sim):
    result = sim.replay(
        lose(loaded(fault("AG", 0.5, after_ms=170)), "b", until_ms=100), line_settings(ZONE_1)
    )
    assert 100 < result.first("vt_lost", False) < 170
    assert result.tripped_by == ["Z1"]


@given(
    st.sampled_from(FAULT_TYPES), st.sampled_from([0, 0.5]), st.sampled_from([0.1, 30]), st.integers(0, 359)
)
def test_a_real_fault_is_never_blocked_however_close_or_weak(sim, kind, position, source_ratio, angle):
    waveforms = faulted(kind, position, network=two_ended(source_ratio), duration_s=0.2, inception_deg=angle)
    result = sim.replay(waveforms, line_settings(ZONE_1))
    assert result.first("vt_lost") is None
    assert result.trip


def test_an_earth_fault_on_an_isolated_network_is_no_lost_phase(sim):
    waveforms = simulate(load_network("10kv-isolated"), Fault(type="AG", line="F2"), duration_s=0.25)
    result = sim.replay(waveforms, make_settings({"voltage_kv": 10}, overcurrent=[stage(2000)]))
    assert abs(waveforms.channel("va")[-60:]).max() < 500
    assert result.first("vt_lost") is None


def test_a_line_that_is_switched_off_with_its_vt_raises_no_alarm(sim):
    network = two_ended(1, 24, **{"relay.voltage_from": "line"})
    opening = [Switching(line="AB", action="open", at_s=0.04)]
    result = sim.replay(simulate(network, switchings=opening, duration_s=0.25), line_settings(ZONE_1))
    assert result.first("vt_lost") is None
    assert not result.trip


def test_a_deep_balanced_dip_at_unchanged_current_trips_no_zone(sim):
    load = {"current_a": 400, "lag_deg": 60}
    states = [State(duration_s=0.04, **load), State(duration_s=0.2, voltage_pu=0.1, **load)]
    assert not sim.replay(play_states(states, voltage_kv=110), line_settings(ZONE_1)).trip
