"""A relay in service: its stored settings, its measurements, and what it remembers."""

from microrelay.service.calibration import Calibration
from microrelay.service.disturbance import Disturbance
from microrelay.service.journal import Entry, FaultSummary, Journal
from microrelay.service.operations import Service

__all__ = ["Calibration", "Disturbance", "Entry", "FaultSummary", "Journal", "Service"]
