"""Test mode: the relay leaves service and runs on the staged settings until the host ends it or goes away."""

import time

from micropython import const

from ..system import codes
from ..system.supervisor import BLIND
from . import commands
from .commands import Refused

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


def begin(app: "App", options: int, traced: bytes) -> None:
    settings, m = app.upload.staged(), app.engine.m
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
    app.test = Test(app, options)
    try:
        app.engine.restart(settings)
        app.test.start(traced)
    except Exception:
        app.end_test()
        raise


class Test:
    def __init__(self, app: "App", options: int) -> None:
        self.options = options
        self.injecting = not options & commands.FROM_CONVERTER
        self.error = ""  # of an element's main-loop work
        self.source: Any = None
        self._app = app
        self.heard()

    def start(self, traced: bytes) -> None:
        app, board, options = self._app, self._app.board, self.options
        app.journal.count(codes.NOTE_TEST, options)
        app.supervisor.test(True, not self.injecting and bool(options & commands.LIVE_OUTPUTS))
        if options & commands.LIVE_OUTPUTS:
            board.block(0)
        app.prepare()
        if options & commands.KEEP:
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

    def heard(self) -> None:
        self._heard_ms = time.ticks_ms()

    def is_abandoned(self) -> bool:
        return 0 < self._app.board.host_timeout_ms < time.ticks_diff(time.ticks_ms(), self._heard_ms)

    def samples(self, payload: bytes) -> bytes:
        if self.source is None:
            raise Refused("this test takes its samples from the converter")
        reply: bytes = self.source.samples(payload)
        self._app.board.show(self._app.engine.m)
        return reply

    def close(self) -> None:
        app, keep = self._app, bool(self.options & commands.KEEP)
        app.board.stop()
        if keep:
            app.journal.follow(app.engine, app.recorder.on_trip)
        app.recorder.close(keep)
        if keep:
            app.keeper.flush()
