"""Answers the host, one request at a time. Only the host retransmits."""

from . import frames
from .commands import HELLO, REFUSED, REPLY, Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..board import Board


class Server:
    def __init__(self, board: "Board", on_error: "Callable[[Exception], str]") -> None:
        """`on_error` hears of a handler that fails, and puts it in words."""
        self.handlers: dict[int, Callable[[bytes], bytes]] = {}
        self.decoder = frames.Decoder(board.most_payload)
        self._board = board
        self._on_error = on_error
        self._last_request = b""
        self._last_reply = b""

    def serve(self, wait_ms: int) -> None:
        """Answer what has arrived."""
        for body in self.decoder.feed(self._board.receive(wait_ms)):
            if body[2] & REPLY:  # our own, echoed: an answer would be echoed too
                continue
            # A repeat means that the reply was lost: send it again, and do nothing twice.
            if body != self._last_request or body[2] == HELLO:
                self._last_reply = frames.pack(body[1], *self._answer(body))
                self._last_request = body
            self._board.send(self._last_reply)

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
        except Exception as error:
            return REFUSED, ("the firmware failed: " + self._on_error(error)).encode()


def expect(payload: bytes, length: int) -> None:
    if len(payload) < length:
        raise Refused("the request is %d bytes; it needs %d" % (len(payload), length))
