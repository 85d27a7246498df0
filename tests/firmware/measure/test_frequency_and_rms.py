"""Frequency, true RMS and pickup across the frequency range."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.testset import DISTORTED, play, waves
from microrelay.signals import Distortion, distort
from support.settings import make_settings, stage

RMS = [stage(15_000, "none", quantity="rms")]
nominals = st.sampled_from([50, 60])
ratios = st.floats(0.9, 1.1)


@given(nominal_hz=nominals, ratio=ratios, voltage_pu=st.sampled_from([0, 1]), seed=st.integers(0, 99))
def test_frequency_with_harmonics_and_noise(sim, nominal_hz, ratio, voltage_pu, seed):
    settings = make_settings({"frequency_hz": nominal_hz})
    state = {
        "duration_s": 0.7,
        "current_a": 200,
        "voltage_pu": voltage_pu,
        "frequency_hz": nominal_hz * ratio,
    }
    clean = waves(settings, state | {"current_harmonics": DISTORTED, "voltage_harmonics": {2: 2, 3: 5, 5: 6}})
    noisy = distort(clean, Distortion(noise_a=1, noise_v=300), seed=seed)
    measured = sim.replay(noisy, settings, trace=True).trace["frequency_hz"]
    assert measured[len(measured) // 2 :] == pytest.approx(nominal_hz * ratio, abs=0.01)


def test_frequency_from_the_residual_current_alone(sim):
    state = {"duration_s": 0.2, "residual_a": 8, "voltage_pu": 0, "frequency_hz": 46}
    trace = play(sim, make_settings({"earth_ct_primary_a": 20}), state, trace=True).trace
    assert trace["frequency_hz"][-1] == pytest.approx(46, abs=0.01)


@pytest.mark.parametrize("jump_deg", [0.5, 1, -1.4, 2.5, -10, 60, 180])
def test_a_phase_jump_hardly_moves_the_frequency(sim, jump_deg):
    states = {"duration_s": 0.207}, {"duration_s": 0.2, "voltage_shift_deg": jump_deg}
    assert play(sim, make_settings(), *states, trace=True).trace["frequency_hz"] == pytest.approx(
        50, abs=0.015
    )


def test_a_ramp_is_followed_within_five_cycles(sim):
    states = {"duration_s": 0.1}, {"duration_s": 1, "ramp_to": {"frequency_hz": 48}}
    measured = play(sim, make_settings(), *states, trace=True).trace["frequency_hz"][300:]
    assert measured == pytest.approx(np.linspace(50, 48, 3000), abs=2 * 0.1)


@given(
    nominal_hz=nominals,
    ratio=ratios,
    current_a=st.floats(20, 12_000),
    fault=st.sampled_from(["AG", "CG", None]),
)
def test_rms_of_a_distorted_current(sim, nominal_hz, ratio, current_a, fault):
    state = {"current_a": current_a, "frequency_hz": nominal_hz * ratio, "current_harmonics": DISTORTED}
    settings = make_settings({"frequency_hz": nominal_hz}, overcurrent=RMS)
    trace = play(sim, settings, state | {"duration_s": 0.15, "fault": fault}, trace=True).trace
    assert trace["i_rms"] == pytest.approx(1.0823 * current_a, rel=0.006)
    # Balanced third harmonics add in the residual, and the others cancel.
    assert trace["in_rms"][150:] == pytest.approx((1.0823 if fault else 0.999) * current_a, rel=0.008)


def test_the_window_follows_the_frequency_both_ways_at_full_scale(checked):
    states = [
        {"duration_s": 0.24, "current_a": 1e6, "frequency_hz": hz, "fault": "AG"} for hz in (44, 56, 50)
    ]
    trace = play(checked, make_settings(overcurrent=RMS), *states, trace=True).trace
    for end in (710, 1430, 2150):  # a square wave at full scale
        assert trace["i_rms"][end] == pytest.approx(16_000 * np.sqrt(2), rel=0.015)


def test_a_decaying_offset_adds_little_to_the_rms(sim):
    states = {"duration_s": 0.04}, {"duration_s": 0.2, "current_a": 1000, "lag_deg": 90, "offset_ms": 30}
    assert play(sim, make_settings(overcurrent=RMS), *states, trace=True).trace["i_rms"].max() < 1220


@pytest.mark.parametrize("hz", [45, 47.5, 52.5, 55])
@pytest.mark.parametrize("share", [0.985, 1.015])
def test_pickup_off_nominal_frequency(sim, hz, share):
    stages = [
        stage(300, "none", "phase", delay_s=0.05),
        stage(300, "none", "rms", delay_s=0.05, quantity="rms"),
        stage(300, "none", "earth", delay_s=0.05, measures="earth"),
        stage(100, "none", "negative", delay_s=0.05, measures="negative"),
    ]
    states = [
        {"duration_s": 0.04, "current_a": 200},
        {"duration_s": 0.2, "current_a": 200, "ramp_to": {"current_a": 300 * share}},
        {"duration_s": 0.1, "current_a": 300 * share},
    ]
    result = play(
        sim, make_settings(overcurrent=stages), *(s | {"frequency_hz": hz, "fault": "AG"} for s in states)
    )
    assert [result.first(f"{s['name']} pickup") is not None for s in stages] == [share > 1] * 4
