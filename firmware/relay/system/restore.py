"""Reads what was stored, at power-up. No file may keep the relay from starting."""

from ..settings import Settings
from . import codes, files
from .supervisor import describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..app import App


def restore(app: "App") -> None:
    problem, bitten = _read(app, "journal", lambda app, data: app.journal.restore(data)), app.board.bitten()
    app.journal.note(codes.NOTE_START, int(bitten), 0, codes.URGENT if bitten else codes.SOON)
    if problem:
        app.journal.note(codes.NOTE_UNREADABLE, text=problem)
    problem = _read(app, "options", _use_options)
    app.supervisor.set(codes.DAMAGED, bool(problem), codes.SOON, problem)
    problem = _read(app, "settings", _use_settings)
    app.supervisor.set(codes.NO_SETTINGS, app.settings is None, codes.SOON, problem)


def _read(app: "App", name: str, use: "Callable[[App, bytes], None]") -> str:
    """Returns what was wrong."""
    try:
        data = app.files.read(name)
        if data is not None:
            use(app, data)
    except Exception as error:
        return str(error) or describe(error)
    return ""


def _use_options(app: "App", data: bytes) -> None:
    options = files.split(data)[0]
    if options["format"] != app.options["format"]:
        raise files.Unreadable("options is from a later release")
    app.board.calibrate(options["gains"], options["offsets"])
    app.options.update(options)


def _use_settings(app: "App", image: bytes) -> None:
    settings = Settings(image)
    settings.check_inputs(app.board)
    app.engine.restart(settings)  # they must fit in memory too
    app.settings = settings
