"""A relay in service on a board whose clock, converter, flash and power the test controls."""

import contextlib

import pytest

from benchmarks.lab import Firmware, Lab
from benchmarks.system_faults import in_service, settings
from microrelay.targets.sim import has_micropython


@pytest.fixture(scope="session")
def firmware():
    if not has_micropython():
        pytest.skip("MicroPython's Unix port is not installed")
    return Firmware()


@pytest.fixture
def make_lab(firmware):
    with contextlib.ExitStack() as labs:

        def make(given=None, **options):
            lab = labs.enter_context(Lab(firmware, **options))
            if given:
                in_service(lab, given)
            return lab

        yield make


@pytest.fixture
def lab(make_lab):
    """Carrying load, with one instantaneous forward stage."""
    return make_lab(settings())
