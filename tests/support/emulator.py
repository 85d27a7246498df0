"""For tests that need the emulated Pico."""

import functools

import pytest

from microrelay.emulator import EmulatorUnavailable, find_image


@functools.cache
def _reason_to_skip():
    try:
        find_image()
    except EmulatorUnavailable as error:
        return str(error)
    return None


def require_emulator():
    """Skip the test, with the reason, where the emulator cannot run."""
    if reason := _reason_to_skip():
        pytest.skip(reason)
