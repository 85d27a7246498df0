"""Runs one case and says how it went."""

import cmath
import math
import shlex
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from microrelay.plans.checks import Check, judge, level_check
from microrelay.plans.model import Search
from microrelay.plans.plan import Case
from microrelay.plans.playback import Playback, play
from microrelay.relay import Relay
from microrelay.settings.image import needed_channels

Status = Literal["passed", "failed", "error", "skipped"]
"""An error is the target's failure, not the protection's."""

LEAST_POLARISING_PU = 0.02


@dataclass(frozen=True)
class Outcome:
    plan: Path
    case_id: str
    test_name: str
    label: str
    target: str
    status: Status
    interpreter: str = ""
    checks: tuple[Check, ...] = ()
    message: str = ""
    """Why it was skipped, how the target failed, or notes on a record."""
    trip_ms: float | None = None
    """From inception. A ramp has none."""
    direction: str | None = None
    current: complex | None = None
    """The greatest phase current in the fault's second cycle, against its polarising voltage."""
    seconds: float = 0.0
    playback: Playback | None = None

    @classmethod
    def of(cls, case: Case, target: str, status: Status, message: str = "") -> "Outcome":
        return cls(case.test.path, case.id, case.test.name, case.label, target, status, message=message)

    @property
    def passed(self) -> bool:
        return self.status == "passed"

    @property
    def wrong(self) -> bool:
        return self.status in ("failed", "error")

    @property
    def command(self) -> str:
        """What repeats this case alone."""
        plan = f"./{self.plan}" if str(self.plan).startswith("-") else str(self.plan)
        return shlex.join(["microrelay", "test", plan, "--case", self.case_id, "--target", self.target])

    def explain(self) -> str:
        """What went wrong, and how to see it again."""
        lines = [str(check) for check in self.checks if not check.passed]
        return "\n".join([*lines, *filter(None, [self.message]), f"repeat: {self.command}"])


def run_case(relay: Relay, case: Case, *, whole: bool = False) -> Outcome:
    """Raises TargetError if the target fails. `whole` is as for `play`."""
    info = relay.info
    missing = [need for need in case.test.needs if need not in (*info.channels, *info.features)]
    if missing:
        return Outcome.of(case, info.target, "skipped", f"{info.board} lacks {', '.join(missing)}")
    if absent := [name for name in needed_channels(case.settings) if name not in info.channels]:
        raise case.error(
            f"the settings need {absent[0]}, which {info.board} lacks; to skip, add needs = {absent}"
        )
    started = time.perf_counter()
    if case.sheet.search:
        played, playback, found = _search(relay, case, case.sheet.search)
        checks = (found, *judge(played, playback))
    else:
        playback = play(relay, case, whole=whole)
        checks = tuple(judge(case, playback))
    return replace(
        Outcome.of(case, info.target, "passed" if all(check.passed for check in checks) else "failed"),
        interpreter=info.interpreter,
        checks=checks,
        message=" ".join(playback.result.notes),
        trip_ms=None if case.sheet.ramp else next(iter(playback.times_ms("trip")), None),
        direction=playback.result.direction,
        current=_fault_current(case, playback),
        seconds=time.perf_counter() - started,
        playback=playback,
    )


def _search(relay: Relay, case: Case, search: Search) -> tuple[Case, Playback, Check]:
    """Returns the shot nearest the boundary that showed the signal, and the boundary's check."""

    def shoot(value: float) -> tuple[float, Case, Playback, bool]:
        varied = case.varied(search.vary, value)
        playback = play(relay, varied)
        return value, varied, playback, bool(playback.times_ms(search.signal))

    expect = case.sheet.expect
    outside, inside = sorted([shoot(search.start), shoot(search.end)], key=lambda shot: shot[3])
    if inside[3] == outside[3]:
        check = level_check("boundary", expect, expect.boundary or 0, None)
        measured = f"{search.signal} at {'both ends' if inside[3] else 'neither end'}"
        return inside[1], inside[2], replace(check, measured=measured)
    for _ in range(search.steps):
        middle = shoot((inside[0] + outside[0]) / 2)
        inside, outside = (middle, outside) if middle[3] else (inside, middle)
    return (
        inside[1],
        inside[2],
        level_check("boundary", expect, expect.boundary or 0, (inside[0] + outside[0]) / 2),
    )


def _fault_current(case: Case, playback: Playback) -> complex | None:
    """For the report's chart. The reference is the other two phases' voltage, turned back into phase."""
    waveforms, system = playback.waveforms, case.settings.system
    if not (case.sheet.fault or case.sheet.shot or case.sheet.state) or not system.voltage_kv:
        return None
    cycle = round(waveforms.rate_hz / system.frequency_hz)
    first = round(playback.inception_ms / 1000 * waveforms.rate_hz) + cycle
    if first + cycle > len(waveforms):
        return None
    turn = np.exp(-2j * np.pi * np.arange(cycle) / cycle) * math.sqrt(2) / cycle
    currents, voltages = (
        [waveforms.channel(kind + p)[first : first + cycle] @ turn for p in "abc"] for kind in "iv"
    )
    phase = int(np.argmax(np.abs(currents)))
    reference = (voltages[phase - 2] - voltages[phase - 1]) * (1j if system.rotation == "ABC" else -1j)
    if abs(reference) < LEAST_POLARISING_PU * 1000 * system.voltage_kv:
        return None
    return complex(currents[phase]) * cmath.rect(1, -cmath.phase(reference))
