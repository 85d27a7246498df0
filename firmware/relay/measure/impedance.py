"""The impedance of the faulted loop (21), and how far it has lately moved.

    Z = (wa·Va + wb·Vb + wc·Vc) / (wa·(Ia - I0) + wb·(Ib - I0) + wc·(Ic - I0) + w0·I0)
    w0 = (wa + wb + wc)·Z0/Z1

Weights of 1, 0, 0 give Va/(Ia + k·I0), and 1, -1, 0 give (Va - Vb)/(Ia - Ib). The phase selector chooses
among those six loops, and the first guess stands in until it has. `phadke` can supply other weights.
On a long line the healthy phases' charging current would make an earth loop overreach, so it is taken off I0.

A filter's step is its gain times what its model failed to predict. So how far Z has lately moved measures
how far it can be trusted, whatever the cause: ringing, a saturated CT, a window that spans two states.

Phasors are under 2^19.4, phase weights within 2^10 and w0 within 5·2^10, so each product fits.
"""

import micropython
from micropython import const

_STATE = const(0)
_SETTINGS = const(1)
_HEAD = const(5)
_VA = const(4)
_SELECTED = const(44)
_ONSET_AGE = const(58)
_FIRST_GUESS = const(60)
_WEIGHED = const(62)
_WEIGHTS = const(179)
_IMPEDANCE = const(187)
_MOVEMENT = const(189)
_OUT_OF_SIGHT = const(1 << 20)
_RING_MASK = const(1023)
_RAW = const(320)
_LINE = const(3136)

_STEP = const(3)  # samples
_POINTS = const(5)
_QUOTIENT_BITS = const(13)
_CLIPPING = const(32000)  # counts
_CLIP_COSTS = const(6)  # steps; one peak of ringing matters little
_CLIP_LASTS = const(32)  # the longest that a sample stays in the filters
_HALF_VOLTAGE = const(1 << 21)  # of a phase, in LINE's units times 64

_K_SHIFT = const(0)  # an impedance of one voltage count over one current count is 2 to this power
_K_LEAST_CURRENT = const(1)  # in the loop, in LINE's units times 64
_K_CHARGING = const(2)  # complex, Q20: the share of I0 that charges the line, over 3V0
_K_HANDOVER = const(4)  # the onset's age at which the phasors change their frame
_K_LOOPS = const(5)  # by the phases' bits, 0 to 7: wa, wb, wc in Q10 and w0 in Q9, each (real, imaginary)
LIMITS = ((1, -8, 28), (1, 1 << 10, 1 << 24), (2, -16384, 16384), (1, 0, 120)) + (
    (6, -1024, 1024),
    (2, -5120, 5120),
) * 8

_S_SLOT = const(0)  # of the newest point in each track
_S_STEPS = const(1)  # for which Z has meant something
_S_CURRENT = const(2)  # the loop's, a step ago
_S_CLIPPED = const(4)  # steps left
_S_TRACKS = const(5)  # the last few Z as (R, X), then the last few means
STATE_WORDS = const(_S_TRACKS + 4 * _POINTS)


@micropython.viper
def measure(m: ptr32):
    k = ptr32(int(m) + m[_SETTINGS])
    x = ptr32(int(m) + 4 * _LINE)
    phases = m[_SELECTED] if m[_SELECTED] else m[_FIRST_GUESS]
    w = ptr32(int(m) + 4 * _WEIGHTS if m[_WEIGHED] else int(k) + 4 * _K_LOOPS + 32 * (phases & 7))

    v_re = (x[8] + x[10] + x[12]) >> 4
    v_im = (x[9] + x[11] + x[13]) >> 4
    re = x[6] - ((k[_K_CHARGING] * v_re - k[_K_CHARGING + 1] * v_im) >> 16)
    im = x[7] - ((k[_K_CHARGING] * v_im + k[_K_CHARGING + 1] * v_re) >> 16)

    # Both in LINE's units times 64.
    i_re = (w[6] * re >> 3) - (w[7] * im >> 3)
    i_im = (w[6] * im >> 3) + (w[7] * re >> 3)
    v_re = 0
    v_im = 0
    n = 0
    while n < 6:
        i_re += (w[n] * x[n] - w[n + 1] * x[n + 1]) >> 4
        i_im += (w[n] * x[n + 1] + w[n + 1] * x[n]) >> 4
        v_re += (w[n] * x[n + 8] - w[n + 1] * x[n + 9]) >> 4
        v_im += (w[n] * x[n + 9] + w[n + 1] * x[n + 8]) >> 4
        n += 2

    # A clipped voltage reads low, which would stretch the zones.
    s = ptr32(int(m) + m[_STATE])
    s[_S_CLIPPED] = s[_S_CLIPPED] - 1 if s[_S_CLIPPED] and m[_ONSET_AGE] else 0
    n = 0
    while n < 3:
        re = m[_RAW + m[_HEAD] + _VA + n]
        im = m[_RAW + ((m[_HEAD] - 16) & _RING_MASK) + _VA + n]
        if phases >> n & 1 and (re ^ (re >> 31) > _CLIPPING or im ^ (im >> 31) > _CLIPPING):
            s[_S_CLIPPED] += _CLIP_COSTS if s[_S_CLIPPED] < _CLIP_LASTS else 0
        n += 1

    # A burst of ringing makes the current's phasor huge and wild, which holds Z near the origin although
    # the voltage is healthy.
    re = i_re - s[_S_CURRENT]
    im = i_im - s[_S_CURRENT + 1]
    s[_S_CURRENT] = i_re
    s[_S_CURRENT + 1] = i_im
    if 2 * ((re ^ (re >> 31)) + (im ^ (im >> 31))) > (i_re ^ (i_re >> 31)) + (i_im ^ (i_im >> 31)):
        size = (v_re ^ (v_re >> 31)) + (v_im ^ (v_im >> 31))
        if size > _HALF_VOLTAGE and s[_S_STEPS] > 1 and m[_ONSET_AGE] != k[_K_HANDOVER]:
            s[_S_STEPS] = 1

    r = _OUT_OF_SIGHT
    reactance = _OUT_OF_SIGHT
    re = i_re ^ (i_re >> 31)
    im = i_im ^ (i_im >> 31)
    if (re + (im >> 3) * 3 if re > im else im + (re >> 3) * 3) >= k[_K_LEAST_CURRENT] and not s[_S_CLIPPED]:
        # Bring each to 13 to 15 bits, as a float would, and divide.
        size = (re + im) << 2
        i_shift = 0
        while size >= 1 << 15:
            size >>= 2
            i_shift += 2
        i_re = i_re << 2 >> i_shift
        i_im = i_im << 2 >> i_shift
        size = ((v_re ^ (v_re >> 31)) + (v_im ^ (v_im >> 31))) << 2
        shift = 0
        while size >= 1 << 15:
            size >>= 2
            shift += 2
        v_re = v_re << 2 >> shift
        v_im = v_im << 2 >> shift
        size = (i_re * i_re + i_im * i_im) >> _QUOTIENT_BITS
        re = (v_re * i_re + v_im * i_im) // size
        im = (v_im * i_re - v_re * i_im) // size
        shift += k[_K_SHIFT] - i_shift - _QUOTIENT_BITS
        if shift <= 0:
            shift = 0 - shift if shift > -31 else 31
            r = re >> shift
            reactance = im >> shift
        elif shift < 20 and (re ^ (re >> 31) | im ^ (im >> 31)) < _OUT_OF_SIGHT >> shift:
            r = re << shift
            reactance = im << shift

    m[_IMPEDANCE] = r
    m[_IMPEDANCE + 1] = reactance


@micropython.viper
def settle(m: ptr32):
    """Publishes Z or its mean over four steps, whichever has moved less. Ringing cancels in the mean."""
    s = ptr32(int(m) + m[_STATE])
    track = ptr32(int(s) + 4 * _S_TRACKS)
    slot = s[_S_SLOT]
    oldest = slot + 2 if slot < 2 * _POINTS - 2 else 0
    track[slot] = m[_IMPEDANCE]
    track[slot + 1] = m[_IMPEDANCE + 1]
    track[2 * _POINTS + slot] = (track[0] + track[2] + track[4] + track[6] + track[8] - track[oldest]) >> 2
    track[2 * _POINTS + slot + 1] = (
        track[1] + track[3] + track[5] + track[7] + track[9] - track[oldest + 1]
    ) >> 2
    s[_S_SLOT] = oldest
    m[_MOVEMENT] = _OUT_OF_SIGHT
    if m[_IMPEDANCE] == _OUT_OF_SIGHT or not m[_ONSET_AGE]:
        s[_S_STEPS] = 0
    elif s[_S_STEPS] < _POINTS:
        s[_S_STEPS] += 1
    if s[_S_STEPS] < _POINTS:
        return

    while int(track) != int(s) + 4 * STATE_WORDS:
        r = 0
        x = 0
        n = 0
        while n < 2 * _POINTS:
            away = track[n] - track[slot]
            away ^= away >> 31
            if away > r:
                r = away
            away = track[n + 1] - track[slot + 1]
            away ^= away >> 31
            if away > x:
                x = away
            n += 2
        away = r + (x * 3 >> 3) if r > x else x + (r * 3 >> 3)
        if away < m[_MOVEMENT]:
            m[_MOVEMENT] = away
            m[_IMPEDANCE] = track[slot]
            m[_IMPEDANCE + 1] = track[slot + 1]
        track = ptr32(int(track) + 8 * _POINTS)


TASKS = ((measure, _STEP, 0), (settle, _STEP, 0))
