"""The registers of an STM32F405 that the pyboard's driver uses, and MicroPython's modules over them.

Addresses and fields carry the names of ST's stm32f405xx.h. Behaviour follows ST's reference manual, RM0090:
the model does nothing that the registers have not asked for.
"""

import builtins
import importlib.util
import sys
import time
from types import SimpleNamespace

from microrelay.deploy.boards import KINDS
from microrelay.paths import FIRMWARE

BASES = {
    "TIM2": 0x40000000, "TIM5": 0x40000C00, "ADC1": 0x40012000, "ADC123_COMMON": 0x40012300,
    "GPIOB": 0x40020400, "GPIOC": 0x40020800, "RCC": 0x40023800, "DMA2": 0x40026400,
    "DMA2_Stream0": 0x40026410,
}  # fmt: skip
OFFSETS = {
    "TIM": {"CR2": 0x04, "CCMR1": 0x18, "CNT": 0x24, "CCR1": 0x34},
    "ADC": {"SR": 0, "CR1": 4, "CR2": 8, "SMPR2": 0x10, "SQR1": 0x2C, "SQR2": 0x30, "SQR3": 0x34, "DR": 0x4C},
    "ADC_Common": {"CCR": 4},
    "GPIO": {"IDR": 0x10, "BSRR": 0x18},
    "RCC": {"AHB1ENR": 0x30, "APB2ENR": 0x44},
    "DMA": {"LIFCR": 8},
    "DMA_Stream": {"CR": 0, "NDTR": 4, "PAR": 8, "M0AR": 0x0C, "FCR": 0x14},
}
FIELDS = {  # position and width
    "RCC_AHB1ENR_DMA2EN": (22, 1), "RCC_APB2ENR_ADC1EN": (8, 1), "TIM_CR2_MMS": (4, 3),
    "TIM_CCMR1_OC1M": (4, 3), "ADC_CCR_ADCPRE": (16, 2), "ADC_CR1_SCAN": (8, 1), "ADC_CR1_RES": (24, 2),
    "ADC_CR2_ADON": (0, 1), "ADC_CR2_CONT": (1, 1), "ADC_CR2_DMA": (8, 1), "ADC_CR2_DDS": (9, 1),
    "ADC_CR2_ALIGN": (11, 1), "ADC_CR2_EXTSEL": (24, 4), "ADC_CR2_EXTEN": (28, 2), "ADC_SQR1_L": (20, 4),
    "DMA_SxCR_EN": (0, 1), "DMA_SxCR_DIR": (6, 2), "DMA_SxCR_CIRC": (8, 1), "DMA_SxCR_PINC": (9, 1),
    "DMA_SxCR_MINC": (10, 1), "DMA_SxCR_PSIZE": (11, 2), "DMA_SxCR_MSIZE": (13, 2),
    "DMA_SxCR_CHSEL": (25, 3), "DMA_SxFCR_DMDIS": (2, 1),
}  # fmt: skip
PINS = {  # MicroPython's boards/PYBV11/pins.csv
    **{f"X{n + 1}": f"PA{n}" for n in range(8)},
    **{f"X{n + 19}": f"PC{n}" for n in range(4)},
    **{f"Y{n + 5}": f"PB{n + 12}" for n in range(4)},
    "X11": "PC4", "X12": "PC5", "Y1": "PC6", "Y2": "PC7",
}  # fmt: skip
_KINDS = {"ADC123_COMMON": "ADC_Common", "DMA2_Stream0": "DMA_Stream"}
REGISTERS = {
    base + offset: f"{block}.{name}"
    for block, base in BASES.items()
    for name, offset in OFFSETS[_KINDS.get(block) or block.rstrip("125B").replace("GPIOC", "GPIO")].items()
}
TIMER_HZ = APB2_HZ = 84_000_000
SAMPLE_CLOCKS = (3, 15, 28, 56, 84, 112, 144, 480)
_CLOCK_GATES = {"ADC": ("RCC.APB2ENR", "RCC_APB2ENR_ADC1EN"), "DMA": ("RCC.AHB1ENR", "RCC_AHB1ENR_DMA2EN")}


class Stm32:
    def __init__(self):
        self.signal = lambda pin, time_s: 2048  # the code at a pin
        self.grounded = set()
        self.outputs = 0  # of port C
        self.masked = False  # interrupts
        self.time_s = 0.0
        self.scans_s = []
        self.modes, self.timers = {}, {}
        self._values = dict.fromkeys(REGISTERS.values(), 0)
        self._buffers = []
        self._ring_words = 0

    def _field(self, register, field):
        position, width = FIELDS[field]
        return self._values[register] >> position & (1 << width) - 1

    def __getitem__(self, address):
        name = REGISTERS[address]
        if name == "TIM5.CNT":
            timer = self.timers[5]
            return int(self.time_s * TIMER_HZ / (timer.prescaler + 1)) % (timer.period + 1)
        if name == "GPIOB.IDR":
            high = [p for p, mode in self.modes.items() if mode == ("in", "up") and p not in self.grounded]
            return sum(1 << int(pin[2:]) for pin in high if pin.startswith("PB"))
        return self._values[name]

    def __setitem__(self, address, value):
        name = REGISTERS[address]
        if name[:3] in _CLOCK_GATES and not self._field(*_CLOCK_GATES[name[:3]]):
            return  # a block with no clock ignores writes
        if name.startswith("DMA2_Stream0") and name[-3:] != ".CR":
            assert not self._field("DMA2_Stream0.CR", "DMA_SxCR_EN"), f"{name} is locked while enabled"
        if name == "DMA2_Stream0.NDTR":
            self._ring_words = value
        if name == "GPIOC.BSRR":
            driven = sum(1 << int(p[2:]) for p, mode in self.modes.items() if mode[0] == "out")
            self.outputs = (self.outputs & ~(value >> 16) | value & 0xFFFF) & driven
        self._values[name] = value

    def run(self, seconds):
        """Whole periods of TIM2."""
        timer = self.timers[2]
        tick_s = (timer.prescaler + 1) / TIMER_HZ
        for _ in range(max(1, round(seconds / (tick_s * (timer.period + 1))))):
            end_s = self.time_s + tick_s * (timer.period + 1)
            if self._is_triggered():
                self.time_s += tick_s * self._values["TIM2.CCR1"]
                self._scan()
                assert self.time_s < end_s, "the scan must be over before the interrupt"
            self.time_s = end_s
            if timer.handler and not self.masked:
                timer.handler(timer)

    def _is_triggered(self):
        """OC1REF rises at CCR1 in PWM mode 2, is TIM2's TRGO, and that is the converter's trigger."""
        timer = self._field("TIM2.CCMR1", "TIM_CCMR1_OC1M"), self._field("TIM2.CR2", "TIM_CR2_MMS")
        trigger = [self._field("ADC1.CR2", f"ADC_CR2_{name}") for name in ("ADON", "EXTSEL", "EXTEN")]
        return self.timers[2].running and timer == (7, 4) and trigger == [1, 6, 1]

    def _scan(self):
        self.scans_s.append(self.time_s)
        clock_hz = APB2_HZ / (2 + 2 * self._field("ADC123_COMMON.CCR", "ADC_CCR_ADCPRE"))
        assert clock_hz <= 36e6
        assert not self._field("ADC1.CR1", "ADC_CR1_RES")
        assert not self._field("ADC1.CR2", "ADC_CR2_ALIGN") | self._field("ADC1.CR2", "ADC_CR2_CONT")
        length = 1 + self._field("ADC1.SQR1", "ADC_SQR1_L") * self._field("ADC1.CR1", "ADC_CR1_SCAN")
        for rank in range(length):
            channel = self._values[f"ADC1.SQR{3 - rank // 6}"] >> 5 * (rank % 6) & 31
            assert self.modes[f"PA{channel}"][0] == "analog"
            self.time_s += SAMPLE_CLOCKS[self._values["ADC1.SMPR2"] >> 3 * channel & 7] / clock_hz
            code = min(max(round(self.signal(f"PA{channel}", self.time_s)), 0), 4095)
            self.time_s += 12 / clock_hz
            if self._field("ADC1.CR2", "ADC_CR2_DMA") and self._field("ADC1.CR2", "ADC_CR2_DDS"):
                self._transfer(code)

    def _transfer(self, code):
        wanted = {"EN": 1, "CHSEL": 0, "DIR": 0, "PINC": 0, "MINC": 1, "PSIZE": 1, "MSIZE": 1}
        values, left = self._values, self._values["DMA2_Stream0.NDTR"]
        if not left or any(self._field("DMA2_Stream0.CR", f"DMA_SxCR_{k}") != v for k, v in wanted.items()):
            return
        assert REGISTERS[values["DMA2_Stream0.PAR"]] == "ADC1.DR"
        assert not self._field("DMA2_Stream0.FCR", "DMA_SxFCR_DMDIS")
        _Pointer(self, values["DMA2_Stream0.M0AR"], "H")[self._ring_words - left] = code
        circular = self._field("DMA2_Stream0.CR", "DMA_SxCR_CIRC")
        values["DMA2_Stream0.NDTR"] = left - 1 or self._ring_words * circular

    def addressof(self, buffer):
        if not any(known is buffer for known in self._buffers):
            self._buffers.append(buffer)
        return 0x20000000 + 0x10000 * next(n for n, known in enumerate(self._buffers) if known is buffer)

    def view(self, address, code):
        return memoryview(self._buffers[address >> 16 & 0xFFF]).cast("B")[address & 0xFFFF :].cast(code)

    def load_driver(self, monkeypatch, step):
        """Import the pyboard's driver as plain Python, with `step` in place of the engine's."""
        for name, module in self._modules(step).items():
            monkeypatch.setitem(sys.modules, name, module)
        for name, code in (("ptr16", "H"), ("ptr32", "i")):
            monkeypatch.setattr(builtins, name, lambda at, c=code: _Pointer(self, at, c), raising=False)
        monkeypatch.setattr(time, "sleep_ms", lambda ms: self.run(ms / 1000), raising=False)
        monkeypatch.setattr(time, "sleep_us", lambda us: None, raising=False)
        paths = {f"relay.{name}": FIRMWARE / f"relay/{name}.py" for name in ("layout", "board", "critical")}
        sources = KINDS["pyboard"].driver_sources()
        order = ("interrupt", "sampler", "multiplexed", "driver")
        for name, path in (paths | {f"hardware.{n}": sources[f"hardware/{n}.py"] for n in order}).items():
            spec = importlib.util.spec_from_file_location(name, path)
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        module.gc = SimpleNamespace(collect=lambda: None, mem_free=lambda: 0)
        module.select = SimpleNamespace(POLLIN=1, poll=lambda: SimpleNamespace(register=lambda *_: None))
        return module

    def _modules(self, step):
        def pin(name, mode, pull=None, value=None):
            assert (mode == "out") == (value == 0), "an output must be low from the start"
            self.modes[PINS[name]] = (mode, pull)
            return SimpleNamespace(value=lambda: PINS[name] not in self.grounded)

        vars(pin).update(OUT="out", IN="in", ANALOG="analog", PULL_UP="up")
        offsets = {
            f"{kind}_{n}": at
            for kind in ("TIM", "ADC", "GPIO", "RCC", "DMA")
            for n, at in OFFSETS[kind].items()
        }
        return {
            "relay": SimpleNamespace(__path__=[], __name__="relay"),
            "hardware": SimpleNamespace(__path__=[], __name__="hardware"),
            "relay.engine": SimpleNamespace(step=step),
            "micropython": SimpleNamespace(const=lambda value: value, viper=lambda function: function),
            "uctypes": SimpleNamespace(addressof=self.addressof),
            "stm": SimpleNamespace(mem32=self, **offsets, **{k: v for k, v in BASES.items() if "_" not in k}),
            "machine": SimpleNamespace(
                Pin=pin,
                freq=lambda: (168_000_000, 168_000_000, 42_000_000, APB2_HZ),
                disable_irq=lambda: None,
                enable_irq=lambda state: None,
            ),
            "pyb": SimpleNamespace(
                Timer=lambda number: self.timers.setdefault(number, _Timer()),
                USB_VCP=lambda: SimpleNamespace(setinterrupt=lambda byte: None),
            ),
        }


class _Timer:
    running, handler = False, None

    def source_freq(self):
        return TIMER_HZ

    def init(self, prescaler, period):
        self.prescaler, self.period, self.running = prescaler, period, True

    def callback(self, handler):
        self.handler = handler

    def deinit(self):
        self.running, self.handler = False, None


class _Pointer:
    """Viper's, but a store that does not fit is an error."""

    def __init__(self, chip, address, code):
        self._chip, self._address = chip, address
        self._view = None if address in REGISTERS else chip.view(address, code)

    def __int__(self):
        return self._address

    def __getitem__(self, index):
        return self._chip[self._address + 4 * index] if self._view is None else self._view[index]

    def __setitem__(self, index, value):
        if self._view is None:
            self._chip[self._address + 4 * index] = value
        else:
            self._view[index] = value
