"""Test signals: state sequences, the flaws of a measuring chain, and power-quality disturbances."""

from microrelay.signals.distortion import Distorter, Distortion, distort
from microrelay.signals.disturbances import DISTURBANCES, EN_50160_PERCENT, disturbance
from microrelay.signals.states import Ramp, State, StateSequence, play_states

__all__ = [
    "DISTURBANCES",
    "EN_50160_PERCENT",
    "Distorter",
    "Distortion",
    "Ramp",
    "State",
    "StateSequence",
    "distort",
    "disturbance",
    "play_states",
]
