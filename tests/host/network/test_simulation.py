import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microrelay.errors import InputError
from microrelay.network import (
    FAULT_TYPES,
    Fault,
    Feeder,
    Simulation,
    Switching,
    load_network,
    radial_network,
    shipped_networks,
    simulate,
    simulate_all,
)
from support.phasors import phasor

GRID = load_network("110kv")
RADIAL = radial_network([Feeder(c0_uf=0, load_mva=0)], earthing="solid", r1_ohm=0.1, x1_ohm=2)


@pytest.mark.parametrize("name", shipped_networks())
def test_a_healthy_network_starts_in_steady_state(name):
    seen = simulate(load_network(name), duration_s=0.2)
    for channel in ("ia", "vc"):
        values = seen.channel(channel)
        assert np.abs(values[60:] - values[:-60]).max() < 1e-9 * np.abs(values).max()


@pytest.mark.parametrize("angle_deg", [0, 45, 90, 200])
def test_a_fault_follows_the_rl_switching_equation(angle_deg):
    seen = simulate(
        RADIAL, Fault(type="ABC", line="F1", position=1), inception_deg=angle_deg, anti_alias_hz=0
    )
    z, t = complex(0.5, 2.3), seen.time_s[302:] - 0.1
    shift = math.radians(angle_deg) - np.angle(z)
    peak = 10e3 * math.sqrt(2 / 3) / abs(z)
    expected = peak * (np.sin(100 * np.pi * t + shift) - np.sin(shift) * np.exp(-t * 100 * np.pi * 0.5 / 2.3))
    assert np.abs(seen.channel("ia")[302:] - expected).max() < 0.02 * peak


def test_the_filter_delays_by_its_stated_time_and_keeps_the_magnitude():
    ratio = phasor(simulate(GRID), "va", 0) / phasor(simulate(GRID, anti_alias_hz=0), "va", 0)
    assert abs(ratio) == pytest.approx(1, abs=1e-6)
    assert -np.angle(ratio) / (100 * np.pi) == pytest.approx(0.354e-3, abs=1e-6)


def test_in_an_isolated_network_the_faulted_feeder_carries_the_others_charging_current():
    feeders = [Feeder(c0_uf=c) for c in (1, 2, 4)]
    seen = simulate_all(radial_network(feeders), Fault(type="AG", line="F1"))
    amperes_per_uf = 3 * 100 * np.pi * 1e-6 * 10e3 / math.sqrt(3)
    residual = {name: phasor(waveforms, "in", 0.25) for name, waveforms in seen.items()}
    assert [abs(i) / amperes_per_uf for i in residual.values()] == pytest.approx([6, 2, 4], rel=0.03)
    assert (residual["F1"] / residual["F2"]).real < 0


def test_a_tuned_coil_cancels_the_fault_current():
    network = radial_network([Feeder(c0_uf=1), Feeder(c0_uf=4)], earthing="coil", coil_tuning=1)
    seen = simulate_all(network, Fault(type="AG", line="F1"), inception_deg=90, duration_s=1)
    assert abs(phasor(seen["F1"], "in", 0.9) / phasor(seen["F2"], "in", 0.9)) == pytest.approx(0.25, rel=0.05)


@given(st.sampled_from(FAULT_TYPES), st.floats(0, 1), st.floats(0, 360))
def test_a_breaker_interrupts_at_current_zeros_and_recloses(kind, position, angle_deg):
    switchings = [
        Switching(line="BC", action="open", at_s=0.16),
        Switching(line="BC", action="close", at_s=0.3),
    ]
    fault = Fault(type=kind, line="BC", position=position, duration_s=0.15)
    seen = simulate(GRID, fault, switchings=switchings, inception_deg=angle_deg, duration_s=0.8)
    for channel in ("ia", "ib", "ic"):
        current = seen.channel(channel)
        # A sine wave moves by 2π/60 of its peak a sample; chopping it would be a far larger step.
        assert np.abs(np.diff(current[470:560])).max() < 0.25 * np.abs(current[420:560]).max()
        assert np.abs(current[600:899]).max() < 0.01
        assert phasor(seen, channel, 0.78) == pytest.approx(phasor(seen, channel, 0), rel=0.002)


@given(st.integers(1, 200))
def test_advancing_in_pieces_changes_nothing(size):
    fault = Fault(type="BCG", line="BC", at_s=0.02, duration_s=0.03)
    whole = simulate(GRID, fault, duration_s=0.1).channel("ib")
    run = Simulation(GRID, fault)
    pieces = np.concatenate([run.advance(size)["B-C"].channel("ib") for _ in range(math.ceil(300 / size))])
    assert pieces[:300] == pytest.approx(whole, abs=0.5)


def test_an_evolving_fault_ends_as_the_larger_one():
    first, second = Fault(type="AG", line="BC"), Fault(type="BG", line="BC", at_s=0.13)
    evolved = simulate(GRID, [first, second], duration_s=0.6)
    direct = simulate(GRID, Fault(type="ABG", line="BC"), duration_s=0.6)
    assert phasor(evolved, "ib", 0.58) == pytest.approx(phasor(direct, "ib", 0.58), rel=1e-3)


def test_ringing_dies_away_on_the_long_line():
    seen = simulate(load_network("400kv"), Fault(type="BC", line="AB", position=0.9), inception_deg=0)
    late = seen.channel("vb")[-120:]
    assert np.abs(late[60:] - late[:60]).max() < 0.002 * np.abs(late).max()


def test_a_line_can_be_open_from_the_start_and_closed_onto_a_fault():
    switchings = [Switching(line="BC", action="open", at_s=0), Switching(line="BC", action="close", at_s=0.1)]
    current = simulate(GRID, Fault(type="ABC", line="BC", at_s=0), switchings=switchings).channel("ia")
    assert np.abs(current[:300]).max() < 0.01 < 1000 < np.abs(current[300:]).max()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: load_network("nowhere"), "110kv"),
        (lambda: simulate(GRID, Fault(type="AG", line="XY")), "use one of AB, BC"),
        (lambda: simulate(GRID, Fault(type="AG", bus="X")), "use one of A, B, C"),
        (lambda: simulate(GRID, relay="X"), "B-C"),
        (lambda: GRID.vary({"load.X.mva": 1}), "names nothing"),
        (lambda: GRID.vary({"load.B.bus": "X"}), "no line reaches"),
        (lambda: GRID.vary({"line.section_km": 0.01}), "raise section_km"),
        (lambda: GRID.vary({"relay.B-C.bus": "A"}), "ends at bus"),
        (lambda: radial_network([Feeder()], earthing="resistor"), "needs earthing_ohm"),
    ],
)
def test_mistakes_are_explained(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
