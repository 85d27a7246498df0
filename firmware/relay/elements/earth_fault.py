"""Z. Stojanović's earth-fault direction (67N) for isolated networks, with load current as the reference.

On the faulted feeder 3I0 leads the faulted phase's voltage by 90°; on the others it lags by 90°. The
reference is turned to where 3I0 lies for a fault on A, here, with the load in the middle of its range. With x
the angle of 3I0 from there, the three comparators are

    pA = cos x        pB = cos(x + 120°)        pC = cos(x - 120°)

The greatest is the phase if the fault is here, and the least is the phase if it is elsewhere. It is here when
the greatest outweighs the least, which is the published test of signs: one positive and two negative.

Phasors under 2^20 are multiplied by numbers of up to 1058; otherwise both factors are scaled to under 2^11.
"""

import math

import micropython
from micropython import const

from ..critical import no_samples

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_SAMPLE = const(2)
_ANGLE = const(3)
_HEAD = const(5)
_STARTS = const(7)
_OPERATES = const(8)
_ALARMS = const(9)
_BLOCKED = const(12)
_PERIOD = const(14)
_LEVEL = const(24)
_IA = const(0)
_IN = const(3)
_I1 = const(8)
_I2 = const(9)
_CT_LEVEL = const(13107)
_PHASE_LEVEL = const(36)
_CANDIDATE = const(45)
_EARTH_FAULT_SIDE = const(57)
_PHASOR = const(64)
_FOURIER = const(88)
_WAVE = const(104)
_RING_MASK = const(1023)
_RAW = const(320)
_EARTH_FAULT = const(1 << 9)
_NO_REFERENCE = const(1 << 1)
_PERMIT_FORWARD = const(1)
_PERMIT_REVERSE = const(2)

_EVERY = const(2)  # samples between comparisons
_SHORT_CIRCUIT = const(3 * _CT_LEVEL)  # above this, a residual may be the CTs' error and the load is no guide

# Samples. Half a cycle of clean signal means that the Fourier window holds nothing else.
_CLEAN = const(32)  # enough for a verdict 10° inside a sector
_CLEANER = const(42)  # and for one 1° inside, if it has stood for
_STOOD = const(30)
_LONG_AGO = const(1 << 29)

# Rotas.
_REMEMBERS = const(30)
_STANDING = const(20)  # a residual under pickup for this long belongs to the load
_RESTRIKING = const(20)  # one strike keeps 3I0 unclean for less
_STRIKE_LASTS = const(6)
_ALARM_AFTER = const(15)

_K_PICKUP = const(0)
_K_LEAST_LOAD = const(1)
_K_DELAY = const(2)  # samples
_K_RESET = const(3)  # samples
_K_TURN = const(4)  # cosine and sine of 90° + the load angle, Q10
_K_GAIN = const(6)  # 3I0 on the phase scale is its level × GAIN >> SHIFT
_K_SHIFT = const(7)
_K_TWO_INPUTS = const(8)
_K_VOTES_ONLY = const(9)
_K_ACB = const(10)
LIMITS = ((2, 1, 1 << 20), (2, 0, 1 << 29), (2, -1024, 1024), (1, 0, 1024), (1, 0, 31), (3, 0, 1))

_S_HOLD = const(0)  # samples until the verdict lapses
_S_TIMER = const(1)  # samples since pickup
_S_SIDE = const(2)
_S_HERE = const(3)  # the phase if the fault is on this feeder
_S_UNCLEAN = const(4)  # rotas of 3I0 without a verdict from its angle
_S_UNLOADED = const(5)  # rotas without a reference
_S_BALLOT_AGE = const(6)  # samples
_S_CLEAN = const(7)  # samples
_S_SECTOR = const(8)  # the greatest comparator's phase, negated if the least outweighs it
_S_STOOD = const(9)  # samples in that sector
_S_STRUCK = const(10)  # the phase that the present strike shows
_S_STRUCK_FOR = const(11)  # rotas
_S_AGE = const(12)  # rotas since 3I0 rose
_S_UNDER = const(13)  # rotas with 3I0 under pickup
_S_TURNED = const(14)  # how far the grid has turned since the next two were stored, in 1024ths of 6°
_S_CARRY = const(15)  # the remainder of that division
_S_KEPT = const(16)  # the load before the fault; after _REMEMBERS rotas, what the fault has added to it
_S_KEPT_I2 = const(18)
_S_LOADED = const(20)  # there was load before the fault
_S_DI2 = const(21)  # ΔI2
_S_REFERENCE = const(23)  # in the frame of the Fourier sums; zero if there is none
_S_BALLOT = const(25)  # the latest: the phase if here, the phase if elsewhere, and 3I0·reference*
_S_USUAL_UNEVEN = const(29)
_S_USUAL_SIZE = const(30)
STATE_WORDS = 31
TIMER_WORDS = 6
OWNS = (
    (_STARTS, _EARTH_FAULT),
    (_OPERATES, _EARTH_FAULT),
    (_ALARMS, _NO_REFERENCE),
    (_CANDIDATE, -1),
    (_EARTH_FAULT_SIDE, -1),
)


@micropython.viper
def refer(m: ptr32):
    """The load current without the fault's share, which would turn it."""
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    load = ptr32(int(m) + 4 * _PHASOR + (8 * _IA if k[_K_TWO_INPUTS] else 8 * _I1))
    i2 = ptr32(int(m) + 4 * _PHASOR + 8 * _I2)
    re = load[0]
    im = load[1]
    residual = m[_LEVEL + _IN]

    carry = s[_S_CARRY] + (_ROTA * _CYCLE << 20)
    step = carry // m[_PERIOD]
    s[_S_CARRY] = carry - step * m[_PERIOD]
    step += s[_S_TURNED]
    s[_S_TURNED] = step if step < _CYCLE << 10 else step - (_CYCLE << 10)
    wave = ptr32(int(m) + 4 * (_WAVE + (s[_S_TURNED] >> 10)))
    rest = (s[_S_TURNED] & 1023) * 107  # radians, Q20
    cos = (wave[15] * 991 - (wave[0] * rest >> 10) + 512) >> 10
    sin = (wave[0] * 991 + (wave[15] * rest >> 10) + 512) >> 10
    kept_re = (s[_S_KEPT] * cos - s[_S_KEPT + 1] * sin) >> 10
    kept_im = (s[_S_KEPT] * sin + s[_S_KEPT + 1] * cos) >> 10
    s[_S_DI2] = i2[0] - ((s[_S_KEPT_I2] * cos - s[_S_KEPT_I2 + 1] * sin) >> 10)
    s[_S_DI2 + 1] = i2[1] - ((s[_S_KEPT_I2] * sin + s[_S_KEPT_I2 + 1] * cos) >> 10)

    if residual > k[_K_PICKUP]:
        s[_S_UNDER] = 0
    elif s[_S_UNDER] < _STANDING:
        s[_S_UNDER] += 1
    if residual * 2 < k[_K_PICKUP] or s[_S_UNDER] == _STANDING:
        s[_S_AGE] = 0
        s[_S_TURNED] = 0
        s[_S_KEPT] = re
        s[_S_KEPT + 1] = im
        s[_S_KEPT_I2] = i2[0]
        s[_S_KEPT_I2 + 1] = i2[1]
        s[_S_LOADED] = 0 if s[_S_UNLOADED] else 1
    elif s[_S_LOADED] and s[_S_AGE] > _REMEMBERS:
        re -= kept_re
        im -= kept_im
    elif s[_S_LOADED]:
        s[_S_AGE] += 1
        if s[_S_AGE] > _REMEMBERS:  # an old angle would drift, and the load may change
            s[_S_TURNED] = 0
            s[_S_KEPT] = re - kept_re
            s[_S_KEPT + 1] = im - kept_im
            s[_S_KEPT_I2] = i2[0] - s[_S_DI2]
            s[_S_KEPT_I2 + 1] = i2[1] - s[_S_DI2 + 1]
        re = kept_re
        im = kept_im
    s[_S_REFERENCE] = re
    s[_S_REFERENCE + 1] = im


@micropython.viper
def aim(m: ptr32):
    """Checks that there is enough load, and turns the reference to the middle of phase A's sector."""
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    re = s[_S_REFERENCE]
    im = s[_S_REFERENCE + 1]
    large = re ^ (re >> 31)
    small = im ^ (im >> 31)
    size = (large * 123 + small * 51 if large > small else small * 123 + large * 51) >> 7

    # A healthy feeder's charging current is a third of its 3I0, and must not turn the load out of range.
    least = k[_K_LEAST_LOAD] + (k[_K_LEAST_LOAD] >> 3 if m[_ALARMS] & _NO_REFERENCE else 0)
    share = m[_LEVEL + _IN] * k[_K_GAIN] >> k[_K_SHIFT] if s[_S_UNDER] == 0 else 0
    if size < least or (size if s[_S_LOADED] else size >> 2) < share or m[_PHASE_LEVEL] * 2 < least:
        size = 0
        if s[_S_UNLOADED] < _ALARM_AFTER:
            s[_S_UNLOADED] += 1
        else:
            m[_ALARMS] |= _NO_REFERENCE
    elif s[_S_UNLOADED] and m[_ALARMS] & _NO_REFERENCE:
        s[_S_UNLOADED] -= 1
    else:
        s[_S_UNLOADED] = 0
        m[_ALARMS] &= ~_NO_REFERENCE
    if not size or m[_PHASE_LEVEL] > _SHORT_CIRCUIT:
        re = 0
        im = 0
    while size >= 1 << 14:
        size >>= 2
        re >>= 2
        im >>= 2
    shift = 10
    while size >= 1 << 10:
        size >>= 1
        shift += 1
    wave = ptr32(int(m) + 4 * (_WAVE + m[_ANGLE]))
    cos = (k[_K_TURN] * wave[15] + k[_K_TURN + 1] * wave[0]) >> 10
    sin = (k[_K_TURN + 1] * wave[15] - k[_K_TURN] * wave[0]) >> 10
    s[_S_REFERENCE] = (re * cos - im * sin) >> shift
    s[_S_REFERENCE + 1] = (re * sin + im * cos) >> shift


@micropython.viper
def inspect(m: ptr32):
    """Counts how long 3I0 has been clean: each half-cycle the mirror of the last, and without spikes.

    A strike charges the network in a pulse that is in phase with the voltage, 90° from the steady current.
    While one is in the Fourier window, a healthy feeder can look faulted.
    """
    s = ptr32(int(m) + m[_STATE])
    x = ptr32(int(m) + 4 * (_RAW + _IN))
    row = m[_HEAD]
    now = 0
    before = 0
    while row != m[_HEAD] - 8 * 4:
        now += x[row & _RING_MASK]
        before += x[(row - 4 * _CYCLE) & _RING_MASK]
        row -= 8
    before += now
    level = m[_LEVEL + _IN]  # at a clean wave's peak, `size` is 16 times this
    uneven = (before ^ (before >> 31)) << 6
    size = (now ^ (now >> 31)) << 6
    if (
        not s[_S_AGE] and s[_S_UNDER] == _STANDING
    ):  # harmonics and noise that were there before the fault are no strikes
        s[_S_USUAL_UNEVEN] += (uneven - s[_S_USUAL_UNEVEN]) >> 6
        s[_S_USUAL_SIZE] += (size - s[_S_USUAL_SIZE]) >> 6
    if uneven - 3 * s[_S_USUAL_UNEVEN] > level * 8 or size - 3 * s[_S_USUAL_SIZE] > level * 32:
        s[_S_CLEAN] = 0
    elif s[_S_CLEAN] < _CLEANER:
        s[_S_CLEAN] += _EVERY


@micropython.viper
def compare(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    level = m[_LEVEL + _IN]
    if level * 2 < k[_K_PICKUP] or not s[_S_REFERENCE] | s[_S_REFERENCE + 1]:
        s[_S_STOOD] = 0
        return
    re = m[_FOURIER + 2 * _IN] >> 7
    im = 0 - (m[_FOURIER + 2 * _IN + 1] >> 7)
    large = re ^ (re >> 31)
    small = im ^ (im >> 31)
    if (large + (small >> 1) if large > small else small + (large >> 1)) < level * 13:  # 15.5 when steady
        s[_S_STOOD] = 0  # a strike has left the Fourier window, which is shorter than the level's
        return
    while (re ^ (re >> 31) | im ^ (im >> 31)) >> 11:
        re >>= 2
        im >>= 2
    a = re * s[_S_REFERENCE] + im * s[_S_REFERENCE + 1]
    across = im * s[_S_REFERENCE] - re * s[_S_REFERENCE + 1]
    c = (across >> 4) * 887 // 64 - (a >> 1)
    b = 0 - a - c
    here = 1 if a > b and a > c else 2 if b > c else 4
    elsewhere = 1 if a < b and a < c else 2 if b < c else 4
    most = a if here == 1 else b if here == 2 else c
    least = a if elsewhere == 1 else b if elsewhere == 2 else c
    sector = here if most + least > 0 else 0 - elsewhere
    if sector != s[_S_SECTOR]:
        s[_S_SECTOR] = sector
        s[_S_STOOD] = 0
    elif s[_S_STOOD] < _STOOD:
        s[_S_STOOD] += _EVERY
    if s[_S_CLEAN] < _CLEAN or level < k[_K_PICKUP] - (k[_K_PICKUP] >> 4 if s[_S_HOLD] else 0):
        return

    # Within a sector, |most + least|/(most - least) is tan(angle from its edge)/√3.
    inside = most + least if sector > 0 else 0 - most - least
    side = 0
    if (inside * 10 > most - least and s[_S_STOOD] >= _ROTA) or (
        inside * 100 > most - least and s[_S_STOOD] == _STOOD and s[_S_CLEAN] == _CLEANER
    ):
        side = _PERMIT_FORWARD if sector > 0 else _PERMIT_REVERSE
    elif s[_S_CLEAN] < _CLEANER:
        return
    if k[_K_VOTES_ONLY]:
        side = 0
    if side or not s[_S_SIDE]:
        # On another feeder's fault the two lesser comparators may be level: do not swap for a trifle.
        held = a if s[_S_HERE] == 1 else b if s[_S_HERE] == 2 else c
        if not s[_S_HERE] or (most - held) * 8 > most - least:
            s[_S_HERE] = here
        s[_S_SIDE] = side
    if s[_S_CLEAN] == _CLEANER:
        if s[_S_BALLOT_AGE] > _EVERY or not m[_SAMPLE] & 1022:  # seldom, as a fault's last samples turn it
            s[_S_BALLOT] = here
            s[_S_BALLOT + 1] = elsewhere
            s[_S_BALLOT + 2] = a
            s[_S_BALLOT + 3] = across
        s[_S_BALLOT_AGE] = 0
    if side or not s[_S_SIDE] or (sector > 0 and s[_S_SIDE] == _PERMIT_FORWARD):
        s[_S_HOLD] = k[_K_RESET] + _EVERY
    s[_S_UNCLEAN] = 0


@micropython.viper
def catch_strikes(m: ptr32):
    """Strikes shorter than a cycle, with three phase currents.

    Whatever its shape, fault current leaves by one phase of the faulted feeder, so there 3·ΔI2 ≥ 3I0, at 0°,
    -120° or 120° for A, B or C. A healthy feeder has no ΔI2.
    """
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    phase = 0
    if s[_S_UNDER] == _STANDING and s[_S_UNCLEAN] and not m[_ANGLE] >> 3:
        s[_S_UNCLEAN] -= 1
    if s[_S_UNDER] == 0 and s[_S_UNCLEAN] <= _RESTRIKING:
        s[_S_UNCLEAN] += 1
    elif (
        s[_S_UNDER] == 0 and s[_S_REFERENCE] | s[_S_REFERENCE + 1] and not k[_K_TWO_INPUTS] | k[_K_VOTES_ONLY]
    ):
        re0 = m[_PHASOR + 2 * _IN] * k[_K_GAIN] >> k[_K_SHIFT]
        im0 = m[_PHASOR + 2 * _IN + 1] * k[_K_GAIN] >> k[_K_SHIFT]
        re2 = 3 * s[_S_DI2]
        im2 = 3 * s[_S_DI2 + 1]
        while (re0 ^ (re0 >> 31) | im0 ^ (im0 >> 31) | re2 ^ (re2 >> 31) | im2 ^ (im2 >> 31)) >> 11:
            re0 >>= 2
            im0 >>= 2
            re2 >>= 2
            im2 >>= 2
        a = re2 * re0 + im2 * im0
        c = ((im2 * re0 - re2 * im0) >> 3) * 7 - (a >> 1)
        b = 0 - a - c
        most = a if a > b and a > c else b if b > c else c
        least = a if a < b and a < c else b if b < c else c
        square = re0 * re0 + im0 * im0
        if most * 3 + least * 4 > 0 and most * 4 > square * 3 and most < square * 8:  # within 16°
            phase = 1 if most == a else 2 if most == b else 4
    if not phase or phase != s[_S_STRUCK]:
        s[_S_STRUCK] = phase
        s[_S_STRUCK_FOR] = 1
    elif s[_S_STRUCK_FOR] < _STRIKE_LASTS:
        s[_S_STRUCK_FOR] += 1
    else:
        s[_S_HERE] = phase
        s[_S_SIDE] = _PERMIT_FORWARD
        s[_S_HOLD] = k[_K_RESET] + _ROTA


@micropython.viper
def run_timer(m: ptr32):
    """The timer runs on between strikes, but the element operates only during one."""
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    if s[_S_BALLOT_AGE] < _LONG_AGO:
        s[_S_BALLOT_AGE] += _EVERY
    burning = s[_S_HOLD] - k[_K_RESET]
    if s[_S_HOLD] > 0 and not (s[_S_UNLOADED] and s[_S_UNDER]):  # neither load nor 3I0: the breaker is open
        s[_S_HOLD] -= _EVERY
    else:
        s[_S_HOLD] = 0
        s[_S_SIDE] = 0
        s[_S_HERE] = 0
    m[_CANDIDATE] = s[_S_HERE]
    m[_EARTH_FAULT_SIDE] = s[_S_SIDE]
    if s[_S_SIDE] != _PERMIT_FORWARD or m[_BLOCKED] & _EARTH_FAULT:
        s[_S_TIMER] = 0
        m[_STARTS] &= ~_EARTH_FAULT
        m[_OPERATES] &= ~_EARTH_FAULT
        return
    m[_STARTS] |= _EARTH_FAULT
    if s[_S_TIMER] < k[_K_DELAY]:
        s[_S_TIMER] += _EVERY
    elif burning > 0:
        m[_OPERATES] |= _EARTH_FAULT


TASKS = (
    (refer, _ROTA, 0),
    (aim, _ROTA, 0),
    (catch_strikes, _ROTA, 5),
    (inspect, _EVERY, 0),
    (compare, _EVERY, 0),
    (run_timer, _EVERY, 0),
)


def report(engine: "Any", s: "array[int]", k: "array[int]") -> "dict[str, Any]":
    """This relay's latest ballot for the vote between feeders. Phases are named as wired."""
    with no_samples:
        here, elsewhere, along, across = s[_S_BALLOT : _S_BALLOT + 4]
    found: dict[str, Any] = {"no_reference": bool(engine.m[_ALARMS] & _NO_REFERENCE)}
    if here:
        names = " AC B" if k[_K_ACB] else " AB C"
        found["candidate"] = names[here]
        found["elsewhere"] = names[elsewhere]
        found["angle_deg"] = round(math.degrees(math.atan2(across, along)))
        found["age_cycles"] = s[_S_BALLOT_AGE] // _CYCLE
    return found
