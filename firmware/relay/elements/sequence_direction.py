"""Direction for the earth and negative-sequence stages (67N, 67Q): the current's angle from -3V0 or -V2.

A fault ahead drives its sequence current back through the impedance behind, so I = -V/Z and the current lags
-V by that impedance's angle: about 60° for a source, 0° for a resistor or losses, -90° for capacitance.

    forward when Re(I·e^{j·angle}·(-V)*) > |V|·|I|·cos(sector)        reverse likewise, with +V

A balanced step leaks into these phasors for 25 ms with the opposite direction. The leak does not turn with
the grid, so a direction counts only while the current's phasor does.

A current under 2^20 meets a voltage scaled to 2^9.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_TURN = const(4)
_ALARMS = const(9)
_PERMITS = const(11)
_LEVEL = const(24)
_IN = const(3)
_VN = const(7)
_I1 = const(8)
_I2 = const(9)
_V2 = const(11)
_CT_LEVEL = const(13107)
_SELECTED = const(44)
_SEQUENCE_SIDE = const(56)
_PHASOR = const(64)
_VT_LOST = const(1 << 0)
_PERMIT_FORWARD = const(1)
_PERMIT_REVERSE = const(2)
_SURE_SHIFT = const(2)
_EARTH_PERMITS = const(0xF0)
_NEGATIVE_PERMITS = const(0xF00)

_ABC = const(7)
_G = const(8)
_LEAST_CURRENT = const(40)  # two and a half counts
_CT_ERRORS_FROM = const(
    _CT_LEVEL * 5 // 4
)  # of positive-sequence current beyond this, an eighth may be error
_DOUBT_LASTS = const(15)  # rotas for which a direction is held without being shown
_REVERSAL = const(13)  # rotas needed to change sides: the filters' length

# Three characteristics: of I2, of 3I0, and of 3I0 where the neutral turns out not to be solidly earthed.
_C_TURN = const(0)  # cosine and sine of the angle, Q10
_C_SECTOR = const(2)  # the cosine of its half-width, Q10
_C_LEAST_VOLTAGE = const(3)
_C_LEAST_COMPONENT = const(4)  # of the current along the angle
_C_TO_CONFIRM = const(5)  # rotas
_C_HIGH_IMPEDANCE = const(6)  # V0 rings on after the fault
_C_WORDS = const(7)

_K_NEGATIVE = const(0)
_K_EARTH = const(7)
_K_UNEARTHED = const(14)
_K_GAIN = const(21)  # 3I0 on the phase scale is its level × GAIN >> SHIFT
_K_SHIFT = const(22)
_K_EARTH_BY_V2 = const(23)
_K_PICKUPS = const(24)  # the lowest of the negative-sequence stages, and of the earth stages
LIMITS = ((2, -1024, 1024), (1, 0, 1024), (2, 0, 1 << 20), (1, 1, 100), (1, 0, 1)) * 3 + (
    (1, 0, 1024),
    (1, 0, 31),
    (1, 0, 1),
    (2, 0, 1 << 21),
)

# State of each direction: negative sequence, then earth.
_D_PERMITS = const(0)
_D_SHOWN = const(1)  # the side that the phasors show
_D_FOR = const(2)  # and for how many rotas
_D_DOUBT = const(3)
_D_LAST = const(4)  # the current's phasor a rota ago
_D_VOLTAGE = const(6)  # the voltage's level over the last cycle
_D_WORDS = const(7)
_S_EARTH = const(_D_WORDS)
_S_CHARACTERISTIC = const(2 * _D_WORDS)  # the one in use for 3I0
STATE_WORDS = 2 * _D_WORDS + 1
TIMER_WORDS = STATE_WORDS
OWNS = ((_PERMITS, _EARTH_PERMITS | _NEGATIVE_PERMITS), (_SEQUENCE_SIDE, -1))


@micropython.viper
def find_earthing(m: ptr32):
    """The neutral is solidly earthed if V0/I0 is low, or if the fault is heavy enough to make V2."""
    k = ptr32(int(m) + m[_SETTINGS])
    residual = m[_LEVEL + _IN] * k[_K_GAIN] >> k[_K_SHIFT]
    v0 = m[_LEVEL + _VN]
    s = ptr32(int(m) + m[_STATE])
    s[_S_CHARACTERISTIC] = _K_UNEARTHED
    if v0 * 77 >> 10 < residual:  # under twice nominal voltage over rated current
        s[_S_CHARACTERISTIC] = _K_EARTH
    if m[_LEVEL + _V2] * 8 > v0 and m[_LEVEL + _I2] * 9 > residual and residual > _CT_LEVEL // 30:
        s[_S_CHARACTERISTIC] = _K_EARTH


@micropython.viper
def compare(m: ptr32):
    """Runs twice a rota: for I2, and then for 3I0."""
    d = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    c = k
    current = _I2
    voltage = _V2
    unbalance = m[_LEVEL + _I2]
    if m[_TURN] > 2:
        c = ptr32(int(k) + 4 * d[_S_CHARACTERISTIC])
        d = ptr32(int(d) + 4 * _S_EARTH)
        current = _IN
        voltage = _VN
        unbalance = (m[_LEVEL + _IN] * k[_K_GAIN] >> k[_K_SHIFT]) >> 1
    i = ptr32(int(m) + 4 * _PHASOR + 8 * current)
    v = ptr32(int(m) + 4 * _PHASOR + 8 * voltage)
    current = m[_LEVEL + current]
    voltage = m[_LEVEL + voltage]

    # A rota turns a true phasor by 36°: 828 + j602 in Q10.
    re = i[0] - ((d[_D_LAST] * 828 - d[_D_LAST + 1] * 602) >> 10)
    im = i[1] - ((d[_D_LAST] * 602 + d[_D_LAST + 1] * 828) >> 10)
    d[_D_LAST] = i[0]
    d[_D_LAST + 1] = i[1]
    d[_D_VOLTAGE] += (voltage - d[_D_VOLTAGE]) >> 3
    usable = current * 2 - ((re ^ (re >> 31)) + (im ^ (im >> 31))) * 5
    if current < _LEAST_CURRENT or voltage <= c[_C_LEAST_VOLTAGE] or m[_ALARMS] & _VT_LOST:
        usable = 0
    elif c[_C_HIGH_IMPEDANCE] and voltage < d[_D_VOLTAGE] - (d[_D_VOLTAGE] >> 5):
        usable = 0  # a healthy feeder that gives back its charge looks faulted
    elif m[_SELECTED] == _ABC or unbalance < (m[_LEVEL + _I1] - _CT_ERRORS_FROM) >> 3:
        usable = 0

    side = 0
    if usable > 0:
        re = (i[0] * c[_C_TURN] - i[1] * c[_C_TURN + 1]) >> 10
        im = (i[0] * c[_C_TURN + 1] + i[1] * c[_C_TURN]) >> 10
        least = current * c[_C_SECTOR] >> 10
        if least < c[_C_LEAST_COMPONENT]:
            least = c[_C_LEAST_COMPONENT]
        shift = 0
        while voltage >> shift >= 1 << 9:
            shift += 1
        along = 0 - re * (v[0] >> shift) - im * (v[1] >> shift)
        least *= voltage >> shift
        side = _PERMIT_FORWARD if along > least else _PERMIT_REVERSE if along + least < 0 else 0
    if side != d[_D_SHOWN]:
        d[_D_SHOWN] = side
        d[_D_FOR] = 0
    if d[_D_FOR] < 100:
        d[_D_FOR] += 1

    held = d[_D_PERMITS] & (_PERMIT_FORWARD | _PERMIT_REVERSE)
    if side and d[_D_FOR] >= c[_C_TO_CONFIRM] and (not held & (side ^ -1) or d[_D_FOR] >= _REVERSAL):
        d[_D_PERMITS] = side | side << _SURE_SHIFT
        d[_D_DOUBT] = 0
    elif d[_D_DOUBT] < _DOUBT_LASTS:
        d[_D_PERMITS] = held
        d[_D_DOUBT] += 0 if side == held and side else 1
    else:
        d[_D_PERMITS] = 0


@micropython.viper
def permit(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    negative = s[_D_PERMITS]
    earth = s[_S_EARTH + _D_PERMITS]
    if k[_K_EARTH_BY_V2]:
        earth = negative
    elif negative and not earth & negative and m[_LEVEL + _I2] > _CT_LEVEL // 4:
        earth = 0  # a saturated CT can turn a small 3I0 round, but not a heavy fault's I2
    m[_PERMITS] = m[_PERMITS] & ~(_EARTH_PERMITS | _NEGATIVE_PERMITS) | earth << 4 | negative << 8

    # Standing unbalance has a direction too; announce only a fault's.
    shown = m[_SEQUENCE_SIDE]
    named = m[_SELECTED]
    margin = 4 if shown else 31
    if earth and m[_LEVEL + _IN] > k[_K_PICKUPS + 1] - (k[_K_PICKUPS + 1] >> margin):
        side = earth
    elif negative and (named or m[_LEVEL + _I2] > k[_K_PICKUPS] - (k[_K_PICKUPS] >> margin)):
        side = negative
    else:
        side = earth if named & _G else 0
    m[_SEQUENCE_SIDE] = side >> _SURE_SHIFT | side & shown


TASKS = ((compare, 3, 1), (find_earthing, _ROTA, 3), (permit, 3, 1))
