"""Runs code on an emulated Pico through its raw REPL, and counts the cycles that a call takes."""

from collections.abc import Mapping

from microrelay.emulator.pico import COUNTER_ADDRESS, Pico
from microrelay.errors import TargetError

# On the board: `from stopwatch import cycles`, then `cycles(function, up to three arguments)`.
# The call is made from viper with interrupts off, and the count includes the call and the return.
STOPWATCH = f"""
import machine, micropython

@micropython.viper
def _timed(function, n: int, arguments) -> int:
    counter = ptr32({COUNTER_ADDRESS:#x})
    a = arguments[0]
    b = arguments[1]
    c = arguments[2]
    if n == 0:
        start = counter[0]
        function()
        end = counter[0]
    elif n == 1:
        start = counter[0]
        function(a)
        end = counter[0]
    elif n == 2:
        start = counter[0]
        function(a, b)
        end = counter[0]
    else:
        start = counter[0]
        function(a, b, c)
        end = counter[0]
    elapsed = end - start
    start = counter[0]
    end = counter[0]
    return elapsed - (end - start) & 0x3FFFFFFF

def cycles(function, *arguments):
    if len(arguments) > 3:
        raise TypeError("at most three arguments")
    state = machine.disable_irq()
    try:
        return _timed(function, len(arguments), arguments + (None,) * 3)
    finally:
        machine.enable_irq(state)
""".encode()

_BOOT_S = 5.0


def enter_raw_repl(pico: Pico) -> None:
    """Wait for the board to boot, and take its REPL."""
    pico.run(_BOOT_S, lambda: pico.serial.connected)
    pico.serial.send(b"\r\x01")
    pico.read_until(b"raw REPL; CTRL-B to exit\r\n>", _BOOT_S)


def execute(pico: Pico, code: str, timeout_s: float = 10.0) -> str:
    """What `code` prints, at the raw REPL. `timeout_s` is emulated time."""
    pico.serial.send(code.encode() + b"\x04")
    pico.read_until(b"OK", timeout_s)
    output, error = (pico.read_until(b"\x04", timeout_s)[:-1].decode(errors="replace") for _ in range(2))
    pico.read_until(b">", timeout_s)
    if error:
        raise TargetError(f"on the emulated board: {output}{error}".replace("\r", "").strip())
    return output.replace("\r\n", "\n")


def run_snippet(code: str, files: Mapping[str, bytes] | None = None, timeout_s: float = 10.0) -> str:
    """Boot a Pico that holds `files` (but no main.py), run `code` compiled, and return what it prints."""
    modules = {name: content for name, content in (files or {}).items() if name != "main.py"}
    pico = Pico(modules | {"stopwatch.py": STOPWATCH, "snippet.py": code.encode()})
    enter_raw_repl(pico)
    return execute(pico, "import snippet", timeout_s)
