"""The steps between a kernel's source and its machine code: Thumb instructions on any number of variables."""

from dataclasses import dataclass, field


class KernelError(Exception):
    """A kernel uses something outside the language of docs/extending.md."""


@dataclass
class Step:
    """`target = op(sources, number)`.

    | op | does |
    | --- | --- |
    | entry | target = the argument |
    | const, move, neg, not | as named |
    | add, sub, shl, sar, shr | with a second source, or with `number`; a shift by a source is in place |
    | and, or, xor, mul | in place: the target is the first source |
    | load, store | `size` bytes at a source plus a second source or `number`; a store's value comes first |
    | branch | to `label` if `condition` holds between a source and a second source or `number` |
    | jump, label, return | as named |
    """

    op: str
    target: int | None = None
    sources: list[int] = field(default_factory=list)
    number: int = 0
    size: int = 4
    condition: str = ""
    label: int = -1
    depth: int = 0
    """How many loops enclose it."""


OPPOSITE = {"eq": "ne", "lt": "ge", "gt": "le", "lower": "not lower", "any": "none"}
"""Signed comparisons, an unsigned one, and whether two values share any bit."""
OPPOSITE |= {after: before for before, after in OPPOSITE.items()}
