"""Seeded power-quality disturbances that a relay must ride through (the list is F. Wang's and A. Lukes's).

Each starts from a balanced load. Nothing is filtered, so a relay behind its anti-aliasing filter sees less.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from microrelay.errors import InputError
from microrelay.signals.states import PHASE_ANGLES_RAD, from_phases
from microrelay.waveforms import SAMPLES_PER_CYCLE, Floats, Waveforms

ONSET_S = 0.1  # each disturbance starts within a cycle after this
EN_50160_PERCENT = dict.fromkeys(range(2, 25), 0.5) | {
    **{2: 2.0, 3: 5.0, 4: 1.0, 5: 6.0, 7: 5.0, 9: 1.5, 11: 3.5, 13: 3.0, 17: 2.0},
    **{19: 1.5, 23: 1.5, 25: 1.5},
}


class _Scene:
    """A balanced load that a generator disturbs. Rows are phases; 1 is the peak of the ceiling or of 1 pu."""

    def __init__(self, random: np.random.Generator, nominal_hz: float, duration_s: float) -> None:
        self.random = random
        self.nominal_hz = nominal_hz
        time_s = np.arange(round(duration_s * nominal_hz * SAMPLES_PER_CYCLE)) / (
            nominal_hz * SAMPLES_PER_CYCLE
        )
        self.since_s: Floats = time_s - ONSET_S - random.uniform(0, 1 / nominal_hz)
        self.angle: Floats = 2 * np.pi * nominal_hz * time_s + PHASE_ANGLES_RAD[:, None] + self.any_angle()
        self.load = random.uniform(0.7, 1.0)
        self.lag = math.radians(random.uniform(0, 40))
        self.current: Floats = self.load * np.sin(self.angle - self.lag)
        self.voltage: Floats = np.sin(self.angle)

    def any_angle(self) -> float:
        return self.random.uniform(0, 2 * np.pi)

    def some_phases(self) -> Floats:
        """A column that selects one, two or all three phases."""
        return (self.random.permutation(3) < self.random.integers(1, 4)).astype(np.float64)[:, None]

    def during(self, length_s: float = math.inf) -> Floats:
        return ((self.since_s >= 0) & (self.since_s < length_s)).astype(np.float64)

    def decay(self, tau_s: float, delay_s: float = 0.0) -> Floats:
        elapsed_s = self.since_s - delay_s
        return np.where(elapsed_s >= 0, np.exp(-np.maximum(elapsed_s, 0) / tau_s), 0)

    def tone(self, order: float) -> Floats:
        """A unit component from the onset. A harmonic keeps its natural sequence; others turn forwards."""
        turning = order * self.angle if order == int(order) else self.angle + (order - 1) * self.angle[0]
        return self.during() * np.sin(turning + self.any_angle())

    def at_onset(self, rows: Floats) -> Floats:
        return rows[:, [np.searchsorted(self.since_s[:-1], 0)]]

    def limit_fundamental(self) -> None:
        """Scale the currents, if need be, to keep every cycle's fundamental under the ceiling."""
        self.current /= max(1.0, greatest_fundamental(self.current))


def greatest_fundamental(rows: Floats) -> float:
    """The greatest peak value that a one-cycle Fourier filter finds anywhere in these signals."""
    turned = rows * np.exp(-2j * np.pi * np.arange(rows.shape[-1]) / SAMPLES_PER_CYCLE)
    sums = turned.cumsum(axis=-1)
    windows = sums[..., SAMPLES_PER_CYCLE:] - sums[..., :-SAMPLES_PER_CYCLE]
    return float(np.abs(windows).max(initial=0)) * 2 / SAMPLES_PER_CYCLE


def _transient(scene: _Scene, least: float, most: float) -> Floats:
    """An impulse of 0.1 to 0.3 ms, or an oscillation at 6 to 28 times nominal frequency for up to 20 ms."""
    size = scene.random.uniform(least, most) * scene.random.choice([-1, 1], (3, 1)) * scene.some_phases()
    if scene.random.random() < 0.3:
        shape = scene.decay(scene.random.uniform(1e-4, 3e-4))
    else:
        omega = 2 * np.pi * scene.nominal_hz * scene.random.uniform(6, 28)
        shape = scene.decay(scene.random.uniform(1e-3, 20e-3)) * np.sin(omega * scene.since_s)
    transient: Floats = size * shape
    return transient


def _current_transient(scene: _Scene) -> None:
    scene.current += scene.load * _transient(scene, 0.5, 3)


def _voltage_transient(scene: _Scene) -> None:
    transient = _transient(scene, 0.3, 1)
    scene.voltage += transient
    scene.current += scene.load * transient / 2


def _capacitor_switching(scene: _Scene) -> None:
    """A discharged bank of 10 to 50% of the load rings with the source: its peak is `order` times its own."""
    order, bank = scene.random.uniform(5, 18), scene.load * scene.random.uniform(0.1, 0.5)
    ring_rad = 2 * np.pi * scene.nominal_hz * order * scene.since_s
    decay = scene.decay(scene.random.uniform(2e-3, 15e-3))
    closing_v, closing_i = scene.at_onset(np.sin(scene.angle)), scene.at_onset(np.cos(scene.angle))
    scene.current += bank * scene.during() * np.cos(scene.angle)
    scene.limit_fundamental()
    scene.current += bank * decay * (order * closing_v * np.sin(ring_rad) - closing_i * np.cos(ring_rad))
    scene.voltage -= closing_v * decay * np.cos(ring_rad)


def _magnetising(scene: _Scene, offset: Floats, delay_s: float = 0.0) -> Floats:
    """What a core draws while a decaying flux offset takes it past its knee, with a greatest peak of 1."""
    flux = -np.cos(scene.angle) + offset * scene.decay(scene.random.uniform(0.05, 0.5), delay_s)
    current: Floats = np.sign(flux) * np.maximum(np.abs(flux) - scene.random.uniform(1.1, 1.3), 0)
    return current / max(float(np.abs(current).max()), 1e-3)


def _switching_inrush(scene: _Scene) -> None:
    """A transformer is energised at a random angle, with remanence."""
    remanence = scene.random.uniform(0, 0.7) * np.cos(PHASE_ANGLES_RAD + scene.any_angle())[:, None]
    offset = scene.at_onset(np.cos(scene.angle))
    inrush = _magnetising(scene, offset + np.copysign(remanence, offset))
    scene.current = scene.current * scene.random.uniform(0, 0.5) + scene.random.uniform(2, 6) * inrush
    scene.voltage -= 0.05 * inrush
    scene.limit_fundamental()


def _step_voltage(scene: _Scene, level: float, length_s: float) -> None:
    """Some phases go to `level`, and the load's current follows as an impedance's would."""
    change = (level - 1) * scene.some_phases() * scene.during(length_s)
    jump_rad = math.radians(scene.random.uniform(-20, 20)) * np.abs(change)
    scene.voltage = (1 + change) * np.sin(scene.angle + jump_rad)
    scene.current = scene.load * (1 + change) * np.sin(scene.angle + jump_rad - scene.lag) / max(1, level)


def _sag(scene: _Scene) -> None:
    _step_voltage(scene, scene.random.uniform(0.01, 0.9), scene.random.uniform(0.01, 0.3))


def _swell(scene: _Scene) -> None:
    _step_voltage(scene, scene.random.uniform(1.1, 1.5), scene.random.uniform(0.01, 0.3))


def _saturation_after_sag(scene: _Scene) -> None:
    """The voltage that was missing leaves a flux offset when it returns."""
    level, length_s = scene.random.uniform(0.1, 0.5), (scene.random.integers(2, 8) + 0.5) / scene.nominal_hz
    _step_voltage(scene, level, length_s)
    offset = (scene.voltage - np.sin(scene.angle)).sum(axis=1, keepdims=True) * 2 * np.pi / SAMPLES_PER_CYCLE
    scene.current += scene.random.uniform(1, 3) * _magnetising(scene, offset, length_s)
    scene.limit_fundamental()


def _fluctuation(scene: _Scene) -> None:
    """Flicker at 0.5 to 25 Hz, sinusoidal or square: up to 10% of the voltage and 30% of the current."""
    swing = np.sin(2 * np.pi * scene.random.uniform(0.5, 25) * scene.since_s)
    swing = scene.during() * (np.sign(swing) if scene.random.random() < 0.5 else swing)
    depth = scene.random.uniform(0.02, 0.1)
    scene.voltage *= 1 - depth * swing
    scene.current *= (1 + 3 * depth * swing) / (1 + 3 * depth)


def _add_tones(scene: _Scene, levels: Iterable[tuple[float, float]]) -> None:
    """Currents as (order, share of the load), and the voltage that they drop across a 2% source."""
    for order, share in levels:
        tone = scene.tone(order)
        scene.current += scene.load * share * tone
        scene.voltage -= 0.02 * order * share * tone


def _odd_harmonics(scene: _Scene) -> None:
    """From half to one and a half times a square wave's spectrum."""
    _add_tones(scene, [(order, scene.random.uniform(0.5, 1.5) / order) for order in range(3, 26, 2)])


def _even_harmonics(scene: _Scene) -> None:
    """A half-wave rectifier's, with its direct current."""
    _add_tones(scene, [(order, scene.random.uniform(0.2, 0.8) / order) for order in (2, 4, 6, 8)])
    scene.current += scene.load * scene.random.uniform(-0.3, 0.3) * scene.during() * scene.some_phases()


def _interharmonics(scene: _Scene) -> None:
    """Three components of 2 to 10% each: one under the second harmonic, two up to the thirteenth."""
    orders = [scene.random.uniform(0.2, 2), *scene.random.uniform(2, 13, 2)]
    _add_tones(scene, [(order, scene.random.uniform(0.02, 0.1)) for order in orders])


def _arc_furnace(scene: _Scene) -> None:
    """Each phase wanders by itself at up to 25 Hz, with the harmonics of the melting period."""
    rates_hz, starts = scene.random.uniform(1, 25, (8, 3, 1)), scene.random.uniform(0, 2 * np.pi, (8, 3, 1))
    wander = scene.during() * np.sin(2 * np.pi * rates_hz * scene.since_s + starts).mean(axis=0)
    _add_tones(scene, [(2, 0.077), (3, 0.058), (4, 0.025), (5, 0.042), (7, 0.031)])
    scene.current *= 1 + 0.6 * wander
    scene.voltage *= 1 - 0.05 * wander
    scene.limit_fundamental()


def _frequency(scene: _Scene) -> None:
    """The frequency moves in 0.1 s to somewhere in EN 50160's widest band, -6% to +4%."""
    change = scene.random.uniform(-0.06, 0.04) * np.clip(scene.since_s / 0.1, 0, 1)
    scene.angle = scene.angle + 2 * np.pi / SAMPLES_PER_CYCLE * change.cumsum()
    scene.current, scene.voltage = scene.load * np.sin(scene.angle - scene.lag), np.sin(scene.angle)


def _en_50160(scene: _Scene) -> None:
    """Every harmonic at its limit at once, 2% unbalance and up to ±10% of voltage, on a resistive load."""
    level = 1 + scene.random.uniform(-0.1, 0.1) * scene.during()
    backwards = scene.during() * np.sin(scene.angle[[0, 2, 1]] + scene.any_angle())
    scene.voltage = level * (scene.voltage + 0.02 * backwards)
    for order, percent in EN_50160_PERCENT.items():
        scene.voltage += level * percent / 100 * scene.tone(order)
    scene.current = scene.load * scene.voltage
    scene.limit_fundamental()


def _spike(scene: _Scene) -> None:
    """One to four single samples, a cycle or more apart: 2 to 20 times the load's peak, or 1 to 2 pu."""
    first = int(np.searchsorted(scene.since_s, 0))
    gaps = scene.random.integers(SAMPLES_PER_CYCLE, 4 * SAMPLES_PER_CYCLE, scene.random.integers(0, 4))
    for sample in first + np.cumsum([0, *gaps]):
        signs = scene.random.choice([-1, 1], (3, 1)) * scene.some_phases()
        scene.current[:, sample : sample + 1] += signs * scene.load * scene.random.uniform(2, 20)
        scene.voltage[:, sample : sample + 1] += signs * scene.random.uniform(1, 2) * scene.random.integers(2)


_GENERATORS: dict[str, Callable[[_Scene], None]] = {
    "current-transient": _current_transient,
    "voltage-transient": _voltage_transient,
    "capacitor-switching": _capacitor_switching,
    "switching-inrush": _switching_inrush,
    "sag": _sag,
    "swell": _swell,
    "saturation-after-sag": _saturation_after_sag,
    "fluctuation": _fluctuation,
    "odd-harmonics": _odd_harmonics,
    "even-harmonics": _even_harmonics,
    "interharmonics": _interharmonics,
    "arc-furnace": _arc_furnace,
    "frequency": _frequency,
    "en50160": _en_50160,
    "spike": _spike,
}
DISTURBANCES = tuple(_GENERATORS)


def disturbance(
    kind: str,
    seed: int,
    *,
    ceiling_a: float,
    voltage_kv: float,
    nominal_hz: float = 50.0,
    duration_s: float = 0.5,
    residual_ceiling_a: float | None = None,
) -> Waveforms:
    """One disturbance of a kind in DISTURBANCES, the same for the same seed.

    The power-frequency part of each phase current stays under `ceiling_a` RMS; transients, spikes and
    interharmonics come on top of it. With `residual_ceiling_a`, the zero-sequence current is scaled down
    until a one-cycle Fourier filter finds no more than that in 3I0.
    """
    if kind not in _GENERATORS:
        raise InputError(f"there is no disturbance {kind!r}; use one of {', '.join(DISTURBANCES)}")
    scene = _Scene(np.random.default_rng([seed, *kind.encode()]), nominal_hz, duration_s)
    _GENERATORS[kind](scene)
    currents = scene.current * ceiling_a * math.sqrt(2)
    if residual_ceiling_a is not None and kind != "spike":  # a spike is the converter's, not the network's
        currents = _limit_residual(currents, residual_ceiling_a)
    voltages = scene.voltage * voltage_kv * 1000 * math.sqrt(2 / 3)
    return from_phases(currents, voltages, nominal_hz * SAMPLES_PER_CYCLE, nominal_hz)


def _limit_residual(currents: Floats, ceiling_a: float) -> Floats:
    residual = currents.sum(axis=0)
    kept = min(1.0, ceiling_a * math.sqrt(2) / max(greatest_fundamental(residual), 1e-9))
    limited: Floats = currents - (1 - kept) * residual / 3
    # Taking away zero sequence can raise a phase.
    return limited / max(1.0, greatest_fundamental(limited) / max(greatest_fundamental(currents), 1e-9))
