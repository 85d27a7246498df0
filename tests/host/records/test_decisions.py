"""However a recorder was wired, the firmware reaches the same decision."""

import pytest

from microrelay.network import Fault, load_network, simulate
from microrelay.records import read_record
from support.recordfiles import comtrade_file
from support.settings import make_settings, stage

SETTINGS = make_settings(overcurrent=[stage(800), stage(300, name="IN>>", measures="earth", delay_s=0.02)])


def decide(sim, folder, channels):
    result = sim.replay(read_record(comtrade_file(folder, channels, rates=[(3000, 600)])), SETTINGS)
    return sorted(result.tripped_by), result.direction, result.fault_type


def recorded(fault_type, line="BC"):
    fault = Fault(type=fault_type, line=line, position=0.4, at_s=0.08)
    return simulate(load_network("110kv"), fault, duration_s=0.2).channels


@pytest.mark.parametrize(
    ("line", "tripped_by", "direction"), [("BC", ["I>>", "IN>>"], "forward"), ("AB", [], "reverse")]
)
def test_an_inverted_residual_and_an_open_delta(sim, tmp_path, line, tripped_by, direction):
    channels = recorded("BG", line)
    channels |= {"in": -channels["in"], "vn": channels["vn"] / 3**0.5}
    assert decide(sim, tmp_path, channels) == (tripped_by, direction, "BG")


def test_acb_rotation_keeps_the_records_letters(sim, tmp_path):
    swapped = {name.translate(str.maketrans("bc", "cb")): x for name, x in recorded("BG").items()}
    assert decide(sim, tmp_path, swapped) == (["I>>", "IN>>"], "forward", "CG")


@pytest.mark.parametrize(
    ("line", "tripped_by", "direction"), [("BC", ["I>>"], "forward"), ("AB", [], "reverse")]
)
def test_two_cts_and_two_line_voltages(sim, tmp_path, line, tripped_by, direction):
    c = recorded("AB", line)
    channels = {"Ia": c["ia"], "Ic": c["ic"], "Uab": c["va"] - c["vb"], "Ubc": c["vb"] - c["vc"]}
    assert decide(sim, tmp_path, channels) == (tripped_by, direction, "AB")
