"""What the sample interrupt costs on the emulated RP2040."""

from microrelay.bench.measure import EVERYTHING, Bench, KernelCycles, run_bench

__all__ = ["EVERYTHING", "Bench", "KernelCycles", "run_bench"]
