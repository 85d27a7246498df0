"""The folder that stands in for the flash of `sim` or `emu` from one command to the next."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from microrelay.errors import InputError


def virtual_kind(target: str) -> str | None:
    """ "sim" or "emu"; None for a real board."""
    kind = target.partition(":")[0]
    return kind if kind in ("sim", "emu") else None


def default_state(target: str) -> Path | None:
    """The simulator's variants are one relay; the emulator's are different boards."""
    kind = virtual_kind(target)
    if kind is None:
        return None
    states = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "microrelay"
    name = "sim" if kind == "sim" else "".join(c if c.isalnum() else "-" for c in target)
    return Path(os.environ.get("MICRORELAY_STATE") or states) / name


@contextlib.contextmanager
def hold(state: Path) -> Iterator[Path]:
    """The folder of the relay's files, for one process at a time; the next waits its turn."""
    data = state.resolve() / "relay-data"
    with contextlib.ExitStack() as cleanup:
        try:
            data.mkdir(parents=True, exist_ok=True)
            lock = cleanup.enter_context((state / "relay-data.lock").open("a"))
        except OSError as error:
            raise InputError(
                f"{state}: {error.strerror}; give --state a folder that can be written"
            ) from None
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield data
