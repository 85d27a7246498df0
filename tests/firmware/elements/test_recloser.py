"""The recloser and breaker failure."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.reclosing import DEAD_S, Trial
from benchmarks.testset import script, times
from microrelay.errors import InputError
from support.settings import make_settings, stage

LOAD, FAULT, OPEN = {"current_a": 200}, {"current_a": 2000}, {"current_a": 0}
QUICK = {"dead_s": [0.2], "reclaim_s": 0.3, "close_pulse_s": 0.05}
ONE_SHOT = [(0.1, LOAD), (0.06, FAULT), (0.25, OPEN)]
TO_LOCKOUT = [*ONE_SHOT, (0.06, FAULT), (0.4, OPEN)]


def quick(recloser=None, **tables):
    tables = {"overcurrent": [stage(1000, "none")]} | tables
    return make_settings(recloser=QUICK | (recloser or {}), **tables)


@pytest.mark.parametrize(("temporary", "wired"), [(False, True), (True, False)])
def test_closed_loop_as_opendss(sim, temporary, wired):
    pytest.importorskip("opendssdirect")
    trial = Trial(1 if temporary else 4.6, temporary)
    expected, expected_lockout = trial.on_opendss()
    moves, lockout = trial.on_firmware(sim, wired)
    assert len(moves) == len(expected) == (2 if temporary else 7)
    assert np.diff(moves, prepend=0) == pytest.approx(np.diff(expected, prepend=0), abs=0.025)
    assert lockout == expected_lockout == (not temporary)
    assert np.diff(moves)[::2] == pytest.approx(DEAD_S[: len(moves) // 2], abs=0.015)


def test_each_trip_has_its_own_curve(sim):
    stages = [stage(1000, "none", f"{n}", curve="iec-very", time_multiplier=n / 200) for n in (4, 1, 3, 2)]
    table = {"dead_s": [0.1] * 3, "stages": [[s["name"]] for s in stages]}
    faults = [step for n in (4, 1, 3, 2) for step in ((n * 0.0675 + 0.04, FAULT), (0.2, OPEN))]
    result = script(sim, quick(table, overcurrent=stages), [(0.1, LOAD), *faults])
    assert [e.signal[0] for e in result.events if e.state and e.signal.endswith("operate")] == list("4132")
    assert [e.signal for e in result.events if e.state and e.signal[:4] == "shot"] == [
        f"shot {n}" for n in "1234"
    ]
    assert len(times(result, "close")) == 3


def test_it_reclaims_and_can_begin_again(sim):
    result = script(sim, quick(), [*ONE_SHOT, (0.4, LOAD), *ONE_SHOT])
    assert times(result, "close") == pytest.approx([0.36, 1.17], abs=0.01)
    assert times(result, "close", False)[0] == pytest.approx(0.41, abs=0.01)
    assert times(result, "reclosing", False)[0] == pytest.approx(0.66, abs=0.01)
    assert result.first("lockout") is None


def test_a_curve_slower_than_the_reclaim_time_still_locks_out(sim):
    settings = quick(overcurrent=[stage(1000, "none", delay_s=0.5)])
    result = script(sim, settings, [(0.1, LOAD), *[(0.55, FAULT), (0.25, OPEN)] * 2])
    assert (len(times(result, "close")), len(times(result, "lockout"))) == (1, 1)


@pytest.mark.parametrize(
    ("table", "between", "closes"),
    [
        ({}, [(0.5, LOAD)], 1),
        ({}, [(0.01, OPEN, {"reset": True}), (0.5, OPEN)], 1),  # then closed by hand on to the fault
        ({}, [(0.01, OPEN, {"reset": True}), (0.5, LOAD)], 2),
        ({"lockout_reset": "healthy"}, [(0.5, OPEN)], 1),
        ({"lockout_reset": "healthy"}, [(0.5, LOAD)], 2),
    ],
)
def test_after_a_lockout(sim, table, between, closes):
    result = script(sim, quick(table), [*TO_LOCKOUT, *between, *ONE_SHOT[1:]])
    assert times(result, "lockout")[0] == pytest.approx(0.42, abs=0.01)
    assert len(times(result, "close")) == closes


UNWIRED_OPEN = (0.25, OPEN)
WIRED_OPEN = (0.25, OPEN, {"breaker_closed": False})


@pytest.mark.parametrize(
    "steps",
    [
        pytest.param([(0.1, FAULT), UNWIRED_OPEN], id="power-up during a fault"),
        pytest.param([UNWIRED_OPEN] * 2, id="power-up in a dead time"),
        pytest.param([WIRED_OPEN, (0.06, FAULT), WIRED_OPEN], id="closed by hand on to a fault"),
        pytest.param([(0.1, LOAD), WIRED_OPEN, WIRED_OPEN], id="opened by hand"),
        pytest.param([*ONE_SHOT[:2], (0.1, OPEN), (0.08, LOAD), UNWIRED_OPEN], id="closed in the dead time"),
        pytest.param([(0.1, LOAD), (1.1, FAULT), UNWIRED_OPEN], id="a breaker that sticks"),
        pytest.param([(0.2, LOAD), (0.1, LOAD | {"voltage_pu": 1.5}), UNWIRED_OPEN], id="a voltage trip"),
        pytest.param([(0.1, LOAD), (0.06, {"current_a": 9000}), UNWIRED_OPEN], id="a close-in fault"),
    ],
)
def test_it_does_not_close(sim, steps):
    stages = [stage(1000, "none"), stage(8000, "none", "I>>>")]
    settings = quick({"lockout_by": ["I>>>"]}, overcurrent=stages, overvoltage={"pickup_pu": 1.3})
    result = script(sim, settings, steps)
    assert result.first("close") is None
    assert (result.first("lockout") is not None) == result.trip


def test_a_breaker_that_fails_to_close_is_not_tried_again(sim):
    result = script(sim, quick({"dead_s": [0.2, 0.2]}), [*ONE_SHOT[:2], *[WIRED_OPEN] * 3])
    assert times(result, "close") == pytest.approx([0.36], abs=0.005)
    assert times(result, "lockout") == pytest.approx([0.41], abs=0.005)


def test_a_group_without_a_recloser_ends_a_sequence_and_keeps_a_lockout(sim):
    settings = make_settings(overcurrent=[stage(1000, "none")], group={"2": {"recloser": QUICK}})

    def in_group(steps, group):
        return [(*step, {"group": group}) for step in steps]

    away = in_group([(0.05, OPEN)], 1)
    ended = script(
        sim, settings, in_group([*ONE_SHOT[:2], (0.1, OPEN)], 2) + away + in_group([(0.4, OPEN)], 2)
    )
    assert ended.first("reclosing") and ended.first("close") is None
    kept = script(sim, settings, in_group(TO_LOCKOUT, 2) + away + in_group([(0.4, LOAD), *ONE_SHOT], 2))
    assert len(times(kept, "close")) == 1


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.01, 0.06, 0.25]),
            st.sampled_from([LOAD, FAULT, OPEN]),
            st.fixed_dictionaries({"breaker_closed": st.booleans()}),
        ),
        min_size=4,
        max_size=10,
    )
)
def test_whatever_happens_it_closes_only_once_a_trip_and_never_in_lockout(sim, steps):
    result = script(sim, quick({"dead_s": [0.1, 0.1]}), [*ONE_SHOT, *steps])
    on, owed = set(), False
    for event in sorted(result.events, key=lambda event: (event.ms, event.state)):
        (on.add if event.state else on.discard)(event.signal)
        assert not ("close" in on and on & {"trip", "lockout"})
        if event.state and event.signal in ("trip", "close"):
            assert owed or event.signal == "trip"
            owed = event.signal == "trip"


@pytest.mark.parametrize(
    ("table", "after", "failed"),
    [
        ({}, [(0.3, FAULT)], True),
        ({}, [(0.3, LOAD)], True),  # the fault is gone, but the breaker has not opened
        ({}, [(0.06, FAULT), (0.3, OPEN)], False),
        ({"contact": True}, [(0.3, OPEN)], True),
        ({"contact": True}, [WIRED_OPEN], False),
        ({"earth_pickup_a": 10}, [(0.3, {"residual_a": 30})], True),
    ],
)
def test_breaker_failure(sim, table, after, failed):
    settings = quick(breaker_failure={"delay_s": 0.15} | table, trip={"pulse_s": 0.2})
    result = script(sim, settings, [*ONE_SHOT[:2], *after])
    expected = [result.trip_ms / 1000 + 0.15] * failed
    assert times(result, "breaker failure operate") == pytest.approx(expected, abs=0.003)
    assert result.tripped_by == ["I>>"]
    assert (result.first("close") is None) == failed


@pytest.mark.parametrize(
    ("table", "tables", "message"),
    [
        ({"stages": [["I>>"]]}, {}, "dead_s makes 2 trips"),
        ({"stages": [["I>>"], ["I>"]]}, {}, r"stages\[2\] names 'I>'; use one of I>>"),
        ({"stages": [["I>>"], []]}, {}, "leaves nothing to trip"),
        ({"dead_s": [1] * 4}, {}, "dead_s"),
        ({}, {"trip": {"seal_in": "latched"}}, "latched"),
    ],
)
def test_bad_tables_are_named(table, tables, message):
    with pytest.raises(InputError, match=message):
        quick(table, **tables)
