"""Second-harmonic restraint (68) for the stages that ask for it, on the phases and on the residual.

    e[n] = x[n] + x[n - P/2]        H2 = |Σ e·exp(-2jθ)|/5, over the last five rotas

Adding the sample of half a period ago cancels the fundamental and the odd harmonics at any frequency, and
summing over half a cycle cancels direct current. The phases' largest H2 is compared with their largest
fundamental, so inrush on one phase restrains all three, and a fault that outweighs it frees all three.

Any step in current has a second harmonic during its first cycle, and a saturating CT for a few more. That
only keeps a stage from operating. One that lasts five cycles is inrush, and resets the timer too.

|e| ≤ 2^16, so five products with WAVE stay under 3.5e8. Each term is stored and later subtracted.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_ANGLE = const(3)
_HEAD = const(5)
_ALARMS = const(9)
_PERMITS = const(11)
_PERIOD = const(14)
_LEVEL = const(24)
_IN = const(3)
_PHASE_LEVEL = const(36)
_PHASE_RMS = const(38)
_WAVE = const(104)
_RING_MASK = const(1023)
_RAW = const(320)
_INRUSH = const(1 << 2)
_NO_INRUSH = const(1 << 12)

# PERMITS, for the phases. The residual's are the next bits up.
NO_HARMONIC = const(_NO_INRUSH)
NO_LASTING_HARMONIC = const(_NO_INRUSH << 2)
_OWN_PERMITS = const(15 * _NO_INRUSH)

_SUM_TURN = const(4)
_LASTING = const(5 * _CYCLE // _ROTA)
_CLEAN = const(2)  # rotas in a row without the harmonic, to end a restraint

_K_RATIO = const(0)  # H2 over the fundamental, Q10, × 5·WAVE_SCALE/4096 for the scale of the sums
_K_LEAST = const(1)  # phases, residual: the level under which no restrained stage is started
_K_RELEASE = const(3)  # phases, residual: the level that only a fault reaches
LIMITS = ((1, 1, 1400), (4, 0, 1 << 21))

_S_SUMS = const(0)  # by channel: Σe·cos 2θ, Σe·sin 2θ
_S_TERMS = const(8)  # 5 rows of e
_S_ROTAS = const(28)  # phases, residual: of restraint
_S_HOLD = const(30)  # phases, residual: rotas before it can end
_S_HARMONIC = const(32)  # phases, residual: H2 on the scale of the sums over 64
STATE_WORDS = 34
TIMER_WORDS = 34
OWNS = ((_PERMITS, _OWN_PERMITS), (_ALARMS, _INRUSH))


@micropython.viper
def correlate(m: ptr32):
    sums = ptr32(int(m) + m[_STATE])
    new = ptr32(int(m) + 4 * _RAW + 4 * m[_HEAD])
    old = ptr32(int(m) + 4 * _RAW + 4 * ((m[_HEAD] - 8 * ((m[_PERIOD] + 1024) >> 11)) & _RING_MASK))
    angle = m[_ANGLE]
    if angle >= _CYCLE // 2:
        angle -= _CYCLE // 2
    sin = m[_WAVE + 2 * angle]
    cos = m[_WAVE + _CYCLE // 4 + 2 * angle]
    terms = ptr32(int(sums) + 4 * _S_TERMS + 16 * (angle * 43 >> 8))  # 43/256 divides by ROTA
    end = int(sums) + 32
    while int(sums) != end:
        change = new[0] + old[0] - terms[0]
        terms[0] += change
        sums[0] += change * cos
        sums[1] += change * sin
        sums = ptr32(int(sums) + 8)
        new = ptr32(int(new) + 4)
        old = ptr32(int(old) + 4)
        terms = ptr32(int(terms) + 4)


@micropython.viper
def restrain(m: ptr32):
    sums = ptr32(int(m) + m[_STATE])
    s = sums  # both of these step on a word for the residual
    k = ptr32(int(m) + m[_SETTINGS])
    ratio = k[_K_RATIO]
    end = int(sums) + 8 * _IN
    level = m[_PHASE_LEVEL]
    permits = _OWN_PERMITS
    side = 0
    while side < 2:
        harmonic = 0
        while int(sums) != end:
            large = sums[0] >> 6
            small = sums[1] >> 6
            large ^= large >> 31
            small ^= small >> 31
            if small > large:
                large ^= small
                small ^= large
                large ^= small
            small = (large * 29 + small * 16) >> 5  # the larger of these two is the length, within 3.5%
            if small > harmonic:
                harmonic = small
            if large > harmonic:
                harmonic = large
            sums = ptr32(int(sums) + 8)
        s[_S_HARMONIC] = harmonic

        threshold = level * ratio >> 8
        if s[_S_ROTAS] == _LASTING:
            threshold -= threshold >> 2
        enough = 1 if level >= k[_K_LEAST] or m[_PHASE_RMS + side] >= k[_K_LEAST] else 0
        if harmonic > threshold and enough and level < k[_K_RELEASE]:
            s[_S_HOLD] = _CLEAN
        elif s[_S_HOLD]:
            s[_S_HOLD] -= 1
        if not s[_S_HOLD]:
            s[_S_ROTAS] = 0
        elif s[_S_ROTAS] < _LASTING:
            s[_S_ROTAS] += 1
            permits ^= NO_HARMONIC << side
        else:
            permits ^= (NO_HARMONIC | NO_LASTING_HARMONIC) << side
        s = ptr32(int(s) + 4)
        k = ptr32(int(k) + 4)
        end += 8
        level = m[_LEVEL + _IN]
        side += 1
    m[_PERMITS] = m[_PERMITS] & ~_OWN_PERMITS | permits
    m[_ALARMS] = m[_ALARMS] & ~_INRUSH | (_INRUSH if (permits ^ -1) & 3 * NO_LASTING_HARMONIC else 0)


TASKS = ((correlate, _ROTA, _SUM_TURN), (restrain, _ROTA, _SUM_TURN + 1))
