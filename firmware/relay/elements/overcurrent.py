"""Up to six overcurrent stages (50, 51, 67): pickup, dropout and definite time.

A stage watches one level and may ask for permits, such as a direction. It starts and operates only while
they are sure, and its timer runs on while they are merely held.
"""

import micropython
from micropython import const

_STATE = const(0)
_SETTINGS = const(1)
_STARTS = const(7)
_OPERATES = const(8)
_PERMITS = const(11)
_BLOCKED = const(12)
_EARTH_RMS = const(39)
_STAGES = const(0x3F)

# Each stage's words. The list ends at a pickup of zero.
_K_PICKUP = const(0)
_K_DROPOUT = const(1)
_K_WATCHES = const(2)  # bytes from m to the level
_K_TO_START = const(3)  # the permits needed
_K_TO_HOLD = const(4)
_K_TO_OPERATE = const(5)
_K_DELAY = const(6)  # samples; -1 leaves the timing to a curve
_K_WORDS = const(7)
LIMITS = ((2, 0, 1 << 20), (1, 0, 4 * _EARTH_RMS), (3, 0, 0xFFFFFF), (1, -1, 1 << 29)) * 6 + ((1, 0, 0),)

STATE_WORDS = 6  # each stage's samples since pickup
TIMER_WORDS = 6
OWNS = ((_STARTS, _STAGES), (_OPERATES, _STAGES))


def check(k: "list[int]") -> bool:
    return all(k[stage * _K_WORDS + _K_WATCHES] % 4 == 0 for stage in range(6))


@micropython.viper
def run(m: ptr32):
    k = ptr32(int(m) + m[_SETTINGS])
    bit = 1
    timer = ptr32(int(m) + m[_STATE])
    missing = m[_PERMITS] ^ -1
    started = m[_STARTS]
    starts = 0
    while k[_K_PICKUP]:
        level = ptr32(int(m) + k[_K_WATCHES])[0]
        if started & bit:
            if level >= k[_K_DROPOUT] and not missing & k[_K_TO_HOLD]:
                starts |= bit
                if timer[0] < k[_K_DELAY]:
                    timer[0] += 1
                if timer[0] >= k[_K_DELAY] and not missing & k[_K_TO_OPERATE] and k[_K_DELAY] >= 0:
                    m[_OPERATES] |= bit
        else:
            timer[0] = 0
            if level > k[_K_PICKUP] and not missing & k[_K_TO_START]:
                starts |= bit
                if not k[_K_DELAY]:
                    m[_OPERATES] |= bit
        k = ptr32(int(k) + 4 * _K_WORDS)
        timer = ptr32(int(timer) + 4)
        bit <<= 1
    starts &= m[_BLOCKED] ^ -1
    m[_STARTS] = started & ~_STAGES | starts
    m[_OPERATES] &= starts | ~_STAGES


TASKS = ((run, 1, 0),)
