"""Says that there is a fault, which way it lies and on which phases.

A fault is a current over the lowest phase pickup, any stage or zone picked up, or a rise in current together
with a dip in voltage. The last gives a direction for faults that no stage would see.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_STATUS = const(6)
_STARTS = const(7)
_INFO = const(10)
_PERMITS = const(11)
_LEVEL = const(24)
_IA = const(0)
_IB = const(1)
_IC = const(2)
_IN = const(3)
_VA = const(4)
_VB = const(5)
_VC = const(6)
_CT_LEVEL = const(13107)
_PHASE_LEVEL = const(36)
_FAST_LEVEL = const(37)
_SELECTED = const(44)
_CANDIDATE = const(45)
_PHASE_A = const(1 << 2)
_FORWARD = const(1 << 6)
_REVERSE = const(1 << 7)
_FAULT = const(1 << 8)
_STAGES = const(0x3F)
_ZONES = const(7 << 6)
_TYPE_FIELD = const(0xF)
_CANDIDATE_FIELD = const(0x70)
_SURE_SHIFT = const(2)

_PHASE_FLAGS = const(15 * _PHASE_A)
_DIRECTIONS = const(_FORWARD | _REVERSE)
_DIP_LASTS = const(100)  # rotas, after which the new current and voltage are the usual ones

_K_FAULT_LEVEL = const(0)
_K_EARTH_GAIN = const(1)  # earth CT over phase CT, Q8
_K_ACB = const(2)
LIMITS = ((1, 0, 1 << 20), (1, 0, 16384), (1, 0, 1))

_S_USUAL_CURRENT = const(0)
_S_USUAL_VOLTAGE = const(1)  # of the lowest phase
_S_DIP = const(2)  # rotas of higher current at lower voltage
_S_PHASES = const(3)  # as wired
STATE_WORDS = 4
OWNS = ((_STATUS, _PHASE_FLAGS | _DIRECTIONS | _FAULT), (_INFO, _TYPE_FIELD | _CANDIDATE_FIELD))


@micropython.viper
def find_dip(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    voltage = m[_LEVEL + _VA]
    if m[_LEVEL + _VB] < voltage:
        voltage = m[_LEVEL + _VB]
    if m[_LEVEL + _VC] < voltage:
        voltage = m[_LEVEL + _VC]
    current = m[_PHASE_LEVEL]
    usual = s[_S_USUAL_CURRENT]
    if current > usual + (usual >> 1) + _CT_LEVEL // 20 and voltage * 10 < s[_S_USUAL_VOLTAGE] * 9:
        s[_S_DIP] += 1
        if s[_S_DIP] < _DIP_LASTS:
            return
        s[_S_USUAL_CURRENT] = current
    s[_S_DIP] = 0
    if voltage * 31 > s[_S_USUAL_VOLTAGE] * 32:  # energised: nothing before it was usual
        s[_S_USUAL_VOLTAGE] = voltage
        s[_S_USUAL_CURRENT] = current
    else:
        s[_S_USUAL_VOLTAGE] += (voltage - s[_S_USUAL_VOLTAGE]) >> 6
        s[_S_USUAL_CURRENT] += (current - s[_S_USUAL_CURRENT]) >> 6


@micropython.viper
def name_phases(m: ptr32):
    """The selector's answer or, while it has none, the phases that carry most of the current."""
    phases = m[_SELECTED]
    k = ptr32(int(m) + m[_SETTINGS])
    if not phases and m[_STATUS] & _FAULT:
        most = m[_PHASE_LEVEL] * 5 >> 3
        if m[_LEVEL + _IA] > most:
            phases = 1
        if m[_LEVEL + _IB] > most:
            phases |= 2
        if m[_LEVEL + _IC] > most:
            phases |= 4
        if (m[_LEVEL + _IN] >> 4) * k[_K_EARTH_GAIN] >> 2 > most:  # 3I0 over a sixth of the largest
            phases |= 8
    # All three share a word: flags, then the fields of INFO.
    phases |= m[_SELECTED] << 4 | m[_CANDIDATE] << 8
    if k[_K_ACB]:
        phases = phases & 0x999 | (phases & 0x222) << 1 | (phases & 0x444) >> 1
    ptr32(int(m) + m[_STATE])[_S_PHASES] = phases & 15
    m[_INFO] = m[_INFO] & ~(_TYPE_FIELD | _CANDIDATE_FIELD) | phases >> 4 & (_TYPE_FIELD | _CANDIDATE_FIELD)


@micropython.viper
def publish(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    status = s[_S_PHASES] * _PHASE_A
    level = ptr32(int(m) + m[_SETTINGS])[_K_FAULT_LEVEL]
    if m[_STATUS] & _FAULT:
        level -= level >> 4
    if m[_FAST_LEVEL] > level or s[_S_DIP] | m[_STARTS] & (_STAGES | _ZONES):
        # A direction is announced when it is sure and stays while it is held.
        permits = m[_PERMITS]
        shown = m[_STATUS] >> 6 & 3
        direction = (permits >> _SURE_SHIFT | permits & shown) & 3
        status |= _FAULT | direction * _FORWARD
    m[_STATUS] = m[_STATUS] & ~(_PHASE_FLAGS | _DIRECTIONS | _FAULT) | status


TASKS = ((find_dip, _ROTA, 1), (name_phases, 2, 1), (publish, 1, 0))
