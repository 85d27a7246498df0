"""Waveforms from phasors, for cases that no network model gives."""

import cmath
import math

import numpy as np

from microrelay.waveforms import Waveforms


def polar(size, degrees):
    return cmath.rect(size, math.radians(degrees))


def phases(positive, negative=0, zero=0):
    """Fortescue's synthesis."""
    a = polar(1, 120)
    return np.array(
        [
            positive + negative + zero,
            a * a * positive + a * negative + zero,
            a * positive + a * a * negative + zero,
        ]
    )


def steps(*states, nominal_hz=50, frequency_hz=None):
    """Each state is (seconds, {channel: RMS phasor}). A channel that a state lacks is zero in it."""
    rate_hz = 60 * nominal_hz
    counts = [round(seconds * rate_hz) for seconds, _ in states]
    turn = math.sqrt(2) * np.exp(2j * np.pi * (frequency_hz or nominal_hz) * np.arange(sum(counts)) / rate_hz)
    names = dict.fromkeys(name for _, phasors in states for name in phasors)
    channels = {name: (np.repeat([p.get(name, 0) for _, p in states], counts) * turn).real for name in names}
    return Waveforms(rate_hz, channels, nominal_hz)


def currents(values):
    return dict(zip(("ia", "ib", "ic"), values, strict=True))


def voltages(values):
    return dict(zip(("va", "vb", "vc"), values, strict=True))


def rises(result, prefix):
    """What follows the prefix in each signal that came on, in order."""
    return [e.signal.removeprefix(prefix) for e in result.events if e.state and e.signal.startswith(prefix)]


def full_scale(seed, settings, cycles=9):
    """Square waves that drive every input to both rails, changing their phases every three cycles."""
    random = np.random.default_rng(seed)
    angle = 2 * np.pi * np.arange(60 * cycles) / 60
    channels = {}
    for name in ("ia", "ib", "ic", "in", "va", "vb", "vc", "vn"):
        shift = np.repeat(random.choice(np.arange(12) * np.pi / 6, cycles // 3), 180)
        channels[name] = np.sign(np.sin(angle + shift)) * 32767 * min(settings.system.per_count(name), 1e3)
    return Waveforms(settings.rate_hz, channels, settings.system.frequency_hz)
