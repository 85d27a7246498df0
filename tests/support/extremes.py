"""Converter counts that press on the firmware's arithmetic."""

import numpy as np

SHAPES = [
    "sine",
    "square",
    "opposed",
    "noise",
    "rails",
    "alternating",
    "constant",
    "silent",
    "tiny",
    "healthy",
]
LENGTH = 180


def extreme_counts(seed, shapes):
    """Three cycles of each shape in turn: a row a sample, a column a channel."""
    random = np.random.default_rng(seed)
    n = np.arange(LENGTH)[:, None]
    turns = np.array([0, -1, 1, 0] * 2) / 3

    def part(shape):
        wave = np.sin(2 * np.pi * (n / random.choice([54, 60, 60, 67]) + random.uniform(0, 1, 8)))
        noise = random.uniform(-1, 1, (LENGTH, 8))
        return {
            "sine": wave,
            "square": np.sign(wave),
            "opposed": np.sign(wave[:, :1]) * random.choice([-1, 1], 8),
            "noise": noise,
            "rails": np.sign(noise),
            "alternating": (-1) ** n * np.sign(noise[0]),
            "constant": np.sign(noise[0]) + 0 * n,
            "silent": 0 * noise,
            "tiny": noise / 10_000,
            "healthy": np.sin(2 * np.pi * (n / 60 + turns)) * ([0.01] * 3 + [0] + [0.5] * 3 + [0]),
        }[shape]

    return (np.vstack([part(shape) for shape in shapes]) * 32768).round().clip(-32768, 32767)
