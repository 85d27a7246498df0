"""Makes the inputs what the elements expect: ABC rotation, and a residual current where none is wired."""

import micropython
from micropython import const

_SETTINGS = const(1)
_INPUT = const(16)
_IA = const(0)
_IB = const(1)
_IC = const(2)
_IN = const(3)
_VB = const(5)
_VC = const(6)

_K_ACB = const(0)
_K_RESIDUAL_GAIN = const(1)  # phase CT over earth CT, Q8; 0 keeps the measured residual
LIMITS = ((1, 0, 1), (1, 0, 16384))


@micropython.viper
def rewire(m: ptr32):
    x = ptr32(int(m) + 4 * _INPUT)
    k = ptr32(int(m) + m[_SETTINGS])
    if k[_K_ACB]:
        swap = x[_IB]
        x[_IB] = x[_IC]
        x[_IC] = swap
        swap = x[_VB]
        x[_VB] = x[_VC]
        x[_VC] = swap
    if k[_K_RESIDUAL_GAIN]:
        residual = (x[_IA] + x[_IB] + x[_IC]) * k[_K_RESIDUAL_GAIN] >> 8  # under 2^17 × 2^14
        if residual > 32767:
            residual = 32767
        elif residual < -32768:
            residual = -32768
        x[_IN] = residual


TASKS = ((rewire, 1, 0),)
