"""Runs the elements' kernels on each sample, by a plan made from the settings."""

from array import array

import micropython
from micropython import const
from uctypes import addressof

from . import layout
from .catalogue import ALWAYS, ELEMENTS
from .critical import no_samples
from .dispatch import entry
from .dispatch import step as step
from .settings import Settings, element, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CYCLE = const(60)
_ROTA = const(6)
_GROUPS = const(4)
_COUNT_MASK = const(0x3FFFFFFF)
_STATE = const(0)
_SETTINGS = const(1)
_SAMPLE = const(2)
_ANGLE = const(3)
_TURN = const(4)
_HEAD = const(5)
_GROUP = const(15)
_PLAN = const(48)
_RING_MASK = const(1023)


@micropython.viper
def _advance(m: ptr32):
    m[_SAMPLE] = (m[_SAMPLE] + 1) & _COUNT_MASK
    m[_HEAD] = (m[_HEAD] + 8) & _RING_MASK
    m[_ANGLE] += 1
    m[_TURN] += 1
    if m[_TURN] == _ROTA:
        m[_TURN] = 0
        if m[_ANGLE] == _CYCLE:
            m[_ANGLE] = 0


@micropython.viper
def _retire(m: ptr32):
    """Stands in for an element that the active group lacks: drops its outputs and timers.

    Its settings are the number of state words to clear, then (word of m, bits to clear) up to a zero.
    """
    k = ptr32(int(m) + m[_SETTINGS])
    s = ptr32(int(m) + m[_STATE])
    index = k[0]
    while index:
        index -= 1
        s[index] = 0
    while k[1]:
        m[k[1]] &= k[2] ^ -1
        k = ptr32(int(k) + 8)


TASKS = ((_retire, 1, 0), (_advance, 1, 0))  # the first and the last of a sample


@micropython.viper
def _clear(block: ptr32, count: int):
    while count:
        count -= 1
        block[count] = 0


class Engine:
    """The shared block, each element's state, and the plan. Without settings it measures and never trips."""

    def __init__(self) -> None:
        self.m = words(layout.WORDS)
        self.address = addressof(self.m)
        self.plan: list[tuple[Any, ...]] = [()] * (_GROUPS * _ROTA)
        self.settings: Settings | None = None
        self.states: dict[str, array[int]] = {}
        self._pinned: object = None  # arrays that the plan reaches only by address
        self._hooks: dict[str, list[tuple[str, Any]]] = {}
        self.restart(None)

    def load(self, settings: "Settings | None") -> None:
        """Change settings between two samples. Filters, timers and thermal memory carry on."""
        groups = settings.groups if settings else [{}] * _GROUPS
        for name in ELEMENTS:
            if name not in self.states and (name in ALWAYS or any(name in group for group in groups)):
                self.states[name] = words(getattr(element(name), "STATE_WORDS", 0))

        table = words(len(self.plan))  # see dispatch.py
        plan: list[tuple[Any, ...]] = []
        pinned: list[object] = [table]
        for index, group in enumerate(groups):
            twin = [other == group for other in groups].index(True)
            tasks = self._tasks(group, pinned) if twin == index else []
            for turn in range(_ROTA):
                if twin < index:
                    table[len(plan)] = table[twin * _ROTA + turn]
                    plan.append(plan[twin * _ROTA + turn])
                    continue
                due = [task for task in tasks if turn % task[1] == task[2]]
                table[len(plan)] = 4 * len(table)
                plan.append(tuple(task[0] for task in due))
                for task in due:
                    table.extend(array("i", (task[3], task[4], entry(task[0]))))
                table.extend(array("i", (0, 0, 0)))
        offset = self.offset(table)
        with no_samples:
            self.plan[:] = plan
            self.m[_PLAN] = offset
        self.settings, self._pinned, self._hooks = settings, pinned, {}

    def _tasks(self, group: "dict[str, array[int]]", pinned: "list[object]") -> "list[tuple[Any, ...]]":
        """(kernel, every, turn, state offset, settings offset) in running order."""
        tasks: list[tuple[Any, ...]] = []
        for name in ELEMENTS:
            if name not in self.states:
                continue
            module = element(name)
            state = self.offset(self.states[name])
            if name in group or name in ALWAYS:
                offsets = (state, self.offset(group[name]) if name in group else 0)
                tasks += [task + offsets for task in module.TASKS]
            else:
                owned = [word for pair in getattr(module, "OWNS", ()) for word in pair]
                leftovers = array("i", [getattr(module, "TIMER_WORDS", 0)] + owned + [0])
                pinned.append(leftovers)
                tasks.insert(0, TASKS[0] + (state, self.offset(leftovers)))
        return tasks + [TASKS[1] + (0, 0)]

    def restart(self, settings: "Settings | None") -> None:
        """Begin again as after power-up, at sample 0. No sample may be processed during the call."""
        health, plan = self.m[layout.HEALTH], self.m[_PLAN]
        _clear(self.m, len(self.m))
        self.m[layout.HEALTH], self.m[_PLAN] = health, plan
        for state in self.states.values():
            _clear(state, len(state))
        wanted = set(ALWAYS).union(name for group in (settings.groups if settings else ()) for name in group)
        if settings is not self.settings or len(wanted) != len(self.states):
            self.states = {name: state for name, state in self.states.items() if name in wanted}
            self.load(settings)
        for name in ALWAYS:
            if hasattr(element(name), "start"):
                element(name).start(self.m)

    def offset(self, block: "array[int] | bytearray") -> int:
        """Bytes from m to another array."""
        return addressof(block) - self.address if len(block) else 0

    def each(self, hook: str) -> "dict[str, Any]":
        """Call `hook(engine, state, settings)` on each active element that has it; returns the answers."""
        group = self.settings.groups[self.m[_GROUP]] if self.settings else {}
        if hook not in self._hooks:
            modules = [(name, element(name)) for name in ELEMENTS if name in self.states]
            self._hooks[hook] = [(name, getattr(it, hook)) for name, it in modules if hasattr(it, hook)]
        hooks = self._hooks[hook]
        return {name: call(self, self.states[name], group[name]) for name, call in hooks if name in group}

    def poll(self) -> None:
        """The elements' main-loop work."""
        self.each("poll")

    def request(self, bits: int) -> None:
        """Ask the sample path for something: see REQUESTS."""
        with no_samples:
            self.m[layout.REQUESTS] |= bits
