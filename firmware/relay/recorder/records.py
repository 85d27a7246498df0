"""The recorder's main-loop side: arms the kernel, and sees what it caught into storage.

The buffer holds one record, and is armed again once that is stored.
"""

from micropython import const

from ..critical import no_samples
from ..ondemand import load
from ..system.clock import samples_since
from . import capture as c

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

    from ..app import App
    from ..system.files import Parts

_CYCLE = const(60)
_SAMPLE = const(2)
_STATUS = const(6)
_STARTS = const(7)
_OPERATES = const(8)
_FAULT = const(1 << 8)

_ELEMENT = "recorder.capture"
_ASSEMBLE = "recorder.assemble"
_PREFIX = "record-"
_SUMMARY_AFTER = const(12 * _CYCLE)  # from the trip, by when the breaker has opened


class Recorder:
    def __init__(self, app: "App") -> None:
        self.waiting: Parts | None = None  # a record that is not yet stored
        self.tripped = False  # it holds a trip
        self.storable = app.board.records_kept > 0
        self._app = app
        self._buffer = bytearray(app.board.recorder_cycles * _CYCLE * c.ROW_BYTES)
        self._tail = len(self._buffer) // c.ROW_BYTES - c.BEFORE - c.AFTER
        self._state: array[int] | None = None  # the kernel's, while it is filling the buffer
        self._in_test = self._trips_only = False
        self._draft: Any = None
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
        self._draft = None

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
            self._state, self._draft, self._in_test = None, None, False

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
        self.waiting = self._state = self._draft = None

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
        """Make a record when the cycles after the trigger are in, and again when a trip is."""
        s = self._state
        if s is None or s[c.S_MODE] == c.ARMED:
            return
        done = closing or s[c.S_MODE] == c.IDLE
        if done or (not self.waiting and samples_since(s[c.S_TRIGGER], s[c.S_LAST]) >= c.AFTER):
            self.tripped = s[c.S_MODE] != c.TRIGGERED
            self._draft = self._draft or load(_ASSEMBLE).Draft(self._app, s, self._buffer, self._in_test)
            self.waiting = self._draft.parts(self.tripped, done)
            self._trips_only = self._draft.trips_only
        if done:
            self._state = self._draft = None

    def _summarise(self) -> None:
        sample, self._trip = self._trip, None
        if sample is not None:
            load(_ASSEMBLE).summarise(self._app, sample, self._in_test)
