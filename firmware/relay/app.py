"""The main loop: joins the board, the engine, storage and the link. Protection runs in the interrupt, and
nothing that fails here stops it."""

import time

from micropython import const

from . import layout
from .engine import Engine
from .link import commands
from .link.requests import Requests
from .link.server import Server
from .link.upload import Upload
from .recorder.records import Recorder
from .settings import K_FREQUENCY_HZ, Settings, element
from .system import codes, files
from .system.clock import Clock
from .system.journal import Journal
from .system.keeper import Keeper
from .system.supervisor import BLIND, WATCHDOG_MS, Supervisor, describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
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


def _rate_hz(settings: "Settings | None") -> int:
    return layout.CYCLE * (settings.system[K_FREQUENCY_HZ] if settings else 50)


class App:
    def __init__(self, board: "Board") -> None:
        self.board = board
        self.files = files.Files(board.folder)
        self.recorder = Recorder(self)  # the largest block first, while the heap is in one piece
        self.engine = Engine()
        self.journal = Journal(Clock(board.clock_us()))
        self.supervisor = Supervisor(board, self.engine.m, self.journal)
        self.keeper = Keeper(self)
        self.upload = Upload(board)
        self.server = Server(board, self._failed)
        self.server.handlers = Requests(self).handlers()
        self.settings: Settings | None = None  # those in service
        self.options: dict[str, Any] = {
            "format": OPTIONS_FORMAT,
            "group": 0,
            "gains": [16384] * 8,
            "offsets": [0] * 8,
        }
        self.test: Test | None = None
        self.running = True
        self._memory: tuple[int, int, int, dict[str, array[int]]] | None = None  # see `_remember`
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
        problem = self._restore("journal", self.journal.restore)
        bitten = self.board.bitten()
        self.journal.note(codes.NOTE_START, int(bitten), 0, codes.URGENT if bitten else codes.SOON)
        if problem:
            self.journal.note(codes.NOTE_UNREADABLE, text=problem)
        problem = self._restore("options", self._restore_options)
        self.supervisor.set(codes.DAMAGED, bool(problem), codes.SOON, problem)
        problem = self._restore("settings", self._restore_settings)
        self.supervisor.set(codes.NO_SETTINGS, self.settings is None, codes.SOON, problem)
        self.resume()
        self.board.watch(WATCHDOG_MS)

    def _restore(self, name: str, use: "Callable[[bytes], None]") -> str:
        """Returns what was wrong. No file may keep the relay from starting."""
        try:
            data = self.files.read(name)
            if data is not None:
                use(data)
        except Exception as error:
            return str(error) or describe(error)
        return ""

    def _restore_options(self, data: bytes) -> None:
        options = files.split(data)[0]
        if options["format"] != OPTIONS_FORMAT:
            raise files.Unreadable("options is from a later release")
        self.board.calibrate(options["gains"], options["offsets"])
        self.options.update(options)

    def _restore_settings(self, image: bytes) -> None:
        settings = Settings(image)
        settings.check_inputs(self.board)
        self.engine.restart(settings)  # they must fit in memory too
        self.settings = settings

    def turn(self) -> None:
        for job in self._jobs:
            if self.running:
                self._attempt(job)

    def _attempt(self, job: "Callable[[], None]") -> None:
        try:
            job()
        except Exception as error:
            self._failed(error)

    def _failed(self, error: Exception) -> str:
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
        if not self.test or self.test.options & commands.KEEP:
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
        if self.test and self.test.is_abandoned():
            self.abandon_test()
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

    def _remember(self) -> None:
        """What a restart must not forget: a latched trip, a lockout, the group, and the heat in the line."""
        m, states = self.engine.m, self.engine.states
        names = _LASTING[: -1 if m[layout.ALARMS] & layout.RECLOSING else None]
        self._memory = self._memory or (
            m[layout.STATUS] & layout.TRIP,
            m[layout.ALARMS] & layout.LOCKOUT,
            m[layout.GROUP] + 1,
            {name: states[name][:] for name in names if name in states},
        )

    def suspend(self) -> None:
        """Leave service."""
        self.board.stop()
        self._remember()
        self._attempt(self.follow)
        self._attempt(lambda: self.recorder.close(True))

    def resume(self) -> None:
        """Enter service. The filters start empty, as after power-up."""
        engine, blind = self.engine, self.supervisor.health & BLIND
        engine.restart(self.settings)
        group = self.options["group"]
        if self._memory:
            engine.m[layout.STATUS], engine.m[layout.ALARMS], group, states = self._memory
            for name, state in states.items():
                if name in engine.states:
                    engine.states[name][:] = state
        if not blind:
            self._memory = None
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
        self.journal.clock.rate_hz = _rate_hz(self.engine.settings)

    def select_group(self, number: int) -> None:
        if self.settings and "elements.groups" in self.settings.groups[0]:
            element("elements.groups").select(self.engine, number - 1)

    def apply(self, settings: Settings) -> None:
        """Change the settings in service between two samples. Only a new frequency needs a restart."""
        if self.settings and _rate_hz(settings) == _rate_hz(self.settings):
            self._attempt(self.follow)
            self.engine.load(settings)
            self.settings = settings
        else:
            self.board.block(0, self.engine.m[layout.STATUS] & layout.TRIP)
            self.suspend()
            old, self.settings = self.settings, settings
            try:
                self.resume()
            except MemoryError:
                self.settings = old
                self.resume()
                raise
        self.supervisor.set(codes.NO_SETTINGS, False)

    def end_test(self) -> None:
        test, self.test = self.test, None
        try:
            if test:
                test.close()
        finally:
            self.resume()

    def abandon_test(self) -> None:
        self.end_test()
        self.journal.count(codes.NOTE_TEST_ABANDONED, 0)

    def leave(self) -> None:
        """Stop protecting, with everything stored, so that new firmware can be copied."""
        if self.test:
            self.end_test()
        self.suspend()
        self.journal.note(codes.NOTE_SERVICE)
        self.running = False
        self.keeper.flush()
