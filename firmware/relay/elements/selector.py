"""The faulted-phase selector: whether a disturbance is a fault, and when its name may change or lapse.

`fault_type` guesses a type on every rota of every disturbance, load and switching included. A fault that is
certain, by a pickup or a sag, is named as soon as the guess stands. Any other must first settle.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_SAMPLE = const(2)
_STARTS = const(7)
_ALARMS = const(9)
_LEVEL = const(24)
_VA = const(4)
_V1 = const(10)
_CT_LEVEL = const(13107)
_NOMINAL_LEVEL = const(262136)
_PHASE_LEVEL = const(36)
_SELECTED = const(44)
_DISTURBED = const(3150)
_QUIET = const(3151)
_QUIET_EARTH = const(3152)
_LOAD_BEFORE = const(3153)
_V1_BEFORE = const(3154)
_HAD_VOLTAGE = const(3155)
_EXCESS = const(3156)
_DI1 = const(3159)
_DI2 = const(3160)
_DV1 = const(3161)
_DV2 = const(3162)
_I_SUM = const(3163)
_OPEN_POLE = const(3177)
_GUESS = const(3178)
_GUESS_STOOD = const(3179)
_GROUNDS = const(3180)
_BY_VOLTAGE = const(1 << 0)
_EARTH_UNPROVEN = const(1 << 1)
_NEUTRAL_SHIFTED = const(1 << 2)
_QUIET_SETTLED = const(6)
_QUIET_FLUSHED = const(50)
_STAGES = const(0x3F)
_ZONES = const(7 << 6)
_INRUSH = const(1 << 2)

_ABC = const(7)
_G = const(8)
_SAG = const(_NOMINAL_LEVEL // 8)  # a change of voltage that load does not cause
_FLOWING = const(_CT_LEVEL // 25)
_HEAVY = const(3 * _CT_LEVEL)  # more than any lasting load
_MOTOR_START = const(6 * _CT_LEVEL)

# Rotas.
_EARLIEST = const(6)  # before this, three phases can look like two
_TO_CHANGE = const(4)
_TO_ADD = const(8)  # a phase, while the currents have not settled
_TO_REMOVE = const(12)  # longer than a breaker takes from its first pole to its last
_TO_LAPSE = const(3)
_CORRECTS_UNTIL = const(20)
_OVERLOAD = const(100)  # after which a steady balanced current is the load that a fault would add to
_ANGLE_LASTS = const(250)  # for which ΔI1 can be trusted
_EXPIRES = const(5000)  # a name that no function has picked up on

_K_FAULT_LEVEL = const(0)  # the lowest phase pickup
_K_LEAST_CHANGE = const(1)  # without a pickup, an unbalanced change this large is a fault
_K_BALANCED_CHANGE = const(2)  # and a balanced one this large
LIMITS = ((3, 0, 1 << 20),)

_S_PEAK = const(0)  # the fault's greatest excess
_S_FADING = const(1)  # rotas for which it has seemed gone
_S_CERTAIN = const(2)
_S_LIKELY = const(3)
_S_FLOWING = const(4)  # phases that carry current
_S_RAISED = const(5)  # those with more than load, or than a healthy phase would have
_S_STRONG = const(6)  # those of them with over half of the greatest
_S_CHANGE = const(7)  # ΔI1 when the fault was named
STATE_WORDS = 8
TIMER_WORDS = 4
OWNS = ((_SELECTED, -1),)


@micropython.viper
def judge(m: ptr32):
    """Whether the disturbance is certainly a fault, likely to be one, or neither."""
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    s[_S_CERTAIN] = 0
    s[_S_LIKELY] = 0
    if not m[_DISTURBED]:
        s[_S_PEAK] = 0
    load = m[_LOAD_BEFORE]
    level = m[_PHASE_LEVEL]
    if m[_DISTURBED] < 3 or m[_GUESS_STOOD] < 2 or (s[_S_PEAK] and m[_EXCESS] * 2 < s[_S_PEAK]):
        return  # too early, or the tail of a fault that has gone
    if load > k[_K_FAULT_LEVEL] and level < load + (load >> 2):
        return  # an overload being switched off

    least = k[_K_LEAST_CHANGE]
    change = m[_DI1] + m[_DI2]
    voltage = m[_DV1] + m[_DV2] if m[_HAD_VOLTAGE] else 0
    fall = m[_V1_BEFORE] - m[_LEVEL + _V1] if m[_HAD_VOLTAGE] else 0
    rose = 1 if level > load + least else 0
    balanced = 1 if m[_GUESS] == _ABC else 0
    if m[_GROUNDS] & _NEUTRAL_SHIFTED or m[_STARTS] & (_ZONES if balanced else _ZONES | _STAGES):
        s[_S_CERTAIN] = 1
    elif level > k[_K_FAULT_LEVEL] and not m[_ALARMS] & _INRUSH:
        s[_S_CERTAIN] = 1
    elif fall < 0 - (_SAG >> 3):
        return  # the voltage is recovering
    elif voltage > _SAG and change > least + (load >> rose) and (rose or fall > _SAG >> 2):
        s[_S_CERTAIN] = 1
    elif level < _HEAVY and m[_SAMPLE] < (m[_DISTURBED] + _EARLIEST) * _ROTA:
        return  # at power-up the whole load is a change
    elif balanced:
        if level > k[_K_FAULT_LEVEL] or (rose and level > _HEAVY) or change > k[_K_BALANCED_CHANGE]:
            s[_S_LIKELY] = 1
    elif m[_EXCESS] < least + (load >> 2):
        return
    elif m[_DI2] * 6 < least and not m[_GROUNDS] & _BY_VOLTAGE:
        return
    elif m[_HAD_VOLTAGE] and m[_DV2] < _NOMINAL_LEVEL // 400 and level < _CT_LEVEL * 3 // 2:
        return  # unbalanced load: it leaves the voltage as it was
    elif rose or change > load or (m[_HAD_VOLTAGE] and change > (load >> 6) * (voltage >> 8) * 3 >> 4):
        s[_S_LIKELY] = 1  # more than a load that falls, or that follows the voltage


@micropython.viper
def name(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    guess = m[_GUESS]
    if m[_SELECTED] or not guess or not m[_DISTURBED] or not s[_S_CERTAIN] | s[_S_LIKELY]:
        return
    if m[_GROUNDS] & _EARTH_UNPROVEN and m[_QUIET_EARTH] < _QUIET_SETTLED and guess & (guess - 1) & _ABC:
        return  # two phases, with earth or without
    if m[_QUIET] < _QUIET_SETTLED and (s[_S_LIKELY] or m[_DISTURBED] < _EARLIEST or m[_GUESS_STOOD] < 3):
        return
    if s[_S_LIKELY] and m[_OPEN_POLE] and m[_PHASE_LEVEL] < m[_LOAD_BEFORE] * 3 >> 1:
        return  # switching
    m[_SELECTED] = guess
    s[_S_CHANGE] = m[_DI1]
    s[_S_PEAK] = 4 * _FLOWING if m[_EXCESS] < _FLOWING else m[_EXCESS]


@micropython.viper
def rank_phases(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    flowing = 0
    raised = 0
    strong = 0
    phase = 0 if m[_SELECTED] else 3
    while phase < 3:
        own = m[_LEVEL + phase]
        if own > _FLOWING:
            flowing |= 1 << phase
        if m[_GROUNDS] & _BY_VOLTAGE:
            if m[_LEVEL + _VA + phase] + _SAG < m[_V1_BEFORE]:
                raised |= 1 << phase
                strong |= 1 << phase
        elif own * 4 > m[_PHASE_LEVEL] and own * 4 > m[_LOAD_BEFORE] * 5 + (_CT_LEVEL >> 1):
            raised |= 1 << phase
            if own * 2 > m[_PHASE_LEVEL]:
                strong |= 1 << phase
        phase += 1
    s[_S_FLOWING] = flowing
    s[_S_RAISED] = raised
    s[_S_STRONG] = strong


@micropython.viper
def lapse(m: ptr32):
    """Drops the name when the fault has gone. This goes by levels, as the memory's angle may have drifted."""
    s = ptr32(int(m) + m[_STATE])
    k = ptr32(int(m) + m[_SETTINGS])
    named = m[_SELECTED]
    if not named:
        return
    age = m[_DISTURBED]
    level = m[_PHASE_LEVEL]
    if m[_EXCESS] > s[_S_PEAK]:
        s[_S_PEAK] = m[_EXCESS]
    sagged = 1 if named == _ABC and m[_LEVEL + _V1] + _SAG < m[_V1_BEFORE] else 0
    changed = 0  # against the load's flow, a three-phase fault through resistance may raise no level
    if named == _ABC and age < _ANGLE_LASTS and s[_S_PEAK] < m[_LOAD_BEFORE]:
        changed = 1 if m[_DI1] * 2 > s[_S_CHANGE] else 0
    gone = 0
    if named == _ABC and age > _OVERLOAD and m[_QUIET] == _QUIET_FLUSHED and level > k[_K_FAULT_LEVEL]:
        if level < _MOTOR_START and not sagged and not m[_STARTS] & _ZONES:
            gone = 1  # `flags` goes on showing it
    elif m[_STARTS] & (_STAGES | _ZONES) or m[_GROUNDS] & _NEUTRAL_SHIFTED or age <= _TO_REMOVE:
        gone = 0
    elif age > _EXPIRES and level < _HEAVY and level < k[_K_FAULT_LEVEL]:
        gone = 1
    elif not named & s[_S_FLOWING] or (m[_EXCESS] * 4 < s[_S_PEAK] and not sagged | changed):
        gone = 1
    s[_S_FADING] = s[_S_FADING] + 1 if gone else 0
    if s[_S_FADING] == _TO_LAPSE:
        s[_S_FADING] = 0
        m[_SELECTED] = 0


@micropython.viper
def follow(m: ptr32):
    """A fault that evolves. The phases' own currents, or voltages, must bear the change out."""
    s = ptr32(int(m) + m[_STATE])
    named = m[_SELECTED]
    guess = m[_GUESS]
    stood = m[_GUESS_STOOD]
    if not named or not guess or stood < _TO_CHANGE or s[_S_FADING]:
        return
    added = (guess ^ named) & guess & _ABC
    removed = (guess ^ named) & named & _ABC
    borne_out = 0 if added & (s[_S_STRONG] ^ _ABC) or removed & s[_S_RAISED] else 1
    if m[_QUIET] < 3 * _QUIET_SETTLED:
        if added and not removed and borne_out and stood >= _TO_ADD:
            m[_SELECTED] = guess
    elif m[_DISTURBED] < _CORRECTS_UNTIL:
        m[_SELECTED] = guess
    elif (added and not removed) or (stood >= _TO_REMOVE and m[_QUIET] == _QUIET_FLUSHED):
        earth_lost = 0 if guess & _G or added else named & _G
        if borne_out and not (earth_lost and m[_I_SUM] * 32 > m[_PHASE_LEVEL]):
            m[_SELECTED] = guess


TASKS = (
    (judge, _ROTA, 2),
    (name, 1, 0),
    (rank_phases, _ROTA, 3),
    (lapse, _ROTA, 4),
    (follow, _ROTA, 4),
)
