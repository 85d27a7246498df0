"""The places where the firmware runs."""

import importlib

from microrelay.targets.base import Target


def open_target(name: str) -> Target:
    """`sim` or `emu`, each with an optional `:variant`; anything else is a serial port."""
    kind = name.partition(":")[0]
    module = importlib.import_module(f"{__name__}.{kind if kind in ('sim', 'emu') else 'port'}")
    target: Target = module.connect(name)
    return target
