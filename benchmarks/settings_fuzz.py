"""Spoiled settings images: each is refused, or runs on full-scale noise without leaving its arrays."""

import argparse
import random
import struct
import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.soak import EVERYTHING
from microrelay import Relay, load_settings
from microrelay.link.client import RefusedError, commands
from microrelay.settings.image import pack

_WORDS = (0, 1, -1, 2, 3, 4, 59, 60, 255, 1024, 65535, 1 << 20, (1 << 30) - 1, (1 << 31) - 1, -(1 << 31))


def spoil(image: bytes, rng: random.Random) -> bytes:
    """Mostly keeps the layout, as damage to that is refused before any element is reached."""
    sections, at = [], 4
    while at < len(image):
        _, name_length, length = struct.unpack_from("<BBH", image, at)
        sections.append((at, at + 4 + name_length, at + 4 + name_length + length))
        at = sections[-1][2]
    head, start, end = rng.choice(sections[:-2])
    data, choice = bytearray(image), rng.randrange(10)
    if choice == 0:
        return image[: rng.randrange(len(image))]
    if choice == 1:
        return image[:head] + image[end:]
    if choice == 2 or start == end:
        data[rng.randrange(head, start)] = rng.randrange(256)
    for at in (
        rng.choices(range(start, end, 4), k=rng.choice([1, 1, 3])) if choice > 2 and start < end else ()
    ):
        old = struct.unpack_from("<i", data, at)[0]
        struct.pack_into(
            "<i", data, at, rng.choice([rng.choice(_WORDS), old // 2, old ^ 1 << rng.randrange(20)])
        )
    return bytes(data)


def fuzz(relay: Relay, image: bytes, count: int, seed: int = 1) -> Counter[str]:
    """Counts "refused", "ran", "overflowed" (harming only the decision), and each failure by its words."""
    rng, target, outcomes = random.Random(seed), relay.target, Counter[str]()
    angle = 2 * np.pi * (np.arange(240)[:, None] / 60 - np.arange(8) % 4 / 3)
    counts = np.sin(angle) * ([400] * 4 + [16000] * 4)
    counts[150:] = np.random.default_rng(seed).integers(-32768, 32768, (90, 8))
    for _ in range(count):
        try:
            target.session.stage(spoil(image, rng))
            target.begin(())
            target.feed(counts.astype(np.int16), 0)
            target.session.json(commands.REPORT)
            outcomes["ran"] += 1
        except RefusedError as error:
            failure = error.reason.partition("the firmware failed: ")[2]
            outcomes["overflowed" if "32 bits" in failure else failure or "refused"] += 1
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--target", default="sim:checked")
    args = parser.parse_args()
    with Relay.open(args.target) as relay:
        outcomes = fuzz(relay, pack(load_settings(EVERYTHING)), args.count, args.seed)
    print("\n".join(f"{number:6}  {outcome}" for outcome, number in outcomes.most_common()))
    return int(bool(outcomes.keys() - {"refused", "ran", "overflowed"}))


if __name__ == "__main__":
    sys.exit(main())
