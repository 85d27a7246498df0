"""Code that protection does not need is loaded when it is used, and dropped again to spare the heap."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load(name: str) -> "Any":
    """A module of this package, such as "link.upload"."""
    __import__("relay." + name)
    return sys.modules["relay." + name]


def drop(*names: str) -> None:
    """Let the garbage collector have these modules, once nothing else refers to them."""
    for name in names:
        if sys.modules.pop("relay." + name, None):
            package, _, leaf = ("relay." + name).rpartition(".")
            delattr(sys.modules[package], leaf)
