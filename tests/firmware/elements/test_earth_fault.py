"""Earth-fault direction from currents alone, against Stojanović's network and the phasor diagram."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.earth_fault import FORMS, PUBLISHED, published_cases, settings, try_published
from microrelay.errors import InputError
from microrelay.network import Fault, Feeder, Switching, radial_network, simulate, simulate_all
from support.settings import make_settings, stage
from support.threephase import currents, full_scale, phases, polar, rises, steps

BOTH_FORMS = pytest.mark.parametrize("form", FORMS)
PICKUP = "earth_fault pickup"


def feeder(lag_deg=12, phase=None, faulted=True, load_a=150, residual_a=10):
    """3I0 leads the faulted phase's voltage by 90° on the faulted feeder, and lags it on the others."""
    phasors = currents(phases(polar(load_a, -lag_deg)))
    if phase:
        phasors["in"] = polar(residual_a, -120 * "ABC".index(phase) + (90 if faulted else -90))
    return phasors


@BOTH_FORMS
@pytest.mark.parametrize(("ohms", "dirty", "limit_ms"), [((0,), False, 30), ((40,), True, 40)])
def test_the_published_network(sim, form, ohms, dirty, limit_ms):
    times_ms, false_pickups = try_published(
        sim, published_cases((0, 60, 120), ohms, dirty=dirty), settings(reference=form)
    )
    assert len(times_ms) == 36
    assert max(times_ms) <= limit_ms
    assert false_pickups == 0


@given(
    form=st.sampled_from(FORMS),
    phase=st.sampled_from("ABC"),
    middle_deg=st.integers(-30, 90),
    off_deg=st.floats(-26, 26),
    nominal_hz=st.sampled_from([50, 60]),
    slip=st.floats(0.95, 1.04),
    earth_ct_a=st.sampled_from([None, 1, 50, 600]),
)
def test_any_range_at_any_frequency(sim, form, phase, middle_deg, off_deg, nominal_hz, slip, earth_ct_a):
    chosen = settings(
        {"frequency_hz": nominal_hz, "earth_ct_primary_a": earth_ct_a},
        reference=form,
        load_angle_deg=middle_deg,
    )
    for faulted, expected in ((True, (True, phase, "forward")), (False, (False, None, "reverse"))):
        states = (0.1, feeder(middle_deg + off_deg)), (0.1, feeder(middle_deg + off_deg, phase, faulted))
        result = sim.replay(steps(*states, nominal_hz=nominal_hz, frequency_hz=slip * nominal_hz), chosen)
        assert (result.trip, result.phases, result.direction) == expected


def test_two_inputs_are_enough_and_events_do_not_flicker(sim):
    states = [
        (0.1, {name: phasors.get(name, 0) for name in ("ia", "in")})
        for phasors in (feeder(load_a=20), feeder(), feeder(12, "C"))
    ]
    result = sim.replay(steps(*states), settings(reference="phase-a"))
    assert (result.fault_type, result.tripped_by) == ("CG", ["earth_fault"])
    assert all(event.state and event.ms > 200 for event in result.events)


def test_outside_its_range_a_healthy_feeder_trips(sim):
    assert sim.replay(steps((0.1, feeder(47)), (0.1, feeder(47, "A", faulted=False))), settings()).trip


def test_pickup_is_the_fundamental_of_3i0(sim):
    chosen = settings({"earth_ct_primary_a": 20})
    trips = [
        sim.replay(steps((0.1, feeder()), (0.2, feeder(12, "A", residual_a=a))), chosen).trip
        for a in (2.95, 3.05)
    ]
    assert trips == [False, True]


@BOTH_FORMS
@pytest.mark.parametrize("mva", [0, 0.1])
def test_without_load_it_blocks_and_says_so(sim, form, mva):
    network = radial_network([Feeder(2, mva), Feeder(10, mva), Feeder(2, 3)])
    for kind in ("AG", "BG", "CG"):
        feeders = simulate_all(network, Fault(type=kind, line="F1", at_s=0.04), duration_s=0.2)
        for name in ("F1", "F2"):
            result = sim.replay(feeders[name], settings(reference=form))
            assert result.first(PICKUP) is None
            assert [event.state for event in result.events if event.signal == "no_reference"] == [True]


def test_the_alarm_follows_the_load(sim):
    result = sim.replay(steps((0.1, feeder()), (0.2, feeder(load_a=5)), (0.2, feeder())), settings())
    assert [event.state for event in result.events if event.signal == "no_reference"] == [True, False]


@BOTH_FORMS
def test_fault_current_does_not_turn_a_light_load_however_long_it_flows(sim, form):
    """30 A of fault current on 40 A of load would turn phase A by 44°."""
    network = radial_network([Feeder(0.5, 0.7, 12), Feeder(5, 3, 12)])
    waveforms = simulate(network, Fault(type="AG", line="F1", at_s=0.04), duration_s=3.2, frequency_hz=49.6)
    result = sim.replay(waveforms, settings(reference=form, delay_s=3))
    assert (result.phases, rises(result, "candidate ")) == ("A", ["A"])
    assert result.trip_ms == pytest.approx(3040 + 25, abs=15)


def strikes(burns_s, every_s, count):
    faults = [Fault(type="BG", line="F1", at_s=0.04 + n * every_s, duration_s=burns_s) for n in range(count)]
    return simulate_all(PUBLISHED, faults, duration_s=0.1 + count * every_s, inception_deg=200)


@pytest.mark.parametrize(
    ("form", "burns_s", "every_s"),
    [
        ("phase-a", 0.025, 0.07),
        ("phase-a", 0.04, 0.25),
        ("three-phase", 0.025, 0.07),
        ("three-phase", 0.005, 0.05),
        ("three-phase", 0.002, 0.02),
    ],
)
def test_an_intermittent_fault_times_out(sim, form, burns_s, every_s):
    feeders = strikes(burns_s, every_s, round(0.8 / every_s))
    chosen = settings(reference=form, delay_s=0.4, pickup_a=2)
    result = sim.replay(feeders["F1"], chosen)
    assert (result.phases, rises(result, PICKUP)) == ("B", [""])
    assert 400 <= result.trip_ms - result.first(PICKUP) <= 400 + 1000 * every_s
    assert sim.replay(feeders["F2"], chosen).first(PICKUP) is None


@pytest.mark.parametrize("every_s", [0.01, 0.02, 0.03, 0.05])
def test_short_strikes_never_trip_the_healthy_feeder(sim, every_s):
    healthy = strikes(0.001, every_s, 10)["F2"]
    for form in FORMS:
        assert sim.replay(healthy, settings(reference=form, pickup_a=1)).first(PICKUP) is None


def test_a_fault_that_goes_out_does_not_time_out(sim):
    states = (
        (0.1, feeder()),
        (0.15, feeder(12, "A")),
        (0.7, feeder()),
        (0.15, feeder(12, "A")),
        (0.3, feeder()),
    )
    result = sim.replay(steps(*states), settings(delay_s=0.2))
    assert not result.trip
    assert result.first(PICKUP, False) == pytest.approx(250 + 500, abs=15)


def test_it_lets_go_when_the_breaker_opens(sim):
    opening = [Switching(line="F1", action="open", at_s=0.12)]
    waveforms = simulate(
        PUBLISHED, Fault(type="AG", line="F1", at_s=0.04), switchings=opening, duration_s=0.25
    )
    assert 120 < sim.replay(waveforms, settings()).first("earth_fault operate", False) < 170


def test_closing_onto_a_fault_trips(sim):
    result = sim.replay(steps((0.1, feeder(load_a=0)), (0.15, feeder(12, "B"))), settings())
    assert (result.trip, result.phases) == (True, "B")


def test_the_ct_error_of_a_short_circuit_does_not_trip(sim):
    for error_deg in range(0, 360, 60):
        short = currents(np.array([0, 4000, -4000])) | {"in": polar(40, error_deg)}
        assert (
            sim.replay(steps((0.1, feeder()), (0.2, short), (0.1, feeder())), settings()).first(PICKUP)
            is None
        )


def test_a_short_circuit_does_not_inherit_the_direction_of_an_earlier_earth_fault(sim):
    chosen = settings().changed(overcurrent=[stage(1000, "none")])
    states = (0.1, feeder()), (0.1, feeder(12, "A", faulted=False)), (0.1, currents([0, 4000, -4000]))
    result = sim.replay(steps(*states), chosen)
    assert (result.tripped_by, result.first("reverse", False) <= result.trip_ms) == (["I>>"], True)


def test_alarm_and_vote_do_not_trip(sim):
    waveforms = steps((0.1, feeder()), (0.1, feeder(12, "B")))
    alarm, vote = (sim.replay(waveforms, settings(action=action)) for action in ("alarm", "vote"))
    assert (alarm.trip, alarm.phases, alarm.first("earth_fault operate") is None) == (False, "B", False)
    assert [event.signal for event in vote.events] == ["candidate B"]


def test_phases_are_named_as_wired_where_they_rotate_acb(sim):
    """Phase C now lags A by 120°."""
    states = [
        (0.1, {"ia": phasors["ia"], "in": phasors.get("in", 0)}) for phasors in (feeder(), feeder(12, "B"))
    ]
    result = sim.replay(steps(*states), settings({"rotation": "ACB"}, reference="phase-a"))
    assert result.phases == result.reports["elements.earth_fault"]["candidate"] == "C"


@pytest.mark.parametrize("earth_ct_a", [0.1, 100_000])
def test_extreme_ct_ratios_stay_within_32_bits(sim, checked, earth_ct_a):
    chosen = settings({"earth_ct_primary_a": earth_ct_a}, pickup_a=earth_ct_a / 100)
    waveforms = full_scale(1, chosen)
    for name in ("ia", "ib", "ic"):
        waveforms.channels[name] /= 20
    assert (
        checked.replay(waveforms, chosen, settle_cycles=3).reports
        == sim.replay(waveforms, chosen, settle_cycles=3).reports
    )


def test_a_pickup_finer_than_the_input_is_refused_with_the_cure():
    with pytest.raises(InputError, match=r"earth_fault\.pickup_a.*earth_ct_primary_a"):
        make_settings(earth_fault={"pickup_a": 0.2})
