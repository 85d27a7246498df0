"""The relay's live values, in primary units."""

import cmath
import math
from typing import Any

from microrelay.service import signals
from microrelay.service.journal import as_wired
from microrelay.service.stored import Labels
from microrelay.settings.system import System
from microrelay.waveforms import CHANNELS, SAMPLES_PER_CYCLE

_PHASORS = (*CHANNELS, "i1", "i2", "v1", "v2")
_FREQUENCY_LASTS = 10 * SAMPLES_PER_CYCLE
_LEAST_FOR_ANGLE = 48  # three counts


def interpret(raw: dict[str, Any], channels: tuple[str, ...]) -> dict[str, Any]:
    """From the reply to STATUS. Without settings there are no scales, so the measurements are empty."""
    labels = Labels.parse(raw["labels"])
    problems = [about for bit, about in signals.HEALTH.items() if raw["health"] & bit]
    on = signals.standing(raw["signals"], labels)
    system = labels.system
    acb = system is not None and system.rotation == "ACB"
    place = {name: _PHASORS.index(as_wired(name) if acb else name) for name in _PHASORS}
    levels = {name: complex(*raw["phasors"][2 * place[name] :][:2]) for name in _available(system, channels)}
    phasors = {name: level * system.per_level(name) for name, level in levels.items() if system}
    clear = [name for name in ("va", "v1", *CHANNELS) if abs(levels.get(name, 0)) >= _LEAST_FOR_ANGLE]
    measured = system and 0 < raw["period_age"] < _FREQUENCY_LASTS
    return {
        "healthy": not raw["health"],
        "health": [name for name, _ in problems],
        "problems": [meaning for _, meaning in problems],
        "has_settings": raw["labels"] is not None,
        "group": raw["group"] + 1,
        "trip": "trip" in on,
        "signals": on,
        "frequency_hz": round(1024 * system.rate_hz / raw["period"], 3) if system and measured else None,
        "currents_a": {name: round(abs(x), 3) for name, x in phasors.items() if name[0] == "i"},
        "voltages_v": {name: round(abs(x), 3) for name, x in phasors.items() if name[0] == "v"},
        "angles_deg": {
            name: round(math.degrees(cmath.phase(x / levels[clear[0]])), 2)
            for name, x in levels.items()
            if clear and abs(x) >= _LEAST_FOR_ANGLE
        },
        "load": _load(phasors),
        "mean_counts": {name: round(raw["sums"][place[name]] / SAMPLES_PER_CYCLE, 2) for name in channels},
        "unsaved": raw["unsaved"],
        "save_error": raw["save_error"] or None,
        "records": len(raw["records"]) + bool(raw["waiting_record"]),
        "rejected_frames": raw["rejected_frames"],
        "heap_free": raw["heap_free"],
    }


def _available(system: System | None, channels: tuple[str, ...]) -> list[str]:
    if system is None:
        return []
    have = set(channels) | ({"in"} if system.residual == "derived" else set())
    have |= {kind + n for kind in "iv" for n in "12" if all(kind + phase in channels for phase in "abc")}
    return [name for name in _PHASORS if name in have and system.per_level(name)]


def _load(phasors: dict[str, complex]) -> dict[str, float | None] | None:
    """S = Σ V·I*, positive into the protected line."""
    if not {"i1", "v1"} <= phasors.keys():
        return None
    power = sum(phasors["v" + phase] * phasors["i" + phase].conjugate() for phase in "abc") / 1000
    return {
        "p_kw": round(power.real, 3),
        "q_kvar": round(power.imag, 3),
        "s_kva": round(abs(power), 3),
        "power_factor": round(power.real / abs(power), 4) if power else None,
    }
