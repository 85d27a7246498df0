"""Test plans: TOML test sheets, run on any target."""

from microrelay.plans.checks import Check
from microrelay.plans.outcome import Outcome, run_case
from microrelay.plans.plan import Case, Plan
from microrelay.plans.playback import Playback
from microrelay.plans.runner import load_plan, run_plan

__all__ = ["Case", "Check", "Outcome", "Plan", "Playback", "load_plan", "run_case", "run_plan"]
