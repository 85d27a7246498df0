"""Direction within the first cycle of a disturbance, from the changes that it causes.

Δ is a signal less its value one measured period ago. A fault ahead drives Δi through the source behind,
so -Δv = R·Δi + L·dΔi/dt; a fault behind gives the other sign. Summed over the phases, two tests must agree:

    energy   Σ p·Δi since the disturbance began, whose sign holds for any passive source
    replica  the sign of p·(Δi[n] - ρ·Δi[n-2]) over about the last eight samples, weighted by |p|

ρ makes the bracket lead Δi by the line's angle. The polarising signal p = v_before/16 - Δv has a share of
the voltage before the fault, which serves where the source is so stiff that Δv is nothing.

|p| < 4300 and |Δi| < 65536, so a sum of three products stays under 8.5e8.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_SAMPLE = const(2)
_ANGLE = const(3)
_HEAD = const(5)
_PERIOD = const(14)
_LEVEL = const(24)
_VA = const(4)
_V1 = const(10)
_CT_LEVEL = const(13107)
_NOMINAL_LEVEL = const(262136)
_PHASE_LEVEL = const(36)
_INCREMENT = const(43)
_AHEAD = const(1)
_BEHIND = const(-1)
_UNDECIDED = const(2)
_RING_MASK = const(1023)
_RAW = const(320)

_LEAST_CHANGE = const(_CT_LEVEL // 16 // 16)  # counts: a sixteenth of rated current
_LIVE = const(_NOMINAL_LEVEL // 2)  # energising a dead bus raises the voltage, and would read backwards
_SKIPPED = const(2)  # samples whose difference spans the inception
_EARLIEST = const(5)
_EARLIEST_AFTER_STEP = const(14)  # a current that jumps is a test set's, and obeys no impedance at first
_LASTS = const(52)  # samples: the shortest period, after which Δ compares fault with fault
_RESTARTS_FROM = const(44)  # by when the usual change has caught up with this disturbance's own
_BLOCK = const(12)  # samples
_BLOCKS = const(8)

_K_RHO = const(0)  # Q8
LIMITS = ((1, 0, 262),)

_S_AGE = const(0)  # samples into the disturbance; 0 outside one
_S_USUAL = const(1)
_S_ENERGY = const(2)
_S_VOTES = const(3)  # signed
_S_WEIGHT = const(4)
_S_ONSET = const(5)  # Σ|Δi| as the disturbance began
_S_EARLIER = const(6)  # Δi by phase, on the last even and the last odd sample
_S_PEAKS = const(12)  # the greatest Σ|Δi| of each block, newest first
STATE_WORDS = _S_PEAKS + _BLOCKS
TIMER_WORDS = 1
OWNS = ((_INCREMENT, -1),)


@micropython.viper
def decide(m: ptr32):
    old = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 8 * (m[_PERIOD] >> 10)) & _RING_MASK)))
    value = 0
    older = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 8 - 8 * (m[_PERIOD] >> 10)) & _RING_MASK)))
    now = ptr32(int(m) + 4 * (_RAW + m[_HEAD]))
    fraction = m[_PERIOD] & 1023
    s = ptr32(int(m) + m[_STATE])
    earlier = ptr32(int(s) + 4 * _S_EARLIER + 12 * (m[_SAMPLE] & 1))
    change = 0
    weight = 0
    power = 0
    lagged = 0
    end = int(now) + 12
    while int(now) != end:
        value = old[_VA] + ((older[_VA] - old[_VA]) * fraction >> 10)
        p = (value + (value >> 4) - now[_VA]) >> 4
        value = now[0] - old[0] - ((older[0] - old[0]) * fraction >> 10)
        power += p * value
        lagged += p * earlier[0]
        earlier[0] = value
        value ^= value >> 31
        change += value
        if value > _LEAST_CHANGE >> 1:
            weight += p ^ (p >> 31)
        now = ptr32(int(now) + 4)
        old = ptr32(int(old) + 4)
        older = ptr32(int(older) + 4)
        earlier = ptr32(int(earlier) + 4)

    if change > s[_S_PEAKS]:
        s[_S_PEAKS] = change
    age = s[_S_AGE]
    disturbed = change > 2 * s[_S_USUAL] + _LEAST_CHANGE + (m[_PHASE_LEVEL] >> 8)
    if disturbed and (age > _RESTARTS_FROM or (age == 0 and m[_LEVEL + _V1] > _LIVE)):
        age = 1
        s[_S_ENERGY] = 0
        s[_S_VOTES] = 0
        s[_S_WEIGHT] = 0
    if age == 0 or age == _LASTS:
        s[_S_AGE] = 0
        m[_INCREMENT] = 0
        return
    s[_S_AGE] = age + 1

    s[_S_ENERGY] += power >> 5
    m[_INCREMENT] = _UNDECIDED
    if age <= _SKIPPED:
        s[_S_ONSET] = change
    else:
        weight <<= 3
        s[_S_WEIGHT] += weight - (s[_S_WEIGHT] >> 3)
        if power < (lagged >> 8) * ptr32(int(m) + m[_SETTINGS])[_K_RHO]:
            weight = 0 - weight
        value = s[_S_VOTES] + weight - (s[_S_VOTES] >> 3)
        s[_S_VOTES] = value
        growing = 4 * change - 5 * s[_S_ONSET]
        if age >= (_EARLIEST if growing > 0 else _EARLIEST_AFTER_STEP):  # three votes in four decide
            if 2 * value > s[_S_WEIGHT] and s[_S_ENERGY] > 0:
                m[_INCREMENT] = _AHEAD
            elif 2 * value + s[_S_WEIGHT] < 0 and s[_S_ENERGY] < 0:
                m[_INCREMENT] = _BEHIND


@micropython.viper
def find_usual(m: ptr32):
    """A disturbance is a change well above the usual one, which noise and drifting frequency set.

    The newest block is left out, or a fault that starts gently would hide itself. The oldest is over a
    period old, so that the echo of a transient in Δ is no new disturbance.
    """
    if m[_ANGLE] % _BLOCK >= _ROTA:
        return
    s = ptr32(int(m) + m[_STATE])
    usual = 0
    block = _BLOCKS - 1
    while block:
        s[_S_PEAKS + block] = s[_S_PEAKS + block - 1]
        if block > 1 and s[_S_PEAKS + block] > usual:
            usual = s[_S_PEAKS + block]
        block -= 1
    s[_S_PEAKS] = 0
    s[_S_USUAL] = usual


TASKS = ((decide, 1, 0), (find_usual, _ROTA, 1))
