"""The fault locator (21FL): keeps the waveforms around each onset, and has relay/location solve them.

The kernel writes a row every third sample. It stops rather than overwrite rows that still wait for the main
loop, so the main loop may come as late as it likes.
"""

from array import array

import micropython
from micropython import const

from ..critical import no_samples
from ..location import event, solve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..engine import Engine

_COUNT_MASK = const(0x3FFFFFFF)
_STATE = const(0)
_SETTINGS = const(1)
_SAMPLE = const(2)
_HEAD = const(5)
_STATUS = const(6)
_ALARMS = const(9)
_PERMITS = const(11)
_PERIOD = const(14)
_LEVEL = const(24)
_I1 = const(8)
_I2 = const(9)
_V1 = const(10)
_CT_LEVEL = const(13107)
_NOMINAL_LEVEL = const(262136)
_INCREMENT = const(43)
_BEHIND = const(-1)
_SELECTED = const(44)
_ONSET_AGE = const(58)
_FIRST_GUESS = const(60)
_RING_MASK = const(1023)
_RAW = const(320)
_FAULT = const(1 << 8)
_VT_LOST = const(1 << 0)
_PERMIT_FORWARD = const(1)

_STEP = const(3)  # samples a row
_ROWS = const(256)
_BEFORE = const(44)  # rows kept before an onset
_AFTER = const(110)
_SAME_ONSET = const(10)  # rows within which another onset is the same event
_KEPT = const(4)  # faults

# A row is eight 16-bit words: three currents, flags, three voltages and the period.
_R_FLAGS = const(3)
_R_PERIOD = const(7)
_BIAS = const(1 << 15)
_F_ONSET = const(1 << 4)  # the four bits below it are the faulted phases
_F_NAMED = const(1 << 5)
_F_FAULT = const(1 << 6)
_F_FORWARD = const(1 << 7)
_F_VT_LOST = const(1 << 8)
_F_ABNORMAL = const(1 << 9)  # a fault that no other element has noticed would show like this
_F_BEHIND = const(1 << 10)

ONE = const(1 << 16)  # impedances and susceptances are in units of |Z1|, on this scale
MOST_RATIO = const(10000)
LOCAL = const(1)
REMOTE = const(2)
_K_LENGTH_CM = const(0)
_K_LINE_OHM = const(1)  # |Z1|
_K_Z1 = const(2)  # R, X
_K_Z0 = const(4)
_K_SHUNTS = const(6)  # B1, B0
_K_GIVEN = const(8)  # LOCAL | REMOTE
_K_LOCAL = const(9)
_K_REMOTE = const(11)
_K_LINE_COUNTS = const(13)  # |Z1| as voltage counts over current counts
LIMITS = (
    (2, 1, 10000 * ONE),
    (6, 0, 64 * ONE),
    (1, 0, 3),
    (4, 0, MOST_RATIO * ONE),
    (1, 1, MOST_RATIO * ONE),
)

_S_ROW = const(0)  # rows written
_S_SAMPLE = const(1)  # of the last of them
_S_WAITING = const(2)  # an onset waits for the main loop
_S_ONSET = const(3)  # its row
_S_STOPPED = const(4)
_S_WHOLE = const(5)  # rows in the ring that follow each other without a gap
_S_FOUND = const(6)  # faults located
_S_FAULTS = const(
    7
)  # the last few: sample, centimetres, milliohms, method, the other root's centimetres or -1
_FAULT_WORDS = const(5)
_S_RING = const(_S_FAULTS + _FAULT_WORDS * _KEPT)
STATE_WORDS = _S_RING + 4 * _ROWS


def check(k: "list[int]") -> bool:
    return k[_K_Z1 + 1] > 0 and k[_K_Z0 + 1] > 0


@micropython.viper
def capture(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    count = s[_S_ROW]
    if s[_S_STOPPED] or (s[_S_WAITING] and (count - s[_S_ONSET]) & _COUNT_MASK >= _ROWS - _BEFORE):
        s[_S_STOPPED] = 1
        return
    row = ptr16(int(s) + 4 * _S_RING + 16 * (count & (_ROWS - 1)))
    new = ptr32(int(m) + 4 * (_RAW + m[_HEAD]))
    mid = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 8) & _RING_MASK)))
    old = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 16) & _RING_MASK)))
    n = 0
    while n < 7:
        row[n] = (((new[n] + mid[n] + old[n]) * 5461 + (1 << 13)) >> 14) + _BIAS
        n += 2 if n == 2 else 1

    flags = m[_SELECTED] | _F_NAMED | _F_FAULT if m[_SELECTED] else m[_FIRST_GUESS]
    if m[_STATUS] & _FAULT:
        flags |= _F_FAULT
    i1 = m[_LEVEL + _I1]
    v1 = m[_LEVEL + _V1]
    if (
        i1 > _CT_LEVEL * 3 // 2
        or m[_LEVEL + _I2] > _CT_LEVEL // 16
        or v1 < _NOMINAL_LEVEL * 7 // 8
        or (v1 << 10) // (i1 + 1) < ptr32(int(m) + m[_SETTINGS])[_K_LINE_COUNTS] >> 5  # twice the line
    ):
        flags |= _F_ABNORMAL
    if m[_INCREMENT] == _BEHIND:
        flags |= _F_BEHIND
    if m[_PERMITS] & _PERMIT_FORWARD:
        flags |= _F_FORWARD
    if m[_ALARMS] & _VT_LOST:
        flags |= _F_VT_LOST
    if not m[_ONSET_AGE]:
        flags |= _F_ONSET
        if not s[_S_WAITING]:
            s[_S_WAITING] = 1
            s[_S_ONSET] = count
    row[_R_FLAGS] = flags
    row[_R_PERIOD] = m[_PERIOD] >> 1
    s[_S_ROW] = (count + 1) & _COUNT_MASK
    s[_S_SAMPLE] = m[_SAMPLE]
    if s[_S_WHOLE] < _ROWS:
        s[_S_WHOLE] += 1


class Capture:
    """The ring as it stands, with rows counted from an onset."""

    def __init__(self, s: "array[int]", onset: int) -> None:
        self._s = s
        self._onset = onset
        with no_samples:
            written, sample, whole = s[_S_ROW], s[_S_SAMPLE], s[_S_WHOLE]
        self.after = (written - onset) & _COUNT_MASK
        self.before = min(whole - self.after, _BEFORE)
        self.sample = (sample - _STEP * (self.after - 1)) & _COUNT_MASK
        self.period = 2 * self._word(0, _R_PERIOD) / (1024 * _STEP)  # rows

    def _word(self, row: int, n: int) -> int:
        pair = self._s[_S_RING + 4 * ((self._onset + row) & (_ROWS - 1)) + (n >> 1)]
        return (pair >> 16 if n & 1 else pair) & 0xFFFF

    def channels(self, first: int, end: int, count: int = 6) -> "list[array[int]]":
        """ia, ib, ic, va, vb and vc in counts, or the first `count` of them."""
        rows = range(first, end)
        return [array("h", [self._word(row, n) - _BIAS for row in rows]) for n in (0, 1, 2, 4, 5, 6)[:count]]

    def flags(self) -> "list[int]":
        return [self._word(row, _R_FLAGS) for row in range(min(self.after, _AFTER))]

    def flags_before(self) -> int:
        return self._word(-1, _R_FLAGS) if self.before > 0 else 0

    def next_onset(self) -> "int | None":
        for row in range(_SAME_ONSET, self.after):
            if self._word(row, _R_FLAGS) & _F_ONSET:
                return row
        return None


def _line(k: "array[int]", ratio: float) -> solve.Line:
    """At `ratio` times the nominal frequency."""
    z1, z0, local, remote = [
        complex(k[n], k[n + 1] * ratio) / ONE for n in (_K_Z1, _K_Z0, _K_LOCAL, _K_REMOTE)
    ]
    return solve.Line(
        (z1, z0),
        (k[_K_SHUNTS] * ratio / ONE, k[_K_SHUNTS + 1] * ratio / ONE),
        local if k[_K_GIVEN] & LOCAL else None,
        remote if k[_K_GIVEN] & REMOTE else None,
    )


def _locate(k: "array[int]", rows: Capture) -> "tuple[int, ...] | None":
    """The words of _S_FAULTS, if a fault ahead began at this onset."""
    line = _line(k, event.CYCLE_ROWS / rows.period)
    try:
        found = event.locate(rows, line, ONE / k[_K_LINE_COUNTS])
    except (ArithmeticError, MemoryError):  # this onset stays unlocated, and does not hold up the next
        return None
    if found is None:
        return None
    fraction, other, resistance, method = found
    milliohms = min(max(resistance, 0) * k[_K_LINE_OHM] * (1000 / ONE), 1e9)
    other_cm = -1 if other is None else round(other * k[_K_LENGTH_CM])
    return rows.sample, round(min(fraction * k[_K_LENGTH_CM], 1e9)), round(milliohms), method, other_cm


def poll(engine: "Engine", s: "array[int]", k: "array[int]") -> None:
    while s[_S_WAITING]:
        rows = Capture(s, s[_S_ONSET])
        if rows.after < _AFTER and not s[_S_STOPPED]:
            return
        fault = _locate(k, rows)
        if fault:
            for n, word in enumerate(fault):
                s[_S_FAULTS + _FAULT_WORDS * (s[_S_FOUND] % _KEPT) + n] = word
            s[_S_FOUND] += 1
        following = Capture(s, s[_S_ONSET]).next_onset()  # it has grown meanwhile
        with no_samples:
            if following:
                s[_S_ONSET] = (s[_S_ONSET] + following) & _COUNT_MASK
            else:
                s[_S_WAITING] = 0
                if s[_S_STOPPED]:
                    s[_S_STOPPED] = s[_S_WHOLE] = 0


def report(engine: "Engine", s: "array[int]", k: "array[int]") -> "dict[str, Any]":
    """The last few faults, oldest first. One that is still being captured is located from what there is."""
    starts = [_S_FAULTS + _FAULT_WORDS * (n % _KEPT) for n in range(max(s[_S_FOUND] - _KEPT, 0), s[_S_FOUND])]
    faults = [tuple(s[start : start + _FAULT_WORDS]) for start in starts]
    onset = s[_S_ONSET] if s[_S_WAITING] else None
    while onset is not None:
        rows = Capture(s, onset)
        faults.append(_locate(k, rows) or ())
        following = rows.next_onset()
        onset = (onset + following) & _COUNT_MASK if following else None
    return {
        "faults": [
            {
                "sample": fault[0],
                "distance_km": fault[1] / 100_000,
                "resistance_ohm": fault[2] / 1000,
                "method": solve.METHODS[fault[3]],
                "other_km": fault[4] / 100_000 if fault[4] >= 0 else None,
            }
            for fault in faults
            if fault
        ]
    }


TASKS = ((capture, _STEP, 2),)
