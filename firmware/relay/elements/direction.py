"""One direction for the phase stages and zones (67), from the incremental verdict and the three comparators.

The incremental verdict rules during a disturbance's first cycle and the comparators after it. Healthy phases
can show either sign, so only phases that carry most of the current vote. While there is no voltage to compare
with, the direction is held for as long as the current flows.

An arc near the relay, or a saturating CT, turns the current towards the edge of the characteristic. So a
direction that was proven against the voltage from before the fault stands until the comparators change sign.
"""

import micropython
from micropython import const

_STATE = const(0)
_SETTINGS = const(1)
_ALARMS = const(9)
_PERMITS = const(11)
_LEVEL = const(24)
_VA = const(4)
_CT_LEVEL = const(13107)
_PHASE_LEVEL = const(36)
_FAST_LEVEL = const(37)
_PS = const(40)
_INCREMENT = const(43)
_AHEAD = const(1)
_VT_LOST = const(1 << 0)
_PERMIT_FORWARD = const(1)
_PERMIT_REVERSE = const(2)
_SURE_SHIFT = const(2)
_PHASE_PERMITS = const(0xF)
_REMEMBERING = const(1 << 19)

_SURE = const((_PERMIT_FORWARD | _PERMIT_REVERSE) << _SURE_SHIFT)
_BLIND = const(3)  # a vote: no comparator has a voltage
_LEAST_CURRENT = const(_CT_LEVEL // 32)
_HYSTERESIS = const(51)  # 0.05 of ps
_TO_CHANGE = const(30)  # samples that the comparators need to overturn a direction
_HANDOVER = const(33)  # by then the filters hold nothing but the fault
_REVERSAL_GUARD = const(75)  # the filters' length: a cleared fault is still in them

_K_THRESHOLD = const(0)  # Q10
_K_FAULT_LEVEL = const(1)  # current from which a direction is a fault's, not the load's
_K_TO_CONFIRM = const(2)  # samples that the comparators need to set a direction
_K_CAUTIOUS = const(3)  # distrust the comparators while the current is rising
_K_TO_TAKE_IN = const(4)  # samples after a jump in current before their word starts to count
_K_PULSED = const(5)  # they answer only for a cycle, so the first answer stands while the fault does
LIMITS = ((1, 0, 1024), (1, 0, 1 << 20), (1, 1, _TO_CHANGE), (1, 0, 1), (1, 0, 60), (1, 0, 1))

_S_DIRECTION = const(0)  # AHEAD, BEHIND or 0
_S_VOTE = const(1)
_S_STEADY = const(2)  # samples for which the vote and the current have been steady
_S_ANCHOR = const(3)  # the current when that began
_S_GUARD = const(4)  # samples for which the next word is barred
_S_BARRED = const(5)
_S_DISTURBED = const(6)  # the incremental element was active on the last sample
_S_STANDING = const(7)  # direction of a fault current that already flowed when it became so
_S_PROVEN = const(8)  # direction of this fault against the voltage from before it
_S_USUAL = const(9)  # the current before a jump
_S_JUMP = const(10)  # samples until the comparators have taken that jump in
_S_HANDOVER = const(11)  # samples for which the last incremental verdict still vouches for the comparators
_S_GREATEST = const(12)  # current since then
STATE_WORDS = 13
TIMER_WORDS = 13
OWNS = ((_PERMITS, _PHASE_PERMITS),)


@micropython.viper
def vote(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    phase = ptr32(int(m))
    k = ptr32(int(m) + m[_SETTINGS])
    threshold = k[_K_THRESHOLD]
    remembering = m[_PERMITS] & _REMEMBERING
    to_keep = 0 if s[_S_PROVEN] and not remembering else threshold - _HYSTERESIS
    voting = m[_PHASE_LEVEL] * 3 >> 2
    verdict = _BLIND if voting > _LEAST_CURRENT else 0
    lowest = 1 << 29
    end = int(m) + 12 if verdict else int(m)
    while int(phase) != end:
        ps = phase[_PS]
        if ps and phase[_LEVEL] >= voting:
            side = (ps >> 31) | 1
            if ps * side > (to_keep if side == s[_S_DIRECTION] else threshold):
                if (
                    phase[_LEVEL + _VA] < lowest
                ):  # where phases disagree, the lowest voltage is the faulted one
                    lowest = phase[_LEVEL + _VA]
                    verdict = side
            elif verdict == _BLIND:
                verdict = 0
        phase = ptr32(int(phase) + 4)
    if verdict != s[_S_VOTE]:
        s[_S_VOTE] = verdict
        s[_S_STEADY] = 0
    if remembering and k[_K_CAUTIOUS]:
        s[_S_PROVEN] = verdict
    if s[_S_PROVEN] != s[_S_DIRECTION] or m[_PHASE_LEVEL] < k[_K_FAULT_LEVEL] - (k[_K_FAULT_LEVEL] >> 3):
        s[_S_PROVEN] = 0


@micropython.viper
def decide(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    direction = s[_S_DIRECTION]
    k = ptr32(int(m) + m[_SETTINGS])
    level = m[_FAST_LEVEL]
    fast = m[_INCREMENT]
    if s[_S_STEADY] < _TO_CHANGE:
        s[_S_STEADY] += 1
    if level < s[_S_ANCHOR]:
        s[_S_ANCHOR] = level
    elif level > s[_S_ANCHOR] + (s[_S_ANCHOR] >> 3) and k[_K_CAUTIOUS]:
        s[_S_ANCHOR] = level  # the comparators still show what flowed before
        s[_S_STEADY] = 0
    usual = s[_S_USUAL]
    s[_S_USUAL] = level if level < usual else usual + ((level - usual) >> 6)
    if s[_S_JUMP]:
        s[_S_JUMP] -= 1
        s[_S_USUAL] = level
        s[_S_STEADY] = 0
    elif s[_S_HANDOVER]:
        s[_S_USUAL] = level
    elif level > usual + (usual >> 1) + _LEAST_CURRENT:
        s[_S_JUMP] = k[_K_TO_TAKE_IN]
        if usual < k[_K_FAULT_LEVEL]:
            direction = 0  # it was only the load's
    if fast and not s[_S_DISTURBED]:
        s[_S_STEADY] = 0
        s[_S_HANDOVER] = 0
        s[_S_STANDING] = direction if level > k[_K_FAULT_LEVEL] else 0
    s[_S_DISTURBED] = fast
    filtered = m[_PHASE_LEVEL]
    if fast or filtered > s[_S_GREATEST]:
        s[_S_GREATEST] = filtered
    if s[_S_HANDOVER]:
        s[_S_HANDOVER] -= 1
        if not fast and (4 * level > 5 * filtered or 4 * filtered < 3 * s[_S_GREATEST]):
            s[_S_HANDOVER] = 0  # a new peak, or a fall in current, may be a second fault's
    barred = 0
    if s[_S_GUARD]:
        s[_S_GUARD] -= 1
        barred = s[_S_BARRED]

    # A change tells where it happened, not which way a fault current that already flowed is going.
    sure = 0
    steady = s[_S_VOTE]
    if fast & 1 and fast != barred and fast + s[_S_STANDING]:
        direction = fast
        sure = 1
        s[_S_HANDOVER] = _HANDOVER
    elif s[_S_HANDOVER] and not fast and steady == direction and level <= filtered:
        sure = 1
    elif k[_K_PULSED] and m[_PERMITS] & _SURE and level > k[_K_FAULT_LEVEL] and not s[_S_JUMP]:
        sure = 1
    elif steady == _BLIND:
        sure = 1 if m[_PERMITS] & _SURE or direction == s[_S_PROVEN] else 0
    elif steady == direction:
        if fast and fast + direction == 0:  # it may yet turn out that they only lag
            s[_S_STEADY] = 0
        sure = 1 if s[_S_STEADY] >= k[_K_TO_CONFIRM] else 0
    elif s[_S_STEADY] >= (_TO_CHANGE if direction else k[_K_TO_CONFIRM]):
        direction = 0 if steady == barred else steady
    if m[_ALARMS] & _VT_LOST:
        direction = 0
    s[_S_DIRECTION] = direction

    permits = 0
    if direction:
        permits = _PERMIT_FORWARD if direction == _AHEAD else _PERMIT_REVERSE
        if sure:
            permits |= permits << _SURE_SHIFT
            if level > k[_K_FAULT_LEVEL]:
                s[_S_GUARD] = _REVERSAL_GUARD
                s[_S_BARRED] = 0 - direction
    m[_PERMITS] = m[_PERMITS] & ~_PHASE_PERMITS | permits


TASKS = ((vote, 2, 0), (decide, 1, 0))
