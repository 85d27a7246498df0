"""Writes each `const` in where it is used, across modules, and drops what only a type checker reads.

MicroPython folds a constant only inside its own module. Every public one otherwise costs the heap a name and
a slot in a dictionary, and each use of it a search. Lines keep their numbers, for tracebacks.
"""

import ast
from collections.abc import Iterator, Mapping

from microrelay.firmware.constants import constants_in

_Edit = tuple[ast.stmt | ast.expr, str]


def fold_constants(files: Mapping[str, bytes], library: str) -> dict[str, bytes]:
    """`files` are sources by their path on the board, where modules are found under `library`."""
    names = {path: path.removeprefix(f"{library}/").removesuffix(".py").replace("/", ".") for path in files}
    trees = {path: ast.parse(source) for path, source in files.items()}
    constants = {names[path]: constants_in(tree) for path, tree in trees.items()}
    modules = {path: _Module(names[path], tree, constants) for path, tree in trees.items()}
    needed = {name for module in modules.values() for name in module.looked_up()}
    return {path: _apply(files[path], list(module.edits(needed))) for path, module in modules.items()}


class _Module:
    def __init__(self, name: str, tree: ast.Module, constants: Mapping[str, Mapping[str, int]]) -> None:
        self._tree = tree
        self._own = constants[name]
        values = dict(self._own)  # by the way that this module writes them: "TRIP", "layout.TRIP"
        self._imports = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
        for node in self._imports:
            package = name.split(".")[: -node.level] if node.level else []
            origin = ".".join([*package, node.module] if node.module else package)
            for alias in node.names:
                local = alias.asname or alias.name
                if alias.name in constants.get(origin, {}):
                    values[local] = constants[origin][alias.name]
                values |= {f"{local}.{k}": v for k, v in constants.get(f"{origin}.{alias.name}", {}).items()}
        self._values = values
        self._uses = {node: value for node in ast.walk(tree) if (value := self._value(node)) is not None}

    def _value(self, node: ast.AST) -> int | None:
        match node:
            case ast.Name(name, ast.Load()):
                return self._values.get(name)
            case ast.Attribute(ast.Name(owner), name, ast.Load()):
                return self._values.get(f"{owner}.{name}")
        return None

    def looked_up(self) -> Iterator[str]:
        """Names that may be sought in a module while the firmware runs, as by `getattr`."""
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value
            elif isinstance(node, ast.Attribute) and node not in self._uses:
                yield node.attr
            elif isinstance(node, ast.ImportFrom) and node not in self._imports:
                yield from (alias.name for alias in node.names)

    def edits(self, needed: set[str]) -> Iterator[_Edit]:
        # The compiler itself deals with `const` and with MicroPython's decorators.
        folded = {part for use in self._uses for part in ast.walk(use)}
        for node in ast.walk(self._tree):
            match node:
                case ast.Assign([ast.Name(name)], ast.Call(function)) if name in self._own:
                    folded.add(function)
                case ast.FunctionDef(decorator_list=[ast.Attribute(ast.Name("micropython") as owner)]):
                    folded.add(owner)
        still_used = {n.id for n in ast.walk(self._tree) if isinstance(n, ast.Name) and n not in folded}
        gone = {"const", "micropython", *(written.partition(".")[0] for written in self._values)} - still_used
        for statement in self._tree.body:
            match statement:
                case ast.If(ast.Name("TYPE_CHECKING"), orelse=[]) | ast.Assign([ast.Name("TYPE_CHECKING")]):
                    yield statement, ""
                case ast.Assign([ast.Name(name)]) if name in self._own:
                    yield statement, f"{name} = {self._own[name]}" if name in needed else ""
                case ast.Import([ast.alias(name, None)]) if name in gone:
                    yield statement, ""
                case ast.ImportFrom(module, aliases, level):
                    kept = [alias for alias in aliases if (alias.asname or alias.name) not in gone]
                    yield statement, ast.unparse(ast.ImportFrom(module, kept, level)) if kept else ""
                case _:
                    for node in ast.walk(statement):
                        if node in self._uses and isinstance(node, ast.expr):
                            yield node, f"({self._uses[node]})"


def _apply(source: bytes, edits: list[_Edit]) -> bytes:
    lines = source.split(b"\n")
    for node, text in sorted(edits, key=lambda edit: (edit[0].lineno, edit[0].col_offset), reverse=True):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        line = lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [line] + [b""] * (last - first)
    return b"\n".join(lines)
