"""The littlefs volume in a Pico's flash, made and read on the host."""

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

BLOCK_BYTES = 4096
SIZE_BYTES = 1408 * 1024  # MICROPY_HW_FLASH_STORAGE_BYTES of RPI_PICO
START = 2 * 1024 * 1024 - SIZE_BYTES


def _volume(content: bytes | None, write_bytes: int = 16) -> Any:
    from littlefs import LittleFS, UserContext

    context = UserContext(SIZE_BYTES)
    if content is not None:
        context.buffer[:] = content
    sizes = {"read_size": 16, "prog_size": write_bytes, "cache_size": write_bytes, "lookahead_size": 64}
    return LittleFS(context, block_size=BLOCK_BYTES, block_count=SIZE_BYTES // BLOCK_BYTES, **sizes)


def pack(files: Mapping[str, bytes]) -> bytes:
    """A volume that holds `files`, by path."""
    volume = _volume(None)
    folders = {PurePosixPath(name).parent: name for name in files}
    for folder in folders:
        if folder.name:
            volume.makedirs(str(folder), exist_ok=True)
    for name, content in files.items():
        with volume.open(name, "wb") as file:
            file.write(content)
    # Every import reads the whole history of each folder on its path, several times. A write as big as a
    # block makes littlefs compact that history.
    volume = _volume(bytes(volume.context.buffer), BLOCK_BYTES)
    for name in folders.values():
        volume.setattr(name, "x", b"x")
        volume.removeattr(name, "x")
    return bytes(volume.context.buffer)


def unpack(content: bytes) -> dict[str, bytes]:
    """Every file of a volume, by path."""
    volume = _volume(content)
    files = {}
    for folder, _, names in volume.walk("/"):
        for name in names:
            path = f"{folder}/{name}".lstrip("/")
            with volume.open(path, "rb") as file:
                files[path] = file.read()
    return files
