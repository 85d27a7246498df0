"""Stock MicroPython on an emulated Raspberry Pi Pico. See docs/emulator.md."""

from microrelay.emulator.image import EmulatorUnavailable, find_image
from microrelay.emulator.pico import CLOCK_HZ, Pico
from microrelay.emulator.repl import run_snippet

__all__ = ["CLOCK_HZ", "EmulatorUnavailable", "Pico", "find_image", "run_snippet"]
