"""Setting groups, switched by the inputs."""

import pytest

from benchmarks.testset import on_time, script, times
from support.settings import make_settings, stage

LOAD, FAULT = {"current_a": 200}, {"current_a": 1000}


def grouped(*stages):
    tables = [{"overcurrent": [one]} for one in stages]
    return make_settings(**tables[0], group={f"{n}": table for n, table in enumerate(tables[1:], 2)})


@pytest.mark.parametrize("group", [1, 2, 3, 4])
def test_each_group_has_its_own_stages(sim, group):
    settings = grouped(*(stage(500, "none", f"in {n}", delay_s=n / 20) for n in range(1, 5)))
    result = script(sim, settings, [(0.1, LOAD, {"group": group}), (0.25, FAULT, {"group": group})])
    assert result.tripped_by == [f"in {group}"]
    assert on_time(result.trip_ms / 1000 - 0.1, group / 20)


@pytest.mark.parametrize(
    "keys", [{"delay_s": 0.27}, {"curve": "iec-very", "time_multiplier": 0.02, "quantity": "rms"}]
)
def test_switching_during_a_fault_leaves_no_gap(sim, keys):
    settings = grouped(stage(500, "none", **keys), stage(500, "none", dropout_ratio=0.9, **keys))
    steady = script(sim, settings, [(0.1, LOAD), (0.32, FAULT)])
    switched = script(sim, settings, [(0.1, LOAD)] + [(0.04, FAULT, {"group": 2 - n % 2}) for n in range(8)])
    assert len(times(switched, "group 2")) == 4
    assert switched.trip_ms == steady.trip_ms == pytest.approx(370, abs=12)


def test_bouncing_inputs_choose_nothing(sim):
    settings = grouped(stage(500, "none"), stage(100, "none"))
    result = script(sim, settings, [(0.1, LOAD), *[(0.01, LOAD, {"group": 2 - n % 2}) for n in range(10)]])
    assert not result.trip and result.first("group 2") is None


def test_power_up_is_in_the_group_that_the_inputs_ask_for(sim):
    result = script(sim, grouped(stage(50, "none"), stage(500, "none")), [(0.1, LOAD, {"group": 2})])
    assert result.first("group 2") < 2 and not result.trip
