"""Looks into the running relay's memory, as a debugger would, without taking any of its time."""

import json
from collections.abc import Sequence
from typing import Any

from microrelay.deploy.boards import SERVICE_MARKER
from microrelay.emulator.pico import Pico
from microrelay.errors import TargetError
from microrelay.firmware.constants import layout, read_constants
from microrelay.link.client import Link
from microrelay.link.session import LogRow
from microrelay.paths import BOARDS

_MAP, _KERNELS, _HEAP, _OVERRUNS = range(0x71, 0x75)  # kinds of frame

# MicroPython runs boot.py before main.py. This one adds those requests, and nothing to the sample path.
FILES = {
    "boot.py": f"""
import os
if "main.py" in os.listdir() and "{SERVICE_MARKER}" not in os.listdir():
    import warm_start
    warm_start.preload()
""".encode(),
    "probe.py": f"""
import gc, json, sys
from uctypes import addressof
from relay.app import App
from relay.dispatch import entry
from relay.ondemand import drop

def kernels(app):
    found = {{}}
    for name, module in sys.modules.items():
        tasks = [task[0] for task in getattr(module, "TASKS", ())]
        for key, value in module.__dict__.items() if tasks else ():
            if type(value) is type(tasks[0]) and value in tasks:
                found[name + "." + key] = (entry(value), id(value))
    return json.dumps(found).encode()

def memory_map(app):
    engine = app.engine
    states = {{name: (addressof(state), len(state)) for name, state in engine.states.items()}}
    states[""] = (engine.address, len(engine.m))
    states["interrupt"] = (addressof(app.board._state), len(app.board._state))
    return json.dumps(states).encode()

def heap(_):
    drop("link.queries", "link.operating", "link.upload")
    gc.collect()
    return str(gc.mem_free() + own_bytes).encode()

def run(app, original=App.run):
    app.server.handlers[{_MAP}] = lambda _: memory_map(app)
    app.server.handlers[{_HEAP}] = heap
    app.server.handlers[{_KERNELS}] = lambda _: kernels(app)
    app.server.handlers[{_OVERRUNS}] = lambda _: str(app.board.overruns()).encode()
    original(app)

App.run = run
""".encode(),
}

_TIMER_RAWL = 0x28
_THEN_US = read_constants(BOARDS / "common/interrupt.py")["S_THEN_US"]
_CODE_WORD = 3  # of a native function's object: its type, context, children, and then its code


def free_heap(link: Link) -> int:
    """Bytes, after a collection, without the probe or the code that is dropped once the host is silent."""
    return int(link.request(_HEAP))


def overruns(link: Link) -> int:
    return int(link.request(_OVERRUNS))


def kernel_addresses(pico: Pico, link: Link) -> dict[int, str]:
    """Each loaded kernel's name, by the address of its first instruction."""
    found: dict[str, list[int]] = json.loads(link.request(_KERNELS))
    return {
        twin & ~1 or pico.words(viper, 4)[_CODE_WORD]: name.removeprefix("relay.")
        for name, (twin, viper) in found.items()
    }


class Probe:
    """The engine's memory as it lies now. Other settings need a new probe."""

    def __init__(self, pico: Pico, link: Link) -> None:
        found: dict[str, Any] = json.loads(link.request(_MAP))
        self._states = {name: pico.words(*place) for name, place in found.items()}
        self.m = self._states[""]
        self._timer = pico.rp2040.timer

    def forget_wait(self) -> None:
        """Keep the interrupt from taking the time for which its clock was held as a gap in its samples."""
        now_us = self._timer.read_uint32(_TIMER_RAWL)
        self._states["interrupt"][_THEN_US] = now_us & layout.COUNT_MASK

    def places(self, traced: Sequence[str]) -> list[tuple[memoryview, int]]:
        """Where to read words named as the link names them: "40", or "elements.distance:3"."""
        return [(self._states[owner], int(word)) for owner, _, word in (n.rpartition(":") for n in traced)]

    def log_rows(self, first: int) -> tuple[list[LogRow], int]:
        """The event log from row `first`, and the number of the next."""
        m = self.m
        head = m[layout.LOG_HEAD]
        if head - first > layout.LOG_ROWS:
            raise TargetError(f"emu: {head - first - layout.LOG_ROWS} events were overwritten unread")
        starts = (layout.LOG + 3 * (number % layout.LOG_ROWS) for number in range(first, head))
        return [LogRow(m[at], m[at + 1] >> 24, m[at + 1] & 0xFFFFFF, m[at + 2]) for at in starts], head
