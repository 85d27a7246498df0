"""Z. Stojanović's digital phase comparator (67), on three phases, with running sums over half a cycle.

    ps = (4m/π²)·Σu·i / (Σ|u|·Σ|i|)        m = 60; cos φ for sine waves

The raw, cosine, sine and coarse forms differ only in the rings that u and i come from. One of the two is
delayed to centre the characteristic. With memory, u is a further two measured cycles old.

Each term is stored as it was added and later subtracted, so the sums never drift. |u| < 1310 and
|i| < 41800, so Σu·i < 30 × 1310 × 41800 = 1.65e9.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_SAMPLE = const(2)
_ANGLE = const(3)
_TURN = const(4)
_HEAD = const(5)
_PERMITS = const(11)
_PERIOD = const(14)
_LEVEL = const(24)
_VA = const(4)
_VB = const(5)
_VC = const(6)
_V1 = const(10)
_NOMINAL_LEVEL = const(262136)
_PS = const(40)
_REMEMBERING = const(1 << 19)
_RING_MASK = const(1023)
_SINE = const(192)
_SINE_MASK = const(127)
_RAW = const(320)
_COSINE = const(1344)

_WINDOW = const(_CYCLE // 2)
_LEAST_U = const(100)  # Σ|u| at about 1% of nominal line voltage
_LEAST_I = const(200)  # Σ|i| at about 2% of rated current
_COLLAPSED = const(_NOMINAL_LEVEL // 12)
_MEMORY_LASTS = const(90 // _ROTA)  # rotas from seeing the sag until the delayed voltage reaches the fault
_BIAS = const(2048)  # history is unsigned

MEMORY_NEVER = const(0)
MEMORY_ALWAYS = const(1)
MEMORY_ON_SAG = const(2)

_K_U_RING = const(0)  # RAW, COSINE or SINE
_K_I_RING = const(1)
_K_U_DELAY = const(2)  # samples
_K_I_DELAY = const(3)
_K_QUADRATURE = const(4)  # pair ia with ubc, not with ua
_K_MEMORY = const(5)
_K_EVERY_SAMPLE = const(6)  # else each phase's ratio is renewed every third sample
LIMITS = ((2, _SINE, _COSINE), (2, 0, 15), (1, 0, 1), (1, 0, 2), (1, 0, 1))

_S_REMEMBER = const(0)  # rotas for which the delayed voltage is still from before a sag
_S_USUAL = const(1)  # V1 before it
_S_SUMS = const(2)  # by phase: Σu·i, Σ|u|, Σ|i|
_S_TERMS = const(11)  # 30 rows like the sums
_S_HISTORY = const(_S_TERMS + 9 * _WINDOW)  # 256 rows of three 16-bit u
STATE_WORDS = _S_HISTORY + 384
OWNS = ((_PS, -1), (_PS + 1, -1), (_PS + 2, -1), (_PERMITS, _REMEMBERING))


def check(k: "list[int]") -> bool:
    return k[_K_U_RING] in (_RAW, _COSINE, _SINE) and k[_K_I_RING] in (_RAW, _COSINE, _SINE)


@micropython.viper
def compare(m: ptr32):
    sums = ptr32(int(m) + m[_STATE])
    terms = ptr32(int(m) + m[_SETTINGS])
    s = sums  # the two above get the registers
    k = terms

    # This sample's polarising voltages, in units of 64 counts, go into the history.
    ring = k[_K_U_RING]
    shift = 6 if ring == _RAW else 10
    half = 1 << (shift - 1)
    terms = ptr32(int(m) + 4 * (ring + (m[_HEAD] & (_SINE_MASK if ring == _SINE else _RING_MASK))))
    history = int(s) + 4 * _S_HISTORY
    u_row = ptr16(history + 6 * (m[_SAMPLE] & 255))
    if k[_K_QUADRATURE]:
        u_row[0] = ((terms[_VB] - terms[_VC] + half) >> shift) + _BIAS
        u_row[1] = ((terms[_VC] - terms[_VA] + half) >> shift) + _BIAS
        u_row[2] = ((terms[_VA] - terms[_VB] + half) >> shift) + _BIAS
    else:
        u_row[0] = ((terms[_VA] + half) >> shift) + _BIAS
        u_row[1] = ((terms[_VB] + half) >> shift) + _BIAS
        u_row[2] = ((terms[_VC] + half) >> shift) + _BIAS

    remember = s[_S_REMEMBER] if k[_K_MEMORY] == MEMORY_ON_SAG else k[_K_MEMORY]
    blind = 1 if k[_K_MEMORY] == MEMORY_ON_SAG and not remember and m[_LEVEL + _V1] < _COLLAPSED else 0
    delay = k[_K_U_DELAY]
    i_delay = k[_K_I_DELAY]
    if remember:  # u is (2m - os)·period/m older than i
        delay = (2 * _CYCLE + delay - i_delay) * (m[_PERIOD] * 17 + (m[_PERIOD] >> 4)) + (1 << 19) >> 20
        if k[_K_MEMORY] == MEMORY_ALWAYS:
            i_delay = 0
        delay += i_delay
    u_row = ptr16(history + 6 * ((m[_SAMPLE] - delay) & 255))
    ring = k[_K_I_RING]
    shift = 0 if ring == _RAW else 4
    delay = (m[_HEAD] - 8 * i_delay) & (_SINE_MASK if ring == _SINE else _RING_MASK)
    i_row = ptr32(int(m) + 4 * (ring + delay))

    row = m[_ANGLE]
    if row >= _WINDOW:
        row -= _WINDOW
    terms = ptr32(int(s) + 4 * _S_TERMS + 36 * row)
    sums = ptr32(int(s) + 4 * _S_SUMS)
    due = 7 if k[_K_EVERY_SAMPLE] else 9 << m[_TURN] >> 3  # bit (turn mod 3)
    phase = 0
    while phase < 3:
        u = u_row[phase]
        u = u - _BIAS if u else 0  # zero: not yet written
        i = i_row[phase] >> shift
        term = u * i
        sums[0] += term - terms[0]
        terms[0] = term
        term = (u ^ (u >> 31)) - (u >> 31)
        sums[1] += term - terms[1]
        terms[1] = term
        term = (i ^ (i >> 31)) - (i >> 31)
        sums[2] += term - terms[2]
        terms[2] = term

        if due >> phase & 1:
            term = 0
            if sums[1] >= _LEAST_U and sums[2] >= _LEAST_I and not blind:
                power = sums[0]
                i = sums[2]
                while i >= 1 << 14:  # |Σu·i| ≤ max|u|·Σ|i|, so 97 times it now fits
                    power >>= 3
                    i >>= 3
                term = power * 97 // (sums[1] * i >> 8) | 1  # 97 × 256 = 1024 × 4m/π²
            m[_PS + phase] = term
        sums = ptr32(int(sums) + 12)
        terms = ptr32(int(terms) + 12)
        phase += 1


@micropython.viper
def watch_voltage(m: ptr32):
    """A sag is a fall of an eighth in V1, from a voltage that was worth remembering."""
    s = ptr32(int(m) + m[_STATE])
    voltage = m[_LEVEL + _V1]
    usual = s[_S_USUAL]
    if s[_S_REMEMBER]:
        s[_S_REMEMBER] -= 1
        s[_S_USUAL] = voltage
    elif voltage < usual - (usual >> 3) and usual > 2 * _COLLAPSED:
        s[_S_REMEMBER] = _MEMORY_LASTS
    else:
        s[_S_USUAL] = usual + ((voltage - usual) >> (2 if voltage > usual else 5))
    m[_PERMITS] = m[_PERMITS] & ~_REMEMBERING | (_REMEMBERING if s[_S_REMEMBER] else 0)


TASKS = ((watch_voltage, _ROTA, 1), (compare, 1, 0))
