"""Collects one setting group's integers, as its tables are compiled."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from microrelay.firmware.constants import constants
from microrelay.settings.system import System

PHASE_CURRENTS = ("ia", "ib", "ic")
PHASE_VOLTAGES = ("va", "vb", "vc")


@dataclass(frozen=True)
class Probe:
    """A firmware word that can be traced: of the shared block, or of `element`'s state."""

    word: int
    scale: float = 1.0
    element: str | None = None

    @property
    def address(self) -> str:
        return f"{self.element}:{self.word}" if self.element else str(self.word)


def lay_out(element: str, values: Mapping[str, int | Sequence[int]]) -> list[int]:
    """Words in the order of the element's `_K_` constants. A sequence fills words from its constant on."""
    words: list[int] = []
    for name, value in values.items():
        start = getattr(constants(element), f"K_{name.upper()}")
        run = [int(word) for word in value] if isinstance(value, Iterable) else [int(value)]
        words += [0] * (start + len(run) - len(words))
        words[start : start + len(run)] = run
    return words


@dataclass
class Build:
    """A compiler that meets a value it cannot use raises ValueError, naming the key and the cure."""

    system: System
    sections: dict[str, list[int]] = field(default_factory=dict)
    """Each firmware element's words, by its name in the catalogue."""
    channels: dict[str, str] = field(default_factory=dict)
    """The inputs that are needed, each with the first table that asked."""
    names: dict[int, str] = field(default_factory=dict)
    """What each bit of STARTS and OPERATES is called."""
    tripping: int = 0
    """The bits among those that drive the trip output."""
    probes: dict[str, Probe] = field(default_factory=dict)
    fault_level: int | None = None
    """The lowest phase pickup."""
    wants_direction: bool = False

    def put(self, element: str, **values: int | Sequence[int]) -> None:
        self.sections[element] = lay_out(element, values)

    def need(self, channels: Iterable[str], who: str) -> None:
        for channel in channels:
            if channel.startswith("v") and self.system.voltage_kv is None:
                raise ValueError(f"{who} needs voltages; add system.voltage_kv")
            derived = channel == "in" and self.system.residual == "derived"
            for name in PHASE_CURRENTS if derived else (channel,):
                self.channels.setdefault(name, who)

    def need_direction(self, who: str) -> None:
        self.need(PHASE_CURRENTS + PHASE_VOLTAGES, who)
        self.wants_direction = True

    def function(self, bit: int, name: str, *, trips: bool = True) -> None:
        """Name a bit of STARTS and OPERATES."""
        if name in self.names.values():
            raise ValueError(f"two functions are named {name!r}; give each its own name")
        self.names[bit] = name
        self.tripping |= bit if trips else 0
