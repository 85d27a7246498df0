"""Makes records and fault summaries, with flags from the event log. docs/protocol.md gives the formats."""

from micropython import const

from .. import layout, log
from ..system import files
from ..system.clock import samples_since
from . import capture as c

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from ..app import App

FORMAT = const(1)
_ELEMENT = "recorder.capture"


def _stamp(app: "App", sample: int, in_test: bool) -> "dict[str, Any]":
    return {"boot": app.journal.boot, "time_us": app.journal.clock.sample_us(sample), "test": in_test}


def _rewind(app: "App", sample: int) -> "tuple[list[int], int]":
    return log.rewind(app.engine.m, app.engine.states["log"], sample & layout.COUNT_MASK)


class Draft:
    """A record that has been triggered. `s` is the kernel's state."""

    def __init__(self, app: "App", s: "array[int]", buffer: bytearray, in_test: bool) -> None:
        settings = app.engine.settings
        assert settings  # nothing triggers without them
        self._app, self._s, self._buffer, self._source = app, s, buffer, settings.source
        self._first = s[c.S_TRIGGER] + 1 - c.BEFORE
        self._head = _stamp(app, self._first, in_test)
        self._head.update(
            format=FORMAT, trigger=c.BEFORE - 2, labels=settings.labels, source=len(self._source)
        )
        self._opening: tuple[dict[str, Any], files.Parts] | None = None
        k = settings.groups[app.engine.m[layout.GROUP]].get(_ELEMENT)
        self.trips_only = bool(k and k[c.K_TRIPS_ONLY])

    def parts(self, tripped: bool, done: bool) -> "files.Parts":
        """The file's content. The second ring is in it only once the kernel is `done` with a trip."""
        s, base = self._s, self._app.engine.offset(self._buffer)
        after = (s[c.S_LAST] - s[c.S_TRIGGER]) & layout.COUNT_MASK
        unbroken = tripped and done and after <= c.AFTER + s[c.S_TAIL]
        if unbroken or not self._opening:
            start, end = s[c.S_OLDEST] - base, c.BEFORE * c.ROW_BYTES
            rows = after if unbroken else min(after, c.AFTER)
            self._opening = self._run(0, ((start, end), (0, start), (end, end + rows * c.ROW_BYTES)))
        runs = [self._opening]
        if tripped and done and not unbroken:
            start = s[c.S_AT] - base
            spans = ((start, len(self._buffer)), (s[c.S_WRAP] - base, start))
            runs.append(self._run(c.BEFORE + after - s[c.S_TAIL], spans))
        self._head.update(tripped=tripped, runs=[run[0] for run in runs])
        source: files.Parts = [self._source]
        return files.document(self._head, source + [part for run in runs for part in run[1]])

    def _run(self, start: int, spans: "tuple[tuple[int, int], ...]") -> "tuple[dict[str, Any], files.Parts]":
        """An unbroken run of samples, with the signals before it and the log's rows from then on."""
        sample = (self._first + start) & layout.COUNT_MASK
        signals, number = _rewind(self._app, sample)
        rows = log.read(self._app.engine.m, number, layout.LOG_ROWS)[8:]
        parts: files.Parts = [memoryview(self._buffer)[begin:end] for begin, end in spans]
        count = sum(len(part) for part in parts) // c.ROW_BYTES
        parts.insert(0, rows)
        return {
            "start": start,
            "sample": sample,
            "count": count,
            "signals": signals,
            "rows": len(rows) // 12,
        }, parts


def summarise(app: "App", trip: int, in_test: bool) -> None:
    """Add the trip at that sample to the journal."""
    engine = app.engine
    if engine.settings is None or _ELEMENT not in engine.states:
        return
    fault = _stamp(app, trip, in_test)
    fault["labels"] = app.journal.text(engine.settings.labels)
    fault["levels"] = list(engine.states[_ELEMENT][c.S_LEVELS :])
    fault["at_trip"], fault["after_cycle"] = _rewind(app, trip + 1)[0], _rewind(app, trip + layout.CYCLE)[0]
    app.journal.add_fault(fault)
    for found in engine.each("report").get("elements.locator", {}).get("faults", ()):
        # It is the same fault if it began just then, or if something was timing in between.
        delay = samples_since(found["sample"], trip)
        midway = _rewind(app, trip - delay // 2)[0]
        if abs(delay) <= 2 * layout.CYCLE or (delay > 0 and midway[layout.STARTS - layout.STATUS]):
            fault["distance_km"] = found.get("distance_km")
