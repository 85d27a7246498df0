"""Up to three distance zones (21), mho or quadrilateral, each with its delay.

A zone's depth is how far the impedance lies inside its boundary. The zone picks up when the depth exceeds the
impedance's recent movement, so an estimate that has not settled cannot overreach; or else when it has been
inside for a cycle and a half. Every zone takes in a little around the origin, where a close fault has no
voltage to measure, and leaves the direction to the directional element.

Impedances are under 2^20 and normals are Q10; a circle's radius is under 2^15.
"""

import micropython
from micropython import const

_STATE = const(0)
_SETTINGS = const(1)
_STATUS = const(6)
_STARTS = const(7)
_OPERATES = const(8)
_ALARMS = const(9)
_PERMITS = const(11)
_BLOCKED = const(12)
_INPUTS = const(13)
_LEVEL = const(24)
_I1 = const(8)
_I2 = const(9)
_V1 = const(10)
_NOMINAL_LEVEL = const(262136)
_INCREMENT = const(43)
_ONSET_AGE = const(58)
_VT_DOUBT = const(61)
_IMPEDANCE = const(187)
_MOVEMENT = const(189)
_OUT_OF_SIGHT = const(1 << 20)
_LINE = const(3136)
_CLOSE = const(1 << 1)
_BREAKER_OPEN = const(1 << 1)
_ZONE_1 = const(1 << 6)
_ZONES = const(7 << 6)
_VT_LOST = const(1 << 0)
_PERMIT_FORWARD = const(1)
_PERMIT_REVERSE = const(2)
_SURE_SHIFT = const(2)

STEP = const(3)  # samples
_EARLIEST = const(18)  # samples after an onset
_COSINE_SETTLES = const(81)
_VT_JUDGED = const(96)
_EITHER_WAY = const(_PERMIT_FORWARD | _PERMIT_REVERSE)
_STAYED = const(30)  # steps inside that need no margin
_LINGERS = const(15)  # steps outside that a timer survives: the filters restart when a fault evolves
_SIDES = const(4)
_OPPOSED_FOR = const(8)  # steps
_GUARD_STEPS = const(40)  # until the comparators have had the last word
_JUST_CLOSED = const(200)  # steps
_COLLAPSED = const(_NOMINAL_LEVEL // 10)

_K_LOAD = const(0)  # the least impedance of load
_K_LOAD_SLOPE = const(1)  # the tangent of its greatest angle, Q8
_K_WINDOW = const(2)  # samples after an onset for which the filter still holds what came before
_K_ZONES = const(3)

# Each zone's words, for one that looks forward. The list ends at a permit of zero.
_Z_PERMIT = const(0)  # PERMIT_FORWARD or PERMIT_REVERSE
_Z_DELAY = const(1)  # steps
_Z_CLOSE = const(2)  # |R| + |X| under this is inside
_Z_HYSTERESIS = const(3)
_Z_RADIUS = const(4)  # 0 for a quadrilateral
_Z_CENTRE = const(5)  # R, X
_Z_SIDES = const(7)  # each its outward normal and its distance from the origin
ZONE_WORDS = const(_Z_SIDES + 3 * _SIDES)
_ZONE_LIMITS = ((1, 0, 2), (1, 0, 1 << 28), (3, 0, 30000), (2, -30000, 30000))
_SIDE_LIMITS = ((2, -1024, 1024), (1, 0, 1 << 20))
LIMITS = (
    ((1, 0, 1 << 21), (1, 0, 1024), (1, 0, 120)) + (_ZONE_LIMITS + _SIDE_LIMITS * _SIDES) * 3 + ((1, 0, 0),)
)

# Each zone's state.
_S_TIMER = const(0)  # steps since pickup
_S_INSIDE = const(1)  # steps inside in a row
_S_OUTSIDE = const(2)
_S_OPPOSED = const(3)  # steps for which a close fault has lain the other way
_S_GUARD = const(4)  # steps for which a change of direction is not yet believed
_S_SEEN = const(5)  # the direction has been sure since the onset
_S_DEPTH = const(6)
_S_NEAR = const(7)  # the depth in its part about the origin
_S_DIRECTED = const(8)  # the direction holds its timer (1), and lets it start and operate (2)
_S_VERDICT = const(9)  # the incremental element has named its direction since the onset
_S_WORDS = const(10)
_S_CLOSED = const(3 * _S_WORDS)  # after the zones: steps for which the breaker counts as just closed
STATE_WORDS = TIMER_WORDS = _S_CLOSED + 1
OWNS = ((_STARTS, _ZONES), (_OPERATES, _ZONES))


@micropython.viper
def sound(m: ptr32):
    """Each zone's depth."""
    k = ptr32(int(m) + m[_SETTINGS])
    s = ptr32(int(m) + m[_STATE])
    r = m[_IMPEDANCE]
    x = m[_IMPEDANCE + 1]
    r_size = r ^ (r >> 31)
    x_size = x ^ (x >> 31)

    # Load is balanced, flows either way, and lies in a wedge about the R axis. `clear` is the depth outside
    # it. A step in load unbalances the cosine filter for a while, but makes no I0.
    clear = x_size - (r_size * k[_K_LOAD_SLOPE] >> 8)
    a = k[_K_LOAD] - (r_size + (x_size * 3 >> 3) if r_size > x_size else x_size + (r_size * 3 >> 3))
    if a > clear:
        clear = a
    if m[_LEVEL + _I2] * 3 > m[_LEVEL + _I1]:
        a = m[_LINE + 6]
        b = m[_LINE + 7]
        if m[_ONSET_AGE] > _COSINE_SETTLES or ((a ^ (a >> 31)) + (b ^ (b >> 31))) * 24 > m[_LEVEL + _I1]:
            clear = _OUT_OF_SIGHT
    if r == _OUT_OF_SIGHT:
        clear = 0 - _OUT_OF_SIGHT

    zone = ptr32(int(k) + 4 * _K_ZONES)
    while zone[_Z_PERMIT]:
        sign = -1 if zone[_Z_PERMIT] == _PERMIT_REVERSE else 1
        radius = zone[_Z_RADIUS]
        depth = 0 - _OUT_OF_SIGHT
        if radius:
            a = sign * r - zone[_Z_CENTRE]
            b = sign * x - zone[_Z_CENTRE + 1]
            if not (a ^ (a >> 31) | b ^ (b >> 31)) >> 15:
                # (r² - d²)/2r is r - d at the boundary and errs on the safe side within it.
                depth = ((radius * radius >> 1) - (a * a >> 1) - (b * b >> 1)) // radius
        else:
            depth = _OUT_OF_SIGHT
            side = ptr32(int(zone) + 4 * _Z_SIDES)
            while int(side) != int(zone) + 4 * ZONE_WORDS:
                a = side[2] - sign * ((side[0] * r >> 10) + (side[1] * x >> 10))
                if a < depth:
                    depth = a
                side = ptr32(int(side) + 12)
        a = zone[_Z_CLOSE] - r_size - x_size
        if a > depth:
            depth = a
        s[_S_NEAR] = a
        s[_S_DEPTH] = depth if depth < clear else clear
        zone = ptr32(int(zone) + 4 * ZONE_WORDS)
        s = ptr32(int(s) + 4 * _S_WORDS)


@micropython.viper
def direct(m: ptr32):
    """What the direction allows each zone."""
    s = ptr32(int(m) + m[_STATE])
    zone = ptr32(int(m) + m[_SETTINGS] + 4 * _K_ZONES)
    age = m[_ONSET_AGE]
    permits = m[_PERMITS]
    collapsed = 1 if m[_LEVEL + _V1] < _COLLAPSED and m[_IMPEDANCE] != _OUT_OF_SIGHT else 0

    # Closing on to a fault with no voltage leaves nothing to remember. That fault can only be cleared here.
    if m[_INPUTS] & _BREAKER_OPEN | m[_STATUS] & _CLOSE:
        s[_S_CLOSED] = _JUST_CLOSED
    elif s[_S_CLOSED]:
        s[_S_CLOSED] -= 1
    if s[_S_CLOSED] and collapsed and age > _VT_JUDGED and not permits & _EITHER_WAY:
        permits |= _PERMIT_FORWARD | _PERMIT_FORWARD << _SURE_SHIFT

    while zone[_Z_PERMIT]:
        held = 1 if permits & zone[_Z_PERMIT] else 0
        sure = 2 if permits >> _SURE_SHIFT & zone[_Z_PERMIT] and age >= _EARLIEST else 0

        # A clipped or saturated current can take the first verdict back into doubt. It stands while held.
        if not (held and age and age <= _COSINE_SETTLES):
            s[_S_VERDICT] = 0
        elif m[_INCREMENT] & 1 and permits >> _SURE_SHIFT & zone[_Z_PERMIT]:
            s[_S_VERDICT] = 1
        if s[_S_VERDICT] and age >= _EARLIEST:
            sure = 2

        # Away from the origin the impedance bears the direction out, so it is enough that the direction was
        # sure at some time since the onset. The comparators can be misled by a load above the fault current.
        s[_S_SEEN] = s[_S_SEEN] | sure if age >= _EARLIEST else 0
        if s[_S_SEEN] and s[_S_NEAR] + m[_MOVEMENT] < 0:
            held = 1
            sure = 2

        # When the far breaker clears a close fault behind the relay, that change comes from ahead.
        if not (permits >> _SURE_SHIFT & (zone[_Z_PERMIT] ^ _EITHER_WAY) and s[_S_NEAR] > m[_MOVEMENT]):
            s[_S_OPPOSED] = 0
        elif s[_S_OPPOSED] < _OPPOSED_FOR:
            s[_S_OPPOSED] += 1
        if s[_S_OPPOSED] == _OPPOSED_FOR and age > _COSINE_SETTLES and not m[_VT_DOUBT]:
            s[_S_GUARD] = _GUARD_STEPS
        elif s[_S_GUARD] and not collapsed:
            s[_S_GUARD] -= 1
        s[_S_DIRECTED] = held if s[_S_GUARD] and s[_S_NEAR] > 0 else held | sure
        zone = ptr32(int(zone) + 4 * ZONE_WORDS)
        s = ptr32(int(s) + 4 * _S_WORDS)


@micropython.viper
def run(m: ptr32):
    """Pickup, dropout and time."""
    k = ptr32(int(m) + m[_SETTINGS])
    s = ptr32(int(m) + m[_STATE])
    zone = ptr32(int(k) + 4 * _K_ZONES)
    started = m[_STARTS]
    starts = 0
    bit = _ZONE_1
    while zone[_Z_PERMIT]:
        depth = s[_S_DEPTH]
        if depth <= 0:
            s[_S_INSIDE] = 0
        elif s[_S_INSIDE] < _STAYED:
            s[_S_INSIDE] += 1
        sure = 0
        if s[_S_DIRECTED] & 2 and m[_ONSET_AGE] >= k[_K_WINDOW]:
            sure = 1 if depth > m[_MOVEMENT] or s[_S_INSIDE] == _STAYED else 0

        if started & bit:
            s[_S_OUTSIDE] = 0 if s[_S_DIRECTED] and depth + zone[_Z_HYSTERESIS] > 0 else s[_S_OUTSIDE] + 1
            if s[_S_TIMER] < zone[_Z_DELAY]:
                s[_S_TIMER] += 1
            if s[_S_OUTSIDE] < _LINGERS:
                starts |= bit
        elif sure:
            s[_S_OUTSIDE] = 0
            s[_S_TIMER] = 0
            starts |= bit
        if sure and s[_S_TIMER] >= zone[_Z_DELAY]:
            m[_OPERATES] |= bit
        zone = ptr32(int(zone) + 4 * ZONE_WORDS)
        s = ptr32(int(s) + 4 * _S_WORDS)
        bit <<= 1
    starts &= 0 if m[_ALARMS] & _VT_LOST | m[_VT_DOUBT] else m[_BLOCKED] ^ -1
    m[_STARTS] = started & ~_ZONES | starts
    m[_OPERATES] &= starts | ~_ZONES


TASKS = ((sound, STEP, 0), (direct, STEP, 0), (run, STEP, 0))
