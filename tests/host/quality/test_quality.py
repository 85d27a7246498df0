"""Power quality, against signals whose answers follow from their equations."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microrelay.cli import main
from microrelay.errors import InputError
from microrelay.quality import assess
from microrelay.quality.report import to_json
from microrelay.records import read_record, write_record
from microrelay.waveforms import Waveforms

PHASE_V = 20_000 / 3**0.5


def supply(rate_hz=6400, seconds=0.6, frequency_hz=50, harmonics=(), negative=0.0, order=1, **envelopes):
    """20 kV and 100 A. `va=(0.7, 0.2, 0.3)` scales va by 0.7 from 0.2 to 0.3 s; `v=` scales all three."""
    t, channels = np.arange(round(rate_hz * seconds)) / rate_hz, {}
    for k, phase in enumerate("abc"):
        shift = 2 * np.pi * order * k / 3
        angle = 2 * np.pi * frequency_hz * t - shift
        wave = np.sin(angle) + negative * np.sin(angle + 2 * shift)
        wave += sum(percent / 100 * np.sin(h * angle + h) for h, percent in dict(harmonics).items())
        for name, rms in ((f"v{phase}", PHASE_V), (f"i{phase}", 100)):
            size, start_s, end_s = envelopes.get(name, envelopes.get(name[0], (1, 0, 0)))
            channels[name] = rms * 2**0.5 * wave * np.where((t >= start_s) & (t < end_s), size, 1)
    return Waveforms(rate_hz, channels, 50 if frequency_hz < 55 else 60)


def checks(quality):
    return {check.name: check for check in quality.checks}


@settings(max_examples=12)
@given(
    rate_hz=st.floats(2000, 12_000),
    frequency_hz=st.floats(45, 54) | st.floats(56, 66),
    seconds=st.floats(0.07, 0.5),
)
def test_harmonics_and_frequency_at_any_rate_and_frequency(rate_hz, frequency_hz, seconds):
    found = checks(assess(supply(rate_hz, seconds, frequency_hz, {2: 1, 5: 7, 11: 3})))
    assert found["frequency"].value == pytest.approx(frequency_hz, abs=0.005)
    assert found["THD"].value == pytest.approx(59**0.5, abs=0.02)
    assert [found[f"harmonic {h}"].value for h in (2, 3, 5, 11)] == pytest.approx([1, 0, 7, 3], abs=0.02)
    assert [name for name, check in found.items() if not check.within and "freq" not in name] == [
        "harmonic 5"
    ]


@pytest.mark.parametrize(
    ("frequency_hz", "verdicts"), [(49.5, [True, True]), (50.6, [False, True]), (46.9, [False, False])]
)
def test_frequency_limits(frequency_hz, verdicts):
    assert [check.within for check in assess(supply(frequency_hz=frequency_hz)).checks[:2]] == verdicts


@pytest.mark.parametrize("order", [1, -1])
def test_unbalance_in_either_rotation(order):
    unbalance = checks(assess(supply(negative=0.03, order=order)))["unbalance"]
    assert unbalance.value == pytest.approx(3, abs=0.01) and not unbalance.within


def test_a_slow_record_says_which_orders_it_cannot_show():
    quality = assess(supply(800, harmonics={5: 4}))
    assert checks(quality)["THD"].value == pytest.approx(4, abs=0.01)
    assert "harmonic 8" not in checks(quality) and any("above order 7" in note for note in quality.notes)


@pytest.mark.parametrize(
    ("envelope", "kind", "percent", "phases"),
    [
        ({"vb": 0.7}, "dip", 70, "B"),
        ({"v": 1.25}, "swell", 125, "ABC"),
        ({"v": 0}, "interruption", 0, "ABC"),
        ({"va": 0}, "dip", 0, "A"),
    ],
)
def test_events_are_found_and_kept_out_of_the_steady_values(envelope, kind, percent, phases):
    quality = assess(supply(**{name: (size, 0.203, 0.353) for name, size in envelope.items()}))
    [event] = quality.events
    assert (event.kind, event.phases, event.complete) == (kind, phases, True)
    assert event.voltage_percent == pytest.approx(percent, abs=0.1)
    assert 203 < event.start_ms < 233 and 140 <= event.duration_ms <= 180  # the window is a cycle long
    assert all(check.within for check in quality.checks) and checks(quality)["THD"].value < 0.01


def test_the_declared_voltage_decides_what_is_low():
    assert not assess(supply()).events and "voltage" not in checks(assess(supply()))
    quality = assess(supply(), voltage_kv=25)
    assert checks(quality)["voltage"].value == pytest.approx(80, abs=0.01)
    assert [(event.kind, event.complete) for event in quality.events] == [("dip", False)]


def test_a_record_that_begins_dead_takes_its_later_voltage():
    quality = assess(supply(v=(0, 0, 0.2)))
    assert quality.declared_v == pytest.approx(PHASE_V, rel=1e-3)
    assert [event.kind for event in quality.events] == ["interruption"]


def test_setting_based_factors_of_a_rectangular_disturbance():
    factors = assess(supply(i=(3, 0.2, 0.3), v=(0.8, 0.2, 0.3))).factors

    def at(element, delay_ms):
        return factors[element].setting_based[factors[element].delay_ms.index(delay_ms)]

    assert factors["overcurrent"].steady == pytest.approx(100, rel=1e-4)
    assert at("overcurrent", 50) == pytest.approx((300 - 100) / 300, abs=1e-3)
    assert at("undervoltage", 50) == pytest.approx((1 - 0.8) / 0.8, abs=1e-3)
    assert at("overcurrent", 150) == pytest.approx(0, abs=1e-3)
    assert at("overvoltage", 50) == pytest.approx(0, abs=1e-3)


def test_a_lasting_step_is_no_disturbance():
    assert max(assess(supply(i=(3, 0.2, 9))).factors["overcurrent"].setting_based[4:]) < 1e-3


def test_design_based_factors_show_what_each_filter_lets_through():
    odd = assess(supply(harmonics={3: 30})).factors["overcurrent"].design_based
    assert odd["rms_0.5"] == pytest.approx([1 - 1 / 1.09**0.5] * len(odd["rms_0.5"]), abs=1e-3)
    assert max(odd["fourier_0.5"] + odd["fourier_2"] + odd["fourier_3"]) < 1e-3
    even = assess(supply(harmonics={2: 30})).factors["overcurrent"].design_based
    assert even["fourier_0.5"][0] > 0.1 > 1e-3 > even["fourier_2"][0]
    burst = assess(supply(i=(4, 0.2, 0.22))).factors["overcurrent"].design_based
    assert burst["fourier_2"][0] == pytest.approx(400 / 250 - 1, abs=0.02)
    assert burst["fourier_3"][0] == pytest.approx(400 / 200 - 1, abs=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [0, 1])
def test_no_signal_gives_no_verdict(size):
    rng = np.random.default_rng(1)
    report = to_json(
        assess(Waveforms(3000, {name: size * rng.normal(size=900) for name in ("ia", "va", "vb")})), None
    )
    assert report["en50160"] == report["events"] == [] and report["frequency_hz"] is None
    json.dumps(report, allow_nan=False)


def test_currents_alone_give_frequency_and_harmonics():
    currents = {"ia": supply(frequency_hz=49, harmonics={3: 20}).channels["ia"]}
    report = to_json(assess(Waveforms(6400, currents, 50)), None)
    assert report["frequency_hz"] == pytest.approx(49, abs=0.005) and report["thd_percent"] is None
    assert report["channels"]["ia"]["thd_percent"] == pytest.approx(20, abs=0.02)
    assert list(report["disturbance_factors"]) == ["overcurrent"]


def test_less_than_a_cycle_and_a_half_is_refused():
    with pytest.raises(InputError, match="needs at least"):
        assess(supply(seconds=0.02))


def test_the_public_sag_agrees_with_its_index(recordings):
    entry = recordings["pq"]
    quality = assess(read_record(entry["path"]))
    assert quality.declared_v == pytest.approx(entry["measured"]["prefault_rms"]["VA"], rel=0.005)
    assert (quality.events[-1].kind, quality.events[-1].phases) == ("dip", "BC")


def test_the_command_prints_text_or_json_and_draws(tmp_path, capsys):
    write_record(record := tmp_path / "a$b^$.csv", supply(seconds=0.3, harmonics={5: 7}, va=(0.5, 0.1, 0.2)))
    (toml := tmp_path / "s.toml").write_text(
        '[system]\nvoltage_kv = 20\nct_primary_a = 100\n[[overcurrent]]\nname = "$I^$"\npickup_a = 200\n'
    )
    assert main(["quality", str(record), "--settings", str(toml), "--plot", str(tmp_path / "q.svg")]) == 0
    text = capsys.readouterr().out
    assert "OUTSIDE" in text and "dip to 50.1% on A" in text and "did not start" in text
    assert "design-based factor" in (tmp_path / "q.svg").read_text()
    assert main(["quality", str(record), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["thd_percent"], report["relay"]) == (pytest.approx(7, abs=0.01), None)
    assert main(["quality", str(record), "--voltage-kv", "nan"]) == 2
