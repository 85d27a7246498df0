"""The values that a test varies: their keys, their ranges, and how one is put into the test's tables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microrelay.network import FAULT_TYPES
from microrelay.plans.model import MAX_CASES
from microrelay.signals import DISTURBANCES

_ALL: dict[str, Sequence[str]] = {"type": FAULT_TYPES, "fault": FAULT_TYPES, "kind": DISTURBANCES}
_RANGE_KEYS = {"start", "end", "step"}


@dataclass(frozen=True)
class Axis:
    """The values of one key: a list, or any number between two ends."""

    key: str
    values: Sequence[Any]
    continuous: bool = False

    def draw(self, random: np.random.Generator) -> Any:
        if self.continuous:
            low, high = sorted(self.values)
            return min(max(float(f"{random.uniform(low, high):.6g}"), low), high)
        return self.values[int(random.integers(len(self.values)))]


def flatten(table: Mapping[str, Any], ranges: bool = False) -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values, whether TOML's keys were quoted or not."""
    for key, value in table.items():
        is_range = ranges and isinstance(value, dict) and any(_is_number(value.get(k)) for k in _RANGE_KEYS)
        if isinstance(value, dict) and value and not is_range:
            yield from ((f"{key}.{inner}", leaf) for inner, leaf in flatten(value, ranges))
        else:
            yield key, value


def axes(table: Mapping[str, Any], name: str) -> list[Axis]:
    """The axes of the table `grid` or `random`. Raises ValueError."""
    return [_axis(key, value, name) for key, value in flatten(table, ranges=True)]


def _axis(key: str, value: Any, name: str) -> Axis:
    if value == "all" and key.rpartition(".")[2] in _ALL:
        return Axis(key, _ALL[key.rpartition(".")[2]])
    if isinstance(value, list) and value:
        return Axis(key, value)
    if isinstance(value, dict) and all(map(_is_number, value.values())):
        if set(value) == _RANGE_KEYS:
            return Axis(key, _steps(f"{name}.{key}", **value))
        if set(value) == {"start", "end"} and name == "random":
            return Axis(key, (value["start"], value["end"]), continuous=True)
    step = ", step = ..." if name == "grid" else ""
    raise ValueError(f"{name}.{key} needs a list of values or {{ start = ..., end = ...{step} }}")


def _steps(where: str, start: float, end: float, step: float) -> list[float]:
    if step <= 0 or not abs(end - start) / step < MAX_CASES:
        raise ValueError(f"{where}: step must be positive and make at most {MAX_CASES:,} values; raise it")
    count = math.floor(abs(end - start) / step + 1e-9) + 1
    return [round(start + k * (step if end >= start else -step), 9) for k in range(count)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def assign(tree: Any, key: str, value: Any) -> Any:
    """A copy of `tree` with `value` at a dotted key. Raises ValueError.

    In a list of tables, the next part of the key is a table's name or its number from 1.
    """
    if isinstance(tree, list):
        return _assign_in_list(tree, key, value)
    if not isinstance(tree, dict):
        raise ValueError(f"it goes on to {key} inside the plain value {tree!r:.40}; shorten it")
    head, _, rest = key.partition(".")
    if head.endswith("_harmonics") and rest:  # an order such as 2.5 has a dot of its own
        return tree | {head: {**tree.get(head, {}), rest: value}}
    return tree | {head: assign(tree.get(head, {}), rest, value) if rest else value}


def _assign_in_list(items: list[Any], key: str, value: Any) -> list[Any]:
    for index, item in enumerate(items):
        name = item.get("name") if isinstance(item, dict) else None
        for head in (str(index + 1), name):
            if key == head or key.startswith(f"{head}."):
                rest = key[len(str(head)) + 1 :]
                return [*items[:index], assign(item, rest, value) if rest else value, *items[index + 1 :]]
    if len(items) == 1 and "." not in key:
        return [assign(items[0], key, value)]
    raise ValueError(f"put a name or a number from 1 to {len(items)} before {key.rpartition('.')[2]}")
