"""The settings image that a board takes and stores. docs/protocol.md gives the format."""

import struct
import zlib

from microrelay.firmware.constants import constants
from microrelay.settings.build import lay_out
from microrelay.settings.model import Settings
from microrelay.waveforms import CHANNELS

_ALL_GROUPS = 0xF


def _section(name: str, groups: int, data: bytes) -> bytes:
    return struct.pack("<BBH", groups, len(name), len(data)) + name.encode() + data


def _words(words: list[int]) -> bytes:
    return struct.pack(f"<{len(words)}i", *words)


def needed_channels(settings: Settings) -> dict[str, str]:
    """The inputs that any group needs, each with a table that asks for it."""
    needs = {name: who for build in reversed(settings.builds) for name, who in build.channels.items()}
    return {name: needs[name] for name in CHANNELS if name in needs}


def pack(settings: Settings) -> bytes:
    system = settings.system
    scales = {
        "frequency_hz": system.frequency_hz,
        "channels": sum(1 << CHANNELS.index(name) for name in needed_channels(settings)),
        "ct_primary_ma": round(1000 * system.ct_primary_a),
        "earth_ct_primary_ma": round(1000 * system.earth_ct_a),
        "voltage_v": round(1000 * (system.voltage_kv or 0)),
    }
    # A section that several groups have alike is sent, and kept in the board's memory, once.
    groups: dict[tuple[str, bytes], int] = {("system", _words(lay_out("settings", scales))): _ALL_GROUPS}
    for index, build in enumerate(settings.builds):
        for name, words in build.sections.items():
            key = (name, _words(words))
            groups[key] = groups.get(key, 0) | 1 << index
    groups["toml", zlib.compress(settings.to_toml().encode())] = _ALL_GROUPS
    sections = (_section(name, mask, data) for (name, data), mask in groups.items())
    return b"MRS" + bytes([constants("settings").FORMAT]) + b"".join(sections)


def source_text(image: bytes) -> str:
    """The TOML that an image was made from."""
    at = 4
    while at + 4 <= len(image):
        _, name_length, length = struct.unpack_from("<BBH", image, at)
        start = at + 4 + name_length
        if image[at + 4 : start] == b"toml":
            return zlib.decompress(image[start : start + length]).decode()
        at = start + length
    raise ValueError("the image does not carry its source")
