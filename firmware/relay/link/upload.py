"""Receives a settings image in parts and checks it. Staged settings have no effect until they are used."""

import struct
from binascii import crc32

from micropython import const

from ..settings import Settings, SettingsError
from .commands import Refused
from .server import expect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..board import Board

MOST_BYTES = const(16384)


class Upload:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self._received = bytearray()
        self.image = b""
        self.settings: Settings | None = None

    def part(self, payload: bytes) -> bytes:
        expect(payload, 2)
        offset = struct.unpack_from("<H", payload)[0]
        if offset == 0:
            self._received = bytearray()
        if offset != len(self._received) or offset + len(payload) - 2 > MOST_BYTES:
            raise Refused("settings must come in order, %d bytes at most" % MOST_BYTES)
        self._received.extend(payload[2:])
        return b""

    def stage(self, payload: bytes) -> bytes:
        expect(payload, 4)
        image, self._received = bytes(self._received), bytearray()
        if crc32(image) != struct.unpack_from("<I", payload)[0]:
            raise Refused("the settings arrived damaged")
        self.image, self.settings = b"", None
        try:
            settings = Settings(image)
            settings.check_inputs(self._board)
        except SettingsError as error:
            raise Refused(str(error))
        self.image, self.settings = image, settings
        return b""

    def take(self) -> bytes:
        """The staged image, of which no copy stays here."""
        image, self.image, self.settings = self.image, b"", None
        return image

    def staged(self) -> Settings:
        if self.settings is None:
            raise Refused("no settings are staged; the board may have restarted")
        return self.settings
