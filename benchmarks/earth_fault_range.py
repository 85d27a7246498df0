"""Draws docs/earth-fault-range.svg: what the firmware does as the load's angle leaves the set range."""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.earth_fault import settings
from microrelay import Relay
from microrelay.network import Fault, Feeder, radial_network, simulate

MIDDLE_DEG = 25
STEP_DEG = 1
LAGS_DEG = np.arange(-45, 90.1, STEP_DEG)
ROWS = [(line, ohm) for line in ("F1", "F2") for ohm in (0, 100)]
COLOURS = {"right": "#9ecae1", "fails to trip": "#fdae6b", "trips falsely": "#a50f15"}


def outcome(relay: Relay, lag_deg: float, line: str, ohm: float) -> str:
    """At the relay of F1, whose load lags by `lag_deg`, for a fault on phase A."""
    network = radial_network([Feeder(1, 5, lag_deg, 0.3, 0.2), Feeder(1.5, 3, MIDDLE_DEG, 0.4, 0.3)])
    fault = Fault(type="AG", line=line, resistance_ohm=ohm, at_s=0.04)
    waveforms = simulate(network, fault, duration_s=0.12)
    tripped = relay.replay(waveforms, settings(load_angle_deg=MIDDLE_DEG)).trip
    return "right" if tripped == (line == "F1") else "trips falsely" if tripped else "fails to trip"


def main() -> None:
    figure = Figure(figsize=(7.5, 2.9), layout="constrained")
    axes = figure.subplots()
    with Relay.open("sim") as relay:
        for row, (line, ohm) in enumerate(ROWS):
            outcomes = np.array([outcome(relay, lag_deg, line, ohm) for lag_deg in LAGS_DEG])
            print(f"fault on {line}, {ohm} ohm: right from {LAGS_DEG[outcomes == 'right'][[0, -1]]} degrees")
            edges = np.flatnonzero(np.r_[True, outcomes[1:] != outcomes[:-1]])
            for first, count in zip(edges, np.diff(np.r_[edges, len(outcomes)]), strict=True):
                label, left = outcomes[first], LAGS_DEG[first] - STEP_DEG / 2
                axes.barh(row, count * STEP_DEG, 0.7, left, color=COLOURS[label], label=label)
    for edge_deg in (MIDDLE_DEG - 30, MIDDLE_DEG + 30):
        axes.axvline(edge_deg, color="black", linestyle="--", linewidth=1)
    labels = [f"{'Faulted' if line == 'F1' else 'Healthy'} feeder, {ohm} Ω" for line, ohm in ROWS]
    axes.set(yticks=range(len(ROWS)), yticklabels=labels, xlim=LAGS_DEG[[0, -1]], xticks=range(-45, 91, 15))
    axes.set(
        xlabel="Lag of this feeder's load (degrees)", title=f"load_angle_deg = {MIDDLE_DEG} (dashed: ±30°)"
    )
    axes.invert_yaxis()
    handles, names = axes.get_legend_handles_labels()
    unique = dict(zip(names, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside lower center", ncols=3, frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "range"}):
        figure.savefig(Path(__file__).parents[1] / "docs/earth-fault-range.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
