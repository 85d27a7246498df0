"""Test mode: the relay leaves service and runs on the staged settings until the host ends it or goes away."""

from micropython import const

from ..system import codes
from ..system.supervisor import BLIND
from . import commands
from .commands import Refused
from .server import expect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..app import App

_STATUS = const(6)
_STARTS = const(7)
_OPERATES = const(8)
_ALARMS = const(9)
_TRIP = const(1 << 0)
_CLOSE = const(1 << 1)
_RECLOSING = const(1 << 4)
_OPTIONS = const(0xF)


def _is_busy(app: "App") -> bool:
    """Timing, tripping or reclosing. Just after the last test a pickup is only the filters filling."""
    m = app.engine.m
    timing = m[_STARTS] & ~m[_OPERATES] and not app.journal.settling
    active = timing or (m[_STARTS] and m[_STATUS] & _TRIP) or m[_ALARMS] & _RECLOSING
    return bool(active) and not app.supervisor.health & BLIND


def _begin(app: "App", payload: bytes) -> bytes:
    expect(payload, 1)
    options, settings, m = payload[0], app.server.staged, app.engine.m
    if settings is None:
        raise Refused("no settings are staged; send them again")
    if options & ~_OPTIONS or (options & commands.PACED and options & commands.FROM_CONVERTER):
        raise Refused("test options 0x%02x are not known to this firmware" % options)
    if options & commands.FROM_CONVERTER and "converter" not in app.board.features:
        raise Refused("%s has no converter" % app.board.name)
    if app.test:
        app.test.close()
    elif _is_busy(app):
        raise Refused("the relay is dealing with a fault, so it stays in service; try again")
    else:
        # A latched trip stays on the pin, unless the test is to have the pins.
        app.board.block(_TRIP | _CLOSE, 0 if options & commands.LIVE_OUTPUTS else m[_STATUS] & _TRIP)
        app.suspend()
    app.server.image = bytearray()  # only storing needs it
    test = app.test = Test(app, options)
    try:
        app.engine.restart(settings)
        test.start(payload[1:])
    except Exception:
        test.end()
        raise
    return b""


def _running(app: "App") -> "Test":
    if app.test is None:
        raise Refused("the test is over: the board restarted, or heard nothing from the host for too long")
    return app.test


def _end(app: "App", _: bytes) -> bytes:
    _running(app).end()
    return b""


class Test:
    def __init__(self, app: "App", options: int) -> None:
        self.options = options
        self.injecting = not options & commands.FROM_CONVERTER
        self.keep = bool(options & commands.KEEP)
        self.error = ""  # of an element's main-loop work
        self.source: Any = None
        self._app = app

    def start(self, traced: bytes) -> None:
        app, board, options = self._app, self._app.board, self.options
        app.journal.count(codes.NOTE_TEST, options)
        app.supervisor.test(True, not self.injecting and bool(options & commands.LIVE_OUTPUTS))
        if options & commands.LIVE_OUTPUTS:
            board.block(0)
        app.prepare()
        if self.keep:
            app.journal.attach(app.engine, True)
            if app.recorder.waiting:  # the test needs the buffer
                app.keeper.flush()
        if (
            options & commands.KEEP or "converter" in board.features
        ):  # a test costs the cycles that service does
            app.recorder.arm(True)
        if options & commands.PACED:
            from .paced import Paced

            self.source = Paced(app.engine, board, app.journal.clock.rate_hz)
        elif self.injecting:
            from .injection import Injection

            self.source = Injection(app.engine, traced, board.most_payload)
        else:
            board.start(app.engine, app.journal.clock.rate_hz)

    def samples(self, payload: bytes) -> bytes:
        if self.source is None:
            raise Refused("this test takes its samples from the converter")
        reply: bytes = self.source.samples(payload)
        self._app.board.show(self._app.engine.m)
        return reply

    def close(self) -> None:
        app = self._app
        app.board.stop()
        if self.options & commands.LIVE_OUTPUTS:  # until the next sample has had its say
            app.board.block(_TRIP | _CLOSE)
        if self.keep:
            app.journal.follow(app.engine, app.recorder.on_trip)
        app.recorder.close(self.keep)
        if self.keep:
            app.keeper.flush()

    def end(self) -> None:
        self._app.test = None
        try:
            self.close()
        finally:
            self._app.resume()

    def abandon(self) -> None:
        self.end()
        self._app.journal.count(codes.NOTE_TEST_ABANDONED, 0)


HANDLERS = {
    commands.INJECT_BEGIN: _begin,
    commands.INJECT_SAMPLES: lambda app, payload: _running(app).samples(payload),
    commands.INJECT_END: _end,
}
