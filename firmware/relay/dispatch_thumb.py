"""The twin of `dispatch.py`: jumps straight to each kernel's Thumb twin, which may change r0 to r12."""

# ruff: noqa: F821
# mypy: ignore-errors

import micropython
from micropython import const

_ROTA = const(6)
_STATE = const(0)
_SETTINGS = const(1)
_TURN = const(4)
_GROUP = const(15)
_PLAN = const(48)

_BLX_R3 = const(0x4798)  # the assembler lacks this instruction


def entry(kernel: object) -> int:
    """Called from Python, a twin only says where it starts."""
    return kernel()


@micropython.asm_thumb
def step(r0, r1):  # m, and the list of kernels, which only keeps them alive
    mov(r4, r8)
    mov(r5, r9)
    mov(r6, r10)
    mov(r7, r11)
    push({r4, r5, r6, r7})

    mov(r1, 4 * _PLAN)
    add(r1, r1, r0)
    ldr(r1, [r1, 0])
    add(r1, r1, r0)  # the table
    ldr(r2, [r0, 4 * _GROUP])
    mov(r3, _ROTA)
    mul(r2, r3)
    ldr(r3, [r0, 4 * _TURN])
    add(r2, r2, r3)
    mov(r3, 2)
    lsl(r2, r3)
    add(r2, r2, r1)
    ldr(r2, [r2, 0])
    add(r1, r1, r2)  # this turn's first row
    ldr(r3, [r1, 8])

    label(next_kernel)
    ldr(r2, [r1, 0])
    str(r2, [r0, 4 * _STATE])
    ldr(r2, [r1, 4])
    str(r2, [r0, 4 * _SETTINGS])
    push({r0, r1})
    data(2, _BLX_R3)
    pop({r0, r1})
    add(r1, 12)
    ldr(r3, [r1, 8])
    cmp(r3, 0)
    bne(next_kernel)

    pop({r4, r5, r6, r7})
    mov(r8, r4)
    mov(r9, r5)
    mov(r10, r6)
    mov(r11, r7)
    mov(r0, 0)
