"""Skips the firmware's imports, which take the emulator some twenty seconds, when it has done them before.

On the board, `preload` imports the modules from boot.py, before USB starts, and remounts the flash. That
touches no peripheral, so the RAM and the registers that it leaves can be kept and put back in its place.
They are kept under a hash of the MicroPython image and of every module on the board.
"""

import contextlib
import hashlib
import struct
import zlib
from collections.abc import Iterable

from microrelay.deploy.compiler import write_whole
from microrelay.emulator import filesystem
from microrelay.emulator.corrections import CYCLE_NS
from microrelay.emulator.pico import Pico
from microrelay.paths import cache_dir

_ADDRESS = 0x40074000  # unused on the chip
_BEFORE, _AFTER = 1, 2
_TIMER_RAWL = 0x28
_HEADER = struct.Struct("<18I")  # the timer, the flags, and r0 to r15
_MOST_KEPT = 20

_SOURCE = f"""
import gc, machine, rp2, vfs

def preload():
    machine.mem32[{_ADDRESS}] = {_BEFORE}
    try:
        import hardware.startup, hardware.driver, relay.app
        from relay.catalogue import ALWAYS
        for name in ALWAYS + ("link.queries", "link.upload", "link.testing") + expected:
            __import__("relay." + name)
        gc.collect()
        free = gc.mem_free()
        import probe
        gc.collect()
        probe.own_bytes = free - gc.mem_free()
        machine.mem32[{_ADDRESS}] = {_AFTER}
    finally:
        vfs.umount("/")
        vfs.mount(vfs.VfsLfs2(rp2.Flash(), progsize=256), "/")
"""


def files(expected: Iterable[str]) -> dict[str, bytes]:
    """What the board needs for this. It imports the `expected` elements early, rather than with settings."""
    return {"warm_start.py": f"expected = {tuple(sorted(expected))!r}{_SOURCE}".encode()}


class WarmStart:
    """The register that `preload` talks to."""

    def __init__(self, pico: Pico) -> None:
        self._pico = pico
        self._mcu = pico.rp2040
        self._mcu.peripherals[_ADDRESS >> 12] = self

    def write_uint32_atomic(self, offset: int, value: int, atomic_type: int) -> None:
        code = sorted(item for item in self._pico.files().items() if item[0].endswith((".py", ".mpy")))
        key = hashlib.sha256(bytes(self._mcu.flash[: filesystem.START]) + repr(code).encode()).hexdigest()
        path = cache_dir() / "warm" / key
        with contextlib.suppress(OSError, zlib.error):  # without the cache, the imports simply run
            if value == _BEFORE:
                self._restore(zlib.decompress(path.read_bytes()))
                path.touch()
            else:
                write_whole(path, zlib.compress(self._capture(), 1))
                for old in sorted(path.parent.iterdir(), key=lambda p: p.stat().st_mtime)[:-_MOST_KEPT]:
                    old.unlink()

    def _capture(self) -> bytes:
        core = self._mcu.core
        now_us = self._mcu.timer.read_uint32(_TIMER_RAWL)
        return _HEADER.pack(now_us, core.apsr, *core.registers) + bytes(self._mcu.sram)

    def _restore(self, kept: bytes) -> None:
        mcu = self._mcu
        then_us, mcu.core.apsr, *registers = _HEADER.unpack_from(kept)
        for number, value in enumerate(registers):
            mcu.core.registers[number] = value
        mcu.sram[:] = kept[_HEADER.size :]
        skipped_ns = 1000 * max(0, then_us - mcu.timer.read_uint32(_TIMER_RAWL))
        mcu.clock.tick(skipped_ns // CYCLE_NS * CYCLE_NS)
