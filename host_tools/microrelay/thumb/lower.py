"""Turns a kernel's syntax tree into steps. Arithmetic wraps at 32 bits, as viper's does on a chip."""

import ast
import itertools
from collections import defaultdict
from collections.abc import Mapping

from microrelay.firmware.build import Kernel
from microrelay.firmware.constants import evaluate
from microrelay.thumb.ir import OPPOSITE, KernelError, Step

_SIZES = {"ptr8": 1, "ptr16": 2, "ptr32": 4}
_CONDITIONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_IN_PLACE = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor", ast.Mult: "mul"}

_Terms = list[tuple[bool, ast.expr]]
"""A sum's terms, each with whether it is added."""


def lower(function: ast.FunctionDef, constants: Mapping[str, int]) -> list[Step]:
    return _Lowering(function, constants).steps


def _power_of_two(number: int | None) -> int | None:
    return number.bit_length() - 1 if number and number > 0 and not number & (number - 1) else None


class _Lowering:
    def __init__(self, function: ast.FunctionDef, constants: Mapping[str, int]) -> None:
        self.steps: list[Step] = []
        self._constants = constants
        self._kernel = Kernel(function)
        self._ids = itertools.count()
        self._variables: dict[str, int] = defaultdict(self._new)
        self._loops: list[tuple[int, int]] = []  # labels for `continue` and `break`
        if len(function.args.args) != 1:
            raise self._refuse(function)
        names = (node for node in ast.walk(function) if isinstance(node, ast.Name))
        self._locals = {function.args.args[0].arg} | {n.id for n in names if isinstance(n.ctx, ast.Store)}
        self._add(Step("entry", self._variables[function.args.args[0].arg]))
        self._block(function.body)
        self._add(Step("return"))

    def _new(self) -> int:
        return next(self._ids)

    def _add(self, step: Step) -> None:
        step.depth = len(self._loops)
        self.steps.append(step)

    def _make(self, op: str, *sources: int, number: int = 0, size: int = 4) -> int:
        target = self._new()
        self._add(Step(op, target, list(sources), number, size))
        return target

    def _in_place(self, op: str, left: int, right: int) -> int:
        if op in _IN_PLACE.values() and right not in self._variables.values():
            left, right = right, left  # overwrite the temporary
        target = self._make("move", left)
        self._add(Step(op, target, [target, right]))
        return target

    def _mark(self, label: int) -> None:
        self._add(Step("label", label=label))

    def _jump(self, label: int) -> None:
        self._add(Step("jump", label=label))

    def _refuse(self, node: ast.stmt | ast.expr) -> KernelError:
        text = ast.unparse(node).splitlines()[0]
        return KernelError(f"{self._kernel.function.name}: `{text}` is not allowed in a kernel")

    # Statements

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case ast.Assign(targets, value):
                result = self._value(value)
                for target in targets:
                    self._assign(target, result)
            case ast.AugAssign(ast.Subscript() as target, op, value):
                sources, offset, size = self._address(target)
                name = f"old {self._new()}"
                self._locals.add(name)
                self._variables[name] = self._make("load", *sources, number=offset, size=size)
                result = self._value(ast.BinOp(ast.Name(name), op, value))
                self._add(Step("store", None, [result, *sources], offset, size))
            case ast.AugAssign(target, op, value):
                self._assign(target, self._value(ast.BinOp(target, op, value)))
            case ast.If(test, body, otherwise):
                skip, end = self._new(), self._new()
                self._branch(test, False, skip)
                self._block(body)
                if otherwise:
                    self._jump(end)
                self._mark(skip)
                self._block(otherwise)
                self._mark(end)
            case ast.While(test, body, []):
                top, again, end = self._new(), self._new(), self._new()
                self._branch(test, False, end)
                self._loops.append((again, end))
                self._mark(top)
                self._block(body)
                self._mark(again)
                self._branch(test, True, top)
                self._loops.pop()
                self._mark(end)
            case ast.Continue() | ast.Break():
                self._jump(self._loops[-1][isinstance(node, ast.Break)])
            case ast.Return(None):
                self._add(Step("return"))
            case _:
                raise self._refuse(node)

    def _assign(self, target: ast.expr, value: int) -> None:
        match target:
            case ast.Name(name):
                self._add(Step("move", self._variables[name], [value]))
            case ast.Subscript():
                sources, offset, size = self._address(target)
                self._add(Step("store", None, [value, *sources], offset, size))
            case _:
                raise self._refuse(target)

    def _branch(self, node: ast.expr, when: bool, label: int) -> None:
        """Go to `label` if the truth of `node` is `when`."""
        match node:
            case _ if (constant := evaluate(node, self._constants)) is not None:
                if bool(constant) == when:
                    self._jump(label)
            case ast.UnaryOp(ast.Not(), operand):
                self._branch(operand, not when, label)
            case ast.BoolOp(op, values):
                settles = isinstance(op, ast.Or)  # the truth of an operand that settles the whole
                skip = self._new()
                for value in values[:-1]:
                    self._branch(value, settles, label if settles == when else skip)
                self._branch(values[-1], when, label)
                self._mark(skip)
            case ast.Compare(left, [comparison], [right]) if type(comparison) in _CONDITIONS:
                self._compare(_CONDITIONS[type(comparison)], left, right, when, label)
            case ast.BinOp(left, ast.BitAnd(), right):
                self._compare("any", left, right, when, label)
            case _:
                self._compare("ne", node, ast.Constant(0), when, label)

    def _compare(self, condition: str, left: ast.expr, right: ast.expr, when: bool, label: int) -> None:
        number = evaluate(right, self._constants)
        small = number is not None and 0 <= number < 256 and condition != "any"
        sources = [self._value(left)] + ([] if small else [self._value(right)])
        condition = condition if when else OPPOSITE[condition]
        self._add(Step("branch", None, sources, number or 0, condition=condition, label=label))

    # Expressions

    def _value(self, node: ast.expr) -> int:
        constant = evaluate(node, self._constants)
        if constant is not None:
            return self._make("const", number=constant)
        match node:
            case ast.Name(name) if name in self._locals:
                return self._variables[name]
            case ast.Call(ast.Name("int" | "ptr8" | "ptr16" | "ptr32"), [argument]):
                return self._value(argument)
            case ast.Subscript():
                sources, offset, size = self._address(node)
                return self._make("load", *sources, number=offset, size=size)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms, constant = self._terms(node)
                return self._plus(self._sum(terms), constant)
            case ast.BinOp():
                return self._binary(node)
            case ast.UnaryOp(ast.USub() | ast.Invert() as op, operand):
                return self._make("neg" if isinstance(op, ast.USub) else "not", self._value(operand))
            case ast.IfExp(test, body, otherwise):
                return self._choice(test, body, otherwise)
            case ast.Compare(ops=[ast.Eq() | ast.NotEq() | ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE()]):
                return self._choice(node, ast.Constant(1), ast.Constant(0))
            case ast.UnaryOp(ast.Not()):
                return self._choice(node, ast.Constant(1), ast.Constant(0))
            case ast.BoolOp(op, [first, *rest]):
                others = ast.BoolOp(op, rest) if len(rest) > 1 else rest[0]
                return self._choice(first, *((first, others) if isinstance(op, ast.Or) else (others, first)))
        raise self._refuse(node)

    def _choice(self, test: ast.expr, body: ast.expr, otherwise: ast.expr) -> int:
        result, skip, end = self._new(), self._new(), self._new()
        self._branch(test, False, skip)
        self._add(Step("move", result, [self._value(body)]))
        self._jump(end)
        self._mark(skip)
        self._add(Step("move", result, [self._value(otherwise)]))
        self._mark(end)
        return result

    def _terms(self, node: ast.expr, added: bool = True) -> tuple[_Terms, int]:
        """A sum taken apart, with its constants gathered."""
        constant = evaluate(node, self._constants)
        if constant is not None:
            return [], constant if added else -constant
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            left = self._terms(node.left, added)
            right = self._terms(node.right, added == isinstance(node.op, ast.Add))
            return left[0] + right[0], left[1] + right[1]
        return [(added, node)], 0

    def _sum(self, terms: _Terms) -> int:
        (added, first), *rest = sorted(terms, key=lambda term: not term[0])
        total = self._value(first) if added else self._make("neg", self._value(first))
        for added, term in rest:
            total = self._make("add" if added else "sub", total, self._value(term))
        return total

    def _plus(self, value: int, constant: int) -> int:
        op = "add" if constant > 0 else "sub"
        if abs(constant) > 255:
            return self._make(op, value, self._make("const", number=abs(constant)))
        return self._make(op, value, number=abs(constant)) if constant else value

    def _address(self, node: ast.Subscript) -> tuple[list[int], int, int]:
        """The sources, offset and size of a load or store."""
        kind = self._kernel.pointer_kind(node.value)
        if kind is None:
            raise self._refuse(node)
        size = _SIZES[kind]
        base = self._value(node.value)
        terms, index = self._terms(node.slice)
        if not terms:
            if 0 <= index < 32:
                return [base], size * index, size
            return [base, self._make("const", number=size * index)], 0, size
        if 0 < index < 32:
            return [self._make("add", base, self._scaled(self._sum(terms), size))], size * index, size
        return [base, self._scaled(self._plus(self._sum(terms), index), size)], 0, size

    def _scaled(self, value: int, size: int) -> int:
        return self._make("shl", value, number=size // 2) if size > 1 else value

    def _binary(self, node: ast.BinOp) -> int:
        left, op, right = node.left, node.op, node.right
        if isinstance(op, ast.Mult) and evaluate(left, self._constants) is not None:
            left, right = right, left
        number = evaluate(right, self._constants)
        bits = _power_of_two(number)
        value = self._value(left)
        if isinstance(op, ast.LShift | ast.RShift):
            shift = "shl" if isinstance(op, ast.LShift) else "sar"
            if number is None:
                return self._in_place(shift, value, self._value(right))
            if not 0 <= number < 32:
                raise self._refuse(node)
            return self._make(shift, value, number=number) if number else value
        if bits is not None and isinstance(op, ast.Mult | ast.FloorDiv):
            return (
                self._make("shl" if isinstance(op, ast.Mult) else "sar", value, number=bits)
                if bits
                else value
            )
        if bits is not None and isinstance(op, ast.Mod):
            return self._in_place("and", value, self._make("const", number=(1 << bits) - 1))
        if number and isinstance(op, ast.BitAnd) and 8 < (width := _power_of_two(number + 1) or 0) < 32:
            return self._make("shr", self._make("shl", value, number=32 - width), number=32 - width)
        if type(op) in _IN_PLACE:
            return self._in_place(_IN_PLACE[type(op)], value, self._value(right))
        if isinstance(op, ast.FloorDiv | ast.Mod):
            divisor = self._value(right)
            quotient = self._divide(value, divisor)
            if isinstance(op, ast.FloorDiv):
                return quotient
            return self._make("sub", value, self._in_place("mul", divisor, quotient))
        raise self._refuse(node)

    def _signed(self, value: int, sign: int) -> int:
        """`value`, negated if `sign` is -1."""
        return self._make("sub", self._in_place("xor", sign, self._make("move", value)), sign)

    def _divide(self, dividend: int, divisor: int) -> int:
        """Long division, rounding down; 0 for a divisor of 0. A Cortex-M0+ has no instruction for it."""

        def update(op: str, target: int, *sources: int, number: int = 0) -> None:
            self._add(Step(op, target, [target, *sources], number))

        def branch(condition: str, label: int, *sources: int) -> None:
            self._add(Step("branch", None, list(sources), condition=condition, label=label))

        negative = self._make("sar", self._in_place("xor", dividend, self._make("move", divisor)), number=31)
        rest = self._signed(dividend, self._make("sar", dividend, number=31))
        step = self._signed(divisor, self._make("sar", divisor, number=31))
        update("add", rest, self._in_place("and", negative, self._make("sub", step, number=1)))
        quotient, bit = self._make("const", number=0), self._make("const", number=1)
        top, skip, end = self._new(), self._new(), self._new()
        branch("eq", end, step)
        self._loops += [(top, end)] * 2  # these loops turn many times
        for bits in (4, 1):  # line the divisor up with the dividend, coarsely and then finely
            again, test = self._new(), self._new()
            limit = self._make("shr", rest, number=bits)
            self._jump(test)
            self._mark(again)
            update("shl", step, number=bits)
            update("shl", bit, number=bits)
            self._mark(test)
            branch("not lower", again, limit, step)
        self._mark(top)
        branch("lower", skip, rest, step)
        update("sub", rest, step)
        update("add", quotient, bit)
        self._mark(skip)
        update("shr", step, number=1)
        update("shr", bit, number=1)
        branch("ne", top, bit)
        del self._loops[-2:]
        self._mark(end)
        return self._signed(quotient, negative)
