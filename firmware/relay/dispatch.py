"""Calls one sample's kernels. `dispatch_thumb.py` takes this file's place beside the kernels' Thumb twins.

The table at m[PLAN] starts with the byte offset of each group's and turn's rows. A row is (STATE, SETTINGS,
entry) for one kernel, and a row of zeros ends the run.
"""

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_TURN = const(4)
_GROUP = const(15)
_PLAN = const(48)


def entry(kernel: object) -> int:
    """Viper kernels are called as objects, so their entry is unused."""
    return 1


@micropython.viper
def step(address: object, plan):
    """Process the sample in m[INPUT]. `step(engine.address, engine.plan)` allocates nothing."""
    m = ptr32(address)  # type: ignore[arg-type]
    turn = m[_GROUP] * _ROTA + m[_TURN]
    row = ptr32(int(m) + m[_PLAN])
    row = ptr32(int(row) + row[turn])
    for kernel in plan[turn]:
        m[_STATE] = row[0]
        m[_SETTINGS] = row[1]
        row = ptr32(int(row) + 12)
        kernel(address)
