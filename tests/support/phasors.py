"""Measuring waveforms in tests, independently of the product."""

import numpy as np


def phasor(waveforms, channel, start_s, cycles=1, harmonic=1.0):
    """The RMS phasor over whole nominal cycles, against cos(ωt) with t from the first sample."""
    first = round(start_s * waveforms.rate_hz)
    window = slice(first, first + round(cycles * waveforms.rate_hz / waveforms.nominal_hz))
    turn = np.exp(-2j * np.pi * harmonic * waveforms.nominal_hz * waveforms.time_s[window])
    return np.sqrt(2) * np.mean(waveforms.channel(channel)[window] * turn)
