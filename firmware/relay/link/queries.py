"""The requests that change nothing. docs/protocol.md gives the payloads."""

import json
import struct
import sys

from .. import layout, log
from ..ondemand import load
from . import commands
from .commands import Refused
from .server import expect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..app import App

VERSION = "0.1.0"


def _hello(app: "App", _: bytes) -> bytes:
    board = app.board
    if app.test:  # a new host, so the last has gone
        app.test.abandon()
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


def _status(app: "App", payload: bytes) -> bytes:
    m, recorder = app.engine.m, app.recorder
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
        status.update(load("link.operating").measurements(app))
    return json.dumps(status).encode()


def _events(app: "App", payload: bytes) -> bytes:
    expect(payload, 4)
    first = struct.unpack_from("<I", payload)[0] & layout.COUNT_MASK
    return log.read(app.engine.m, first, (app.board.most_payload - 8) // 12)


def _report(app: "App", _: bytes) -> bytes:
    engine = app.engine
    if app.test and app.test.error:
        raise Refused("the firmware failed: " + app.test.error)
    engine.poll()
    return json.dumps(engine.each("report")).encode()


HANDLERS = {
    commands.HELLO: _hello,
    commands.STATUS: _status,
    commands.EVENTS: _events,
    commands.REPORT: _report,
}
