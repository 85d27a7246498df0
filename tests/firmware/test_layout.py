"""Rules for the firmware's source."""

import ast
import runpy

from microrelay.firmware.constants import read_constants
from microrelay.paths import BOARDS, FIRMWARE

SOURCES = [*FIRMWARE.rglob("*.py"), *BOARDS.rglob("*.py")]


def test_every_copy_of_a_layout_constant_has_the_layout_value():
    layout = read_constants(FIRMWARE / "relay/layout.py")
    copies = [
        (path.name, name, value)
        for path in SOURCES
        for name, value in read_constants(path).items()
        if name.startswith("_") and name[1:] in layout
    ]
    assert len(copies) > 100
    assert [copy for copy in copies if copy[2] != layout[copy[1][1:]]] == []


def test_no_kernel_negates_a_local_in_place():
    """Viper compiles -x and ~x on a register so that x itself changes."""
    found = []
    for path in SOURCES:
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if "micropython.viper" in map(ast.unparse, getattr(function, "decorator_list", ())):
                found += [
                    (path.name, ast.unparse(node))
                    for node in ast.walk(function)
                    if isinstance(node, ast.UnaryOp)
                    and not isinstance(node.op, ast.Not)
                    and isinstance(node.operand, ast.Name)
                    and node.operand.id.islower()
                ]
    assert found == []


def test_the_catalogue_and_the_elements_match():
    folder = FIRMWARE / "relay"
    with_tasks = {
        ".".join(path.relative_to(folder).with_suffix("").parts)
        for path in folder.rglob("*.py")
        if "\nTASKS = " in path.read_text(encoding="utf-8")
    }
    assert set(runpy.run_path(str(folder / "catalogue.py"))["ELEMENTS"]) == with_tasks - {"engine"}
