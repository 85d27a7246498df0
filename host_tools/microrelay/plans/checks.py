"""Compares what the relay did with what a case expects."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from microrelay.plans.expect import ACTUAL, Expect, SignalExpectation, Timing
from microrelay.plans.plan import Case
from microrelay.plans.playback import Playback
from microrelay.plans.timing import ramp_value, states_of, window

DEFAULT_LEVEL_PERCENT = 1.5  # for pickup, dropout and boundary
DEFAULT_LINE_PERCENT = 2.0  # for a distance
NOTHING = "none"
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Check:
    """One line of the test sheet."""

    name: str
    expected: str
    measured: str
    passed: bool
    deviation: str = ""

    def __str__(self) -> str:
        deviation = f" ({self.deviation})" if self.deviation else ""
        return f"{self.name}: expected {self.expected}, measured {self.measured}{deviation}"


def judge(case: Case, playback: Playback) -> Iterator[Check]:
    expect, result = case.sheet.expect, playback.result
    if expect.must_trip is not None:
        yield _trip(case, playback)
    if expect.tripped_by is not None:
        yield _tripped_by(expect.tripped_by, result.tripped_by)
    if expect.direction is not None:
        yield from _direction(expect, playback)
    if expect.phases is not None:
        phases = actual_type(case).removesuffix("G") if expect.phases == ACTUAL else expect.phases
        yield _same("phases", "".join(sorted(phases)), result.phases)
    if expect.fault_type is not None:
        kind = actual_type(case) if expect.fault_type == ACTUAL else expect.fault_type
        yield _same("fault type", kind, result.fault_type)
    if expect.distance_km is not None:
        yield _near("distance km", *expected_distance_km(case), result.distance_km)
    for name, expectation in expect.signals.items():
        yield from _signal(case, playback, name, expectation)
    if expect.breaker is not None:
        yield _same(
            "breaker",
            expect.breaker,
            "open" if playback.breaker and not playback.breaker[-1].state else "closed",
        )
    if ramp := case.sheet.ramp:
        for name, wanted, state in (("pickup", expect.pickup, True), ("dropout", expect.dropout, False)):
            if wanted is not None:
                times_ms = playback.times_ms(ramp.signal, state)
                yield level_check(
                    name, expect, wanted, ramp_value(ramp, times_ms[0] / 1000) if times_ms else None
                )


def level_check(name: str, expect: Expect, wanted: float, measured: float | None) -> Check:
    percent = expect.tolerance_percent
    if percent is None and expect.tolerance is None:
        percent = DEFAULT_LEVEL_PERCENT
    return _near(name, wanted, max(abs(wanted) * (percent or 0) / 100, expect.tolerance or 0), measured)


def actual_type(case: Case) -> str:
    """The type of the fault that the case applies; the first one's, if it evolves."""
    sheet = case.sheet
    if sheet.fault:
        return min(sheet.fault, key=lambda fault: fault.at_s).type
    if sheet.shot or sheet.state or sheet.ramp:
        states, timed = states_of(case)
        return states[timed].fault or "ABC"
    raise case.error('"actual" needs a fault that the plan applies; give the value itself')


def expected_distance_km(case: Case) -> tuple[float, float]:
    """The distance and its tolerance."""
    sheet, network = case.sheet, case.network
    relay = network.find_relay(sheet.relay) if network else None
    line = network.find_line(relay.line) if network and relay else None
    distance_km = sheet.expect.distance_km
    if not isinstance(distance_km, float):
        fault = min(sheet.fault, key=lambda fault: fault.at_s, default=None)
        if not (fault and line and relay and fault.line == line.name):
            raise case.error('distance_km = "actual" needs a fault on the relay\'s own line; give a number')
        distance_km = line.length_km * (fault.position if relay.bus == line.buses[0] else 1 - fault.position)
    if sheet.expect.tolerance_km is not None:
        return distance_km, sheet.expect.tolerance_km
    return distance_km, DEFAULT_LINE_PERCENT / 100 * (line.length_km if line else abs(distance_km))


def _trip(case: Case, playback: Playback) -> Check:
    times_ms = playback.times_ms("trip")
    if case.sheet.expect.must_trip:
        return _timed("trip", case, case.sheet.expect, times_ms)
    if times_ms:
        return Check(
            "trip", NOTHING, f"{times_ms[0]:.1f} ms by {', '.join(playback.result.tripped_by)}", False
        )
    return Check(
        "trip", NOTHING, f"none in {playback.result.duration_ms - playback.inception_ms:.0f} ms", True
    )


def _timed(name: str, case: Case, timing: Timing, times_ms: list[float]) -> Check:
    earliest, latest, nominal = window(case, timing)
    if nominal is not None:
        expected = f"{nominal:.1f} ms ({earliest:.1f} to {latest:.1f})"
    elif latest < math.inf:
        expected = f"{earliest:g} to {latest:g} ms"
    else:
        expected = f"after {earliest:g} ms" if earliest else "yes"
    if not times_ms:
        return Check(name, expected, NOTHING, False)
    ms = times_ms[0]
    passed = earliest - _ROUNDING <= ms <= latest + _ROUNDING
    if nominal is not None:
        deviation = f"{ms - nominal:+.1f} ms" + (f", {(ms - nominal) / nominal:+.1%}" if nominal else "")
    else:
        deviation = "" if passed else f"{ms - (latest if ms > latest else earliest):+.1f} ms"
    return Check(name, expected, f"{ms:.1f} ms" + (", before inception" if ms < 0 else ""), passed, deviation)


def _tripped_by(wanted: str | tuple[str, ...], names: list[str]) -> Check:
    if isinstance(wanted, str):
        return Check("tripped by", wanted, ", ".join(names) or NOTHING, wanted in names)
    return _same("tripped by", ", ".join(sorted(wanted)), ", ".join(sorted(names)))


def _direction(expect: Expect, playback: Playback) -> Iterator[Check]:
    wanted = expect.direction or NOTHING
    if expect.direction_ms is None:
        yield _same("direction", wanted, playback.result.direction)
        return
    opposite = "reverse" if wanted == "forward" else "forward"
    right_ms, wrong_ms = playback.times_ms(wanted), playback.times_ms(opposite)
    shown = [f"{name} at {ms[0]:.1f} ms" for name, ms in ((wanted, right_ms), (opposite, wrong_ms)) if ms]
    late_ms = right_ms[0] - expect.direction_ms if right_ms else 0
    yield Check(
        "direction",
        f"{wanted} by {expect.direction_ms:g} ms",
        ", ".join(shown) or NOTHING,
        bool(right_ms) and right_ms[0] >= 0 and late_ms <= _ROUNDING and not wrong_ms,
        f"{late_ms:+.1f} ms" if late_ms > _ROUNDING else "",
    )


def _signal(case: Case, playback: Playback, name: str, expectation: SignalExpectation) -> Iterator[Check]:
    times_ms = playback.times_ms(name)
    count = expectation.count if expectation.seen else 0
    if count is not None:
        first = f", first at {times_ms[0]:.1f} ms" if times_ms else ""
        surplus = len(times_ms) - count
        yield Check(
            name, f"{count}×", f"{len(times_ms)}×{first}", not surplus, f"{surplus:+}" if surplus else ""
        )
    if expectation.timed:
        yield _timed(name, case, expectation, times_ms)
    elif count is None:  # it may stand from before inception
        yield Check(name, "yes", f"{times_ms[0]:.1f} ms" if times_ms else NOTHING, bool(times_ms))


def _same(name: str, wanted: str, measured: str | None) -> Check:
    return Check(name, wanted or NOTHING, measured or NOTHING, (wanted or NOTHING) == (measured or NOTHING))


def _near(name: str, wanted: float, tolerance: float, measured: float | None) -> Check:
    expected = f"{wanted:.5g} ± {tolerance:.3g}"
    if measured is None:
        return Check(name, expected, NOTHING, False)
    error = measured - wanted
    deviation = f"{error:+.3g}" + (f", {error / wanted:+.2%}" if wanted else "")
    return Check(name, expected, f"{measured:.5g}", abs(error) <= tolerance + _ROUNDING, deviation)
