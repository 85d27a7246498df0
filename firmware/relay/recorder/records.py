"""The recorder's main-loop side: arms the kernel, and makes records and fault summaries of what it caught.

The buffer holds one record, and is armed again once that is stored. Flags come from the event log.
"""

from micropython import const

from .. import log
from ..critical import no_samples
from ..system import files
from ..system.clock import samples_since
from . import capture as c

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

    from ..app import App

_CYCLE = const(60)
_COUNT_MASK = const(0x3FFFFFFF)
_SAMPLE = const(2)
_STATUS = const(6)
_STARTS = const(7)
_OPERATES = const(8)
_GROUP = const(15)
_LOG_ROWS = const(256)
_FAULT = const(1 << 8)

FORMAT = const(1)
_ELEMENT = "recorder.capture"
_PREFIX = "record-"
_SUMMARY_AFTER = const(12 * _CYCLE)  # from the trip, by when the breaker has opened


class Recorder:
    def __init__(self, app: "App") -> None:
        self.waiting: files.Parts | None = None  # a record that is not yet stored
        self.tripped = False  # it holds a trip
        self.storable = app.board.records_kept > 0
        self._app = app
        self._buffer = bytearray(app.board.recorder_cycles * _CYCLE * c.ROW_BYTES)
        self._tail = len(self._buffer) // c.ROW_BYTES - c.BEFORE - c.AFTER
        self._state: array[int] | None = None  # the kernel's, while it is filling the buffer
        self._in_test = self._trips_only = False
        self._head: dict[str, Any] | None = None
        self._opening: tuple[dict[str, Any], files.Parts] | None = None
        self._trip: int | None = None  # the sample of a trip that has no summary yet
        numbers = [name[len(_PREFIX) :] for name in app.files.names() if name.startswith(_PREFIX)]
        self.stored = sorted(int(number) for number in numbers if number.isdigit())

    def next_name(self) -> str:
        return _PREFIX + str(self.stored[-1] + 1 if self.stored else 1)

    def busy(self) -> bool:
        """A fault is still being taken in."""
        return self._trip is not None or (self._state is not None and self._state[c.S_MODE] == c.TRIPPED)

    def arm(self, in_test: bool = False) -> None:
        engine = self._app.engine
        s, m = engine.states.get(_ELEMENT), engine.m
        if s is None or self._tail <= 0 or self.waiting or self._state:
            return
        s[c.S_AT] = s[c.S_WRAP] = engine.offset(self._buffer)
        s[c.S_END] = s[c.S_AT] + c.BEFORE * c.ROW_BYTES
        s[c.S_LEFT], s[c.S_TAIL] = c.BEFORE, self._tail
        s[c.S_SIGNALS] = m[_STARTS] | m[_OPERATES] | (m[_STATUS] & _FAULT) << 16
        s[c.S_MODE] = c.ARMED
        self._state, self._in_test = s, in_test
        self._head = self._opening = None

    def on_trip(self, sample: int) -> None:
        self._summarise()
        self._trip = sample

    def poll(self) -> None:
        if self._trip is not None and samples_since(self._trip, self._app.engine.m[_SAMPLE]) > _SUMMARY_AFTER:
            self._summarise()
        self.arm(self._in_test)
        self._collect(False)

    def close(self, keep: bool) -> None:
        """The samples have stopped: keep what there is, or drop it."""
        try:
            if keep:
                self._collect(True)
            self._summarise()
        finally:
            self._state, self._in_test = None, False

    def weed(self, can_spare: bool) -> None:
        """Give up a record without a trip that is not to be stored, once no trip can come of it."""
        wanted = self.tripped or (can_spare and self.storable and not self._trips_only)
        if self.waiting and not wanted and not self._app.engine.m[_STARTS]:
            self.release()

    def release(self) -> None:
        """Give up the waiting record, unless it has just caught a trip."""
        with no_samples:
            if self._state:
                if self._state[c.S_MODE] != c.TRIGGERED:
                    return
                self._state[c.S_MODE] = c.IDLE
        self.waiting = self._state = None

    def save(self) -> "Iterator[None]":
        self.weed(True)
        record, name = self.waiting, self.next_name()
        if not record or not self.storable:
            return
        yield from self._app.files.write(name, record)
        if self.waiting is record:
            self.release()
        if self.waiting:  # a trip came meanwhile: the same name is written again, with it
            return
        self.stored.append(int(name[len(_PREFIX) :]))
        while len(self.stored) > self._app.board.records_kept:
            yield
            self._app.files.remove(_PREFIX + str(self.stored.pop(0)))

    def _collect(self, closing: bool) -> None:
        s, app, settings = self._state, self._app, self._app.engine.settings
        if s is None or settings is None or s[c.S_MODE] == c.ARMED:
            return
        with no_samples:
            mode, after = s[c.S_MODE], (s[c.S_LAST] - s[c.S_TRIGGER]) & _COUNT_MASK
        done = closing or mode == c.IDLE
        if not done and (self._opening or after < c.AFTER):
            return
        first = (s[c.S_TRIGGER] + 1 - c.BEFORE) & _COUNT_MASK
        base = app.engine.offset(self._buffer)
        if self._head is None:
            self._head = self._stamp(first)
            self._head["labels"] = settings.labels
        self.tripped = mode != c.TRIGGERED
        unbroken = self.tripped and done and after <= c.AFTER + self._tail
        if unbroken or not self._opening:
            start, end = s[c.S_OLDEST] - base, c.BEFORE * c.ROW_BYTES
            rows = after if unbroken else min(after, c.AFTER)
            self._opening = self._run(first, 0, ((start, end), (0, start), (end, end + rows * c.ROW_BYTES)))
        runs = [self._opening]
        if self.tripped and done and not unbroken:
            start = s[c.S_AT] - base
            spans = ((start, len(self._buffer)), (s[c.S_WRAP] - base, start))
            runs.append(self._run(first, c.BEFORE + after - self._tail, spans))
        head = {"format": FORMAT, "trigger": c.BEFORE - 2, "tripped": self.tripped}
        head.update(self._head, source=len(settings.source), runs=[run[0] for run in runs])
        self.waiting = files.document(head, [settings.source] + [part for run in runs for part in run[1]])
        if done:
            self._state = None
        k = settings.groups[app.engine.m[_GROUP]].get(_ELEMENT)
        self._trips_only = bool(k and k[c.K_TRIPS_ONLY])

    def _run(
        self, first: int, start: int, spans: "tuple[tuple[int, int], ...]"
    ) -> "tuple[dict[str, Any], files.Parts]":
        """An unbroken run of samples, with the signals before it and the log's rows from then on."""
        engine, sample = self._app.engine, (first + start) & _COUNT_MASK
        signals, number = log.rewind(engine.m, engine.states["log"], sample)
        rows = log.read(engine.m, number, _LOG_ROWS)[8:]
        samples = [memoryview(self._buffer)[begin:end] for begin, end in spans]
        count = sum(len(part) for part in samples) // c.ROW_BYTES
        about = {
            "start": start,
            "sample": sample,
            "count": count,
            "signals": signals,
            "rows": len(rows) // 12,
        }
        return about, [rows] + samples

    def _stamp(self, sample: int) -> "dict[str, Any]":
        journal = self._app.journal
        return {"boot": journal.boot, "time_us": journal.clock.sample_us(sample), "test": self._in_test}

    def _summarise(self) -> None:
        sample, self._trip = self._trip, None
        engine = self._app.engine
        if sample is None or engine.settings is None or _ELEMENT not in engine.states:
            return
        fault = self._stamp(sample)
        fault["labels"] = self._app.journal.text(engine.settings.labels)
        fault["levels"] = list(engine.states[_ELEMENT][c.S_LEVELS :])
        for key, delay in (("at_trip", 1), ("after_cycle", _CYCLE)):
            fault[key] = log.rewind(engine.m, engine.states["log"], (sample + delay) & _COUNT_MASK)[0]
        self._app.journal.add_fault(fault)
        for found in engine.each("report").get("elements.locator", {}).get("faults", ()):
            if self._began_with(found["sample"], sample):
                fault["distance_km"] = found.get("distance_km")

    def _began_with(self, began: int, trip: int) -> bool:
        """Whether the fault that began at one sample is the one that tripped at the other."""
        engine = self._app.engine
        delay = samples_since(began, trip)
        if abs(delay) <= 2 * _CYCLE:
            return True
        midway = log.rewind(engine.m, engine.states["log"], (trip - delay // 2) & _COUNT_MASK)[0]
        return delay > 0 and bool(midway[_STARTS - _STATUS])
