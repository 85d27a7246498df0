"""Keeps a board's queue full while its own clock plays the samples."""

import struct
import time
from collections.abc import Callable, Iterator

from microrelay.errors import TargetError
from microrelay.link.client import commands
from microrelay.link.session import Counts, Session

_PAUSE_S = 0.005


class Pacer:
    """Each call of `play` is one burst. The relay's time stands still between two."""

    def __init__(self, session: Session, wait: Callable[[float], None]) -> None:
        self._wait = wait
        self._session = session
        self._played = 0
        self._trips: list[tuple[int, int, int]] = []  # samples before the burst, µs into it, ticks starved

    def play(self, counts: Counts, inputs: int) -> Iterator[int]:
        """Yields the number of events logged so far, after each exchange."""
        link, length = self._session.link, len(counts)
        most = (self._session.most_payload - 2) // 16
        flags, left, moved_s = 0, -1, time.monotonic()
        while left:
            offered = counts[:most].astype("<i2").tobytes()
            reply = link.request(commands.INJECT_SAMPLES, bytes([inputs, flags]) + offered)
            taken, logged, queued, trip_us, starved = struct.unpack_from("<HIHii", reply)
            counts = counts[taken:]
            yield logged
            if len(counts) + queued != left or not flags:
                moved_s = time.monotonic()
            elif time.monotonic() - moved_s > link.patience_s:
                raise TargetError(f"{link.name}: the board's clock has stopped; reset the board")
            left = len(counts) + queued if flags else -1
            if flags and left and not taken:
                self._wait(_PAUSE_S)
            if not taken or not len(counts):
                flags = commands.GO
        link.request(commands.INJECT_SAMPLES, bytes([inputs, 0]))
        if starved >= 0:
            self._trips.append((self._played, trip_us, starved))
        self._played += length

    def report(self, lead_in: int, rate_hz: int) -> dict[str, float | None]:
        """The first trip after the lead-in by the board's clock, and the ticks that went empty before it."""
        for before, trip_us, starved in self._trips:
            if before >= lead_in:
                return {"trip_ms": 1000 * (before - lead_in) / rate_hz + trip_us / 1000, "starved": starved}
        return {"trip_ms": None, "starved": None}
