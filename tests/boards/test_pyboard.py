"""The pyboard's driver on a model of its registers. The interrupt and the ring are every board's."""

import cmath
import math
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from microrelay.firmware.constants import layout
from support.stm32 import Stm32

HEALTHY, BACKUP = 1 << 5, 1 << 6


def start(monkeypatch, rate_hz=3000, signal=None):
    chip, m, seen = Stm32(), array("i", [0] * 64), []

    def wave(pin, time_s):  # the same on every input, each with a bias of its own
        return 2000 + 10 * int(pin[2]) + 1500 * math.sin(2 * math.pi * rate_hz / 60 * time_s)

    chip.signal = signal or wave
    module = chip.load_driver(monkeypatch, lambda *_: seen.append(list(m[layout.INPUT : layout.INPUT + 8])))
    driver, engine = module.Driver(), SimpleNamespace(address=chip.addressof(m), plan=None)
    driver.start(engine, rate_hz)
    return SimpleNamespace(chip=chip, m=m, seen=seen, driver=driver, engine=engine, module=module)


def fundamentals(rows):
    return np.fft.fft(np.array(rows[-60:]), axis=0)[1] / 30


@pytest.mark.parametrize("rate_hz", [3000, 3600])
def test_every_scan_reaches_the_engine_at_the_rate_without_bias_or_skew(monkeypatch, rate_hz):
    board = start(monkeypatch, rate_hz)
    board.chip.run(700 / rate_hz)  # once round the ring
    scans_s = board.chip.scans_s
    assert len(board.seen) == len(scans_s) > 700
    assert (len(scans_s) - 1) / (scans_s[-1] - scans_s[0]) == pytest.approx(rate_hz, rel=50e-6)
    for rows in (board.seen[1:61], board.seen):
        phasors = fundamentals(rows)
        assert np.abs(phasors) == pytest.approx(1500 * 16, rel=5e-4)
        # Uncorrected, the last input would lead the first by 0.41° at 50 Hz.
        assert max(abs(math.degrees(cmath.phase(p / phasors[0]))) for p in phasors) < 0.02
        assert np.abs(np.mean(rows[-60:], axis=0)).max() < 16  # one code


def test_inputs_arrive_in_the_order_of_the_wiring_page_with_their_gains(monkeypatch):
    board = start(
        monkeypatch, signal=lambda pin, t: 2048 + 100 * (1 + int(pin[2])) * math.sin(100 * math.pi * t)
    )
    board.driver.calibrate([16384] * 7 + [-8192], [0] * 8)
    board.chip.run(0.04)
    phasors = fundamentals(board.seen)
    assert (phasors / phasors[0]).real == pytest.approx([1, 2, 3, 4, 5, 6, 7, -4], rel=5e-3)
    with pytest.raises(ValueError, match="gain"):
        board.driver.calibrate([40000] * 8, [0] * 8)


def test_full_scale_at_the_greatest_gain_clips_and_does_not_wrap(monkeypatch):
    board = start(monkeypatch, signal=lambda pin, t: 2048 + 9000 * math.sin(100 * math.pi * t))
    board.driver.calibrate([32767] * 8, [0] * 8)
    board.chip.run(0.04)
    assert (np.min(board.seen), np.max(board.seen)) == (-32768, 32767)


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(before=st.integers(1, 600), gap=st.integers(2, 596) | st.integers(600, 1100))
def test_a_gap_loses_nothing_or_whole_cycles_and_says_which(monkeypatch, before, gap):
    board = start(monkeypatch)
    board.chip.run(before / 3000)
    board.driver.take_gap_us()
    board.chip.masked = True
    board.chip.run(gap / 3000)
    board.chip.masked = False
    board.chip.run(1 / 3000)
    lost = len(board.chip.scans_s) - len(board.seen)
    assert (lost, board.driver.overruns()) == ((600, 1) if gap >= 600 else (0, 0))
    assert board.driver.take_gap_us() == pytest.approx((gap + 1) * 1e6 / 3000, abs=2)
    ia = np.array(board.seen)[:, 0]
    assert np.abs(ia[60:] - ia[:-60]).max() < 50  # the waveform never jumps


def test_the_pins(monkeypatch):
    board = start(monkeypatch)
    chip, m, driver = board.chip, board.m, board.driver

    def outputs():
        chip.run(1 / 3000)
        return chip.outputs

    assert outputs() == HEALTHY
    m[layout.STATUS], m[layout.HEALTH] = layout.TRIP | layout.PHASE_C | layout.EARTH | layout.FORWARD, 1
    m[layout.OPERATES] = layout.BREAKER_FAILURE
    assert outputs() == 0b10001 | BACKUP
    driver.block(layout.TRIP | layout.CLOSE)
    assert (chip.outputs, outputs()) == (0b10000, 0b10000)
    driver.block(0, layout.TRIP)
    driver.stop()
    assert chip.outputs == 1
    driver.start(board.engine, 3000)
    chip.grounded = {"PB13", "PB15"}
    outputs()
    assert m[layout.INPUTS] == layout.BREAKER_OPEN | 0b1000
    assert not board.module.service_jumper()


def test_faults_are_told_apart(monkeypatch):
    board = start(monkeypatch)
    chip, driver = board.chip, board.driver

    def fault():
        for _ in range(2):
            chip.run(0.045)
            found = driver.fault()
        return found

    assert fault() is None
    chip.signal = lambda pin, t: 1234
    assert fault() == "stuck"
    chip[0x40012008] = 0  # the converter is powered down
    assert fault() == "absent"
    calls = []
    driver.start(board.engine, 3000, inject=lambda *_: calls.append(1))
    chip[0x40012008] = 0
    assert (fault(), len(calls)) == (None, 270)
    chip.timers[2].callback(None)  # as MicroPython does after an exception
    assert fault() == "interrupt"
