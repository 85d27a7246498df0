"""An operator's requests to a relay in service. docs/protocol.md gives the payloads."""

import gc
import struct

from .. import layout
from ..settings import K_FREQUENCY_HZ
from ..system import codes, files
from . import commands
from .commands import Refused
from .server import expect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..app import App
    from ..settings import Settings

_CLOCK_STEP_US = 1_000_000  # a smaller correction is not worth a note
_LATEST_US = 4_000_000_000_000_000  # the journal's seconds have 32 bits


def _in_service(app: "App") -> None:
    if app.test:
        raise Refused("a test is running; end it first")


def measurements(app: "App") -> "dict[str, object]":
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


def _set_time(app: "App", payload: bytes) -> bytes:
    expect(payload, 8)
    new_us = struct.unpack_from("<q", payload)[0]
    if not 0 <= new_us < _LATEST_US:
        raise Refused("the time is out of range")
    _in_service(app)
    app.follow()
    clock = app.journal.clock
    old_us = clock.now_us()
    clock.set(new_us)
    clock.anchor(app.engine.m[layout.SAMPLE])
    if abs(new_us - old_us) > _CLOCK_STEP_US:
        app.journal.note(codes.NOTE_CLOCK, old_us % 1_000_000, min(old_us // 1_000_000, 0x7FFFFFFF))
    return b""


def _reset(app: "App", _: bytes) -> bytes:
    if app.test:
        app.engine.request(layout.RESET_TRIP | layout.RESET_LOCKOUT)
    else:
        app.release_latches()
        app.journal.note(codes.NOTE_RESET)
        app.supervisor.set(codes.EXCEPTION, False)
    return b""


def _read(app: "App", payload: bytes) -> bytes:
    """What is in RAM is sent as if it were a file, so that the host checks everything by one CRC."""
    expect(payload, 5)
    name = "".join(chr(code & 0x7F) for code in payload[4:36])
    offset, most = struct.unpack_from("<I", payload)[0] & layout.COUNT_MASK, app.board.most_payload
    if offset == 0 or name != app.server.reading[0]:
        parts = _in_ram(app, name)
        app.server.reading = (name, parts and files.wrap(parts))
    if not app.server.reading[1]:
        if name not in app.files.names():
            raise Refused("there is no " + name)
        return app.files.piece(name, offset, most)
    data = b""
    for part in app.server.reading[1]:
        data += bytes(part[offset : offset + most - len(data)])
        offset = max(offset - len(part), 0)
    if len(data) < most:
        app.server.reading = ("", None)
    return data


def _in_ram(app: "App", name: str) -> "files.Parts | None":
    if name == "journal":
        return app.journal.parts()
    if name == "source":
        return [app.settings.source if app.settings else b""]
    return app.recorder.waiting if name == app.recorder.next_name() else None


def _forget_record(app: "App", payload: bytes) -> bytes:
    """The host has a record that could not be stored, known by its CRC, so the buffer is free again."""
    _in_service(app)
    if app.recorder.waiting and payload == files.wrap(app.recorder.waiting)[0][-4:]:
        if not app.recorder.storable or app.keeper.error:
            app.recorder.release()
    return b""


def _apply(app: "App", _: bytes) -> bytes:
    _in_service(app)
    server = app.server
    if server.staged is None or not server.image:
        raise Refused("no settings are staged; send them again")
    _put_in_service(app, server.staged)
    app.supervisor.set(codes.NO_SETTINGS, False)
    app.journal.note(codes.NOTE_SETTINGS)
    app.keeper.ask("settings", [memoryview(server.image)])
    server.forget()
    return b""


def _put_in_service(app: "App", settings: "Settings") -> None:
    """Between two samples. Only the first settings, or a new frequency, need a restart."""
    old = app.settings
    if old and old.system[K_FREQUENCY_HZ] == settings.system[K_FREQUENCY_HZ]:
        app.attempt(app.follow)
        app.engine.load(settings)
        app.settings = settings
        return
    app.board.block(0, app.engine.m[layout.STATUS] & layout.TRIP)
    app.suspend()
    app.settings = settings
    try:
        app.resume()
    except MemoryError:
        app.settings = old
        app.resume()
        raise


def _set_group(app: "App", payload: bytes) -> bytes:
    expect(payload, 1)
    if not 1 <= payload[0] <= layout.GROUPS:
        raise Refused("there is no setting group %d" % payload[0])
    _change_options(app, codes.NOTE_GROUP, payload[0], {"group": payload[0]})
    app.select_group(payload[0])
    return b""


def _calibrate(app: "App", payload: bytes) -> bytes:
    expect(payload, 32)
    values = list(struct.unpack_from("<16h", payload))
    if not all(8192 <= abs(gain) <= 32767 for gain in values[:8]) or max(map(abs, values[8:])) > 8192:
        raise Refused("a gain must be from 0.5 to 2 in size, and an offset at most 8192 counts")
    _change_options(app, codes.NOTE_CALIBRATION, 0, {"gains": values[:8], "offsets": values[8:]})
    app.board.calibrate(values[:8], values[8:])
    return b""


def _change_options(app: "App", note: int, detail: int, changes: "dict[str, object]") -> None:
    _in_service(app)
    app.options.update(changes)
    app.journal.note(note, detail)
    app.supervisor.set(codes.DAMAGED, False)
    app.keeper.ask("options", files.document(app.options, []))


def _service(app: "App", payload: bytes) -> bytes:
    """Stop protecting, with everything stored, so that new firmware can be copied."""
    if payload != b"service":
        raise Refused('the payload must be "service"')
    if app.test:
        app.test.end()
    app.suspend()
    app.journal.note(codes.NOTE_SERVICE)
    app.running = False
    app.keeper.flush()
    return b""


HANDLERS = {
    commands.SET_TIME: _set_time,
    commands.RESET: _reset,
    commands.READ: _read,
    commands.FORGET_RECORD: _forget_record,
    commands.SETTINGS_APPLY: _apply,
    commands.SET_GROUP: _set_group,
    commands.CALIBRATE: _calibrate,
    commands.SERVICE: _service,
}
