"""Test mode on a board that is in service."""

import pytest

from benchmarks.lab import HEALTHY_PIN, TRIP_PIN
from benchmarks.system_faults import fault, load, settings
from microrelay import InputError, TargetError
from microrelay.link.client import commands

LATCHED = {"trip": {"seal_in": "latched"}}


def test_the_trip_pin_is_blocked_and_healthy_is_off_during_a_test(lab):
    with lab.relay.inject(settings(), load()) as run:
        run.feed(fault(clears=False))
        assert run.result().trip
        assert lab.get("[lab.trips, lab.pins & 0x23]") == [0, 0]
    lab.run(0.3)
    assert lab.get("[lab.trips, lab.pins]") == [0, HEALTHY_PIN]


def test_live_outputs_move_the_pin(lab):
    lab.relay.target.options = commands.LIVE_OUTPUTS
    assert lab.relay.replay(fault(), settings()).trip
    assert lab.get("[lab.trips, lab.pins & 1]") == [1, 0]


@pytest.mark.parametrize("frequency_hz", [50, 60])
def test_a_paced_test_decides_alike_and_reads_the_boards_clock(lab, frequency_hz):
    from microrelay.signals import State, play_states

    given = settings(delay_s=0.5).changed(system={"frequency_hz": frequency_hz})
    states = [State(duration_s=0.1, current_a=200), State(duration_s=0.8, current_a=3000, lag_deg=70)]
    waveforms = play_states(states, voltage_kv=110, nominal_hz=frequency_hz)  # longer than the queue
    stepped = lab.relay.replay(waveforms, given)
    lab.relay.target.options = commands.PACED
    paced = lab.relay.replay(waveforms, given)
    assert paced.trip
    assert paced.events == stepped.events
    assert paced.reports["paced"] == {"trip_ms": pytest.approx(paced.trip_ms, abs=10), "starved": 0}
    assert lab.get("lab.trips") == 0
    with pytest.raises(InputError, match="--paced"):
        lab.relay.replay(waveforms, given, trace=True)


def test_a_test_ends_by_itself_when_the_host_goes_away(lab):
    with pytest.raises(TargetError, match="the test is over"), lab.relay.inject(settings(), load()) as run:
        lab.run(4.9)
        assert lab.get("[lab.pins, lab.boots]") == [0, 1]
        lab.run(0.3)
        assert lab.get("[lab.pins, lab.boots]") == [HEALTHY_PIN, 1]
        run.feed(load())
    lab.play(fault(), settings())
    lab.run(0.6)
    assert lab.get("lab.trips") == 1
    assert "test abandoned" in [entry.signal for entry in lab.relay.service.events()]


def test_a_new_host_ends_the_last_ones_test(lab):
    lab.relay.stage(settings())
    lab.relay.target.begin(())
    assert lab.connect().service.status()["healthy"]


def test_a_reset_in_mid_run_is_an_error_and_the_next_run_works(lab):
    given = settings()
    with pytest.raises(TargetError, match="the board restarted"), lab.relay.inject(given, load()) as run:
        lab.reboot()
        run.feed(fault())
    assert lab.relay.replay(fault(), given).trip


def test_a_campaign_leaves_the_log_the_latch_and_the_stored_data_alone(make_lab):
    lab = make_lab(settings(**LATCHED))
    service = lab.relay.service
    lab.play(fault(), settings())
    lab.run(1.2)  # the record is not yet stored
    before, record = service.events(), service.record(1)
    for _ in range(5):
        assert lab.relay.replay(fault(), settings("other")).tripped_by == ["other"]
    lab.run(4)
    after = [entry for entry in service.events() if entry not in before and entry.signal != "flash write"]
    assert [(entry.signal, entry.detail) for entry in after] == [("test", "5 runs, outputs blocked")]
    assert lab.get("[lab.trips, lab.trip_ends, lab.pins]") == [1, 0, TRIP_PIN | HEALTHY_PIN]
    service.reset()
    assert lab.get("lab.pins") == HEALTHY_PIN
    lab.reboot()
    assert service.settings_toml() == settings(**LATCHED).to_toml()
    assert len(service.journal().faults) == 1
    assert (
        service.record(1).runs[0].waveforms.channels["ia"] == record.runs[0].waveforms.channels["ia"]
    ).all()


def test_a_lockout_the_heat_and_the_group_outlive_a_test(make_lab):
    tables = {"recloser": {"dead_s": [0.5], "lockout_by": ["I>>"]}, "group": {"2": {}}}
    lab = make_lab(settings(**tables, thermal={"pickup_a": 400}))
    lab.relay.service.select_group(2)
    lab.play(fault(), settings())
    lab.run(1)
    before = lab.relay.service.status()
    lab.relay.replay(load(), settings())
    lab.run(0.1)
    after = lab.relay.service.status()
    assert "lockout" in after["signals"]
    assert after["group"] == 2
    heat_before, heat = (status["reports"]["elements.thermal"]["heat_percent"] for status in (before, after))
    assert heat == pytest.approx(heat_before, rel=0.01)
    assert heat > 1


def test_a_relay_that_is_timing_a_fault_stays_in_service(make_lab):
    lab = make_lab(settings(delay_s=0.5))
    lab.play(fault(0.8), settings())
    lab.run(0.5)
    with pytest.raises(TargetError, match="dealing with a fault"):
        lab.relay.replay(load(), settings())
    lab.run(0.5)
    assert lab.get("lab.trips") == 1


def test_signals_that_flicker_as_service_resumes_neither_refuse_the_next_test_nor_fill_the_log(make_lab):
    lab = make_lab(settings(undervoltage={"pickup_pu": 0.7, "delay_s": 1}))
    before = lab.relay.service.events()
    for pause_ms in range(0, 60, 5):
        with lab.relay.inject(settings()):
            pass
        lab.run(pause_ms / 1000)
    lab.run(0.5)
    assert [entry.signal for entry in lab.relay.service.events()[len(before) :]] == ["test"]
