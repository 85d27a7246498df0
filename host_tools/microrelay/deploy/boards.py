"""The boards, and the files that each one holds."""

from dataclasses import dataclass
from pathlib import Path

from microrelay.deploy.fold import fold_constants
from microrelay.deploy.shorten import shorten_names
from microrelay.errors import InputError
from microrelay.paths import BOARDS, FIRMWARE
from microrelay.thumb import with_twins

LIBRARY = "lib"  # on MicroPython's path, and where mip installs
PACKAGES = ("relay", "hardware")
SERVICE_MARKER = "servicing"  # see boards/common/startup.py
_EVERY_BOARD = ("__init__", "interrupt", "sampler", "startup")


@dataclass(frozen=True)
class BoardKind:
    name: str
    arch: str
    """For mpy-cross."""
    chip: str
    """As it appears in `sys.implementation._machine`."""
    common: tuple[str, ...]
    """The modules of boards/common that its driver uses."""

    def driver_sources(self) -> dict[str, Path]:
        """The package `hardware`, by each file's name within the library."""
        paths = [BOARDS / "common" / f"{module}.py" for module in sorted(_EVERY_BOARD + self.common)]
        return {f"hardware/{path.name}": path for path in [*paths, BOARDS / self.name / "driver.py"]}

    def files(self, twins: bool = True) -> dict[str, bytes]:
        """The source of everything that goes on the board, by its path there; kernels in Thumb, or viper."""
        sources = core_sources() | self.driver_sources()
        library = {f"{LIBRARY}/{name}": path.read_bytes() for name, path in sources.items()}
        return (with_twins(library) if twins else library) | {"main.py": (FIRMWARE / "main.py").read_bytes()}

    def build(self) -> dict[str, bytes]:
        """What `flash` gives to the compiler."""
        return shorten_names(fold_constants(self.files(), LIBRARY))


KINDS = {
    kind.name: kind
    for kind in (
        BoardKind("pico-ad7606", "armv6m", "RP2040", ("pico",)),
        BoardKind("pico-adc", "armv6m", "RP2040", ("pico", "multiplexed")),
        BoardKind("pyboard", "armv7emsp", "STM32F405", ("multiplexed",)),
    )
}


def find_board(name: str) -> BoardKind:
    if name not in KINDS:
        raise InputError(f"--board {name}: the boards are {', '.join(KINDS)}")
    return KINDS[name]


def core_sources() -> dict[str, Path]:
    """The package `relay`, by each file's name within the library."""
    paths = {path.relative_to(FIRMWARE).as_posix(): path for path in (FIRMWARE / "relay").rglob("*.py")}
    return dict(sorted(paths.items()))
