"""Has a relay write the files for tests/host/service/test_formats.py: `python -m support.freeze_formats DIR`.

Run it into a new folder when a format changes. A folder of a released format is never made again.
"""

import base64
import sys
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.lab import Firmware, Lab
from benchmarks.system_faults import fault, load, settings
from microrelay.service import Calibration


def freeze(folder):
    first = settings("old name", delay_s=0.6)
    with Lab(Firmware()) as lab:
        service = lab.relay.service
        service.set_time(round(datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC).timestamp() * 1e6))
        service.load(first)
        lab.play(load(), first)
        lab.run(0.5)
        lab.play(fault(0.7), first)
        lab.run(4)
        service.load(settings("new name", pickup_a=1500, group={"2": {}}))
        service.select_group(2)
        service.calibrate(Calibration({"ia": 1.25}, {"vb": -7}))
        folder.mkdir(parents=True)
        lab.do("from binascii import b2a_base64; lab.encode = b2a_base64")
        for name in lab.get("app.files.names()"):
            text = lab.get(f"lab.encode(app.files.piece({name!r}, 0, 1 << 16)).decode()")
            (folder / name).write_bytes(base64.b64decode(text))


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
