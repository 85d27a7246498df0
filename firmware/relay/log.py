"""The event log: each change of a signal or a binary input, stamped by sample. The newest 256 are kept."""

import struct

import micropython
from micropython import const

from .critical import no_samples

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_COUNT_MASK = const(0x3FFFFFFF)
_STATE = const(0)
_SAMPLE = const(2)
_STATUS = const(6)
_STARTS = const(7)
_OPERATES = const(8)
_ALARMS = const(9)
_INFO = const(10)
_SIGNAL_WORDS = const(5)
_INPUTS = const(13)
_LOG_HEAD = const(49)
_LOG = const(2368)
_LOG_ROWS = const(256)
_NOTE = const(16)

# The signal words and the inputs, as last logged. A change of the inputs is logged as a note of kind 0.
STATE_WORDS = _SIGNAL_WORDS + 1


@micropython.viper
def watch(m: ptr32):
    was = ptr32(int(m) + m[_STATE])
    changed = (m[_STATUS] ^ was[0]) | (m[_STARTS] ^ was[1]) | (m[_OPERATES] ^ was[2])
    if not changed | (m[_ALARMS] ^ was[3]) | (m[_INFO] ^ was[4]) | (m[_INPUTS] ^ was[5]):
        return
    now = ptr32(int(m) + 4 * _STATUS)
    word = 0
    while word < _NOTE:
        if word == _SIGNAL_WORDS:
            word = _NOTE
            now = ptr32(int(m) + 4 * _INPUTS)
        changed = now[0] ^ was[0]
        if changed:
            head = m[_LOG_HEAD]
            row = ptr32(int(m) + 4 * _LOG + 12 * (head & (_LOG_ROWS - 1)))
            row[0] = m[_SAMPLE]
            row[1] = word << 24 | changed
            row[2] = now[0]
            was[0] = now[0]
            m[_LOG_HEAD] = (head + 1) & _COUNT_MASK
        now = ptr32(int(now) + 4)
        was = ptr32(int(was) + 4)
        word += 1


TASKS = ((watch, 1, 0),)


def note(m: "array[int]", kind: int, detail: int, value: int) -> None:
    """Log something from the main loop: `kind` from 32 to 47, `detail` of 24 bits, and any word."""
    with no_samples:
        head = m[_LOG_HEAD]
        row = _LOG + 3 * (head % _LOG_ROWS)
        m[row] = m[_SAMPLE]
        m[row + 1] = (_NOTE + kind) << 24 | detail
        m[row + 2] = value
        m[_LOG_HEAD] = (head + 1) & _COUNT_MASK


def read(m: "array[int]", first: int, most: int) -> bytes:
    """The number of the first row returned and the number logged, then up to `most` rows from `first`.

    Rows that have been overwritten are skipped, which the reader sees in the first number.
    """
    while True:
        head = m[_LOG_HEAD]
        waiting = min((head - first) & _COUNT_MASK, _LOG_ROWS)
        first = (head - waiting) & _COUNT_MASK
        rows = [struct.pack("<II", first, head)]
        for number in range(first, first + min(waiting, most)):
            row = _LOG + 3 * (number % _LOG_ROWS)
            rows.append(struct.pack("<iii", m[row], m[row + 1], m[row + 2]))
        if (m[_LOG_HEAD] - first) & _COUNT_MASK <= _LOG_ROWS:  # else the interrupt overtook the copy
            return b"".join(rows)


def rewind(m: "array[int]", state: "array[int]", sample: int) -> "tuple[list[int], int]":
    """The logged words as they stood just before `sample`, and the number of the first row since."""
    head = -1
    while head != m[_LOG_HEAD]:  # not `no_samples`: the copy may have to collect garbage
        head = m[_LOG_HEAD]
        words = list(state)
    for _ in range(_LOG_ROWS - 16):  # the interrupt may be rewriting the oldest rows
        row = _LOG + 3 * ((head - 1) % _LOG_ROWS)
        if not m[row + 1] or (m[row] - sample) & _COUNT_MASK > _COUNT_MASK // 2:
            break
        word = m[row + 1] >> 24
        if word <= _NOTE:
            words[min(word, _SIGNAL_WORDS)] ^= m[row + 1] & 0xFFFFFF
        head = (head - 1) & _COUNT_MASK
    return words, head
