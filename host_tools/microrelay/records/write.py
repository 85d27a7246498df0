"""Writes waveforms as COMTRADE (IEEE C37.111-2013) or CSV."""

import math
import os
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from microrelay.errors import InputError
from microrelay.records.recording import FLAG_UNIT
from microrelay.waveforms import CHANNELS, Waveforms

FULL_SCALE = 2**31 - 2**8
"""The stored number of a channel's peak. 32 bits keep load current exact beside fault current."""
STORED_RANGE = "-2147483647,2147483647"
LARGEST_STAMP = 2**32 - 2
EPOCH = datetime(1970, 1, 1)

Digitals = dict[str, NDArray[np.bool_]]


def write_record(
    path: Path | str,
    waveforms: Waveforms,
    *,
    digitals: Digitals | None = None,
    start: datetime | None = None,
    trigger_s: float = 0.0,
    station: str = "",
) -> None:
    """Write .cfg and .dat, .cff or .csv, as the suffix says. `start` is the first sample's time."""
    path, digitals = Path(path), digitals or {}
    suffix = path.suffix.lower()
    if suffix not in (".cfg", ".dat", ".cff", ".csv"):
        raise InputError(f"{path}: a record's name must end in .cfg, .cff or .csv")
    if any(len(states) != len(waveforms) for states in digitals.values()):
        raise ValueError("each digital channel needs one state for each sample")
    if suffix == ".csv":
        _save({path: _csv(waveforms, digitals)})
        return
    cfg, dat = _comtrade(waveforms, digitals, start or EPOCH, trigger_s, station)
    if suffix == ".cff":
        sections = "".join(
            f"--- file type: {name} ---\r\n" for name in ("INF", "HDR", f"DAT BINARY32: {len(dat)}")
        )
        _save({path: b"--- file type: CFG ---\r\n" + cfg + sections.encode() + dat})
    else:
        case = str.upper if path.suffix.isupper() else str.lower
        _save({path.with_suffix(case(".dat")): dat, path.with_suffix(case(".cfg")): cfg})


def _save(files: dict[Path, bytes]) -> None:
    """Replace the files only once all are written, so that a full disk costs no earlier record."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.tmp") for path in files}
    try:
        for path, data in files.items():
            drafts[path].write_bytes(data)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        for draft in drafts.values():
            if draft.is_file():
                draft.unlink()
        raise InputError(f"{path}: {error.strerror}") from None


def _field(text: str) -> str:
    """Text that stays within one field of one line."""
    return " ".join("".join(c if c.isprintable() and c not in ',;"' else " " for c in text).split())[:64]


def _names(waveforms: Waveforms) -> list[str]:
    return [name for name in CHANNELS if name in waveforms.channels]


def _csv(waveforms: Waveforms, digitals: Digitals) -> bytes:
    names = _names(waveforms)
    # The apostrophe keeps a spreadsheet from running a name as a formula.
    flags = [re.sub("^(?=[-=+@])", "'", f"{_field(name)} ({FLAG_UNIT})") for name in digitals]
    table = np.column_stack([waveforms.time_s, *(waveforms.channels[n] for n in names), *digitals.values()])
    row = ",".join(["%.9f"] + ["%.9g"] * (table.shape[1] - 1))
    lines = [",".join(["t", *names, *flags]), *(row % tuple(values) for values in table.tolist()), ""]
    return "\n".join(lines).encode()


def _comtrade(
    waveforms: Waveforms, digitals: Digitals, start: datetime, trigger_s: float, station: str
) -> tuple[bytes, bytes]:
    names, count = _names(waveforms), len(waveforms)
    words = math.ceil(len(digitals) / 16)
    rows = np.zeros(
        count,
        [("number", "<u4"), ("stamp", "<u4"), ("analog", "<i4", (len(names),)), ("digital", "<u2", (words,))],
    )
    tick_us = max(1, math.ceil(count / waveforms.rate_hz * 1e6 / LARGEST_STAMP))
    rows["number"], rows["stamp"] = np.arange(1, count + 1), np.round(waveforms.time_s * 1e6 / tick_us)
    lines = [
        f"{_field(station)},microrelay,2013",
        f"{len(names) + len(digitals)},{len(names)}A,{len(digitals)}D",
    ]
    for index, name in enumerate(names):
        gain = float(f"{max(np.abs(waveforms.channels[name]).max(initial=0.0), 1e-6) / FULL_SCALE:.9e}")
        rows["analog"][:, index] = np.round(waveforms.channels[name] / gain)
        unit = "A" if name[0] == "i" else "V"
        lines.append(
            f"{index + 1},{name.upper()},{name[1].upper()},,{unit},{gain:.9e},0,0,{STORED_RANGE},1,1,P"
        )
    for index, (name, states) in enumerate(digitals.items()):
        rows["digital"][:, index // 16] |= np.asarray(states, dtype=bool).astype(np.uint16) << index % 16
        lines.append(f"{index + 1},{_field(name)},,,0")
    times = [f"{moment:%d/%m/%Y,%H:%M:%S.%f}" for moment in (start, start + timedelta(seconds=trigger_s))]
    lines += [f"{waveforms.nominal_hz or 0:g}", "1", f"{waveforms.rate_hz:.12g},{count}", *times]
    lines += ["BINARY32", str(tick_us), f"{_utc_offset(start)},{_utc_offset(start)}", "F,0", ""]
    return "\r\n".join(lines).encode(), rows.tobytes()


def _utc_offset(moment: datetime) -> str:
    minutes = round((moment.utcoffset() or timedelta()).total_seconds() / 60)
    hours, rest = divmod(abs(minutes), 60)
    return f"{'-' if minutes < 0 else '+'}{hours}" + (f"h{rest:02}" if rest else "") if minutes else "0"
