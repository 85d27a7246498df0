"""Answers the host, one request at a time. Only the host retransmits."""

from . import frames
from .commands import HELLO, REFUSED, REPLY, Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..board import Board


class Server:
    def __init__(self, board: "Board") -> None:
        self.handlers: dict[int, Callable[[bytes], bytes]] = {}
        self.decoder = frames.Decoder(board.most_payload)
        self._board = board
        self._last_request = b""
        self._last_reply = b""

    def serve(self, wait_ms: int) -> bool:
        """Answer what has arrived. True if there was a request."""
        bodies = self.decoder.feed(self._board.receive(wait_ms))
        for body in bodies:
            # A repeat means that the reply was lost: send it again, and do nothing twice.
            if body != self._last_request or body[2] == HELLO:
                self._last_reply = frames.pack(body[1], *self._answer(body))
                self._last_request = body
            self._board.send(self._last_reply)
        return bool(bodies)

    def _answer(self, body: bytes) -> "tuple[int, bytes]":
        version, kind = body[0], body[2]
        try:
            if version != frames.VERSION:
                raise Refused("protocol version %d is not known; this is %d" % (version, frames.VERSION))
            if kind not in self.handlers:
                raise Refused("command 0x%02x is not known to this firmware" % kind)
            return kind | REPLY, self.handlers[kind](body[3:-4])
        except Refused as refusal:
            return REFUSED, str(refusal).encode()
        except MemoryError:
            return REFUSED, b"the board is out of memory"


def expect(payload: bytes, length: int) -> None:
    if len(payload) < length:
        raise Refused("the request is %d bytes; it needs %d" % (len(payload), length))
