"""The faulted-phase selector, after D. Radivojević, on changes from the phasors before the fault.

    ΔI2 ≈ ΔI1, referred to one phase       that phase to earth
    ΔI2 opposes ΔI1, referred to one phase the other two, to earth if there is a residual
    no ΔI2 and no residual                 all three

With earth, arg(I2/I0) must lie in the same phase's sector. Behind a weak source or an inverter the same rules
are put to the voltages. docs/phase-selection.md says when a change is a fault, and when a name may change.

Phasors stay under 2^20 and are multiplied by WAVE, or are first scaled to under 2^13.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_HEAD = const(5)
_STARTS = const(7)
_ALARMS = const(9)
_PERMITS = const(11)
_PERIOD = const(14)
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
_RING_MASK = const(1023)
_RAW = const(320)
_STAGES = const(0x3F)
_ZONES = const(7 << 6)
_VT_LOST = const(1 << 0)
_INRUSH = const(1 << 2)
_EARTH_PERMITS = const(0xF0)

_ABC = const(7)
_G = const(8)
_LEAST_SEEN = const(_CT_LEVEL // 40)  # a change that freezes the memory
_SAG = const(_NOMINAL_LEVEL // 8)  # a change of voltage that load does not cause
_DISPLACED = const(_NOMINAL_LEVEL * 17 // 16)  # 3V0: more than losing one phase's voltage can make
_SETTLED = const(3)  # runs of `settle` in a row
_LONG_SETTLED = const(9)
_QUIET_ENOUGH = const(25)

# Times, in rotas of a tenth of a cycle.
_UNSATURATED = const(2)  # a residual this early is not the CTs' error
_EARLIEST = const(6)
_PATIENCE = const(12)  # how long a doubtful residual may delay the name
_CORRECTS_UNTIL = const(20)
_MEMORY_RENEWS = const(10)
_GIVES_UP = const(50)  # on a disturbance that has no name and does not settle
_OVERLOAD = const(100)  # after which a steady balanced current is the load that a fault would add to
_VOLTAGE_MEMORY = const(250)
_EXPIRES = const(5000)  # a name that no function has picked up on

_NO_EARTH = const(0)
_PROVEN = const(1)
_UNPROVEN = const(2)  # a residual current that a saturated CT could have made

_K_FAULT_LEVEL = const(0)  # the lowest phase pickup
_K_LEAST_CHANGE = const(1)  # without a pickup, an unbalanced change this large is a fault
_K_BALANCED_LEVEL = const(2)  # and a balanced current this large
LIMITS = ((3, 0, 1 << 20),)

_S_AGE = const(0)  # rotas into the disturbance; 0 outside one
_S_PEAK = const(1)  # its greatest excess
_S_WAIT = const(2)  # rotas without a name; outside a disturbance, since the memory was renewed
_S_FADING = const(3)  # rotas for which the fault has seemed gone
_S_STEADY = const(4)  # rotas for which the guess has stood
_S_GUESS = const(5)
_S_BY_VOLTAGE = const(6)  # the guess came from the voltages
_S_UNCLEAR = const(7)  # the settled currents fitted no type
_S_QUIET = const(8)  # runs of `settle` without even harmonics in the phases
_S_QUIET_EARTH = const(9)  # and in their sum
_S_LIVE = const(10)  # the remembered voltage can be trusted
_S_EXCESS = const(11)  # how far the currents are above what they were; needs no angle
_S_STARTED = const(12)
_S_BANK = const(13)  # bytes from the first memory to the older one
_S_EARTH = const(14)  # _NO_EARTH, _PROVEN or _UNPROVEN
_S_PATTERN = const(15)  # the type by ΔI1 and ΔI2 alone
_S_SIZE = const(16)  # of the six that follow
_S_DI1 = const(16)
_S_DI2 = const(17)
_S_DV1 = const(18)
_S_DV2 = const(19)
_S_I0 = const(20)  # 3I0 and 3V0, as sums of the phases
_S_V0 = const(21)
_S_CHANGE = const(22)  # the same six, as phasors
_S_EARLY_EARTH = const(34)
_S_SHIFTED = const(35)  # the neutral has shifted, and 3I0 has a direction
_S_MEMORY = const(36)  # two of them, renewed in turn

# A memory: the phasors I1, I2, V1 and V2, and then
_M_TURNED = const(8)  # how far the grid has turned since, in 1024ths of 6°
_M_PHASE_LEVEL = const(9)
_M_I2 = const(10)
_M_V1 = const(11)
_M_I0 = const(12)
_M_V0 = const(13)
_M_WORDS = const(14)

STATE_WORDS = _S_MEMORY + 2 * _M_WORDS
TIMER_WORDS = 5
OWNS = ((_SELECTED, -1),)


@micropython.viper
def settle(m: ptr32):
    """x[n] - x[n-15] + x[n-30] - x[n-45] is four times the second harmonic.

    It is small only when three quarters of a cycle hold one steady state: not across a step, in inrush,
    or while an offset saturates a CT.
    """
    s = ptr32(int(m) + m[_STATE])
    a = 0
    b = 0
    c = 0
    swing = 0
    back = 0
    while back < 8 * _CYCLE:
        x = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - back) & _RING_MASK)))
        a = x[0] - a
        b = x[1] - b
        c = x[2] - c
        earth = x[0] + x[1] + x[2]
        swing += earth ^ (earth >> 31)
        back += 2 * _CYCLE
    earth = a + b + c
    if (earth ^ (earth >> 31)) << 4 >= s[_S_I0] or swing << 4 < s[_S_I0]:  # or the taps fell between pulses
        s[_S_QUIET_EARTH] = 0
    elif s[_S_QUIET_EARTH] < _QUIET_ENOUGH:
        s[_S_QUIET_EARTH] += 1
    even = (a ^ (a >> 31)) + (b ^ (b >> 31)) + (c ^ (c >> 31))
    if even << 4 >= s[_S_DI1] + s[_S_DI2] + (s[_S_I0] >> 2) + (m[_PHASE_LEVEL] >> 3) + _LEAST_SEEN:
        s[_S_QUIET] = 0
    elif s[_S_QUIET] < _QUIET_ENOUGH:
        s[_S_QUIET] += 1


@micropython.viper
def superimpose(m: ptr32):
    """Turns the memory on with the grid, and takes it from the phasors."""
    out = ptr32(int(m) + m[_STATE])
    x = ptr32(int(m) + 4 * (_PHASOR + 2 * _I1))
    s = out
    old = ptr32(int(s) + 4 * _S_MEMORY + s[_S_BANK])
    nearest = old[_M_TURNED] >> 10
    rest = (old[_M_TURNED] & 1023) * 107  # radians, Q20
    cos = (m[_WAVE + 15 + nearest] * 991 - (m[_WAVE + nearest] * rest >> 10)) >> 10
    sin = (m[_WAVE + nearest] * 991 + (m[_WAVE + 15 + nearest] * rest >> 10)) >> 10
    out = ptr32(int(s) + 4 * _S_CHANGE)
    end = int(out) + 32
    while int(out) != end:
        out[0] = x[0] - ((old[0] * cos - old[1] * sin) >> 10)
        out[1] = x[1] - ((old[0] * sin + old[1] * cos) >> 10)
        out = ptr32(int(out) + 8)
        x = ptr32(int(x) + 8)
        old = ptr32(int(old) + 8)
    x = ptr32(int(m) + 4 * _PHASOR)
    out[0] = x[0] + x[2] + x[4]
    out[1] = x[1] + x[3] + x[5]
    out[2] = x[8] + x[10] + x[12]
    out[3] = x[9] + x[11] + x[13]


@micropython.viper
def measure(m: ptr32):
    """Sizes, within 4%, and whether there is a disturbance."""
    re = 0
    im = 0
    x = ptr32(int(m) + m[_STATE] + 4 * _S_CHANGE)
    s = ptr32(int(m) + m[_STATE] + 4 * _S_SIZE)
    end = int(s) + 24
    while int(s) != end:
        re = x[0] ^ (x[0] >> 31)
        im = x[1] ^ (x[1] >> 31)
        s[0] = (re * 123 + im * 51 if re > im else im * 123 + re * 51) >> 7
        x = ptr32(int(x) + 8)
        s = ptr32(int(s) + 4)
    s = ptr32(int(m) + m[_STATE])
    x = ptr32(int(s) + 4 * _S_MEMORY + s[_S_BANK])
    re = m[_PHASE_LEVEL] - x[_M_PHASE_LEVEL]
    if 3 * (m[_LEVEL + _I2] - x[_M_I2]) > re:
        re = 3 * (m[_LEVEL + _I2] - x[_M_I2])
    if s[_S_I0] - x[_M_I0] > re:
        re = s[_S_I0] - x[_M_I0]
    s[_S_EXCESS] = re
    if s[_S_AGE]:
        if s[_S_AGE] < _EXPIRES:
            s[_S_AGE] += 1
        if s[_S_AGE] == _VOLTAGE_MEMORY or m[_ALARMS] & _VT_LOST:
            s[_S_LIVE] = 0
    elif s[_S_DI1] + s[_S_DI2] + re > _LEAST_SEEN + (x[_M_PHASE_LEVEL] >> 4) or s[_S_V0] - x[_M_V0] > _SAG:
        s[_S_AGE] = 1
        s[_S_WAIT] = 0
        s[_S_UNCLEAR] = 0
        s[_S_LIVE] = 1 if x[_M_V1] > _NOMINAL_LEVEL // 2 else 0


@micropython.viper
def weigh(m: ptr32):
    """Whether to go by the currents or the voltages, and whether earth is involved."""
    s = ptr32(int(m) + m[_STATE])
    old = ptr32(int(s) + 4 * _S_MEMORY + s[_S_BANK])
    current = s[_S_DI1] + s[_S_DI2]
    voltage = s[_S_DV1] + s[_S_DV2]
    s[_S_BY_VOLTAGE] = 0
    if s[_S_LIVE] and voltage > _SAG:
        # A weak source could not drive 2.5 times rated current. An inverter also holds back I2.
        held_back = s[_S_DI1] * (s[_S_DV2] >> 12) - s[_S_DI2] * (s[_S_DV1] >> 11)
        if current * 8 < voltage or held_back > 0 or s[_S_UNCLEAR]:
            s[_S_BY_VOLTAGE] = 1

    # A saturated CT makes a residual current too, but with even harmonics and without a residual voltage.
    i0 = s[_S_I0] - old[_M_I0]
    v0 = s[_S_V0] - old[_M_V0]
    earth = _NO_EARTH
    if s[_S_LIVE] and v0 > _NOMINAL_LEVEL // 100 + (voltage >> 4):
        if i0 * 64 > current or v0 > _DISPLACED or s[_S_BY_VOLTAGE]:
            earth = _PROVEN
    elif i0 * (6 if s[_S_LIVE] else 25) > current:
        if s[_S_AGE] <= _UNSATURATED and i0 > _LEAST_SEEN:
            s[_S_EARLY_EARTH] = 1
        if s[_S_QUIET_EARTH] >= _SETTLED or (s[_S_EARLY_EARTH] and not s[_S_LIVE]):
            earth = _PROVEN
        elif m[_SELECTED] & _G or (not s[_S_LIVE] and s[_S_AGE] < _PATIENCE):
            earth = _UNPROVEN
    if not s[_S_AGE]:
        s[_S_EARLY_EARTH] = 0
    s[_S_EARTH] = earth


@micropython.viper
def match(m: ptr32):
    """The type that the changes in the positive and negative sequences fit, or 0."""
    s = ptr32(int(m) + m[_STATE])
    x = ptr32(int(s) + 4 * _S_CHANGE + 16 * s[_S_BY_VOLTAGE])
    size = s[_S_DI1 + 2 * s[_S_BY_VOLTAGE]] + s[_S_DI2 + 2 * s[_S_BY_VOLTAGE]]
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
    pattern = 0
    if (first + second) * 7 < most * 16:  # |Δ1 - Δ2| is under 0.26 of |Δ1 + Δ2|
        if earth or s[_S_I0] * 8 > size:
            pattern = _G | (1 if most == a else 2 if most == b else 4)
    elif second * (25 if earth == _PROVEN else 5) < first:
        if earth != _PROVEN or s[_S_I0 + s[_S_BY_VOLTAGE]] * 3 < size:
            pattern = _ABC
    elif (second < 2 * first and most * 16 + least * 15 < 0) or (  # opposed within 27°
        earth and second * 2 < first and most * 4 + least * 5 < 0  # or 38°, as resistance to earth turns them
    ):
        pattern = (6 if least == a else 5 if least == b else 3) | (_G if earth else 0)
    s[_S_PATTERN] = pattern


@micropython.viper
def check_sector(m: ptr32):
    """Holds the pattern against arg(I2/I0), and gives the guess."""
    s = ptr32(int(m) + m[_STATE])
    guess = s[_S_PATTERN] if s[_S_AGE] else 0
    if (
        guess & _G
        and s[_S_EARTH] == _PROVEN
        and s[_S_I0] * 4 > s[_S_DI1] + s[_S_DI2]
        and not s[_S_BY_VOLTAGE]
    ):
        x = ptr32(int(s) + 4 * _S_CHANGE)
        shift = 0 if s[_S_I0] < 1 << 11 else 4 if s[_S_I0] < 1 << 15 else 7 if s[_S_I0] < 1 << 18 else 11
        along = (x[2] >> shift) * (x[8] >> shift) + (x[3] >> shift) * (x[9] >> shift)
        across = (x[3] >> shift) * (x[8] >> shift) - (x[2] >> shift) * (x[9] >> shift)
        # The sectors are at 0°, 240° and 120°. Resistance turns two phases to earth towards -90°, so each
        # is taken as 90° either side of 24° less.
        angle = 56 if guess == 9 or guess == 14 else 36 if guess == 10 or guess == 13 else 16
        if (along >> 6) * m[_WAVE + 15 + angle] + (across >> 6) * m[_WAVE + angle] < 0:
            guess = 0
    if s[_S_AGE] and not guess and s[_S_QUIET] > _SETTLED:
        s[_S_UNCLEAR] = 1

    # Where the neutral is not solidly earthed, one phase's voltage falls and the currents hardly change.
    s[_S_SHIFTED] = 0
    if s[_S_AGE] and s[_S_V0] > _DISPLACED and m[_LEVEL + _V1] > 7 * _SAG + m[_LEVEL + _V2]:
        total = m[_LEVEL + _VA] + m[_LEVEL + _VB] + m[_LEVEL + _VC]
        phase = 0
        while phase < 3:
            if m[_LEVEL + _VA + phase] * 7 < total:
                guess = _G | 1 << phase
                s[_S_SHIFTED] = m[_PERMITS] & _EARTH_PERMITS
            phase += 1
    if (guess ^ s[_S_GUESS]) & (_ABC if s[_S_AGE] == _PATIENCE else _ABC | _G):
        s[_S_STEADY] = 1
    elif s[_S_STEADY] < _PATIENCE:
        s[_S_STEADY] += 1
    s[_S_GUESS] = guess


@micropython.viper
def name(m: ptr32):
    """Whether the disturbance is a fault, and so gets its first name."""
    s = ptr32(int(m) + m[_STATE])
    guess = s[_S_GUESS]
    if m[_SELECTED] or not guess or s[_S_AGE] < 3 or s[_S_STEADY] < 2:
        return
    if s[_S_PEAK] and s[_S_EXCESS] * 2 < s[_S_PEAK]:
        return  # the tail of a fault that has gone
    if s[_S_EARTH] == _UNPROVEN and s[_S_QUIET_EARTH] < _SETTLED and s[_S_AGE] <= _PATIENCE:
        if guess & (guess - 1) & _ABC:
            return
    k = ptr32(int(m) + m[_SETTINGS])
    old = ptr32(int(s) + 4 * _S_MEMORY + s[_S_BANK])
    load = old[_M_PHASE_LEVEL]
    level = m[_PHASE_LEVEL]
    least = k[_K_LEAST_CHANGE]
    if load > k[_K_FAULT_LEVEL] and level < load + (load >> 2):
        return  # an overload being switched off

    certain = s[_S_SHIFTED] | m[_STARTS] & (_ZONES if guess == _ABC else _ZONES | _STAGES)
    if level > k[_K_FAULT_LEVEL] and not m[_ALARMS] & _INRUSH:
        certain = 1
    change = s[_S_DI1] + s[_S_DI2]
    voltage = s[_S_DV1] + s[_S_DV2] if s[_S_LIVE] else 0
    recovering = m[_LEVEL + _V1] - old[_M_V1] - (_SAG >> 3) if s[_S_LIVE] else 0
    if voltage > _SAG and recovering < 0 and change > least + (load >> 1 if level > load + least else load):
        certain = 1
    if certain:
        if s[_S_QUIET] >= _SETTLED or (s[_S_AGE] >= _EARLIEST and s[_S_STEADY] >= 3):
            m[_SELECTED] = guess
        return

    if s[_S_QUIET] < _SETTLED or s[_S_EXCESS] < least + (load >> 2) or recovering > 0:
        return
    if level < load + least and change < load:
        if not s[_S_LIVE] or change < (load >> 6) * (voltage >> 8) * 3 >> 4:
            return  # the load has fallen, or has followed the voltage
    if guess == _ABC:
        if level < k[_K_BALANCED_LEVEL]:
            return
    elif s[_S_DI2] * 6 < least and not s[_S_BY_VOLTAGE]:
        return
    elif s[_S_LIVE] and s[_S_DV2] < _NOMINAL_LEVEL // 400 and level < _CT_LEVEL * 3 // 2:
        return  # unbalanced load: it leaves the voltage as it was
    now = ptr32(int(m) + 4 * (_RAW + m[_HEAD]))
    before = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 2 * _CYCLE) & _RING_MASK)))
    phase = 0 if load > least >> 1 else 3
    while phase < 3:
        if (now[phase] ^ (now[phase] >> 31)) + (before[phase] ^ (before[phase] >> 31)) << 8 < load:
            return  # an open pole
        phase += 1
    m[_SELECTED] = guess


@micropython.viper
def follow(m: ptr32):
    """Drops the name when the fault has gone, and changes it when the fault evolves."""
    s = ptr32(int(m) + m[_STATE])
    named = m[_SELECTED]
    if not named:
        return
    old = ptr32(int(s) + 4 * _S_MEMORY + s[_S_BANK])
    excess = s[_S_EXCESS]
    if excess > s[_S_PEAK]:
        s[_S_PEAK] = excess
    s[_S_WAIT] = 0

    level = m[_PHASE_LEVEL]
    raised = 0  # phases with more current than load or a healthy phase would have
    strong = 0  # those of them with over half of the greatest
    flowing = 0
    phase = 0
    while phase < 3:
        own = m[_LEVEL + phase]
        if own > _CT_LEVEL // 25:
            flowing |= 1 << phase
        if own * 4 > level and own * 4 > old[_M_PHASE_LEVEL] * 5 + (_CT_LEVEL >> 1):
            raised |= 1 << phase
            if own * 2 > level:
                strong |= 1 << phase
        phase += 1

    if m[_STARTS] & (_STAGES | _ZONES) | s[_S_SHIFTED]:
        s[_S_FADING] = 0
    elif s[_S_AGE] == _EXPIRES and level < ptr32(int(m) + m[_SETTINGS])[_K_BALANCED_LEVEL]:
        s[_S_FADING] += 1
    elif named & flowing and (
        excess * 4 > s[_S_PEAK] or (named == _ABC and m[_LEVEL + _V1] + _SAG < old[_M_V1])
    ):
        s[_S_FADING] = 0
    elif s[_S_AGE] > _PATIENCE:
        s[_S_FADING] += 1
    if s[_S_FADING] == 3:
        s[_S_FADING] = 0
        m[_SELECTED] = 0
        return

    guess = s[_S_GUESS]
    if not guess or guess == named or s[_S_STEADY] < 4 or s[_S_FADING]:
        return
    added = guess & (named ^ -1) & _ABC
    if named & (guess ^ -1) & _ABC and s[_S_AGE] >= _CORRECTS_UNTIL and s[_S_STEADY] < _PATIENCE:
        return  # poles open one by one
    if s[_S_QUIET] >= _LONG_SETTLED:
        if s[_S_BY_VOLTAGE] or s[_S_AGE] < _CORRECTS_UNTIL:
            m[_SELECTED] = guess
        elif (
            not added & (strong ^ -1)
            and not named & (guess ^ -1) & raised
            and (guess & _G or added or s[_S_I0] * 32 < level)
        ):
            m[_SELECTED] = guess
    elif added and not added & (strong ^ -1) and not named & (guess ^ -1) & _ABC and s[_S_STEADY] >= 8:
        m[_SELECTED] = guess


@micropython.viper
def remember(m: ptr32):
    """Renews the older memory once a cycle, and both when a disturbance is over."""
    s = ptr32(int(m) + m[_STATE])
    old = ptr32(int(s) + 4 * _S_MEMORY + s[_S_BANK])
    new = ptr32(int(s) + 4 * (_S_MEMORY + _M_WORDS) - s[_S_BANK])
    started = m[_STARTS] & (_STAGES | _ZONES)
    fresh = started & ~s[_S_STARTED]
    s[_S_STARTED] = started
    s[_S_WAIT] += 1
    keep = 0
    if fresh:
        s[_S_WAIT] = 0
    if fresh and not s[_S_AGE]:  # it crept up, so the memory holds the fault: judge the currents as they are
        keep = 1
    elif s[_S_AGE] and s[_S_WAIT] > (2 * _MEMORY_RENEWS if s[_S_QUIET] == _QUIET_ENOUGH else _GIVES_UP):
        keep = 2
    elif m[_SELECTED] == _ABC and s[_S_AGE] > _OVERLOAD and s[_S_QUIET] == _QUIET_ENOUGH:
        k = ptr32(int(m) + m[_SETTINGS])
        if m[_PHASE_LEVEL] > k[_K_FAULT_LEVEL] and m[_PHASE_LEVEL] < 2 * k[_K_BALANCED_LEVEL]:
            if m[_LEVEL + _V1] + _SAG > old[_M_V1] and not started & _ZONES:
                m[_SELECTED] = 0  # `flags` goes on showing it
                keep = 2
    elif not s[_S_AGE] and s[_S_WAIT] >= _MEMORY_RENEWS:
        keep = 3
    if keep:
        x = ptr32(int(m) + 4 * (_PHASOR + 2 * _I1))
        mask = 0 if keep == 1 else -1
        both = new if keep == 2 else old
        word = 0
        while word < _M_TURNED:
            old[word] = x[word] & mask
            both[word] = old[word]
            word += 1
        old[_M_TURNED] = 0
        old[_M_PHASE_LEVEL] = m[_PHASE_LEVEL] & mask
        old[_M_I2] = m[_LEVEL + _I2] & mask
        old[_M_V1] = m[_LEVEL + _V1] & mask
        old[_M_I0] = s[_S_I0] & mask
        old[_M_V0] = s[_S_V0] & mask
        while word < _M_WORDS:
            both[word] = old[word]
            word += 1
        if keep != 1:
            s[_S_BANK] = 4 * _M_WORDS - s[_S_BANK]
        s[_S_AGE] = 0
        s[_S_WAIT] = 0
        s[_S_PEAK] = 0
        s[_S_GUESS] = 0
    step = ((_ROTA * _CYCLE << 20) + (m[_PERIOD] >> 1)) // m[_PERIOD]
    old[_M_TURNED] += step if old[_M_TURNED] + step < _CYCLE << 10 else step - (_CYCLE << 10)
    new[_M_TURNED] += step if new[_M_TURNED] + step < _CYCLE << 10 else step - (_CYCLE << 10)


TASKS = (
    (superimpose, _ROTA, 1),
    (measure, _ROTA, 1),
    (settle, 2, 1),
    (weigh, _ROTA, 2),
    (match, _ROTA, 2),
    (check_sector, _ROTA, 2),
    (name, 1, 0),
    (follow, _ROTA, 3),
    (remember, _ROTA, 5),
)
