"""Each channel's gain and offset: count = (raw - offset) × gain."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from microrelay.errors import InputError
from microrelay.waveforms import CHANNELS

UNITY = 16384
MOST_OFFSET = 8192


@dataclass(frozen=True)
class Calibration:
    """A channel that is left out has a gain of 1 and no offset. A negative gain reverses a channel."""

    gains: Mapping[str, float] = field(default_factory=dict)
    offsets: Mapping[str, float] = field(default_factory=dict)
    """In counts, of which full scale is 32767."""

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Calibration":
        gains = {name: gain / UNITY for name, gain in zip(CHANNELS, options["gains"], strict=True)}
        return cls(gains, dict(zip(CHANNELS, options["offsets"], strict=True)))

    def pack(self) -> bytes:
        for name in (*self.gains, *self.offsets):
            if name not in CHANNELS:
                raise InputError(f"there is no channel {name}; they are {' '.join(CHANNELS)}")
        for name, gain in self.gains.items():
            if not 0.5 <= abs(gain) <= 2:
                raise InputError(
                    f"{name}: a gain of {gain:.4g} is outside 0.5 to 2; check the input's scaling"
                )
        for name, offset in self.offsets.items():
            if not abs(offset) <= MOST_OFFSET:
                raise InputError(
                    f"{name}: an offset of {offset:.0f} counts is over {MOST_OFFSET}; check its bias"
                )
        gains = [max(-32767, min(round(UNITY * self.gains.get(name, 1)), 32767)) for name in CHANNELS]
        return struct.pack("<16h", *gains, *(round(self.offsets.get(name, 0)) for name in CHANNELS))
