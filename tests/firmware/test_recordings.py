"""Public recordings through the firmware, on starter settings. The expectations are the index's."""

import pytest

from microrelay import read_record
from microrelay.settings.starter import starter_settings


def replay(relay, entry, first_current=None):
    mapping = {name.lower(): f"#{channel['index']}" for name, channel in entry["channels"].items() if channel}
    mapping = {name: where for name, where in mapping.items() if name[1] != "n"}
    if first_current:
        mapping |= {f"i{phase}": f"#{first_current + n}" for n, phase in enumerate("abc")}
    waveforms = read_record(entry["path"], mapping)
    return relay.replay(waveforms, starter_settings(waveforms, entry["id"]))


@pytest.mark.parametrize("name", ["sel311", "xtz", "yunnan", "2ph"])
def test_faults_ahead_trip_on_their_phases_before_the_recording_relay_did(sim, recordings, name):
    entry = recordings[name]
    result = replay(sim, entry)
    assert (result.direction, result.phases) == ("forward", entry["event"]["value"].removesuffix("G"))
    theirs_s = (entry["relay_trip_after_inception_s"] or {"value": 0.012})["value"]
    assert 0 < result.trip_ms / 1000 - entry["inception_s"]["value"] < theirs_s


@pytest.mark.parametrize(
    ("name", "first_current"), [("xtz", 13), ("xtz", 21), ("xtz", 29), ("ymz", 25), ("ymz", 33)]
)
def test_feeders_that_see_the_fault_behind_say_so(sim, recordings, name, first_current):
    result = replay(sim, recordings[name], first_current)
    assert (result.trip, result.direction) == (False, "reverse")
    assert result.first("forward") is None


@pytest.mark.parametrize("name", ["pq", "keat", "ret"])
def test_disturbances_do_not_trip(sim, recordings, name):
    assert not replay(sim, recordings[name]).trip
