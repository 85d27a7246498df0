"""The grid's period, from rising zero crossings of a cosine-filtered voltage, or of a current without one.

A fault shifts the phase, which spoils up to two periods, so a period counts only when three in a row agree.
Until then the last good one stands.

Off nominal frequency the cosine filter's gain G is not 1, and y[n-15] is not a quarter cycle old. With
e = 1 - f/f0 and δ = 90°·(1 - e), the true phasor is

    real = y[n]/G            imaginary = (y[n-15] - y[n]·cos δ)/(G·sin δ)

GAIN holds 1/G, 1/(G·sin δ) and cot δ/G, each from its series in e.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_HEAD = const(5)
_PERIOD = const(14)
_LEVEL = const(24)
_IA = const(0)
_IN = const(3)
_VA = const(4)
_VN = const(7)
_CT_LEVEL = const(13107)
_NOMINAL_LEVEL = const(262136)
_GAIN = const(50)
_FREQUENCY_AGE = const(53)
_RING_MASK = const(1023)
_COSINE = const(1344)

_LEAST_VOLTAGE = const(_NOMINAL_LEVEL // 5)
_LEAST_CURRENT = const(_CT_LEVEL // 25)
_SHORTEST = const(53 << 10)  # 1.13 × nominal frequency
_LONGEST = const(69 << 10)  # 0.87 ×
_AGREEMENT = const(256)  # a quarter of a sample
_LONG_AGO = const(1 << 20)

_S_CHANNEL = const(0)
_S_ELAPSED = const(1)  # samples since the last crossing, Q10
_S_PERIODS = const(2)  # the two before this one
STATE_WORDS = 4


def start(m: "array[int]") -> None:
    m[_PERIOD] = _CYCLE << 10
    m[_GAIN] = m[_GAIN + 1] = 1 << 10


@micropython.viper
def track(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    channel = s[_S_CHANNEL]
    if s[_S_ELAPSED] < _LONG_AGO:
        s[_S_ELAPSED] += _ROTA << 10
    if m[_FREQUENCY_AGE] and m[_FREQUENCY_AGE] < _LONG_AGO:
        m[_FREQUENCY_AGE] += _ROTA

    # Stay on a channel while it is good enough; a voltage is always better than a current.
    if channel < _VA or m[_LEVEL + channel] < _LEAST_VOLTAGE:
        best = _VA
        while best < _VN and m[_LEVEL + best] < _LEAST_VOLTAGE:
            best += 1
        if best == _VN:
            best = channel
            if channel >= _IN or m[_LEVEL + channel] < _LEAST_CURRENT:
                best = _IA
                while best < _IN and m[_LEVEL + best] < _LEAST_CURRENT:
                    best += 1
        if best != channel or best == _IN:
            s[_S_CHANNEL] = best  # _IN stands for none
            s[_S_ELAPSED] = _LONG_AGO
            return

    y = ptr32(int(m) + 4 * (_COSINE + channel))
    row = m[_HEAD]
    after = y[row]
    if after < 0 or y[(row - 8 * _ROTA) & _RING_MASK] >= 0:
        return
    ago = 0
    before = y[(row - 8) & _RING_MASK]
    while before >= 0:
        ago += 1
        after = before
        before = y[(row - 8 - 8 * ago) & _RING_MASK]
    ago = (ago << 10) + (after << 10) // (after - before)
    period = s[_S_ELAPSED] - ago
    s[_S_ELAPSED] = ago
    last = s[_S_PERIODS]
    oldest = s[_S_PERIODS + 1]
    s[_S_PERIODS] = period
    s[_S_PERIODS + 1] = last
    if period < _SHORTEST or period > _LONGEST:
        return
    if period - last > _AGREEMENT or last - period > _AGREEMENT:
        return
    if oldest - last > _AGREEMENT or last - oldest > _AGREEMENT:
        return

    period = (period + last + oldest + 1) // 3
    m[_PERIOD] = period
    m[_FREQUENCY_AGE] = 1
    e = ((period - (_CYCLE << 10)) << 14) // period  # Q14
    square = e * e >> 14
    gain = (1 << 14) + (e >> 1) + (square * 139 >> 6)  # 1/G = 1 + e/2 + 2.17·e²
    m[_GAIN] = (gain + 8) >> 4
    m[_GAIN + 1] = (gain * ((1 << 14) + (square * 79 >> 6)) + (1 << 17)) >> 18  # 1/sin δ = 1 + 1.23·e²
    m[_GAIN + 2] = (gain * (e * 101 >> 6) + (1 << 17)) >> 18  # cot δ = 1.58·e


TASKS = ((track, _ROTA, 1),)
