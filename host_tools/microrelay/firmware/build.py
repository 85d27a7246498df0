"""Copies the firmware for a PC, mending mechanically what differs from a 32-bit chip.

`micropython`: x86-64 viper zero-extends a `ptr32` load, so each is sign-extended.
`cpython`: kernels become plain Python over memory views; see `viper.py`.
`checked`: the same, and every operation and index in a kernel is checked against 32 bits.
"""

import ast
import functools
from pathlib import Path
from typing import Literal

from microrelay.firmware.constants import constants_in, evaluate
from microrelay.paths import FIRMWARE

Flavour = Literal["micropython", "cpython", "checked"]

_STORE_MASKS = {"ptr8": 0xFF, "ptr16": 0xFFFF}
_POINTERS = ("ptr8", "ptr16", "ptr32")


def build(folder: Path, flavour: Flavour) -> None:
    """Write the package `relay` into `folder`."""
    for source in (FIRMWARE / "relay").rglob("*.py"):
        target = folder / source.relative_to(FIRMWARE)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(translate(source.read_text(encoding="utf-8"), flavour), encoding="utf-8")


@functools.cache
def translate(source: str, flavour: Flavour) -> str:
    if flavour == "micropython" and "micropython.viper" not in source:
        return source
    tree = ast.parse(source)
    known = constants_in(tree)
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.FunctionDef) and "micropython.viper" in map(ast.unparse, node.decorator_list):
            kernel = (
                _SignExtend(node) if flavour == "micropython" else _Plain(node, known, flavour == "checked")
            )
            kernel.rewrite()
    return ast.unparse(ast.fix_missing_locations(tree)) + "\n"


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


class Kernel(ast.NodeTransformer):
    """Knows which of a viper function's names are pointers, and spells `p[i] += x` out."""

    def __init__(self, function: ast.FunctionDef) -> None:
        self.function = function
        self._kinds = {a.arg: ast.unparse(a.annotation) for a in function.args.args if a.annotation}
        assignments = [node for node in ast.walk(function) if isinstance(node, ast.Assign)]
        for assignment in assignments * 2:  # twice, so that a copy of a pointer is one too
            kind = self.pointer_kind(assignment.value)
            if kind:
                self._kinds |= {t.id: kind for t in assignment.targets if isinstance(t, ast.Name)}

    def rewrite(self) -> None:
        self.function.body = [self.visit(statement) for statement in self.function.body]

    def pointer_kind(self, node: ast.expr) -> str | None:
        match node:
            case ast.Name(name) if self._kinds.get(name) in _POINTERS:
                return self._kinds[name]
            case ast.Call(ast.Name(name)) if name in _POINTERS:
                return name
            case ast.IfExp(body=body):
                return self.pointer_kind(body)
        return None

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        loaded = ast.parse(ast.unparse(node.target), mode="eval").body
        spelt_out: ast.AST = self.visit(ast.Assign([node.target], ast.BinOp(loaded, node.op, node.value)))
        return spelt_out


class _SignExtend(Kernel):
    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        is_load = isinstance(node.ctx, ast.Load) and self.pointer_kind(node.value) == "ptr32"
        self.generic_visit(node)
        if not is_load:
            return node
        return ast.BinOp(ast.BinOp(node, ast.LShift(), ast.Constant(32)), ast.RShift(), ast.Constant(32))


class _Plain(Kernel):
    def __init__(self, function: ast.FunctionDef, known: dict[str, int], checked: bool) -> None:
        super().__init__(function)
        self._known = known
        self._checked = checked

    def rewrite(self) -> None:
        super().rewrite()
        for argument in self.function.args.args:
            kind = self.pointer_kind(ast.Name(argument.arg))
            if kind:
                cast = _call(kind, ast.Name(argument.arg, ast.Load()))
                self.function.body.insert(0, ast.Assign([ast.Name(argument.arg, ast.Store())], cast))

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Name | ast.BinOp | ast.UnaryOp):
            value = evaluate(node, self._known)
            if value is not None:
                return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))
        visited: ast.AST = super().visit(node)
        return visited

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        target = node.targets[0]
        kind = self.pointer_kind(target.value) if isinstance(target, ast.Subscript) else None
        self.generic_visit(node)
        if kind in _STORE_MASKS:
            node.value = ast.BinOp(node.value, ast.BitAnd(), ast.Constant(_STORE_MASKS[kind]))
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id == "int":
            return _call("viper_int", *node.args)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        check = self._checked and self.pointer_kind(node.value)
        self.generic_visit(node)
        if check and not isinstance(node.slice, ast.Constant):
            node.slice = _call("viper_index", node.slice)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if not self._checked:
            return node
        if isinstance(node.op, ast.LShift | ast.RShift) and not isinstance(node.right, ast.Constant):
            node.right = _call("viper_shift", node.right)
        can_overflow = isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.LShift | ast.FloorDiv)
        return _call("viper_int32", node) if can_overflow else node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        return _call("viper_int32", node) if self._checked and isinstance(node.op, ast.USub) else node
