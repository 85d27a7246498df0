"""Inverse-time curves (51) for the overcurrent stages: a stage operates when ∫dt/t(I) reaches 1.

The host tabulates each curve as straight pieces of rate against level. A rate is the progress made in one
rota, and is negative below pickup, where the stage resets. The filters show a current about half a cycle
late, so a stage operates that much before its progress is complete.

The filters also blur the edges of a burst of current. That makes it count for too much on a gentle curve,
as the largest of three phases rises early and falls late, and for too little on one that goes as the square.
So a steep rise counts a rota late on the first kind, and a steep fall on the second.

Progress is at most 2^29 and a rate at most 2^27, and `check` bounds each piece's product by 2^30.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_TURN = const(4)
_STARTS = const(7)
_OPERATES = const(8)
_PERMITS = const(11)
_EARTH_RMS = const(39)

COMPLETE = const(1 << 29)
FASTEST = const(1 << 27)
LEAD_ROTAS = const(6)
TOP_LEVEL = const(1 << 20)  # above anything that the filters can give
ROWS = const(192)

# Each stage's words.
_K_ROWS = const(0)  # 0 if it has no curve
_K_FIRST = const(1)  # its first row's word
_K_WATCHES = const(2)  # bytes from m to the level
_K_NEEDS = const(3)  # permits needed to operate
_K_SQUARE_LAW = const(4)
_K_WORDS = const(5)
# Then the rows: rate = RATE + ((level - FROM)·slope >> shift)
_K_TABLE = const(6 * _K_WORDS)
_R_FROM = const(0)
_R_RATE = const(1)
_R_SLOPE = const(2)  # slope << 5 | shift
_R_WORDS = const(3)
_STAGE_LIMITS = ((1, 0, ROWS), (1, 0, _K_TABLE + _R_WORDS * ROWS), (1, 0, 4 * _EARTH_RMS), (2, 0, 0xFFFF))
LIMITS = _STAGE_LIMITS * 6 + ((_R_WORDS * ROWS, -COMPLETE, (1 << 30) - 1),)

_S_PROGRESS = const(0)  # by stage
_S_RATE = const(6)
STATE_WORDS = 12
TIMER_WORDS = 12


def check(k: "list[int]") -> bool:
    for stage in range(0, _K_TABLE, _K_WORDS):
        first = k[stage + _K_FIRST]
        end = first + _R_WORDS * k[stage + _K_ROWS]
        if end > len(k) or k[stage + _K_WATCHES] % 4 or (end > first and k[first + _R_FROM]):
            return False
        for row in range(first, end, _R_WORDS):
            span = (k[row + _R_WORDS] if row + _R_WORDS < end else TOP_LEVEL) - k[row + _R_FROM]
            if span <= 0 or k[row + _R_RATE] > FASTEST or not 0 <= span * (k[row + _R_SLOPE] >> 5) < 1 << 30:
                return False
    return True


@micropython.viper
def integrate(m: ptr32):
    """Stages 1, 3 and 5 in one turn, and the others in the next."""
    stage = m[_TURN] & 1
    while stage < 6:
        k = ptr32(int(m) + m[_SETTINGS] + 4 * _K_WORDS * stage)
        s = ptr32(int(m) + m[_STATE] + 4 * stage)
        started = m[_STARTS] >> stage & 1
        rows = k[_K_ROWS]
        progress = 0
        rate = 0
        if rows and started | s[_S_PROGRESS]:
            level = ptr32(int(m) + k[_K_WATCHES])[0]
            row = ptr32(int(m) + m[_SETTINGS] + 4 * k[_K_FIRST])
            fastest_reset = row[_R_RATE]
            while rows > 1:  # bisect for the last row that starts at or below the level
                middle = ptr32(int(row) + 4 * _R_WORDS * (rows >> 1))
                if middle[_R_FROM] <= level:
                    row = middle
                rows -= rows >> 1
            rate = row[_R_RATE] + ((level - row[_R_FROM]) * (row[_R_SLOPE] >> 5) >> (row[_R_SLOPE] & 31))
            if rate > FASTEST:
                rate = FASTEST
            if rate >= 0 and not started:  # held off by its direction, by inrush or by the recloser
                rate = fastest_reset
            last = s[_S_RATE]
            edge = last - rate if k[_K_SQUARE_LAW] else rate - last
            progress = s[_S_PROGRESS] + (last if last | rate >= 0 and edge > last >> 3 else rate)
            if progress < 0:
                progress = 0
            elif progress > COMPLETE:
                progress = COMPLETE
            if rate > 0 and progress + LEAD_ROTAS * rate >= COMPLETE and not k[_K_NEEDS] & ~m[_PERMITS]:
                m[_OPERATES] |= started << stage
        s[_S_PROGRESS] = progress
        s[_S_RATE] = rate
        stage += 2


TASKS = ((integrate, _ROTA, 2), (integrate, _ROTA, 3))
