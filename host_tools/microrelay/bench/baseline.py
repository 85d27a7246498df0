"""The three phase comparators as one would first write them, for the kernels to be measured against."""

from microrelay.emulator import run_snippet

# Every sample, each phase sums its half-cycle window afresh, in bytecode. Nothing else of the relay is here.
_SOURCE = """
import math
from stopwatch import cycles

def wave(peak, degrees):
    return [round(peak * math.sin(math.radians(6 * n + degrees))) for n in range(60)]

VOLTAGES = [wave(400, -120 * phase) for phase in range(3)]
CURRENTS = [wave(4000, -120 * phase - 20) for phase in range(3)]

def compare(u, i, newest):
    power = sum_u = sum_i = 0
    for back in range(30):
        n = (newest - back) % 60
        power += u[n] * i[n]
        sum_u += abs(u[n])
        sum_i += abs(i[n])
    return 4 * 60 / math.pi**2 * power / (sum_u * sum_i)

def sample(newest):
    return [compare(u, i, newest) for u, i in zip(VOLTAGES, CURRENTS)]

assert all(abs(ps - math.cos(math.radians(20))) < 0.01 for ps in sample(7))
print(cycles(sample, 7))
"""


def baseline_cycles() -> int:
    return int(run_snippet(_SOURCE))
