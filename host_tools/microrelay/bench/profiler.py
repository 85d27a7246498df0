"""Counts the cycles of each sample interrupt, and of each kernel in it, by stepping through it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from microrelay.emulator import Pico
from microrelay.emulator.corrections import CYCLE_NS

_IRQ = 7  # PIO0_IRQ_0
_EXCEPTION = 16 + _IRQ
_ENTRY_AND_RETURN = 2 * 15  # the processor's own stacking, which rp2040py does in no time
_LR, _PC = 14, 15


@dataclass
class Interrupt:
    total: int = _ENTRY_AND_RETURN
    kernels: Counter[str] = field(default_factory=Counter)
    engine: int = 0
    """From the first kernel's start to the last one's end."""


class Profiler:
    """From now on, every sample interrupt is added to `interrupts`."""

    def __init__(self, pico: Pico, kernels: Mapping[int, str]) -> None:
        self.interrupts: list[Interrupt] = []
        self._pico = pico
        self._kernels = kernels
        self._core = pico.rp2040.core
        pico.rp2040.set_interrupt = self._set_interrupt
        pico.observer = self._observe

    def _set_interrupt(self, irq: int, raised: bool) -> None:
        self._core.set_interrupt(irq, raised)
        if raised and irq == _IRQ:
            self._pico.wake()

    def _observe(self) -> None:
        core, spent = self._core, 0
        while core.ipsr == _EXCEPTION or (core.pending_interrupts & core.enabled_interrupts) >> _IRQ & 1:
            if core.ipsr == _EXCEPTION:
                self.interrupts.append(self._step_through(spent))
                return
            spent = core.execute_instruction()  # in the end, the handler's first
            self._pico.clock.tick(spent * CYCLE_NS)

    def _step_through(self, cycles: int) -> Interrupt:
        core, registers, names = self._core, self._core.registers, self._kernels
        execute, tick = core.execute_instruction, self._pico.clock.tick
        found = Interrupt()
        name, back_to, began, first = "", -1, 0, None
        while core.ipsr == _EXCEPTION:
            at = registers[_PC]
            if at in names and back_to < 0:
                name, back_to, began = names[at], registers[_LR] & ~1, cycles
                first = cycles if first is None else first
            elif at == back_to:
                found.kernels[name] += cycles - began
                found.engine, back_to = cycles - (first or 0), -1
            spent = execute()
            tick(spent * CYCLE_NS)
            cycles += spent
        found.total += cycles
        self._pico.wake()
        return found
