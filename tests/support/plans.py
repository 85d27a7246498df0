"""Small plans for the tests of the plan runner."""

from pathlib import Path

from microrelay.plans import load_plan, run_case

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/plans"

HEAD = """
network = "110kv"
[settings]
system = { voltage_kv = 110, ct_primary_a = 400 }
directional = { angle_deg = 66 }
overcurrent = [
    { name = "I>>", direction = "forward", pickup_a = 800 },
    { name = "I>", pickup_a = 400, delay_s = 0.2 },
]
[[test]]
"""
SHOT = 'shot = { current_a = 3000, fault = "AG", lag_deg = 66, voltage_pu = 0.5, offset_ms = 20 }\n'
FAULT = 'fault = { type = "AG", line = "BC", position = 0.25 }\n'


def write_plan(folder, test, name="plan.toml"):
    """A plan with the settings above and the given keys in its first test."""
    path = folder / name
    path.write_text(HEAD + test, encoding="utf-8")
    return path


def outcomes(relay, folder, test):
    return [run_case(relay, case) for case in load_plan(write_plan(folder, test)).cases()]
