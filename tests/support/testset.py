"""A test set for the feeder functions: states in, events out."""

import numpy as np

from microrelay.signals import State, StateSequence, play_states
from microrelay.waveforms import Waveforms
from support.settings import SYSTEM

BEFORE_MS = 40
DISTORTED = {3: 33.3, 5: 20, 7: 14.3}  # THD 41.4%, RMS 1.0823
_PIECE = 6000


def waves(settings, *states, **options):
    """The states, each given as a dict."""
    options = {"voltage_kv": SYSTEM["voltage_kv"], "nominal_hz": settings.system.frequency_hz} | options
    return play_states([State(**state) for state in states], **options)


def play(relay, settings, *states, trace=False, **options):
    return relay.replay(waves(settings, *states, **options), settings, trace=trace)


def script(relay, settings, steps):
    """Open loop, from power-up. A step is a time, a state, and optionally the binary inputs."""
    whole = waves(settings, *({"duration_s": step[0]} | step[1] for step in steps))
    ends = np.cumsum([round(step[0] * settings.rate_hz) for step in steps])
    with relay.inject(settings) as run:
        for step, start, end in zip(steps, [0, *ends], ends, strict=False):
            piece = Waveforms(whole.rate_hz, {name: x[start:end] for name, x in whole.channels.items()})
            run.feed(piece, **(step[2] if len(step) > 2 else {}))
        return run.result()


def trip_s(relay, settings, within_s, before=None, inception_deg=0, **state):
    """The time from a step into `state` until the trip, or None. It stops there."""
    first = {"duration_s": BEFORE_MS / 1000, "frequency_hz": state.get("frequency_hz")} | (before or {})
    sequence = StateSequence(
        [State(**first), State(duration_s=within_s, **state)],
        voltage_kv=SYSTEM["voltage_kv"],
        nominal_hz=settings.system.frequency_hz,
        inception_deg=inception_deg,
    )
    with relay.inject(settings, sequence.samples(0, 120)) as run:
        for start in range(0, len(sequence), _PIECE):
            for event in run.feed(sequence.samples(start, min(_PIECE, len(sequence) - start))):
                if event.signal == "trip":
                    return event.ms / 1000 - first["duration_s"]
    return None


def on_time(measured_s, expected_s):
    """Within 2% or 20 ms."""
    return measured_s is not None and abs(measured_s - expected_s) <= max(0.02 * expected_s, 0.02)


def times(result, signal, state=True):
    """Every time at which a signal took a state, in seconds."""
    return np.array([e.ms / 1000 for e in result.events if (e.signal, e.state) == (signal, state)])
