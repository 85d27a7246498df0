"""Chooses among the four setting groups. Whichever changed last, the inputs or a command, has its way.

Every group's plan is ready beforehand, so a change takes effect on the next sample and leaves no gap.
"""

import micropython
from micropython import const

from ..critical import no_samples

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..engine import Engine

_CYCLE = const(60)
_ROTA = const(6)
_GROUPS = const(4)
_STATE = const(0)
_INFO = const(10)
_INPUTS = const(13)
_GROUP = const(15)
_GROUP_FIELD = const(0x300)
_GROUP_INPUTS = const(3 << 2)

_INPUT_SHIFT = const(2)
_FIELD_SHIFT = const(8)
_DEBOUNCE = const(_CYCLE // _ROTA)  # contacts bounce, and two of them never move together

_S_SEEN = const(0)  # the inputs when last read
_S_STEADY = const(1)  # rotas since they changed
_S_OBEYED = const(2)  # the inputs when they last chose a group
_S_BEGUN = const(3)
STATE_WORDS = 4


@micropython.viper
def follow_inputs(m: ptr32):
    s = ptr32(int(m) + m[_STATE])
    asked = (m[_INPUTS] & _GROUP_INPUTS) >> _INPUT_SHIFT
    if not s[_S_BEGUN]:  # at power-up the contacts have long been still, and no other group may act first
        s[_S_BEGUN] = 1
        s[_S_SEEN] = asked
        s[_S_STEADY] = _DEBOUNCE
    if asked != s[_S_SEEN]:
        s[_S_SEEN] = asked
        s[_S_STEADY] = 0
    elif asked != s[_S_OBEYED]:
        s[_S_STEADY] += 1
        if s[_S_STEADY] >= _DEBOUNCE:
            s[_S_OBEYED] = asked
            m[_GROUP] = asked
            m[_INFO] = m[_INFO] & ~_GROUP_FIELD | asked << _FIELD_SHIFT


TASKS = ((follow_inputs, _ROTA, 3),)


def select(engine: "Engine", index: int) -> None:
    """Make a group active, counting from 0."""
    if not 0 <= index < _GROUPS:
        raise ValueError("there is no setting group %d" % (index + 1))
    m = engine.m
    with no_samples:
        m[_GROUP] = index
        m[_INFO] = m[_INFO] & ~_GROUP_FIELD | index << _FIELD_SHIFT
