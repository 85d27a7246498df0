"""The type of fault that the superimposed components fit, after D. Radivojević.

    ΔI2 equals ΔI1, referred to one phase       that phase to earth
    ΔI2 opposes ΔI1, referred to one phase      the other two, to earth if there is a residual
    no ΔI2                                      all three

With earth, arg(I2/I0) must lie in the same phase's sector. Behind a weak source or an inverter the rules are
put to the voltages. Phasors are scaled to under 2^13 before they are multiplied.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_PERMITS = const(11)
_LEVEL = const(24)
_VA = const(4)
_VB = const(5)
_VC = const(6)
_I1 = const(8)
_I2 = const(9)
_V1 = const(10)
_V2 = const(11)
_CT_LEVEL = const(13107)
_NOMINAL_LEVEL = const(262136)
_PHASE_LEVEL = const(36)
_SELECTED = const(44)
_PHASOR = const(64)
_WAVE = const(104)
_DISTURBED = const(3150)
_QUIET = const(3151)
_QUIET_EARTH = const(3152)
_LOAD_BEFORE = const(3153)
_V1_BEFORE = const(3154)
_HAD_VOLTAGE = const(3155)
_I0_RISE = const(3157)
_V0_RISE = const(3158)
_DI1 = const(3159)
_DI2 = const(3160)
_DV1 = const(3161)
_DV2 = const(3162)
_I_SUM = const(3163)
_V_SUM = const(3164)
_DELTA = const(3165)
_OPEN_POLE = const(3177)
_GUESS = const(3178)
_GUESS_STOOD = const(3179)
_GROUNDS = const(3180)
_BY_VOLTAGE = const(1 << 0)
_EARTH_UNPROVEN = const(1 << 1)
_NEUTRAL_SHIFTED = const(1 << 2)
_QUIET_SETTLED = const(6)
_EARTH_PERMITS = const(0xF0)

_ABC = const(7)
_G = const(8)
_SAG = const(_NOMINAL_LEVEL // 8)  # a change of voltage that load does not cause
_DISPLACED = const(_NOMINAL_LEVEL * 17 // 16)  # 3V0: more than losing one phase's voltage can make
_LEAST_V0 = const(_NOMINAL_LEVEL // 100)
_LEAST_CHANGE = const(_CT_LEVEL // 80)
_LEAST_RESIDUAL = const(_CT_LEVEL // 40)

# Rotas.
_UNSATURATED = const(2)  # a residual this early is not the CTs' error
_PATIENCE = const(12)  # for a residual to prove itself
_LOAD_LINGERS = const(8)  # in the filters
_STOOD_LONG = const(100)

_S_UNCLEAR = const(0)  # the settled currents fitted no type
_S_EARLY_EARTH = const(1)
_S_EARTH = const(2)  # _G or 0
_S_PATTERN = const(3)  # the type by the positive and negative sequences alone
STATE_WORDS = 4
OWNS = ((_GUESS, -1), (_GROUNDS, -1))


@micropython.viper
def weigh(m: ptr32):
    """Whether to go by the currents or the voltages, and whether earth is involved."""
    s = ptr32(int(m) + m[_STATE])
    if not m[_DISTURBED]:
        s[_S_UNCLEAR] = 0
        s[_S_EARLY_EARTH] = 0
    current = m[_DI1] + m[_DI2]
    voltage = m[_DV1] + m[_DV2]
    live = m[_HAD_VOLTAGE]
    grounds = 0
    if (
        live and voltage > _SAG and m[_V1_BEFORE] - m[_LEVEL + _V1] + m[_DV2] > _SAG >> 2
    ):  # no mere phase jump
        # A weak source could not drive 2.5 times rated current. An inverter also holds back I2.
        held_back = m[_DI1] * (m[_DV2] >> 12) - m[_DI2] * (m[_DV1] >> 11)
        if current * 8 < voltage or held_back > 0 or s[_S_UNCLEAR]:
            grounds = _BY_VOLTAGE

    # A saturated CT makes a residual current too, but late, with even harmonics and with no residual voltage.
    i0 = m[_I0_RISE]
    v0 = m[_V0_RISE]
    earth = 0
    if m[_V1_BEFORE] > _NOMINAL_LEVEL // 2 and v0 > _LEAST_V0 + (voltage >> 4 if live else 0):
        if i0 * 64 > current or v0 > _DISPLACED or grounds:
            earth = _G
    elif i0 * (6 if live else 25) > current:
        if m[_DISTURBED] <= _UNSATURATED and i0 > _LEAST_RESIDUAL and not live:
            s[_S_EARLY_EARTH] = 1
        if m[_QUIET_EARTH] >= _QUIET_SETTLED or s[_S_EARLY_EARTH]:
            earth = _G
        elif m[_SELECTED] & _G or (m[_DISTURBED] < _PATIENCE and not live):
            earth = _G
            grounds |= _EARTH_UNPROVEN
    s[_S_EARTH] = earth
    m[_GROUNDS] = grounds


@micropython.viper
def match(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    by_voltage = m[_GROUNDS] & _BY_VOLTAGE
    x = ptr32(int(m) + 4 * _DELTA + 16 * by_voltage)
    size = m[_DI1 + 2 * by_voltage] + m[_DI2 + 2 * by_voltage]
    residual = m[_I_SUM + by_voltage]
    earliest = 0
    if m[_OPEN_POLE] and m[_PHASE_LEVEL] * 7 > m[_LOAD_BEFORE] * 8 and not by_voltage:
        earliest = _LOAD_LINGERS  # the load has gone, as in a test set's shot, so there is none to subtract
        x = ptr32(int(m) + 4 * (_PHASOR + 2 * _I1))
        size = m[_LEVEL + _I1] + m[_LEVEL + _I2]
    shift = 0 if size < 1 << 12 else 4 if size < 1 << 16 else 7 if size < 1 << 19 else 10
    re1 = x[0] >> shift
    im1 = x[1] >> shift
    re2 = x[2] >> shift
    im2 = x[3] >> shift
    first = re1 * re1 + im1 * im1
    second = re2 * re2 + im2 * im2

    # Re(Δ1·Δ2*), referred to each phase. The three add up to nothing.
    a = re1 * re2 + im1 * im2
    c = ((im1 * re2 - re1 * im2) >> 3) * 7 - (a >> 1)
    b = 0 - a - c
    most = a if a > b and a > c else b if b > c else c
    least = a if a < b and a < c else b if b < c else c
    earth = s[_S_EARTH]
    proven = 0 if m[_GROUNDS] & _EARTH_UNPROVEN else earth
    pair = (6 if least == a else 5 if least == b else 3) | earth
    pattern = 0
    if (first + second) * 7 < most * 16:  # |Δ1 - Δ2| is under 0.26 of |Δ1 + Δ2|
        if residual * 8 > size or (earth and m[_V0_RISE] > _LEAST_V0):
            pattern = _G | (1 if most == a else 2 if most == b else 4)
    elif second * (25 if proven else 5) < first:
        if not proven or residual * 3 < size:
            pattern = _ABC
    elif second < 2 * first and most * 16 + least * 15 < 0:  # opposed within 27°
        pattern = pair
    elif earth and second * 2 < first and most * 4 + least * 5 < 0:  # or 38°: resistance to earth turns them
        pattern = pair
    s[_S_PATTERN] = pattern if m[_DISTURBED] > earliest and size >= _LEAST_CHANGE else 0


@micropython.viper
def check_sector(m: ptr32):
    """The sectors of arg(I2/I0) are at 0° for AG and BCG, 240° for BG and CAG, and 120° for CG and ABG.

    Resistance turns two phases to earth towards -90°, so each is taken as 90° either side of 24° less.
    """
    s = ptr32(int(m) + m[_STATE])
    pattern = s[_S_PATTERN]
    residual = m[_I_SUM]
    if pattern & _G and not m[_GROUNDS] and residual * 4 > m[_DI1] + m[_DI2]:
        x = ptr32(int(m) + 4 * _DELTA)
        shift = 0 if residual < 1 << 10 else 4 if residual < 1 << 14 else 8 if residual < 1 << 18 else 12
        along = (x[2] >> shift) * (x[8] >> shift) + (x[3] >> shift) * (x[9] >> shift)
        across = (x[3] >> shift) * (x[8] >> shift) - (x[2] >> shift) * (x[9] >> shift)
        alone = pattern & _ABC if pattern & (pattern - 1) == _G else pattern & _ABC ^ _ABC
        wave = ptr32(int(m) + 4 * (_WAVE + (56 if alone == 1 else 36 if alone == 2 else 16)))
        if (along >> 4) * wave[15] + (across >> 4) * wave[0] < 0:
            s[_S_PATTERN] = 0
    if m[_DISTURBED] and not s[_S_PATTERN] and m[_QUIET] > _QUIET_SETTLED:
        s[_S_UNCLEAR] = 1


@micropython.viper
def conclude(m: ptr32):
    """Where the neutral is not solidly earthed, one phase's voltage falls and the currents hardly change."""
    guess = ptr32(int(m) + m[_STATE])[_S_PATTERN]
    if m[_DISTURBED] and m[_V_SUM] > _DISPLACED and m[_LEVEL + _V1] - m[_LEVEL + _V2] > _NOMINAL_LEVEL - _SAG:
        total = m[_LEVEL + _VA] + m[_LEVEL + _VB] + m[_LEVEL + _VC]
        phase = 0
        while phase < 3:
            if m[_LEVEL + _VA + phase] * 7 < total:
                guess = _G | 1 << phase
                if m[_PERMITS] & _EARTH_PERMITS:
                    m[_GROUNDS] |= _NEUTRAL_SHIFTED
            phase += 1
    if (guess ^ m[_GUESS]) & (_ABC if m[_DISTURBED] == _PATIENCE else _ABC | _G):
        m[_GUESS_STOOD] = 1
    elif m[_GUESS_STOOD] < _STOOD_LONG:
        m[_GUESS_STOOD] += 1
    m[_GUESS] = guess


TASKS = ((weigh, _ROTA, 2), (match, _ROTA, 2), (check_sector, _ROTA, 2), (conclude, _ROTA, 2))
