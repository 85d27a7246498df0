"""The public recordings, against their index and the `comtrade` package."""

import shutil

import comtrade
import numpy as np
import pytest

from microrelay.errors import InputError
from microrelay.records import read_record

FACTORS = {"kV": 1e3}
WITH_FAULT_VALUES = (
    "sel311",
    "xtz",
    "ymz",
    "yunnan",
    "2ph",
    "thru",
    "nor",
    "1ph",
    "inrush",
    "ret",
    "keat",
    "pq",
)
MENDED = {"yunnan": {"IN": 0.5, "VN": 3**-0.5}, "ymz": {"VN": 1 / 3}}


def index_map(entry):
    return {role.lower(): f"#{channel['index']}" for role, channel in entry["channels"].items() if channel}


def to_primary(entry, role):
    channel = entry["channels"][role]
    primary, secondary = map(float, channel["ratio"]) if entry["primary_secondary"] == "S" else (1, 1)
    return FACTORS.get(channel["unit"], 1) * primary / secondary


def test_every_record_loads_or_says_what_it_lacks(recordings, shared, tmp_path):
    refused = {}
    for name, entry in recordings.items():
        for file in entry["files"]:  # three pair a .cfg with a .dat of another name
            shutil.copyfile(shared / "records" / file, tmp_path / f"{name}{file[-4:]}")
        try:
            record = read_record(tmp_path / f"{name}{entry['path'].suffix}", index_map(entry))
        except InputError as error:
            refused[name] = str(error)
        else:
            assert record.rate_hz == pytest.approx(entry["sample_rate_hz"], rel=2e-3), name
            assert record.nominal_hz == entry["nominal_hz"], name
            assert all(np.isfinite(x).all() for x in record.channels.values()), name
    assert list(refused) == ["cff_float32"]
    assert "no phase or residual current or voltage" in refused["cff_float32"]


@pytest.mark.parametrize("name", WITH_FAULT_VALUES)
def test_fault_values_agree_with_the_index(recordings, name):
    entry = recordings[name]
    record = read_record(entry["path"], index_map(entry))
    first = round(entry["measured"]["fault_window_start_s"] * record.rate_hz)
    angle = (
        2 * np.pi * record.nominal_hz * np.arange(round(record.rate_hz / record.nominal_hz)) / record.rate_hz
    )
    terms = np.column_stack((np.cos(angle), np.sin(angle), np.ones_like(angle)))
    for role, channel in entry["channels"].items():
        if channel and (name, role) != ("2ph", "IN"):
            x = record.channels[role.lower()]
            rms = np.hypot(*np.linalg.lstsq(terms, x[first : first + len(angle)])[0][:2]) / 2**0.5
            factor = to_primary(entry, role) * MENDED.get(name, {}).get(role, 1)
            assert rms == pytest.approx(
                entry["measured"]["fault_rms"][role] * factor, rel=0.02, abs=1e-3 * x.max()
            )


@pytest.mark.parametrize(
    "name", ["sel311", "xtz", "thru", "1ph", "keat", "pq", "bin32", "cff_ascii", "latin1"]
)
def test_samples_equal_the_comtrade_packages(recordings, name):
    entry = recordings[name]
    record = read_record(entry["path"], index_map(entry))
    theirs = comtrade.load(
        str(entry["path"]), encoding=entry["encoding"], use_double_precision=True, ignore_warnings=True
    )
    for role, channel in entry["channels"].items():
        if channel:
            expected = np.array(theirs.analog[channel["index"] - 1][: len(record)]) * to_primary(entry, role)
            np.testing.assert_allclose(
                record.channels[role.lower()], expected, atol=1e-6 * np.abs(expected).max()
            )


@pytest.mark.parametrize("name", ["xtz", "yunnan", "thru", "inrush", "ret"])
def test_one_channel_finds_its_bay(recordings, name):
    mapping, path = index_map(recordings[name]), recordings[name]["path"]
    with pytest.raises(InputError, match="several sets of currents"):
        read_record(path)
    found, named = read_record(path, {"ia": mapping["ia"]}), read_record(path, mapping)
    np.testing.assert_equal(found.channels, named.channels)


def test_what_the_index_remarks_on(recordings):
    assert read_record(recordings["pq"]["path"]).rotation == "ACB"
    assert "in" not in read_record(recordings["2ph"]["path"]).channels
    assert "in" in read_record(recordings["1ph"]["path"]).channels
    assert "multiplied by 1.73" in read_record(recordings["w1"]["path"]).notes[-1]
    assert len(read_record(recordings["xtz"]["path"], {"ia": "#33"})) == 1280
    yunnan = read_record(recordings["yunnan"]["path"], {"ia": "#13"}).channels
    assert np.corrcoef(yunnan["in"], yunnan["ia"] + yunnan["ib"] + yunnan["ic"])[0, 1] > 0.99
