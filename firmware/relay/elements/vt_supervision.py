"""Voltage transformer supervision (60): a voltage that falls with nothing in the currents to explain it.

A lost phase shows as V2, and the loss of all three as no V1 while load flows. An earth fault on an isolated
network makes V0 but no V2, so it is not taken for one. Any stir in the currents as the voltage falls, however
weak the infeed, makes it a real fault until the voltage is back or the current has stopped.

VT_DOUBT holds the zones from the first sign. VT_LOST is the alarm; once a cycle old it stays through any
fault that follows, until the voltage is healthy again.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_ALARMS = const(9)
_LEVEL = const(24)
_I1 = const(8)
_I2 = const(9)
_V1 = const(10)
_V2 = const(11)
_CT_LEVEL = const(13107)
_NOMINAL_LEVEL = const(262136)
_PHASE_LEVEL = const(36)
_STIR_AGE = const(59)
_VT_DOUBT = const(61)
_PHASOR = const(64)
_VT_LOST = const(1 << 0)

_HEALTHY_V1 = const(_NOMINAL_LEVEL * 3 // 4)
_HEALTHY_V2 = const(_NOMINAL_LEVEL // 10)
_LOST_V2 = const(_NOMINAL_LEVEL // 7)  # one phase under 57%
_LOST_V1 = const(_NOMINAL_LEVEL // 12)
_NO_V1 = const(_NOMINAL_LEVEL // 100)
_FLOWING = const(_CT_LEVEL // 32)
_STIR_EXPLAINS = const(_CYCLE // 2)  # samples; a stir itself lasts a cycle

# Times, in rotas of a tenth of a cycle.
_LATCHES = const(10)
_FILTERS_SETTLE = const(15)
_RECOVERS = const(20)
_NO_FAULT_LASTS = const(2500)

_K_MOST_LOAD = const(0)  # a level; more than this is a fault
_K_NEEDS_LOAD = const(1)  # without current, take every dip as real
LIMITS = ((1, 1, 1 << 21), (1, 0, 1))

_S_DIPPED = const(0)  # rotas since the voltage was healthy or the line dead
_S_HEALTHY = const(1)  # rotas for which it has been healthy
_S_LOST = const(2)  # rotas since the alarm rose
_S_EXPLAINED = const(3)
_S_PROVEN = const(4)  # the voltage has been healthy since the line was last dead
_S_SUSPECT = const(5)  # rotas for which the steady values have shown a loss
STATE_WORDS = 6
TIMER_WORDS = 6
OWNS = ((_ALARMS, _VT_LOST), (_VT_DOUBT, -1))


@micropython.viper
def supervise(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    v1 = m[_LEVEL + _V1]
    v2 = m[_LEVEL + _V2]
    current = m[_PHASE_LEVEL]
    if s[_S_LOST] and s[_S_LOST] < _LATCHES:
        s[_S_LOST] += 1

    if v1 > _HEALTHY_V1 and v2 < _HEALTHY_V2:
        if s[_S_HEALTHY] < _RECOVERS:
            s[_S_HEALTHY] += 1
        else:
            s[_S_LOST] = 0
            s[_S_PROVEN] = 1
        if s[_S_HEALTHY] > 2:
            s[_S_DIPPED] = 0
            s[_S_EXPLAINED] = 0
            s[_S_SUSPECT] = 0
            m[_VT_DOUBT] = 0
    elif current < _FLOWING and (v1 < _LOST_V1 or k[_K_NEEDS_LOAD]):  # a dead line
        s[_S_HEALTHY] = 0
        s[_S_DIPPED] = 0
        s[_S_EXPLAINED] = 0
        s[_S_SUSPECT] = 0
        s[_S_PROVEN] = 0
        m[_VT_DOUBT] = 0
    else:
        s[_S_HEALTHY] = 0
        if s[_S_DIPPED] < _NO_FAULT_LASTS:
            s[_S_DIPPED] += 1
        x = ptr32(int(m) + 4 * _PHASOR)
        re = x[0] + x[2] + x[4]
        im = x[1] + x[3] + x[5]
        unbalance = m[_LEVEL + _I2] + (((re ^ (re >> 31)) + (im ^ (im >> 31))) >> 2)  # about I2 + I0
        loadlike = (
            1 if current < k[_K_MOST_LOAD] and unbalance < (m[_LEVEL + _I1] >> 3) + (_FLOWING >> 1) else 0
        )
        if m[_STIR_AGE] < _STIR_EXPLAINS or current >= k[_K_MOST_LOAD]:
            s[_S_EXPLAINED] = 1
            if s[_S_LOST] < _LATCHES:
                s[_S_LOST] = 0
        if not s[_S_EXPLAINED]:
            if (v2 > _LOST_V2 or v1 < _LOST_V1) and not s[_S_LOST]:
                if loadlike or s[_S_DIPPED] < _FILTERS_SETTLE:  # else the currents crept up to a fault
                    s[_S_LOST] = 1
        elif loadlike and (v2 > _LOST_V2 or v1 < _NO_V1):
            # Load that was switched on with the VT already lost, or that has outlasted any fault.
            if not s[_S_PROVEN] or s[_S_DIPPED] == _NO_FAULT_LASTS:
                s[_S_SUSPECT] += 1
                if s[_S_SUSPECT] > 3:
                    s[_S_SUSPECT] = 3
                    s[_S_LOST] = _LATCHES
        else:
            s[_S_SUSPECT] = 0
        m[_VT_DOUBT] = 0
        if s[_S_SUSPECT] or (not s[_S_EXPLAINED] and (loadlike or s[_S_DIPPED] < _FILTERS_SETTLE)):
            m[_VT_DOUBT] = 1
    m[_ALARMS] = m[_ALARMS] | _VT_LOST if s[_S_LOST] else m[_ALARMS] & ~_VT_LOST


TASKS = ((supervise, _ROTA, 3),)
