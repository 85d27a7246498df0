"""What the relay does for each kind of request. docs/protocol.md gives the payloads."""

import gc
import json
import struct
import sys

from .. import layout, log
from ..system import codes, files
from . import commands
from .commands import Refused
from .server import expect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..app import App
    from .testing import Test

VERSION = "0.1.0"
_CLOCK_STEP_US = 1_000_000  # a smaller correction is not worth a note
_LATEST_US = 4_000_000_000_000_000  # the journal's seconds have 32 bits


class Requests:
    def __init__(self, app: "App") -> None:
        self._app = app
        self._reading: tuple[str, files.Parts | None] = ("", None)

    def handlers(self) -> "dict[int, Callable[[bytes], bytes]]":
        return {
            commands.HELLO: self._hello,
            commands.STATUS: self._status,
            commands.SET_TIME: self._set_time,
            commands.EVENTS: self._events,
            commands.REPORT: self._report,
            commands.RESET: self._reset,
            commands.READ: self._read,
            commands.FORGET_RECORD: self._forget_record,
            commands.SETTINGS_PART: self._app.upload.part,
            commands.SETTINGS_STAGE: self._app.upload.stage,
            commands.SETTINGS_APPLY: self._apply,
            commands.SET_GROUP: self._set_group,
            commands.CALIBRATE: self._calibrate,
            commands.INJECT_BEGIN: self._begin,
            commands.INJECT_SAMPLES: lambda payload: self._test().samples(payload),
            commands.INJECT_END: self._end,
            commands.SERVICE: self._service,
        }

    def _test(self) -> "Test":
        test = self._app.test
        if test is None:
            raise Refused(
                "the test is over: the board restarted, or heard nothing from the host for too long"
            )
        test.heard()
        return test

    def _in_service(self) -> "App":
        if self._app.test:
            raise Refused("a test is running; end it first")
        return self._app

    def _hello(self, _: bytes) -> bytes:
        board = self._app.board
        if self._app.test:  # a new host, so the last has gone
            self._app.abandon_test()
        release = ".".join(str(part) for part in sys.implementation.version[:3])
        about = {
            "firmware": VERSION,
            "interpreter": "%s %s" % (sys.implementation.name, release),
            "board": board.name,
            "channels": board.channels,
            "features": board.features,
            "most_payload": board.most_payload,
        }
        return json.dumps(about).encode()

    def _status(self, payload: bytes) -> bytes:
        app = self._app
        m, recorder = app.engine.m, app.recorder
        if app.test:
            app.test.heard()
        status = {
            "injecting": app.test is not None,
            "sample": m[layout.SAMPLE],
            "health": m[layout.HEALTH],
            "time_us": app.journal.clock.now_us(),
            "rejected_frames": app.server.decoder.rejected,
            "saving": app.keeper.busy(),
            "safe": app.keeper.is_safe(),
            "unsaved": list(app.keeper.asked),
            "save_error": app.keeper.error,
            "records": recorder.stored,
            "waiting_record": recorder.next_name() if recorder.waiting else None,
        }
        if payload:
            status.update(self._measurements())
        return json.dumps(status).encode()

    def _measurements(self) -> "dict[str, object]":
        app = self._app
        m, settings = app.engine.m, app.engine.settings
        gc.collect()
        heap_free = gc.mem_free() if hasattr(gc, "mem_free") else None
        head, raw = m[layout.HEAD], m[layout.RAW : layout.RAW + layout.RING_MASK + 1]
        rows = [(head - 8 * (age + 1)) & layout.RING_MASK for age in range(layout.CYCLE)]
        sample = -1
        while sample != m[layout.SAMPLE]:  # until they are all of one instant
            sample = m[layout.SAMPLE]
            phasors = m[layout.PHASOR : layout.PHASOR + 24]
        return {
            "labels": settings.labels if settings else None,
            "signals": list(m[layout.STATUS : layout.STATUS + layout.SIGNAL_WORDS]) + [m[layout.INPUTS]],
            "group": m[layout.GROUP],
            "phasors": list(phasors),
            "sums": [sum(raw[row + channel] for row in rows) for channel in range(8)],
            "period": m[layout.PERIOD],
            "period_age": m[layout.FREQUENCY_AGE],
            "options": app.options,
            "heap_free": heap_free,
        }

    def _set_time(self, payload: bytes) -> bytes:
        expect(payload, 8)
        new_us = struct.unpack_from("<q", payload)[0]
        if not 0 <= new_us < _LATEST_US:
            raise Refused("the time is out of range")
        app = self._in_service()
        app.follow()
        clock = app.journal.clock
        old_us = clock.now_us()
        clock.set(new_us)
        clock.anchor(app.engine.m[layout.SAMPLE])
        if abs(new_us - old_us) > _CLOCK_STEP_US:
            app.journal.note(codes.NOTE_CLOCK, old_us % 1_000_000, min(old_us // 1_000_000, 0x7FFFFFFF))
        return b""

    def _events(self, payload: bytes) -> bytes:
        expect(payload, 4)
        if self._app.test:
            self._app.test.heard()
        first = struct.unpack_from("<I", payload)[0] & layout.COUNT_MASK
        return log.read(self._app.engine.m, first, (self._app.board.most_payload - 8) // 12)

    def _report(self, _: bytes) -> bytes:
        engine = self._app.engine
        if self._app.test and self._test().error:
            raise Refused("the firmware failed: " + self._app.test.error)
        engine.poll()
        return json.dumps(engine.each("report")).encode()

    def _reset(self, _: bytes) -> bytes:
        app = self._app
        app.engine.request(layout.RESET_TRIP | layout.RESET_LOCKOUT)
        if not app.test:
            app.journal.note(codes.NOTE_RESET)
            app.supervisor.set(codes.EXCEPTION, False)
        return b""

    def _read(self, payload: bytes) -> bytes:
        """What is in RAM is sent as if it were a file, so that the host checks everything by one CRC."""
        expect(payload, 5)
        app, name = self._app, "".join(chr(code & 0x7F) for code in payload[4:36])
        offset, most = struct.unpack_from("<I", payload)[0] & layout.COUNT_MASK, app.board.most_payload
        if offset == 0 or name != self._reading[0]:
            parts = self._in_ram(name)
            self._reading = (name, parts and files.wrap(parts))
        if not self._reading[1]:
            if name not in app.files.names():
                raise Refused("there is no " + name)
            return app.files.piece(name, offset, most)
        data = b""
        for part in self._reading[1]:
            data += bytes(part[offset : offset + most - len(data)])
            offset = max(offset - len(part), 0)
        if len(data) < most:
            self._reading = ("", None)
        return data

    def _in_ram(self, name: str) -> "files.Parts | None":
        app = self._app
        if name == "journal":
            return app.journal.parts()
        if name == "source":
            return [app.settings.source if app.settings else b""]
        return app.recorder.waiting if name == app.recorder.next_name() else None

    def _forget_record(self, payload: bytes) -> bytes:
        """The host has a record that could not be stored, known by its CRC, so the buffer is free again."""
        app = self._in_service()
        if app.recorder.waiting and payload == files.wrap(app.recorder.waiting)[0][-4:]:
            if not app.recorder.storable or app.keeper.error:
                app.recorder.release()
        return b""

    def _apply(self, _: bytes) -> bytes:
        app = self._in_service()
        app.apply(app.upload.staged())
        app.journal.note(codes.NOTE_SETTINGS)
        app.keeper.ask("settings", [app.upload.take()])
        return b""

    def _set_group(self, payload: bytes) -> bytes:
        expect(payload, 1)
        if not 1 <= payload[0] <= layout.GROUPS:
            raise Refused("there is no setting group %d" % payload[0])
        self._change_options(codes.NOTE_GROUP, payload[0], {"group": payload[0]})
        self._app.select_group(payload[0])
        return b""

    def _calibrate(self, payload: bytes) -> bytes:
        expect(payload, 32)
        values = list(struct.unpack_from("<16h", payload))
        if not all(8192 <= abs(gain) <= 32767 for gain in values[:8]) or max(map(abs, values[8:])) > 8192:
            raise Refused("a gain must be from 0.5 to 2 in size, and an offset at most 8192 counts")
        self._change_options(codes.NOTE_CALIBRATION, 0, {"gains": values[:8], "offsets": values[8:]})
        self._app.board.calibrate(values[:8], values[8:])
        return b""

    def _change_options(self, note: int, detail: int, changes: "dict[str, object]") -> None:
        app = self._in_service()
        app.options.update(changes)
        app.journal.note(note, detail)
        app.supervisor.set(codes.DAMAGED, False)
        app.keeper.ask("options", files.document(app.options, []))

    def _begin(self, payload: bytes) -> bytes:
        from . import testing

        expect(payload, 1)
        testing.begin(self._app, payload[0], payload[1:])
        return b""

    def _end(self, _: bytes) -> bytes:
        self._test()
        self._app.end_test()
        return b""

    def _service(self, payload: bytes) -> bytes:
        if payload != b"service":
            raise Refused('the payload must be "service"')
        self._app.leave()
        return b""
