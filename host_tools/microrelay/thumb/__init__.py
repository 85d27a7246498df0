"""Makes an `asm_thumb` twin of each viper kernel, for flashing.

Viper keeps most variables on the stack and spends about 300 cycles on each call. A twin does the same integer
operations in the same memory, and the dispatcher jumps straight to it. The viper source stays the reference.
"""

import ast
import functools
from collections.abc import Mapping

from microrelay.errors import InputError
from microrelay.firmware.constants import constants_in
from microrelay.thumb.encode import encode, returning_its_address
from microrelay.thumb.ir import KernelError
from microrelay.thumb.lower import lower
from microrelay.thumb.registers import allocate

_DISPATCHER = "relay/dispatch.py"
_THUMB_DISPATCHER = "relay/dispatch_thumb.py"


def with_twins(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The firmware's sources, by path on the board, with twins in place of kernels."""
    twinned = {}
    for name, source in files.items():
        if name.endswith(_DISPATCHER):
            twinned[name] = files[name.replace(_DISPATCHER, _THUMB_DISPATCHER)]
        elif not name.endswith(_THUMB_DISPATCHER):
            try:
                twinned[name] = twin_module(source.decode()).encode() if b"TASKS = " in source else source
            except KernelError as error:
                raise InputError(f"{name}: {error}; see docs/extending.md") from None
    return twinned


def twin_code(function: ast.FunctionDef, constants: Mapping[str, int]) -> list[int]:
    return encode(allocate(lower(function, constants)))


@functools.cache
def twin_module(source: str) -> str:
    """Replaces the functions named in `TASKS`. Other lines keep their numbers, for tracebacks."""
    tree = ast.parse(source)
    constants = constants_in(tree)
    tasks = [s.value for s in tree.body if isinstance(s, ast.Assign) and ast.unparse(s.targets[0]) == "TASKS"]
    kernels = {node.id for value in tasks for node in ast.walk(value) if isinstance(node, ast.Name)}
    lines = source.split("\n")
    for function in tree.body:
        if isinstance(function, ast.FunctionDef) and function.name in kernels:
            words = ", ".join(map(hex, returning_its_address(twin_code(function, constants))))
            twin = ["@micropython.asm_thumb", f"def {function.name}():", f"    data(2, {words})"]
            first, end = function.decorator_list[0].lineno - 1, function.end_lineno or 0
            lines[first:end] = twin + [""] * (end - first - len(twin))
    return "\n".join(lines)
