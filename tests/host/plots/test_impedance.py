"""The R-X plot."""

import pytest
from matplotlib.figure import Figure

from microrelay.plots.impedance import draw_impedance, has_impedance, outline
from support.lines import Z1_OHM, ZONE_1, faulted, line_settings


def test_outlines_pass_through_the_reach_and_the_resistive_reach():
    back = {"reach_percent": 50, "shape": "quadrilateral", "resistance_ohm": 30, "direction": "reverse"}
    settings = line_settings(ZONE_1, back)
    mho, box = (outline(zone, settings.line, settings.system) for zone in settings.distance)
    assert abs(mho).max() == pytest.approx(0.8 * abs(Z1_OHM), rel=1e-3)
    assert abs(box + 0.5 * Z1_OHM).min() < 0.1
    assert abs(box + 30).min() < 0.1


def test_the_plot_marks_the_trip_at_the_fault_and_keeps_names_as_text(sim):
    settings = line_settings(ZONE_1 | {"name": r"_$\bad$"})
    assert not has_impedance(sim.replay(faulted("AG", 0.5), settings))
    figure = Figure()
    axes = figure.subplots()
    draw_impedance(axes, sim.replay(faulted("AG", 0.5), settings, trace=True))
    figure.draw_without_rendering()
    (mark,) = (line for line in axes.lines if "trip" in line.get_label())
    assert complex(*mark.get_xydata()[0]) == pytest.approx(0.5 * Z1_OHM, abs=0.5)
    assert any("bad" in text.get_text() for text in axes.get_legend().get_texts())
