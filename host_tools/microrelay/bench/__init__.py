"""What the sample interrupt costs on the emulated RP2040."""

from microrelay.bench.measure import Bench, KernelCycles, run_bench
from microrelay.emulator.board import EVERYTHING

__all__ = ["EVERYTHING", "Bench", "KernelCycles", "run_bench"]
