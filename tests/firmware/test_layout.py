"""The copies of shared constants, and the catalogue."""

from microrelay.firmware.constants import read_constants
from microrelay.paths import BOARDS, FIRMWARE


def test_every_copy_of_a_layout_constant_has_the_layout_value():
    layout = read_constants(FIRMWARE / "relay/layout.py")
    copies = [
        (path.name, name, value)
        for path in [*FIRMWARE.rglob("*.py"), *BOARDS.rglob("*.py")]
        for name, value in read_constants(path).items()
        if name.startswith("_") and name[1:] in layout
    ]
    assert len(copies) > 100
    assert [copy for copy in copies if copy[2] != layout[copy[1][1:]]] == []
