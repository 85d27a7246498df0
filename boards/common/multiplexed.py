"""For a chip's own 12-bit converter: removes each input's bias, and the skew of the multiplexer."""

import math
import time

import micropython
from micropython import const

from relay import layout
from relay.board import CHANNELS

from . import interrupt as i
from .sampler import SampledBoard

_S_FRAME = const(0)
_S_COUNTS = const(1)
_S_ROWS = const(2)

# A row for each input, in the order of conversion.
_R_CHANNEL = const(0)
_R_SKEW = const(1)  # how long after the frame's first input it is converted, in periods, Q14
_R_GAIN = const(2)  # Q14
_R_BIAS = const(3)  # in codes, Q18
_R_LAST = const(4)  # the code of the sample before
_R_MORE = const(5)  # another row follows
_ROW_WORDS = const(6)

_BIAS_SHIFT = const(14)  # the bias follows the input with a time constant of 2^14 samples, about 5 s
_MID_CODE = const(2048)
_MOST_BIAS_ERROR = const(1024)  # codes; further out, the bias network is open or shorted


@micropython.viper
def fetch(state: int):
    """x = code[n] - skew·(code[n] - code[n-1]) - bias, in 16-bit counts, times the gain."""
    row = ptr32(ptr32(state)[_S_ROWS])
    frame = ptr16(ptr32(state)[_S_FRAME])
    x = 0
    counts = ptr32(ptr32(state)[_S_COUNTS])
    while True:
        x = frame[0]
        change = x - row[_R_LAST]
        row[_R_LAST] = x
        x = (x << 18) - row[_R_BIAS]  # under 2^30
        row[_R_BIAS] += (x + (1 << (_BIAS_SHIFT - 1))) >> _BIAS_SHIFT
        x = ((x >> 4) - change * row[_R_SKEW] + 512) >> 10  # under 2^16 in size
        x = ((x * (row[_R_GAIN] >> 1)) + 4096) >> 13
        if x > 32767:
            x = 32767
        elif x < -32768:
            x = -32768
        counts[row[_R_CHANNEL]] = x
        if not row[_R_MORE]:
            return
        row = ptr32(int(row) + 4 * _ROW_WORDS)
        frame = ptr16(int(frame) + 2)


class MultiplexedBoard(SampledBoard):
    """`slots` names the channel on each input. The driver's `_arm` calls `_settle` once it is converting."""

    def __init__(self, slots: "tuple[str, ...]", registers: "dict[int, int]") -> None:
        self._slots = slots
        self._spacing = 0.0  # between two conversions, in periods
        super().__init__(len(slots), fetch, _ROW_WORDS, registers)

    def _write_rows(self) -> None:
        """Offsets are not used: the bias takes them with it."""
        for index, name in enumerate(self._slots):
            at, skew = index * _ROW_WORDS, index * self._spacing
            # A straight line between two samples cuts the corner of a sine wave by this much.
            droop = 1 - skew * (1 - skew) * (1 - math.cos(2 * math.pi / layout.CYCLE))
            self._rows[at + _R_CHANNEL] = CHANNELS.index(name)
            self._rows[at + _R_SKEW] = round(skew * (1 << 14))
            self._rows[at + _R_GAIN] = round(self._calibration[CHANNELS.index(name)][0] / droop)
            self._rows[at + _R_MORE] = index < self._inputs - 1

    def _code(self, frame: int, index: int) -> int:
        at = 2 * (frame * self._inputs + index)
        return self._ring[at] | self._ring[at + 1] << 8

    def _settle(self, spacing: float) -> None:
        """Take the mean of the first cycle as each bias. The interrupt then catches up with that cycle."""
        self._spacing = spacing
        self._write_rows()
        left = len(self._ring) // 2 - self._inputs * layout.CYCLE
        for _ in range(2 * layout.CYCLE):
            if i.read_register(self._state, i.S_REMAINING) <= left:
                break
            time.sleep_ms(1)
        for index in range(self._inputs):
            total = sum(self._code(frame, index) for frame in range(layout.CYCLE))
            self._rows[index * _ROW_WORDS + _R_BIAS] = (total << 10) // layout.CYCLE << 8
            self._rows[index * _ROW_WORDS + _R_LAST] = self._code(layout.CYCLE - 1, index)

    def _stuck(self) -> bool:
        biases = [self._rows[index * _ROW_WORDS + _R_BIAS] >> 18 for index in range(self._inputs)]
        adrift = any(abs(bias - _MID_CODE) > _MOST_BIAS_ERROR for bias in biases)
        return adrift or self._repeated_frame() is not None
