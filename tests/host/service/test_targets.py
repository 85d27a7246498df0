"""Test mode on the simulator, over a real pseudo-terminal or socket."""

import pytest

from benchmarks.system_faults import fault, load, settings
from microrelay import Relay, TargetError


@pytest.mark.parametrize("target", ["sim", "sim:cpython"])
def test_a_board_that_vanishes_in_mid_run_is_a_target_error(target):
    lost = pytest.raises(TargetError, match="link was lost")
    with Relay.open(target) as relay, lost, relay.inject(settings()) as run:
        relay.target.process.kill()
        run.feed(load())


def test_a_paced_run_gives_the_same_events(sim):
    with Relay.open("sim", paced=True) as relay:
        paced = relay.replay(fault(), settings())
    assert paced.events == sim.replay(fault(), settings()).events
    assert paced.trip
    assert "By the board's clock" in paced.notes[-1]
