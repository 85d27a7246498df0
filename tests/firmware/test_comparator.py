"""The comparator's forms against the published table, and against a NumPy model of its equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.comparator import INCEPTION, ROWS, firmware_ps, signals, timing_ms
from microrelay.signals import State, play_states
from support.settings import make_settings, stage

K = np.arange(60)
FILTERS = {"raw": [1], "cosine": np.cos(2 * np.pi * K / 60) / 30, "sine": np.sin(2 * np.pi * K / 60) / 30}


def causal(x, taps):
    return np.convolve(x, taps)[: len(x)]


def delayed(x, samples):
    return causal(x, [0] * samples + [1])


def model_ps(row, u, i):
    def total(x):
        return causal(x, np.ones(30))

    kinds = {
        "coarse-inductive": ("sine", "cosine"),
        "ultra-fast": ("raw",) * 2,
        "ultra-fast-cosine": ("cosine",) * 2,
    }
    u_filter, i_filter = kinds.get(row.form, (row.form,) * 2)
    u, i = causal(u, FILTERS[u_filter]), causal(i, FILTERS[i_filter])
    if row.memory:
        two_cycles = 120 * 50 / row.hz
        shifted = row.offset - two_cycles + 120
        u = delayed(u, 120 - round(shifted + (row.offset - shifted) * row.offset / 120))
    else:
        u, i = delayed(u, max(-row.offset, 0)), delayed(i, max(row.offset, 0))
    with np.errstate(all="ignore"):
        if row.form.startswith("ultra"):
            u, i = delayed(u, 60) - u, i - delayed(i, 60)
            return total(u * i) / np.sqrt(total(u * u) * total(i * i))
        return 240 / np.pi**2 * total(u * i) / (total(abs(u)) * total(abs(i)))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(map(str, row[:7])))
def test_published_row(sim, row):
    traces = firmware_ps(sim, row)
    times = np.array([timing_ms(row, ps) for ps in traces])
    assert times[:, 0].max() <= row.checked_ms + 1
    assert times[:, 1].min() >= row.lasts_ms

    # A pulse has no steady state, so it is compared at its height.
    pulse = row.form.startswith("ultra") or row.uk == 0
    steady = slice(INCEPTION + 40, INCEPTION + 60) if pulse else slice(INCEPTION + 240, None)
    for ps, angle_deg in zip(traces, range(0, 360, 15), strict=True):
        assert np.abs(ps - model_ps(row, *signals(row, angle_deg)))[steady].max() < 0.02


def steady_ps(relay, lag_deg, current_a=400, voltage_pu=1.0, **directional):
    state = State(duration_s=0.02, current_a=current_a, lag_deg=lag_deg, voltage_pu=voltage_pu)
    settings = make_settings(directional=directional)
    trace = relay.replay(play_states([state], voltage_kv=110), settings, trace=True).trace
    return [trace[f"ps_{phase}"][-1] for phase in "abc"]


@given(
    lag_deg=st.floats(-180, 180),
    steps=st.integers(0, 15),
    current_a=st.floats(100, 15_999),
    voltage_pu=st.floats(0.2, 1.99),
    form=st.sampled_from(["combined", "raw", "cosine", "sine"]),
)
def test_ps_is_the_cosine_of_the_angle_from_the_setting(sim, lag_deg, steps, current_a, voltage_pu, form):
    found = steady_ps(sim, lag_deg, current_a, voltage_pu, form=form, angle_deg=6 * steps)
    assert found == pytest.approx([np.cos(np.radians(lag_deg - 6 * steps))] * 3, abs=0.02)


@pytest.mark.parametrize(("kind", "centre_deg"), [("active", 0), ("inductive", 90), ("capacitive", -90)])
def test_coarse_forms_measure_what_they_are_named_for(sim, kind, centre_deg):
    for lag_deg in (-120, 0, 60):
        expected = np.cos(np.radians(lag_deg - centre_deg))
        assert steady_ps(sim, lag_deg, form=f"coarse-{kind}") == pytest.approx([expected] * 3, abs=0.02)


@pytest.mark.parametrize(
    "form", ["raw", "cosine", "sine", "coarse-inductive", "ultra-fast", "ultra-fast-cosine"]
)
@pytest.mark.parametrize("lag_deg", [70, 250])
def test_each_single_form_drives_a_delayed_stage(sim, form, lag_deg):
    load = State(duration_s=0.04, current_a=200, lag_deg=20)
    fault = State(duration_s=0.2, current_a=3000, lag_deg=lag_deg, voltage_pu=0.4, offset_ms=30)
    settings = make_settings(directional={"form": form}, overcurrent=[stage(1000, delay_s=0.1)])
    result = sim.replay(play_states([load, fault], voltage_kv=110), settings)
    assert (result.trip, result.direction) == ((True, "forward") if lag_deg == 70 else (False, "reverse"))
