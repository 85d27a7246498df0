"""How much faster than real time `sim` replays, link and host included."""

import time
from pathlib import Path

from microrelay import Relay, load_settings
from microrelay.signals import State, play_states

SETTINGS = Path(__file__).parents[1] / "examples/settings"
REPEATS = 3


def main() -> None:
    load = State(duration_s=0.8, current_a=300, lag_deg=20)
    fault = State(duration_s=0.2, fault="AG", current_a=5000, lag_deg=75, voltage_pu=0.4, offset_ms=40)
    for target, seconds in (("sim:micropython", 20), ("sim:cpython", 2)):
        waveforms = play_states([load, fault] * seconds, voltage_kv=110)
        with Relay.open(target) as relay:
            for name in ("110kv-directional.toml", "everything.toml"):
                settings = load_settings(SETTINGS / name)
                taken = []
                for _ in range(REPEATS):
                    start = time.perf_counter()
                    relay.replay(waveforms, settings)
                    taken.append(time.perf_counter() - start)
                print(f"{relay.info.interpreter}, {name}: {seconds / min(taken):.1f} times real time")


if __name__ == "__main__":
    main()
