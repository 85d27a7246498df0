"""The grid's period, from rising zero crossings of a cosine-filtered voltage, or of a current without one.

A fault shifts the phase, which spoils up to two periods. So a period counts only when three in a row agree,
and the estimate leaps only when all three lie to one side of it. Otherwise it is a running mean, on which
no single period has much pull. Without a signal the last estimate stands.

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
_LEAST_CURRENT = const(_CT_LEVEL // 100)
_ANY_VOLTAGE = const(1 << 22)  # a merit that no current reaches
_LONG_AGO = const(1 << 20)

# Periods, in samples, Q10. At 50 Hz, 12 of these are 10 mHz.
SHORTEST = const(53 << 10)  # 1.13 × nominal frequency. Beyond these two the estimate stays at the limit.
LONGEST = const(69 << 10)  # 0.87 ×
_LEAST_CREDIBLE = const(40 << 10)
_MOST_CREDIBLE = const(100 << 10)
_SMALL_SPREAD = const(256)
_MOST_SPREAD = const(1024)
_ASIDE = const(36)
_MOST_PULL = const(96)
_MOST_AVERAGED = const(12)

_S_CHANNEL = const(0)
_S_RIVAL = const(1)  # the channel that it is next compared with
_S_ELAPSED = const(2)  # samples since the last crossing, Q10
_S_PERIODS = const(3)  # the last three, newest first
_S_FRESH = const(6)  # the newest is not yet in the estimate
_S_AVERAGED = const(7)  # periods in the estimate
_S_ESTIMATE = const(8)  # Q14
_S_RATIO = const(9)  # the frequency over nominal, Q17, for traces; 0 until it is measured
_S_MERITS = const(10)  # by channel
STATE_WORDS = _S_MERITS + _VN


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

    # One channel is weighed each rota. It takes over if it is twice as good.
    rival = s[_S_RIVAL]
    s[_S_RIVAL] = rival - 1 if rival else _VN - 1
    merit = m[_LEVEL + rival]
    if rival >= _VA:
        merit = _ANY_VOLTAGE if merit >= _LEAST_VOLTAGE else 0
    elif merit < _LEAST_CURRENT:
        merit = 0
    elif rival == _IN:  # often the most distorted, and on a finer scale
        merit >>= 6
    s[_S_MERITS + rival] = merit
    if merit > 2 * s[_S_MERITS + channel]:
        s[_S_CHANNEL] = rival
        s[_S_ELAPSED] = _LONG_AGO
        return
    if not s[_S_MERITS + channel]:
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
    s[_S_PERIODS + 2] = s[_S_PERIODS + 1]
    s[_S_PERIODS + 1] = s[_S_PERIODS]
    s[_S_PERIODS] = s[_S_ELAPSED] - ago
    s[_S_ELAPSED] = ago
    s[_S_FRESH] = 1


@micropython.viper
def estimate(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    if not s[_S_FRESH]:
        return
    s[_S_FRESH] = 0
    period = s[_S_PERIODS]
    middle = s[_S_PERIODS + 1]
    oldest = s[_S_PERIODS + 2]
    if period < _LEAST_CREDIBLE or period > _MOST_CREDIBLE:
        return
    spread = period - middle if period > middle else middle - period
    if oldest - middle > spread:
        spread = oldest - middle
    elif middle - oldest > spread:
        spread = middle - oldest
    if spread > _MOST_SPREAD:
        return
    aside = _ASIDE if spread <= _SMALL_SPREAD else spread  # an interharmonic makes the periods jitter

    known = s[_S_ESTIMATE] >> 4
    side = 1 if period > known else -1
    pull = (period - known) * side
    if pull > aside and (middle - known) * side > aside and (oldest - known) * side > aside:
        s[_S_ESTIMATE] = (period + middle) << 3  # the oldest may reach back into the change
        s[_S_AVERAGED] = 2
    else:
        if s[_S_AVERAGED] < _MOST_AVERAGED:
            s[_S_AVERAGED] += 1
        if pull > _MOST_PULL:
            pull = _MOST_PULL
        s[_S_ESTIMATE] += (pull << 4) // s[_S_AVERAGED] * side

    period = (s[_S_ESTIMATE] + 8) >> 4
    if period < SHORTEST:
        period = SHORTEST
    elif period > LONGEST:
        period = LONGEST
    m[_PERIOD] = period
    m[_FREQUENCY_AGE] = 1
    e = ((period - (_CYCLE << 10)) << 17) // period  # Q17
    s[_S_RATIO] = (1 << 17) - e
    e >>= 3
    square = e * e >> 14
    gain = (1 << 14) + (e >> 1) + (square * 139 >> 6)  # 1/G = 1 + e/2 + 2.17·e²
    m[_GAIN] = (gain + 8) >> 4
    m[_GAIN + 1] = (gain * ((1 << 14) + (square * 79 >> 6)) + (1 << 17)) >> 18  # 1/sin δ = 1 + 1.23·e²
    m[_GAIN + 2] = (gain * (e * 101 >> 6) + (1 << 17)) >> 18  # cot δ = 1.58·e


TASKS = ((track, _ROTA, 1), (estimate, _ROTA, 3))
