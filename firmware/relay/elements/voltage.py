"""Overvoltage (59) and undervoltage (27), each with a definite time.

Each watches three voltages: the phases, the lines, or one component three times. All are compared as squares
of level/64, which stay under 2^30. The host keeps a delay longer than the filters' answer to a phase jump.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_SAMPLE = const(2)
_TURN = const(4)
_STARTS = const(7)
_OPERATES = const(8)
_ALARMS = const(9)
_LEVEL = const(24)
_VA = const(4)
_VB = const(5)
_VC = const(6)
_V2 = const(11)
_PHASOR = const(64)
_OVERVOLTAGE = const(1 << 11)
_UNDERVOLTAGE = const(1 << 12)

SQUARE_SHIFT = const(6)
PHASES = const(0)
LINES = const(1)
_SETTLING = const(7 * _CYCLE)  # after power-up, levels are in doubt until the frequency is known

# Overvoltage's words, then undervoltage's. Those of undervoltage are negated, so that both operate above.
_K_WATCHES = const(0)  # PHASES, LINES, or a channel from VN up
_K_SIGN = const(1)  # 1 for overvoltage, -1 for undervoltage, 0 for off
_K_EVERY_PHASE = const(2)  # else any one will do
_K_PICKUP = const(3)
_K_DROPOUT = const(4)
_K_DELAY = const(5)  # rotas
_K_BLOCKED_BY = const(6)  # ALARMS
_K_LIVE = const(7)  # the level that a phase has on a live bus
_K_ON_DEAD_BUS = const(8)  # operates on a bus that has been live and is now dead
_K_WORDS = const(9)
_MOST = const((1 << 30) - 1)
LIMITS = ((1, 0, _V2), (1, -1, 1), (1, 0, 1), (2, -_MOST, _MOST), (3, 0, 1 << 29), (1, 0, 1)) * 2

_S_TIMER = const(0)  # overvoltage, undervoltage
_S_WAS_LIVE = const(2)
_S_SETTLED = const(4)
STATE_WORDS = 6
TIMER_WORDS = 2
OWNS = ((_STARTS, _OVERVOLTAGE | _UNDERVOLTAGE), (_OPERATES, _OVERVOLTAGE | _UNDERVOLTAGE))


@micropython.viper
def run(m: ptr32):
    """Overvoltage in one turn, and undervoltage in the next."""
    k = ptr32(int(m) + m[_SETTINGS] + 4 * _K_WORDS * (m[_TURN] & 1))
    s = ptr32(int(m) + m[_STATE] + 4 * (m[_TURN] & 1))
    bit = _OVERVOLTAGE << (m[_TURN] & 1)
    a = m[_LEVEL + _VA]
    b = m[_LEVEL + _VB]
    c = m[_LEVEL + _VC]
    able = 0
    if a >= k[_K_LIVE] or b >= k[_K_LIVE] or c >= k[_K_LIVE]:
        s[_S_WAS_LIVE] = 1
        able = 1
    elif k[_K_ON_DEAD_BUS]:
        able = s[_S_WAS_LIVE]
    if m[_SAMPLE] >= _SETTLING:
        s[_S_SETTLED] = 1
    if m[_ALARMS] & k[_K_BLOCKED_BY] or not s[_S_SETTLED]:
        able = 0

    if k[_K_WATCHES] == LINES:
        v = ptr32(int(m) + 4 * (_PHASOR + 2 * _VA))
        re = (v[0] - v[2]) >> SQUARE_SHIFT  # ab
        im = (v[1] - v[3]) >> SQUARE_SHIFT
        a = re * re + im * im
        b = (v[2] - v[4]) >> SQUARE_SHIFT  # bc
        c = (v[3] - v[5]) >> SQUARE_SHIFT
        re += b  # ac
        im += c
        b = b * b + c * c
        c = re * re + im * im
    else:
        if k[_K_WATCHES] != PHASES:
            a = m[_LEVEL + k[_K_WATCHES]]
            b = a
            c = a
        a = (a >> SQUARE_SHIFT) * (a >> SQUARE_SHIFT)
        b = (b >> SQUARE_SHIFT) * (b >> SQUARE_SHIFT)
        c = (c >> SQUARE_SHIFT) * (c >> SQUARE_SHIFT)

    # A sign bit is set for each voltage that is beyond the threshold.
    threshold = k[_K_DROPOUT] if m[_STARTS] & bit else k[_K_PICKUP]
    a = threshold - a * k[_K_SIGN]
    b = threshold - b * k[_K_SIGN]
    c = threshold - c * k[_K_SIGN]
    if able and (a & b & c if k[_K_EVERY_PHASE] else a | b | c) < 0:
        m[_STARTS] |= bit
        if s[_S_TIMER] < k[_K_DELAY]:
            s[_S_TIMER] += 1
        else:
            m[_OPERATES] |= bit
    else:
        s[_S_TIMER] = 0
        m[_STARTS] &= bit ^ -1
        m[_OPERATES] &= bit ^ -1


TASKS = ((run, _ROTA, 4), (run, _ROTA, 5))
