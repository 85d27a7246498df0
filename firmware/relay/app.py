"""The main loop: joins the board, the engine, storage and the link. Protection runs in the interrupt, and
nothing that fails here stops it."""

import time

from micropython import const

from . import layout
from .engine import Engine
from .link.server import Server
from .ondemand import drop, load
from .recorder.records import Recorder
from .settings import K_FREQUENCY_HZ, Settings
from .system import codes, files
from .system.clock import Clock
from .system.journal import Journal
from .system.keeper import Keeper
from .system.supervisor import BLIND, WATCHDOG_MS, Supervisor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .board import Board
    from .link.testing import Test

OPTIONS_FORMAT = const(1)
_CHECK_MS = const(40)
_CHECKS_TO_RETRY = const(125)  # a failed converter is reset this often
_OUTPUTS = layout.TRIP | layout.CLOSE
# Their state outlives a restart. The recloser is last, as a sequence under way must not be taken up later.
_LASTING = ("elements.groups", "elements.thermal", "elements.recloser")


class App:
    def __init__(self, board: "Board") -> None:
        self.board = board
        self.files = files.Files(board.folder)
        self.recorder = Recorder(self)  # the largest block first, while the heap is in one piece
        self.engine = Engine()
        self.journal = Journal(Clock(board.clock_us()))
        self.supervisor = Supervisor(board, self.engine.m, self.journal)
        self.keeper = Keeper(self)
        self.server = Server(self)
        self.settings: Settings | None = None  # those in service
        self.options: dict[str, Any] = {
            "format": OPTIONS_FORMAT,
            "group": 0,
            "gains": [16384] * 8,
            "offsets": [0] * 8,
        }
        self.test: Test | None = None
        self.running = True
        self.memory: list[Any] = []  # see `_remember`
        self._checked_ms = time.ticks_ms()
        self._blind_checks = 0
        self._jobs = (self._serve, self._poll, self.follow, self._supervise, self._store)

    def run(self) -> None:
        """Protect, until the host asks for the board back."""
        self.start()
        while self.running:
            try:
                self.turn()
            except (KeyboardInterrupt, MemoryError):  # between two jobs, or while logging a failure
                pass

    def start(self) -> None:
        load("system.restore").restore(self)
        drop("system.restore")
        self.resume()
        self.board.watch(WATCHDOG_MS)

    def turn(self) -> None:
        for job in self._jobs:
            if self.running:
                self.attempt(job)

    def attempt(self, job: "Callable[[], None]") -> None:
        try:
            job()
        except Exception as error:
            self.failed(error)

    def failed(self, error: Exception) -> str:
        text = self.supervisor.failed(error)
        if self.test:
            self.test.error = text
        return text

    def _serve(self) -> None:
        self.server.serve(0 if self.keeper.busy() and self.keeper.is_safe() and not self.test else 10)

    def _poll(self) -> None:
        self.engine.poll()

    def follow(self) -> None:
        """Bring the journal and the recorder up to date."""
        if not self.test or self.test.keep:
            self.journal.follow(self.engine, self.recorder.on_trip)
            self.recorder.poll()

    def _store(self) -> None:
        if self.test:
            return
        if self.settings and self.options["group"] not in (0, self.engine.m[layout.GROUP] + 1):
            self.options["group"] = 0  # the inputs have overruled the command, and must after a reset too
            self.keeper.ask("options", files.document(self.options, []))
        self.keeper.work()

    def _supervise(self) -> None:
        now = time.ticks_ms()
        if time.ticks_diff(now, self._checked_ms) < _CHECK_MS:
            return
        self._checked_ms = now
        self.journal.clock.now_us()
        if 0 < self.board.host_timeout_ms < time.ticks_diff(now, self.server.heard_ms):
            self._do_without_host()
        was_blind = self.supervisor.health & BLIND
        self.supervisor.check(bool(self.test and self.test.injecting))
        blind = self.supervisor.health & BLIND
        if blind & ~was_blind & codes.STALLED:
            self.board.stop()
            self.keeper.flush()
        elif self.test or blind & codes.STALLED:
            pass
        elif blind and not was_blind:  # what the elements make of a dead converter must not reach the breaker
            self.board.block(_OUTPUTS)
            self._remember()
        elif was_blind:
            self._blind_checks = (self._blind_checks + 1) % _CHECKS_TO_RETRY
            if not blind or not self._blind_checks:
                self.suspend()
                self.resume()

    def _do_without_host(self) -> None:
        self.server.heard_ms = time.ticks_ms()
        self.server.forget()
        if self.test:
            self.test.abandon()
        drop("link.queries", "link.operating", "link.upload", "link.testing", "link.injection", "link.paced")
        drop("recorder.assemble")

    def _remember(self) -> None:
        """What a restart must not forget: a latched trip, a lockout, the group, and the heat in the line."""
        m, states = self.engine.m, self.engine.states
        names = _LASTING[: -1 if m[layout.ALARMS] & layout.RECLOSING else None]
        self.memory = self.memory or [
            m[layout.STATUS] & layout.TRIP,
            m[layout.ALARMS] & layout.LOCKOUT,
            m[layout.GROUP] + 1,
            {name: states[name][:] for name in names if name in states},
        ]

    def suspend(self) -> None:
        """Leave service."""
        self.board.stop()
        self._remember()
        self.attempt(self.follow)
        self.attempt(lambda: self.recorder.close(True))

    def resume(self) -> None:
        """Enter service. The filters start empty, as after power-up."""
        engine, blind = self.engine, self.supervisor.health & BLIND
        engine.restart(self.settings)
        group = self.options["group"]
        if self.memory:
            engine.m[layout.STATUS], engine.m[layout.ALARMS], group, states = self.memory
            for name, state in states.items():
                if name in engine.states:
                    engine.states[name][:] = state
        if not blind:
            self.memory = []
        self.prepare()
        self.board.calibrate(self.options["gains"], self.options["offsets"])
        if group:
            self.select_group(group)
        self.journal.attach(engine, False)
        self.recorder.arm()
        if not blind & codes.STALLED:
            self.board.start(engine, self.journal.clock.rate_hz)
        self.supervisor.test(False, False)
        self.board.block(_OUTPUTS if blind else 0)

    def prepare(self) -> None:
        settings = self.engine.settings
        self.journal.clock.rate_hz = layout.CYCLE * (settings.system[K_FREQUENCY_HZ] if settings else 50)

    def release_latches(self) -> None:
        self.engine.request(layout.RESET_TRIP | layout.RESET_LOCKOUT)
        if self.memory:  # the converter has failed, and the next restart would bring them back
            self.memory[:2] = 0, 0
            self.memory[3].pop(_LASTING[-1], None)

    def select_group(self, number: int) -> None:
        if self.memory:
            self.memory[2] = number
        if self.settings and "elements.groups" in self.settings.groups[0]:
            load("elements.groups").select(self.engine, number - 1)
