"""The main loop: joins the board, the engine and the link."""

import json
import struct
import sys

from . import layout, log
from .engine import Engine
from .link import commands
from .link.commands import Refused
from .link.injection import Injection
from .link.server import Server, expect
from .link.upload import Upload
from .settings import K_FREQUENCY_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .board import Board
    from .settings import Settings

VERSION = "0.1.0"


class App:
    def __init__(self, board: "Board") -> None:
        self.board = board
        self.engine = Engine()
        self.settings: Settings | None = None  # those in service
        self.upload = Upload(board)
        self.injection: Injection | None = None
        self.server = Server(board)
        self.server.handlers = {
            commands.HELLO: self._hello,
            commands.STATUS: self._status,
            commands.EVENTS: self._events,
            commands.REPORT: self._report,
            commands.RESET: self._reset,
            commands.SETTINGS_PART: self.upload.part,
            commands.SETTINGS_STAGE: self.upload.stage,
            commands.SETTINGS_APPLY: self._apply,
            commands.INJECT_BEGIN: self._begin,
            commands.INJECT_SAMPLES: self._samples,
            commands.INJECT_END: self._end,
        }

    def run(self) -> None:
        self._restart()
        while True:
            self.server.serve(10)
            self.engine.poll()

    def _restart(self) -> None:
        self.board.stop()
        self.engine.restart(self.settings)
        frequency_hz = self.settings.system[K_FREQUENCY_HZ] if self.settings else 50
        self.board.start(self.engine, layout.CYCLE * frequency_hz)

    def _hello(self, _: bytes) -> bytes:
        board = self.board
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

    def _status(self, _: bytes) -> bytes:
        m, settings = self.engine.m, self.engine.settings
        status = {
            "system": list(settings.system) if settings else None,
            "injecting": self.injection is not None,
            "sample": m[layout.SAMPLE],
            "signals": list(m[layout.STATUS : layout.STATUS + layout.SIGNAL_WORDS]),
            "levels": list(m[layout.LEVEL : layout.LEVEL + 12]),
            "period": m[layout.PERIOD] if m[layout.FREQUENCY_AGE] else None,
            "health": m[layout.HEALTH],
            "rejected_frames": self.server.decoder.rejected,
        }
        return json.dumps(status).encode()

    def _events(self, payload: bytes) -> bytes:
        expect(payload, 4)
        first = struct.unpack_from("<I", payload)[0] & layout.COUNT_MASK
        return log.read(self.engine.m, first, (self.board.most_payload - 8) // 12)

    def _report(self, _: bytes) -> bytes:
        self.engine.poll()
        return json.dumps(self.engine.each("report")).encode()

    def _reset(self, _: bytes) -> bytes:
        self.engine.request(layout.RESET_TRIP | layout.RESET_LOCKOUT)
        return b""

    def _apply(self, _: bytes) -> bytes:
        old, self.settings = self.settings, self.upload.staged()
        if self.injection is None:
            if old and old.system[K_FREQUENCY_HZ] == self.settings.system[K_FREQUENCY_HZ]:
                self.engine.load(self.settings)
            else:
                self._restart()
        return b""

    def _begin(self, payload: bytes) -> bytes:
        expect(payload, 1)  # options: none yet
        settings = self.upload.staged()
        self.board.stop()
        self.engine.restart(settings)
        try:
            self.injection = Injection(self.engine, payload[1:], self.board.most_payload)
        except Refused:
            self._end(b"")
            raise
        return b""

    def _samples(self, payload: bytes) -> bytes:
        if self.injection is None:
            raise Refused("no injection is running")
        return self.injection.samples(payload)

    def _end(self, _: bytes) -> bytes:
        self.injection = None
        self._restart()
        return b""
