"""Reads the firmware's `const` values from its source, so that no layout is written twice."""

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from microrelay.paths import FIRMWARE

_OPERATORS: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitOr: operator.or_,
    ast.BitAnd: operator.and_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
}


def evaluate(node: ast.expr, known: Mapping[str, int]) -> int | None:
    """The value of an integer expression that MicroPython would fold, or None."""
    match node:
        case ast.Constant(value=int(value)):
            return value
        case ast.Name(id=name):
            return known.get(name)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            operands = [evaluate(operand, known)]
        case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
            operands = [evaluate(left, known), evaluate(right, known)]
        case _:
            return None
    return None if None in operands else _OPERATORS[type(op)](*operands)


def constants_in(tree: ast.Module) -> dict[str, int]:
    known: dict[str, int] = {}
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [argument])):
                value = evaluate(argument, known)
                if value is not None:
                    known[name] = value
    return known


def read_constants(path: Path) -> dict[str, int]:
    return constants_in(ast.parse(path.read_text(encoding="utf-8")))


@functools.cache
def constants(module: str) -> Any:
    """A module's constants as attributes, without their leading underscore: `constants("layout").TRIP`."""
    path = FIRMWARE.joinpath("relay", *module.split(".")).with_suffix(".py")
    return SimpleNamespace(**{name.lstrip("_"): value for name, value in read_constants(path).items()})


layout = constants("layout")
