"""The ultra-fast form of Z. Stojanović's comparator: the same idea on one-cycle changes.

    Δu = u[n-60] - u[n]        Δi = i[n] - i[n-60]        ps = ΣΔu·Δi / √(ΣΔu²·ΣΔi²)

It needs no voltage during the fault, but answers with a pulse, and only at nominal frequency.
|Δu| and |Δi| are scaled to under 5300, so a sum of 30 products stays under 8.5e8.
"""

import micropython
from micropython import const

_CYCLE = const(60)
_STATE = const(0)
_SETTINGS = const(1)
_ANGLE = const(3)
_HEAD = const(5)
_VA = const(4)
_PS = const(40)
_RING_MASK = const(1023)
_RAW = const(320)
_COSINE = const(1344)

_WINDOW = const(_CYCLE // 2)
_LEAST_SQUARES = const(8)  # under this there is only rounding

_K_FILTERED = const(0)  # take the cosine filter's output
_K_U_DELAY = const(1)
_K_I_DELAY = const(2)
_K_QUADRATURE = const(3)
LIMITS = ((1, 0, 1), (2, 0, 15), (1, 0, 1))

_S_SUMS = const(0)  # by phase: ΣΔu·Δi, ΣΔu², ΣΔi²
_S_TERMS = const(9)  # 30 rows like the sums
STATE_WORDS = _S_TERMS + 9 * _WINDOW
OWNS = ((_PS, -1), (_PS + 1, -1), (_PS + 2, -1))


@micropython.viper
def compare(m: ptr32):
    sums = ptr32(int(m) + m[_STATE])
    terms = ptr32(int(sums) + 4 * _S_TERMS + 36 * (m[_ANGLE] % _WINDOW))
    k = ptr32(int(m) + m[_SETTINGS])
    ring = int(m) + 4 * (_COSINE if k[_K_FILTERED] else _RAW)
    shift = 8 if k[_K_FILTERED] else 4
    row = m[_HEAD] - 8 * k[_K_U_DELAY]
    u_now = ptr32(ring + 4 * ((row & _RING_MASK) + _VA))
    u_old = ptr32(ring + 4 * (((row - 8 * _CYCLE) & _RING_MASK) + _VA))
    row = m[_HEAD] - 8 * k[_K_I_DELAY]
    i_now = ptr32(ring + 4 * (row & _RING_MASK))
    i_old = ptr32(ring + 4 * ((row - 8 * _CYCLE) & _RING_MASK))

    phase = 0
    while phase < 3:
        u = u_old[phase] - u_now[phase]
        if k[_K_QUADRATURE]:
            lagging = 0 if phase == 2 else phase + 1
            leading = 3 - phase - lagging
            u = u_old[lagging] - u_now[lagging] - u_old[leading] + u_now[leading]
        u = ((u >> shift) + 1) >> 1
        i = ((i_now[phase] - i_old[phase]) >> (shift - 1)) + 1 >> 1
        sums[0] += u * i - terms[0]
        terms[0] = u * i
        sums[1] += u * u - terms[1]
        terms[1] = u * u
        sums[2] += i * i - terms[2]
        terms[2] = i * i

        ps = 0
        u = sums[1]
        i = sums[2]
        if u >= _LEAST_SQUARES and i >= _LEAST_SQUARES:
            # Scale each by powers of four into 2^28..2^30, counting what that does to the root.
            scale = 0
            while u < 1 << 28:
                u <<= 2
                scale += 1
            while i < 1 << 28:
                i <<= 2
                scale += 1
            u >>= 15
            i >>= 15
            root = (u + i) >> 1  # the mean is within 25% of the root; two of Newton's steps follow
            root = (root + u * i // root) >> 1
            root = (root + u * i // root) >> 1
            ps = (sums[0] << scale >> 5) // root | 1
        m[_PS + phase] = ps
        sums = ptr32(int(sums) + 12)
        terms = ptr32(int(terms) + 12)
        phase += 1


TASKS = ((compare, 1, 0),)
