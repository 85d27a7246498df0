import pytest

from microrelay.cli import main
from microrelay.plans import load_plan, run_case
from support.emulator import require_emulator
from support.plans import EXAMPLES

PLANS = sorted(EXAMPLES.glob("*.toml"))


@pytest.mark.parametrize("path", PLANS, ids=lambda path: path.stem)
def test_an_example_plan_passes(sim, path):
    outcomes = (run_case(sim, case) for case in load_plan(path).cases())
    assert [outcome.explain() for outcome in outcomes if not outcome.passed] == []


def test_the_examples_hold_at_least_sixty_cases_and_the_campaigns_load():
    assert sum(test.count for path in PLANS for test in load_plan(path).tests) >= 60
    assert all(load_plan(path).tests for path in EXAMPLES.parent.glob("campaigns/*.toml"))


def test_a_plan_passes_unchanged_on_the_emulator(capsys):
    require_emulator()
    assert main(["test", str(EXAMPLES / "demo.toml"), "--target", "emu"]) == 0
    assert "1 passed on emu" in capsys.readouterr().out
