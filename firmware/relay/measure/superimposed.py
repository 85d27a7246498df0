"""Superimposed components: the sequence phasors less what they were before a disturbance.

Two memories are renewed in turn, so the older is one to two cycles old. A disturbance freezes them, and they
turn on with the grid until the selector has no name for it and the currents are steady again.

Phasors under 2^20 are multiplied by numbers of up to 1058.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_HEAD = const(5)
_STARTS = const(7)
_ALARMS = const(9)
_PERIOD = const(14)
_LEVEL = const(24)
_I1 = const(8)
_I2 = const(9)
_V1 = const(10)
_CT_LEVEL = const(13107)
_NOMINAL_LEVEL = const(262136)
_PHASE_LEVEL = const(36)
_SELECTED = const(44)
_PHASOR = const(64)
_WAVE = const(104)
_RING_MASK = const(1023)
_RAW = const(320)
_DISTURBED = const(3150)
_QUIET = const(3151)
_QUIET_EARTH = const(3152)
_LOAD_BEFORE = const(3153)
_V1_BEFORE = const(3154)
_HAD_VOLTAGE = const(3155)
_EXCESS = const(3156)
_I0_RISE = const(3157)
_V0_RISE = const(3158)
_DI1 = const(3159)
_DI2 = const(3160)
_I_SUM = const(3163)
_V_SUM = const(3164)
_DELTA = const(3165)
_OPEN_POLE = const(3177)
_QUIET_FLUSHED = const(50)
_STAGES = const(0x3F)
_ZONES = const(7 << 6)
_VT_LOST = const(1 << 0)

_LEAST_CURRENT = const(_CT_LEVEL // 40)  # a change that is a disturbance
_LEAST_V0 = const(_NOMINAL_LEVEL // 8)
_EVERY = const(2)  # samples between runs of `settle`

# Rotas.
_SHOWS_BY = const(6)
_RENEWS = const(10)
_SHORTEST = const(20)  # disturbance
_GIVES_UP = const(50)  # on one that has no name and does not settle
_VOLTAGE_LASTS = const(250)  # a drift of 7° is as large as a sag
_LONG_AGO = const(1 << 20)

# A memory: the phasors I1, I2, V1 and V2, and then
_M_TURNED = const(8)  # how far the grid has turned since, in 1024ths of 6°
_M_PHASE_LEVEL = const(9)
_M_I2 = const(10)
_M_V1 = const(11)
_M_I_SUM = const(12)
_M_V_SUM = const(13)
_M_WORDS = const(14)

_S_WAIT = const(0)  # rotas since a name or, outside a disturbance, since a memory was renewed
_S_STARTED = const(1)  # STARTS, a rota ago
_S_STEP = const(2)  # the grid's turn in a rota
_S_OLDER = const(3)  # bytes from the first memory to the older
_S_UNSEEN = const(4)  # a pickup began this disturbance, before any change did
_S_MEMORY = const(5)
STATE_WORDS = _S_MEMORY + 2 * _M_WORDS
OWNS = ((_DISTURBED, -1),)


@micropython.viper
def settle(m: ptr32):
    """x[n] - x[n-15] + x[n-30] - x[n-45] is four times the second harmonic.

    It is small only when three quarters of a cycle hold one steady state: not across a step, in inrush,
    or while an offset saturates a CT.
    """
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
    if (earth ^ (earth >> 31)) << 4 >= m[_I_SUM] or swing << 4 < m[_I_SUM]:  # or the taps fell between pulses
        m[_QUIET_EARTH] = 0
    elif m[_QUIET_EARTH] < _QUIET_FLUSHED:
        m[_QUIET_EARTH] += _EVERY
    even = (a ^ (a >> 31)) + (b ^ (b >> 31)) + (c ^ (c >> 31))
    if even << 4 >= m[_DI1] + m[_DI2] + (m[_I_SUM] >> 2) + (m[_PHASE_LEVEL] >> 3) + _LEAST_CURRENT:
        m[_QUIET] = 0
    elif m[_QUIET] < _QUIET_FLUSHED:
        m[_QUIET] += _EVERY


@micropython.viper
def find_open_pole(m: ptr32):
    """Two samples a quarter of a cycle apart show it long before the level does."""
    now = ptr32(int(m) + 4 * (_RAW + m[_HEAD]))
    before = ptr32(int(m) + 4 * (_RAW + ((m[_HEAD] - 2 * _CYCLE) & _RING_MASK)))
    m[_OPEN_POLE] = 0
    phase = 0 if m[_DISTURBED] and m[_LOAD_BEFORE] > _CT_LEVEL // 12 else 3
    while phase < 3:
        counts = (now[phase] ^ (now[phase] >> 31)) + (before[phase] ^ (before[phase] >> 31))
        if counts << 8 < m[_LOAD_BEFORE]:  # a sixteenth of the load
            m[_OPEN_POLE] = 1
        phase += 1


@micropython.viper
def subtract(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    old = ptr32(int(s) + 4 * _S_MEMORY + s[_S_OLDER])
    wave = ptr32(int(m) + 4 * (_WAVE + (old[_M_TURNED] >> 10)))
    rest = (old[_M_TURNED] & 1023) * 107  # radians, Q20
    cos = (wave[15] * 991 - (wave[0] * rest >> 10)) >> 10
    sin = (wave[0] * 991 + (wave[15] * rest >> 10)) >> 10
    x = ptr32(int(m) + 4 * (_PHASOR + 2 * _I1))
    out = ptr32(int(m) + 4 * _DELTA)
    end = int(out) + 32
    while int(out) != end:
        out[0] = x[0] - ((old[0] * cos - old[1] * sin) >> 10)
        out[1] = x[1] - ((old[0] * sin + old[1] * cos) >> 10)
        out = ptr32(int(out) + 8)
        x = ptr32(int(x) + 8)
        old = ptr32(int(old) + 8)

    # The residual inputs may be absent, clipped or on another scale, so add the phases.
    x = ptr32(int(m) + 4 * _PHASOR)
    out[0] = x[0] + x[2] + x[4]
    out[1] = x[1] + x[3] + x[5]
    out[2] = x[8] + x[10] + x[12]
    out[3] = x[9] + x[11] + x[13]

    x = ptr32(int(m) + 4 * _DELTA)
    out = ptr32(int(m) + 4 * _DI1)
    end = int(out) + 24
    while int(out) != end:
        re = x[0] ^ (x[0] >> 31)
        im = x[1] ^ (x[1] >> 31)
        out[0] = (re * 123 + im * 51 if re > im else im * 123 + re * 51) >> 7  # within 4%
        x = ptr32(int(x) + 8)
        out = ptr32(int(out) + 4)


@micropython.viper
def detect(m: ptr32):
    """Rises of level need no angle, so they stay true however long the fault lasts."""
    s = ptr32(int(m) + m[_STATE])
    old = ptr32(int(s) + 4 * _S_MEMORY + s[_S_OLDER])
    m[_LOAD_BEFORE] = old[_M_PHASE_LEVEL]
    m[_V1_BEFORE] = old[_M_V1]
    m[_I0_RISE] = m[_I_SUM] - old[_M_I_SUM]
    m[_V0_RISE] = m[_V_SUM] - old[_M_V_SUM]
    excess = m[_PHASE_LEVEL] - old[_M_PHASE_LEVEL]
    if 3 * (m[_LEVEL + _I2] - old[_M_I2]) > excess:
        excess = 3 * (m[_LEVEL + _I2] - old[_M_I2])
    if m[_I0_RISE] > excess:
        excess = m[_I0_RISE]
    m[_EXCESS] = excess
    if m[_DISTURBED]:
        if m[_DISTURBED] < _LONG_AGO:
            m[_DISTURBED] += 1
    elif m[_DI1] + m[_DI2] + excess > _LEAST_CURRENT + (old[_M_PHASE_LEVEL] >> 4) or m[_V0_RISE] > _LEAST_V0:
        m[_DISTURBED] = 1
        s[_S_WAIT] = 0
    m[_HAD_VOLTAGE] = 0
    if old[_M_V1] > _NOMINAL_LEVEL // 2 and m[_DISTURBED] < _VOLTAGE_LASTS and not m[_ALARMS] & _VT_LOST:
        m[_HAD_VOLTAGE] = 1


@micropython.viper
def remember(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    old = ptr32(int(s) + 4 * _S_MEMORY + s[_S_OLDER])
    new = ptr32(int(s) + 4 * (_S_MEMORY + _M_WORDS) - s[_S_OLDER])
    fresh = m[_STARTS] & (_STAGES | _ZONES) & (s[_S_STARTED] ^ -1)
    s[_S_STARTED] = m[_STARTS]
    s[_S_WAIT] = 0 if m[_SELECTED] else s[_S_WAIT] + 1

    # What to store, as a mask; and in which memories.
    store = 0
    kept = -1
    also = old
    if not m[_DISTURBED]:
        s[_S_UNSEEN] = fresh
        if fresh:
            m[_DISTURBED] = 1
            s[_S_WAIT] = 0
        elif s[_S_WAIT] >= _RENEWS:
            store = 1
    elif s[_S_UNSEEN] and m[_DISTURBED] == _SHOWS_BY and m[_DI1] + m[_DI2] < _LEAST_CURRENT >> 1:
        store = 1  # the fault crept up, and the memory holds it: judge the currents as they are
        kept = 0
        also = new
    elif s[_S_WAIT] > _GIVES_UP or (s[_S_WAIT] and m[_DISTURBED] > _SHORTEST and m[_QUIET] == _QUIET_FLUSHED):
        store = 0 if fresh else 1  # give the selector a rota to act on the pickup
        also = new
    if store:
        x = ptr32(int(m) + 4 * (_PHASOR + 2 * _I1))
        old[_M_TURNED] = 0
        old[_M_PHASE_LEVEL] = m[_PHASE_LEVEL]
        old[_M_I2] = m[_LEVEL + _I2]
        old[_M_V1] = m[_LEVEL + _V1]
        old[_M_I_SUM] = m[_I_SUM]
        old[_M_V_SUM] = m[_V_SUM]
        word = 0
        while word < _M_WORDS:
            old[word] = (x[word] if word < _M_TURNED else old[word]) & kept
            also[word] = old[word]
            word += 1
        s[_S_OLDER] = 4 * _M_WORDS - s[_S_OLDER]
        s[_S_WAIT] = 0
        s[_S_UNSEEN] = 0
        m[_DISTURBED] = 0

    if not m[_SELECTED]:  # a fault can mislead the measurement of frequency
        s[_S_STEP] = ((_ROTA * _CYCLE << 20) + (m[_PERIOD] >> 1)) // m[_PERIOD]
    step = s[_S_STEP]
    old[_M_TURNED] += step if old[_M_TURNED] + step < _CYCLE << 10 else step - (_CYCLE << 10)
    new[_M_TURNED] += step if new[_M_TURNED] + step < _CYCLE << 10 else step - (_CYCLE << 10)


TASKS = (
    (subtract, _ROTA, 1),
    (detect, _ROTA, 1),
    (settle, _EVERY, 1),
    (find_open_pole, _EVERY, 1),
    (remember, _ROTA, 5),
)
