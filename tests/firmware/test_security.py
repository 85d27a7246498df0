"""A short run of `benchmarks/security.py`: every element on, and nothing to trip for."""

import pytest

from benchmarks import security
from microrelay.network import Fault, load_network, simulate


@pytest.mark.parametrize("kind", security.SHARES)
def test_no_false_trip(sim, kind):
    assert security.false_trips(sim, kind, batch=0, count=45) == []


@pytest.mark.parametrize("kind", security.SHARES)
def test_the_same_settings_do_trip_for_a_fault_on_the_line(sim, kind):
    waveforms = simulate(load_network("110kv"), Fault(type="BC", line="BC", position=0.5, at_s=0.03))
    assert "Z1" in sim.replay(waveforms, security.SETTINGS[kind]).tripped_by
