"""Coordination studies: from an OpenDSS feeder with generation to relay settings, after I. Stefani (2021)."""

from microrelay.study.document import to_document
from microrelay.study.export import device_settings
from microrelay.study.outcome import StudyResult, run_study

__all__ = ["StudyResult", "device_settings", "run_study", "to_document"]
