"""Direction within the first cycle of a disturbance, from the changes that it causes.

Δ is a signal less its value one measured period ago. A fault ahead drives Δi through the source behind, so
-Δv = R·Δi + L·dΔi/dt, and a fault behind gives the other sign. The two sides are

    p = v_before/16 - Δv        the first term serves where the source is so stiff that Δv is nothing
    z = Δi[n] - ρ·Δi[n-2]       which leads Δi by the source's angle

Summed over the disturbed phases since the disturbance began, four tests must agree on two samples running:

    energy       Σp·Δi, whose sign is right for any passive source
    correlation  Σp·z / √(Σp²·Σz²) is beyond the threshold: Z. Stojanović's ultra-fast comparator
    recency      p·z over the last eight samples or so has that sign too
    proportion   Σp·z/Σz² is alike in both halves. Any two sine waves share their sign for a while, so
                 until a third of a cycle has passed this is what shows them to be in phase

|p| < 2200 and |z| ≤ 3700, so 3 phases × 50 samples of any product stay under 2.06e9.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_SAMPLE = const(2)
_ANGLE = const(3)
_HEAD = const(5)
_PERMITS = const(11)
_PERIOD = const(14)
_LEVEL = const(24)
_VA = const(4)
_V1 = const(10)
_CT_LEVEL = const(13107)
_NOMINAL_LEVEL = const(262136)
_PHASE_LEVEL = const(36)
_INCREMENT = const(43)
_UNDECIDED = const(2)
_MENDED = const(1 << 20)
_RING_MASK = const(1023)
_RAW = const(320)

_LEAST_CHANGE = const(_CT_LEVEL // 16 // 16)  # counts: a sixteenth of rated current
_LIVE = const(_NOMINAL_LEVEL // 2)  # energising a dead bus raises the voltage, and would read backwards
_MOST_Z = const(3700)
_NEAR_FULL_SCALE = const(31000)  # calibration moves the count at which a board clips
_BLOCK = const(12)  # samples
_BLOCKS = const(8)

# Ages of a disturbance, in samples.
_SKIPPED = const(2)  # z spans the inception
_EARLIEST = const(6)
_PROPORTION_UNTIL = const(22)
_RESTARTS_FROM = const(44)  # the usual change has caught up with this disturbance's own
_LASTS = const(52)  # the shortest period, after which Δ compares fault with fault

_K_RHO = const(0)  # Q8
_K_THRESHOLD = const(1)  # squared, Q6
LIMITS = ((1, 0, 262), (1, 0, 64))

_S_AGE = const(0)  # 0 outside a disturbance
_S_USUAL = const(1)
_S_P = const(2)  # these five by phase
_S_DI = const(5)
_S_Z = const(8)
_S_SPOILT = const(11)  # samples for which z is spoilt by clipping or a jump
_S_EARLIER = const(14)  # Δi on the last even sample, and then on the last odd one
_S_SHARE = const(20)  # Σ|Δi| by phase. The words from here to PEAKS start at zero with each disturbance
_S_ENERGY = const(23)
_S_PZ = const(24)
_S_PP = const(25)
_S_ZZ = const(26)
_S_RECENT = const(27)
_S_LOST = const(28)  # samples that were kept out of the sums
_S_PASSED = const(29)  # the side that passed every test on the last sample
_S_PEAKS = const(30)  # the greatest change in each block, newest first
_S_HALFWAY = const(_S_PEAKS + _BLOCKS)  # (Σp·z, Σz²) at each age
STATE_WORDS = _S_HALFWAY + 2 * _PROPORTION_UNTIL
TIMER_WORDS = 1
OWNS = ((_INCREMENT, -1),)


@micropython.viper
def find_changes(m: ptr32):
    """p, Δi and z of each phase, and the age of the disturbance."""
    s = ptr32(int(m) + m[_STATE])
    rho = ptr32(int(m) + m[_SETTINGS])[_K_RHO]
    row = m[_HEAD] - 8 * (m[_PERIOD] >> 10)
    fraction = m[_PERIOD] & 1023
    now = ptr32(int(m) + 4 * (_RAW + m[_HEAD]))
    old = ptr32(int(m) + 4 * (_RAW + (row & _RING_MASK)))
    older = ptr32(int(m) + 4 * (_RAW + ((row - 8) & _RING_MASK)))
    earlier = ptr32(int(s) + 4 * _S_EARLIER + 12 * (m[_SAMPLE] & 1))
    change = 0
    phase = 0
    while phase < 3:
        before = old[_VA + phase] + ((older[_VA + phase] - old[_VA + phase]) * fraction >> 10)
        s[_S_P + phase] = (before + (before >> 4) - now[_VA + phase] + 16) >> 5
        di = now[phase] - old[phase] - ((older[phase] - old[phase]) * fraction >> 10)
        z = (di - (rho * earlier[phase] >> 8) + 2) >> 2
        s[_S_Z + phase] = _MOST_Z if z > _MOST_Z else -_MOST_Z if z < -_MOST_Z else z
        s[_S_DI + phase] = di
        earlier[phase] = di
        if now[phase] > _NEAR_FULL_SCALE or now[phase] < -_NEAR_FULL_SCALE or m[_PERMITS] >> phase & _MENDED:
            s[_S_SPOILT + phase] = _SKIPPED + 1
        elif s[_S_SPOILT + phase]:
            s[_S_SPOILT + phase] -= 1
        change += di if di > 0 else 0 - di
        phase += 1

    if change > s[_S_PEAKS]:
        s[_S_PEAKS] = change
    age = s[_S_AGE]
    disturbed = change > 2 * s[_S_USUAL] + _LEAST_CHANGE + (m[_PHASE_LEVEL] >> 8)
    if disturbed and (age > _RESTARTS_FROM or (age == 0 and m[_LEVEL + _V1] > _LIVE)):
        s[_S_AGE] = 1
        word = _S_SHARE
        while word < _S_PEAKS:
            s[word] = 0
            word += 1
    elif age:
        s[_S_AGE] = age + 1 if age < _LASTS else 0
    m[_INCREMENT] = _UNDECIDED if s[_S_AGE] else 0


@micropython.viper
def decide(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    age = s[_S_AGE]
    if not age:
        return
    total = s[_S_SHARE] + s[_S_SHARE + 1] + s[_S_SHARE + 2]
    latest = 0
    used = 0
    phase = 0
    while phase < 3:
        p = s[_S_P + phase]
        di = s[_S_DI + phase]
        z = s[_S_Z + phase]
        s[_S_ENERGY] += p * di >> 4
        s[_S_SHARE + phase] += di if di > 0 else 0 - di
        if age > _SKIPPED and 6 * s[_S_SHARE + phase] > total and not s[_S_SPOILT + phase]:
            used = 1
            latest += p * z
            s[_S_PP] += p * p
            s[_S_ZZ] += z * z
        phase += 1
    if age > _SKIPPED and not used:
        s[_S_LOST] += 1
    age -= s[_S_LOST]
    s[_S_PZ] += latest
    s[_S_RECENT] += latest - (s[_S_RECENT] >> 3)
    pz = s[_S_PZ]
    zz = s[_S_ZZ]
    if age < _PROPORTION_UNTIL:
        s[_S_HALFWAY + 2 * age] = pz
        s[_S_HALFWAY + 2 * age + 1] = zz
    side = (pz >> 31) | 1
    passed = s[_S_PASSED]
    s[_S_PASSED] = 0
    if age < _EARLIEST or s[_S_ENERGY] * side <= 0 or s[_S_RECENT] * side <= 0:
        return

    # Scale p and z down until each sum of squares is under 2^12; |Σp·z| then is too.
    z_shift = 0
    while zz >> z_shift >= 1 << 12:
        z_shift += 2
    pp = s[_S_PP]
    pz_shift = z_shift >> 1
    while pp >= 1 << 12:
        pp >>= 2
        pz_shift += 1
    pz = pz * side >> pz_shift
    zz >>= z_shift
    if pz * pz << 6 <= pp * zz * ptr32(int(m) + m[_SETTINGS])[_K_THRESHOLD] or not pp:
        return
    if age < _PROPORTION_UNTIL:
        halfway = _S_HALFWAY + 2 * ((age + _SKIPPED) >> 1)
        first_pz = s[halfway] * side >> pz_shift
        first_zz = s[halfway + 1] >> z_shift
        first = first_pz * (zz - first_zz)  # the two ratios, over a common denominator
        second = (pz - first_pz) * first_zz
        most = 3 + (age >> 1)  # quarters: 1.5 times at the earliest, 3.25 at the last
        if 4 * first >= most * second or 4 * second >= most * first or latest * side <= 0:
            return
    s[_S_PASSED] = side
    if passed == side:
        m[_INCREMENT] = side


@micropython.viper
def find_usual(m: ptr32):
    """A disturbance is a change well above the usual one, which noise and drifting frequency set.

    The newest block is left out, or a fault that starts gently would hide itself. The oldest is over a
    period old, so that the echo of a transient in Δ is no new disturbance.
    """
    if m[_ANGLE] % _BLOCK >= _ROTA:
        return
    s = ptr32(int(m) + m[_STATE])
    usual = 0
    block = _BLOCKS - 1
    while block:
        s[_S_PEAKS + block] = s[_S_PEAKS + block - 1]
        if block > 1 and s[_S_PEAKS + block] > usual:
            usual = s[_S_PEAKS + block]
        block -= 1
    s[_S_PEAKS] = 0
    s[_S_USUAL] = usual


TASKS = ((find_changes, 1, 0), (decide, 1, 0), (find_usual, _ROTA, 1))
