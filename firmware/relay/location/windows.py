"""Finds the part of a captured fault that is fit to measure, and its phasors.

Signals come as lists of counts for ia, ib, ic, va, vb and vc, about 20 rows to a cycle. Row 0 is the onset.
"""

import math

from micropython import const

FEWEST_ROWS = const(8)
_SKIPPED = const(2)  # rows after the onset, for the input filter's tail
_QUIET_ROWS = const(12)  # longer than the pause in a fully offset or saturated current
_SLICE = const(30)  # rows in the slices that are compared
_STRIDE = const(10)
_CLIPPED = const(30000)  # counts
_AGREEMENT = 0.01
_UNSTEADY = 0.4


def _wave(row: int, period: float) -> complex:
    angle = 2 * math.pi * row / period
    return complex(math.cos(angle), math.sin(angle))


def _conjugate(x: complex) -> complex:
    return complex(x.real, -x.imag)


class Window:
    """Least squares on a sine and a constant, with a Hann taper, over `count` rows.

    A current is found from its drop R·i + L·di/dt in the line. What the window lets through of a decaying
    offset is then the same in the voltage and in the drop, and cancels.
    """

    def __init__(self, count: int, period: float, series: "tuple[complex, complex]") -> None:
        self._period = period
        self._shares = [1j * z.imag / z for z in series]
        taper = [math.sin(math.pi * n / (count - 1)) ** 2 for n in range(1, count - 1)]
        waves = [_wave(-n, period) for n in range(1, count - 1)]
        mean = sum(weight * wave for weight, wave in zip(taper, waves)) / sum(taper)
        weights = [weight * (wave - mean) for weight, wave in zip(taper, waves)]
        own = sum(weight * _conjugate(wave) for weight, wave in zip(weights, waves)).real
        image = sum(weight * wave for weight, wave in zip(weights, waves))
        scale = 2 / (own * own - abs(image) ** 2)
        self._weights = [scale * (own * weight - image * _conjugate(weight)) for weight in weights]

    def phasors(self, channels: "list[list[int]]", start: int, row: int) -> "list[complex]":
        """Of the currents, and of any voltages. The window opens at index `start`, which is row `row`."""
        weights = list(enumerate(self._weights, start + 1))
        values = [sum(weight * x[n] for n, weight in weights) for x in channels]
        slope = 2j * math.sin(2 * math.pi / self._period)
        errors = [
            sum(weight * (x[n + 1] - x[n - 1]) for n, weight in weights) / slope - value
            for x, value in zip(channels[:3], values)
        ]
        zero = sum(errors) / 3
        for n in range(3):
            values[n] += self._shares[0] * (errors[n] - zero) + self._shares[1] * zero
        turn = _wave(-row, self._period)
        return [value * turn for value in values]


def _ceases(current: "list[int]", change: "list[float]") -> int:
    """The row at which a phase's fault current stops swinging: its breaker opened, or the fault went out."""
    full = max(change) - min(change)
    begun = [abs(value) > full / 8 for value in change].index(True) if full else len(change)
    for row in range(begun, len(change) - _QUIET_ROWS // 3):
        ahead, flowing = change[row : row + _QUIET_ROWS], current[row : row + _QUIET_ROWS]
        if abs(flowing[0]) > _CLIPPED:
            continue
        part = full * (len(ahead) / _QUIET_ROWS) ** 2  # less is asked of the last few rows
        if max(ahead) - min(ahead) < part / 10 or max(flowing) - min(flowing) < part / 40:
            return row + 1
    return len(change)


def steady_part(
    currents: "list[list[int]]",
    loads: "list[complex]",
    faulted: int,
    period: float,
    series: "tuple[complex, complex]",
) -> "tuple[int, int]":
    """The first and end rows of the earliest steady stretch of a fault on the phases whose bits are set.

    Early matters, as the far breaker's opening changes the infeed. Steady leaves out a fault that is still
    developing and a CT that is still saturated. The stretch is empty if nothing was steady.
    """
    waves = [_wave(row, period) for row in range(len(currents[0]))]
    end, swing = len(waves), 0.0
    for n in range(3):
        if faulted >> n & 1:
            change = [value - (loads[n] * wave).real for value, wave in zip(currents[n], waves)]
            end, swing = min(end, _ceases(currents[n], change)), max(swing, max(change) - min(change))
    starts = range(_SKIPPED, end - _SLICE + 1, _STRIDE)
    if len(starts) < 2:
        return _SKIPPED, end
    window = Window(_SLICE, period, series)
    slices = [window.phasors(currents, start, start) for start in starts]
    sizes = [max(abs(now - load) for now, load in zip(each, loads)) for each in slices]
    moves = [
        max(abs(a - b) for a, b in zip(slices[n], slices[n + 1])) / sizes[n]
        if 8 * min(sizes[n], sizes[n + 1]) > swing  # what is left after a fault has gone is steady too
        else _UNSTEADY
        for n in range(len(slices) - 1)
    ]
    if min(moves) >= _UNSTEADY:
        return 0, 0
    allowed = min(max(_AGREEMENT, 2 * min(moves)), (min(moves) + _UNSTEADY) / 2)
    first = last = [move <= allowed for move in moves].index(True)
    while last < len(moves) and moves[last] <= allowed:
        last += 1
    return starts[first], starts[last] + _SLICE
