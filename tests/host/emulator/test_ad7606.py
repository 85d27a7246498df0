"""The converter's model, with its pins moved by hand."""

import struct

import pytest

from microrelay.emulator import Pico
from microrelay.emulator.ad7606 import BUSY, CONVST, CS, DOUTA, RESET, SCLK, Ad7606
from support.emulator import require_emulator

FRAME = (1, -1, 32767, -32768, 0x1234, 0, -2, 255)
GOOD_NS = {"reset": 56, "wait": 32, "convst": 32, "convert": 4300, "select": 32, "clock": 40}


def read(**changes):
    """One reset, conversion and read, with these nanoseconds between edges."""
    require_emulator()
    ns, pico = GOOD_NS | changes, Pico()
    converter, gpio = Ad7606(pico), pico.rp2040.gpio
    converter.idle = lambda _: FRAME
    gpio[DOUTA].pad_value = gpio[BUSY].pad_value = 0x40  # inputs

    def drive(number, high, then_ns):
        gpio[number].ctrl = 3 << 12 | (2 + high) << 8  # overrides: an output, at this level
        gpio[number].check_for_updates()
        pico.clock.tick(then_ns)

    drive(CS, True, 100)
    drive(SCLK, True, 100)
    if ns["reset"]:
        drive(RESET, True, ns["reset"])
        drive(RESET, False, ns["wait"])
    drive(CONVST, True, ns["convst"])
    drive(CONVST, False, 50)
    assert gpio[BUSY].input_value
    pico.clock.tick(ns["convert"])
    drive(CS, False, ns["select"])
    bits = ""
    for _ in range(128):
        drive(SCLK, False, ns["clock"])
        bits += str(int(gpio[DOUTA].input_value))
        drive(SCLK, True, ns["clock"])
    return struct.unpack(">8h", int(bits, 2).to_bytes(16)), converter.violations


def test_a_read_within_the_limits_gives_the_channels_in_order():
    assert read() == (FRAME, [])


def test_it_gives_nothing_true_until_it_is_reset():
    assert read(reset=0)[0] != FRAME


@pytest.mark.parametrize(
    ("breach", "named"),
    [
        ({"reset": 48}, "RESET lasted"),
        ({"wait": 24}, "RESET to CONVST"),
        ({"convst": 24}, "on CONVST"),
        ({"convert": 3000}, "middle of a read"),
        ({"select": 16}, "CS to SCLK"),
        ({"clock": 32}, "on SCLK"),
    ],
)
def test_each_breach_of_its_timing_is_named(breach, named):
    assert named in read(**breach)[1][0]
