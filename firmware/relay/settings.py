"""Unpacks and checks a settings image. docs/protocol.md gives the format."""

import struct
from array import array

from micropython import const

from .board import CHANNELS
from .catalogue import ELEMENTS
from .layout import GROUPS
from .ondemand import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .board import Board

FORMAT = const(1)
_MAGIC = b"MRS"
_MOST_LABEL_BYTES = const(6000)

# The "system" section, the same in every group.
K_FREQUENCY_HZ = const(0)
K_CHANNELS = const(1)  # a bit for each channel that these settings need
K_CT_PRIMARY_MA = const(2)
K_EARTH_CT_PRIMARY_MA = const(3)
K_VOLTAGE_V = const(4)
_SYSTEM_LIMITS = ((1, 50, 60), (1, 0, 255), (2, 1, 100_000_000), (1, 0, 2_000_000))

element = load  # the module of a catalogued element


class SettingsError(Exception):
    """The image is refused; the message says why."""


def words(count: int) -> "array[int]":
    """An array of zeros, made without a temporary of the same size."""
    zeros = array("i", range(count))
    for index in range(count):
        zeros[index] = 0
    return zeros


def _checked(name: str, data: memoryview, limits: "tuple[tuple[int, int, int], ...]") -> "array[int]":
    """A section's words, held to `limits`: runs of (count, least, most). Words left off the end are 0."""
    values = words(sum(run[0] for run in limits))
    if len(data) % 4 or len(data) > 4 * len(values):
        raise SettingsError("section %s has a length that this firmware does not know" % name)
    index = 0
    for count, least, most in limits:
        for _ in range(count):
            value = struct.unpack_from("<i", data, 4 * index)[0] if 4 * index < len(data) else 0
            if not least <= value <= most:
                raise SettingsError("%s word %d is %d, outside %d to %d" % (name, index, value, least, most))
            values[index] = value
            index += 1
    return values


def sections(image: "bytes | bytearray") -> "list[tuple[str, int, memoryview]]":
    """Each section's name, mask of groups and data."""
    view = memoryview(image)
    if len(image) < 4 or bytes(view[:3]) != _MAGIC:
        raise SettingsError("not a settings image")
    if image[3] != FORMAT:
        raise SettingsError("settings format %d is not known to this firmware" % image[3])
    found = []
    at = 4
    while at < len(image):
        if at + 4 > len(image):
            raise SettingsError("the settings image is cut short")
        mask, name_length, length = struct.unpack_from("<BBH", image, at)
        start = at + 4 + name_length
        name = "".join(chr(code & 0x7F) for code in view[at + 4 : start])
        at = start + length
        if at > len(image):
            raise SettingsError("the settings image is cut short")
        found.append((name, mask, view[start:at]))
    return found


class Settings:
    """`system` holds the K_ words above; `groups` holds, for each group, the words of each element.

    `source` and `labels` are for the host: the compressed TOML, and the JSON that names the stages.
    """

    def __init__(self, image: "bytes | bytearray") -> None:
        self.source = b""
        self.labels = ""
        self.groups: list[dict[str, array[int]]] = [{} for _ in range(GROUPS)]
        system = None
        for name, mask, data in sections(image):
            if name == "system":
                system = _checked(name, data, _SYSTEM_LIMITS)
            elif name in ELEMENTS:
                self._add(name, mask, data)
            elif name == "toml":
                self.source = bytes(data)
            elif name == "labels":
                if len(data) > _MOST_LABEL_BYTES or not all(32 <= code < 128 for code in data):
                    raise SettingsError("the labels must be ASCII, %d bytes at most" % _MOST_LABEL_BYTES)
                self.labels = bytes(data).decode()
            else:
                raise SettingsError("this firmware has no element %s; flash a newer one" % name)
        if system is None or system[K_FREQUENCY_HZ] not in (50, 60):
            raise SettingsError("the settings need a system section with 50 or 60 Hz")
        self.system = system

    def check_inputs(self, board: "Board") -> None:
        needed = [name for bit, name in enumerate(CHANNELS) if self.system[K_CHANNELS] >> bit & 1]
        absent = [name for name in needed if name not in board.channels]
        if absent:
            raise SettingsError("the settings need %s, which %s lacks" % (", ".join(absent), board.name))

    def _add(self, name: str, mask: int, data: memoryview) -> None:
        try:
            module = load(name)
        except ImportError:
            raise SettingsError("element %s is not on this board; flash it again" % name)
        values = _checked(name, data, getattr(module, "LIMITS", ()))
        if hasattr(module, "check") and not module.check(values):
            raise SettingsError("the words of %s do not fit together" % name)
        for index, group in enumerate(self.groups):
            if mask >> index & 1:
                group[name] = values
