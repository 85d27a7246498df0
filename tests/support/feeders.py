"""Small OpenDSS feeders and studies, and OpenDSS itself as the reference for them."""

import math
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from microrelay.study import run_study, to_document

opendssdirect = pytest.importorskip("opendssdirect", reason="the coordinate extra is not installed")

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "feeder37"

PHASE_V = 20e3 / math.sqrt(3)
SOURCE_OHM = 0.1 + 1j
SECTION_OHM = 0.6 + 1.2j


def feeder(*sections, extra=""):
    """A 20 kV feeder from bus s, with sections such as "s-a". Z0 = Z1, so that sums can be done by hand."""
    lines = [
        "Set DefaultBaseFrequency=50",
        "New Circuit.test bus1=s basekv=20 R1=0.1 X1=1 R0=0.1 X0=1",
        "New Linecode.z nphases=3 R1=0.6 X1=1.2 R0=0.6 X0=1.2 C1=0 C0=0",
    ]
    lines += [
        "New Line.{0}-{1} bus1={0} bus2={1} linecode=z length=1".format(*s.split("-")) for s in sections
    ]
    return "\n".join([*lines, extra, "Set VoltageBases=[20, 0.4]", "CalcVoltageBases", ""])


def load(bus, amperes):
    """A resistive load that takes this current at nominal voltage."""
    return f"New Load.{bus} bus1={bus} conn=delta kv=20 kw={3 * PHASE_V * amperes / 1e3} pf=1\n"


def fault_a(sections):
    """The three-phase fault current this many sections from the source."""
    return PHASE_V / abs(SOURCE_OHM + sections * SECTION_OHM)


def place(name, section, **keys):
    at, toward = section.split("-")
    return {"name": name, "at": at, "toward": toward, **keys}


def relay(name, section, *stages, **keys):
    return place(name, section, overcurrent=list(stages), **keys)


def definite(pickup_a, delay_s, **keys):
    return {"curve": "definite", "pickup_a": pickup_a, "delay_s": delay_s, **keys}


def write_study(folder, script, **tables):
    """`script` is a feeder's text or its path."""
    if not isinstance(script, Path):
        (folder / "feeder.dss").write_text(script, encoding="utf-8")
    path = folder / "study.toml"
    name = str(script) if isinstance(script, Path) else "feeder.dss"
    path.write_text(tomli_w.dumps({"feeder": name, **tables}), encoding="utf-8")
    return path


def scenario_of(folder, script, **tables):
    """The first scenario's results."""
    return to_document(run_study(write_study(folder, script, **tables)))["scenarios"][0]


def named(entries, key, value):
    return next(entry for entry in entries if entry[key] == value)


def reference(path):
    """OpenDSS after running the script as it stands, with taps locked and loads as impedances."""
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Text.Command(f'redirect "{path}"')
    dss.Text.Command("solve")
    dss.Text.Command("set controlmode=off loadmodel=admittance")
    return dss


def as_complex(pairs):
    return np.array(pairs, dtype=float).view(complex)
