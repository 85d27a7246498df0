"""Short forms of the long campaigns, with every element on."""

from benchmarks.settings_fuzz import fuzz
from benchmarks.soak import EVERYTHING, soak
from microrelay import Relay, load_settings
from microrelay.settings.image import pack


def test_distorted_load_across_the_counters_wrap_changes_nothing(firmware):
    found = soak(firmware, load_settings(EVERYTHING), 20)
    assert (found.trips, found.pickups, found.drift, found.trips_after) == (0, 0, 0, True)
    assert found.heap_growth < 1024
    assert abs(found.clock_error_ms) < 5


def test_a_spoiled_image_is_refused_or_harmless():
    with Relay.open("sim:checked") as relay:
        outcomes = fuzz(relay, pack(load_settings(EVERYTHING)), 30)
    assert {"refused", "ran"} <= outcomes.keys() <= {"refused", "ran", "overflowed"}
