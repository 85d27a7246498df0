"""Says that there is a fault, which way it lies and on which phases.

A fault is a current over the lowest phase pickup, a function picked up, a type from the selector, or a rise
in current together with a dip in voltage. The last two give a direction for faults that no stage would see.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_STATUS = const(6)
_STARTS = const(7)
_ALARMS = const(9)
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
_SEQUENCE_SIDE = const(56)
_EARTH_FAULT_SIDE = const(57)
_PHASE_A = const(1 << 2)
_FORWARD = const(1 << 6)
_REVERSE = const(1 << 7)
_FAULT = const(1 << 8)
_STAGES = const(0x3F)
_ZONES = const(7 << 6)
_EARTH_FAULT = const(1 << 9)
_VT_LOST = const(1 << 0)
_TYPE_FIELD = const(0xF)
_CANDIDATE_FIELD = const(0x70)
_SURE_SHIFT = const(2)

_PHASE_FLAGS = const(15 * _PHASE_A)
_DIRECTIONS = const(_FORWARD | _REVERSE)
_DIP_LASTS = const(100)  # rotas, after which the new current and voltage are the usual ones
_DIP_HOLDS = const(12)  # rotas for which the filters still swing
_PEAK_LASTS = const(30)  # samples: the peak detector may lapse before the filter catches up
_SELECTOR_NEEDS = const(90)  # samples
_ABC = const(7)
_G = const(8)

_K_FAULT_LEVEL = const(0)
_K_EARTH_GAIN = const(1)  # earth CT over phase CT, Q8
_K_ACB = const(2)
LIMITS = ((1, 0, 1 << 20), (1, 0, 16384), (1, 0, 1))

_S_USUAL_CURRENT = const(0)
_S_USUAL_VOLTAGE = const(1)  # of the lowest phase
_S_DIP = const(2)  # rotas of higher current at lower voltage
_S_PHASES = const(3)  # as wired
_S_UNNAMED = const(4)  # samples of overcurrent without a type
_S_GUESSED = const(5)
_S_OVERCURRENT = const(6)
_S_ANNOUNCED = const(7)  # this fault's latest direction
STATE_WORDS = 8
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
    dip = s[_S_DIP]
    raised = current - usual - (usual >> 1) - _CT_LEVEL // 20
    if (raised > 0 and voltage * 10 < s[_S_USUAL_VOLTAGE] * 9) or (dip and dip < _DIP_HOLDS):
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
    """The type or, if the selector finds none for an overcurrent, the phases that carry most of it."""
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    named = m[_SELECTED]
    if m[_STARTS] & _EARTH_FAULT and (not named or not s[_S_OVERCURRENT]):
        named = m[_CANDIDATE] | _G
    if not named and s[_S_OVERCURRENT] and m[_INFO] & _TYPE_FIELD == _ABC:
        named = _ABC  # the selector has taken it as its new normal
    if named or not s[_S_OVERCURRENT]:
        s[_S_UNNAMED] = 0
        s[_S_GUESSED] = 0
    elif s[_S_UNNAMED] < _SELECTOR_NEEDS:
        s[_S_UNNAMED] += 1
    elif not s[_S_GUESSED]:
        most = m[_PHASE_LEVEL] * 5 >> 3
        s[_S_GUESSED] = (
            (1 if m[_LEVEL + _IA] > most else 0)
            | (2 if m[_LEVEL + _IB] > most else 0)
            | (4 if m[_LEVEL + _IC] > most else 0)
            | (_G if (m[_LEVEL + _IN] >> 4) * k[_K_EARTH_GAIN] >> 2 > most else 0)  # over a sixth of it
        )
    # All three share a word: flags, then the fields of INFO.
    phases = named | s[_S_GUESSED] | named << 4 | m[_CANDIDATE] << 8
    if k[_K_ACB]:
        phases = phases & 0x999 | (phases & 0x222) << 1 | (phases & 0x444) >> 1
    s[_S_PHASES] = phases & 15
    m[_INFO] = m[_INFO] & ~(_TYPE_FIELD | _CANDIDATE_FIELD) | phases >> 4 & (_TYPE_FIELD | _CANDIDATE_FIELD)


@micropython.viper
def publish(m: ptr32):
    """A direction is announced when it is sure, and stays while it is held."""
    s = ptr32(int(m) + m[_STATE])
    level = ptr32(int(m) + m[_SETTINGS])[_K_FAULT_LEVEL]
    if s[_S_OVERCURRENT]:
        level -= level >> 4
    heavy = s[_S_OVERCURRENT]
    if heavy > 1:
        heavy -= 1
    elif m[_FAST_LEVEL] < level and not m[_STARTS] & _ZONES:
        heavy = 0
    elif not heavy:
        heavy = _PEAK_LASTS
    s[_S_OVERCURRENT] = heavy
    named = m[_SELECTED]
    fault = heavy | named | s[_S_DIP] | m[_STARTS] & (_STAGES | _ZONES | _EARTH_FAULT)
    shown = m[_STATUS] >> 6 & 3
    by_phases = (m[_PERMITS] >> _SURE_SHIFT | m[_PERMITS] & shown) & 3
    by_residual = m[_SEQUENCE_SIDE]
    if m[_EARTH_FAULT_SIDE] and (not heavy or m[_STARTS] & _EARTH_FAULT):  # it lingers between strikes
        by_residual = m[_EARTH_FAULT_SIDE]

    # Load can outweigh a light unbalanced fault in the phase comparators, but not in the sequence currents.
    if by_residual and not (heavy and by_phases and m[_STARTS] & (_STAGES | _ZONES)):
        direction = by_residual
    elif shown and named and not heavy and not m[_ALARMS] & _VT_LOST:
        direction = shown
    elif heavy or s[_S_DIP] or named == _ABC:
        direction = by_phases
    else:
        direction = by_phases & shown if fault else 0
    if direction & ~s[_S_ANNOUNCED] and s[_S_ANNOUNCED] and not heavy | m[_STARTS] | m[_EARTH_FAULT_SIDE]:
        direction = 0  # the fault has gone, and its tail has some other direction
    if direction or not fault:
        s[_S_ANNOUNCED] = direction
    status = s[_S_PHASES] * _PHASE_A | direction * _FORWARD | (_FAULT if fault else 0)
    m[_STATUS] = m[_STATUS] & ~(_PHASE_FLAGS | _DIRECTIONS | _FAULT) | status


TASKS = ((find_dip, _ROTA, 1), (name_phases, 1, 0), (publish, 1, 0))
