"""Receives a settings image in parts and checks it. Staged settings have no effect until they are used."""

import struct
from binascii import crc32

from micropython import const

from ..settings import Settings, SettingsError
from . import commands
from .commands import Refused
from .server import expect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..app import App

MOST_BYTES = const(16384)


def _part(app: "App", payload: bytes) -> bytes:
    expect(payload, 2)
    server, offset = app.server, struct.unpack_from("<H", payload)[0]
    if offset == 0:
        server.forget()
    if server.staged or offset != len(server.image) or offset + len(payload) - 2 > MOST_BYTES:
        raise Refused("settings must come in order, %d bytes at most" % MOST_BYTES)
    server.image.extend(payload[2:])
    return b""


def _stage(app: "App", payload: bytes) -> bytes:
    expect(payload, 4)
    server, image = app.server, app.server.image
    server.forget()
    if crc32(image) != struct.unpack_from("<I", payload)[0]:
        raise Refused("the settings arrived damaged")
    try:
        settings = Settings(image)
        settings.check_inputs(app.board)
    except SettingsError as error:
        raise Refused(str(error))
    server.image, server.staged = image, settings
    return b""


HANDLERS = {commands.SETTINGS_PART: _part, commands.SETTINGS_STAGE: _stage}
