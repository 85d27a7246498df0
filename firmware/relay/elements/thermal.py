"""Thermal overload (49) on the Multilin 369's curve, with memory. The heat is 1 at the point of tripping.

    above pickup    d(heat)/dt = 1/t(M) = (M - 1)·(M + 0.9977)/(87.4·D)
    below it        d(heat)/dt = (settled - heat)/τ        settled = (1 - hot/cold)·M

M is the largest true RMS phase current over pickup, and τ is longer at a standstill.
M - 1 is held to 2^17 in Q11, and the products are split so that none passes 2^30.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_STARTS = const(7)
_OPERATES = const(8)
_ALARMS = const(9)
_PHASE_RMS = const(38)
_THERMAL = const(1 << 10)
_THERMAL_ALARM = const(1 << 3)

HOT = const(1 << 29)
_MOST_EXCESS = const((1 << 17) - 1)

_K_PICKUP = const(0)
_K_HEATING = const(1)  # heat in a rota for each unit of (M - 1)·(M + offset)
_K_OFFSET = const(2)  # 1 + offset, Q11
_K_SETTLED = const(3)  # heat at pickup, over 2^11
_K_RUNNING_ROTAS = const(4)  # τ
_K_STOPPED_ROTAS = const(5)
_K_ALARM = const(6)  # heats
_K_RELEASE = const(7)
_K_INITIAL = const(8)
LIMITS = ((1, 1, 1 << 20), (1, 1, 1 << 17), (1, 0, 4096), (1, 0, HOT >> 11), (2, 1, 1 << 28), (3, 0, HOT))

_S_HEAT = const(0)
_S_REMAINDER = const(1)  # of the division by τ
_S_BEGUN = const(2)
STATE_WORDS = 3
OWNS = ((_STARTS, _THERMAL), (_OPERATES, _THERMAL), (_ALARMS, _THERMAL_ALARM))


@micropython.viper
def run(m: ptr32):
    k = ptr32(int(m) + m[_SETTINGS])
    s = ptr32(int(m) + m[_STATE])
    heat = s[_S_HEAT] if s[_S_BEGUN] else k[_K_INITIAL]
    s[_S_BEGUN] = 1
    level = m[_PHASE_RMS]
    pickup = k[_K_PICKUP]
    if level > pickup:
        m[_STARTS] |= _THERMAL
        excess = ((level - pickup) << 11) // pickup
        if excess > _MOST_EXCESS:
            excess = _MOST_EXCESS
        factor = excess + k[_K_OFFSET]
        square = (excess >> 7) * factor + ((excess & 127) * factor >> 7)  # Q15
        rise = (square >> 15) * k[_K_HEATING] + (((square & 0x7FFF) >> 2) * k[_K_HEATING] + 4096 >> 13)
        heat += rise
        if (HOT - heat) >> 2 <= rise:  # four rotas early, as the RMS is about that late
            heat = HOT
            m[_OPERATES] |= _THERMAL
    else:
        if level < pickup - (pickup >> 5):
            m[_STARTS] &= ~_THERMAL
        rotas = k[_K_RUNNING_ROTAS] if level > pickup >> 4 else k[_K_STOPPED_ROTAS]
        gap = s[_S_REMAINDER] + (level << 11) // pickup * k[_K_SETTLED] - heat
        change = gap // rotas
        s[_S_REMAINDER] = gap - change * rotas
        heat += change
        if heat < k[_K_RELEASE]:
            m[_OPERATES] &= ~_THERMAL
    s[_S_HEAT] = heat
    if heat >= k[_K_ALARM]:
        m[_ALARMS] |= _THERMAL_ALARM
    elif heat < k[_K_ALARM] - (HOT >> 7):
        m[_ALARMS] &= ~_THERMAL_ALARM


TASKS = ((run, _ROTA, 2),)


def report(engine: object, s: "array[int]", k: "array[int]") -> "dict[str, float]":
    return {"heat_percent": (s[_S_HEAT] >> 9) * 100 / (HOT >> 9)}
