"""Chooses the channels to inject: those that the user names, and the rest from the same bay and bus."""

import difflib
import re
from dataclasses import dataclass

import numpy as np

from microrelay.errors import InputError
from microrelay.records.bays import Bays, PhaseSet, closest_by_name
from microrelay.records.naming import LINE_PAIRS, has_no_unit, unit_of
from microrelay.records.recording import FLAG_UNIT, Analog, Recording
from microrelay.waveforms import CHANNELS, Floats

ROLES = (*CHANNELS, *(f"v{pair}" for pair in LINE_PAIRS))
LEAVE_OUT = "none"
SAME_BUS = 0.05
"""Two sets of voltages that differ by less than this share of their peak are one bus."""
DEAD_BUS = 0.02
LISTED = 12

_ALIASES = {"3i0": "in", "i0": "in", "ig": "in", "ie": "in", "3v0": "vn", "v0": "vn"}
_NOUNS = {"i": "current", "v": "voltage"}


@dataclass(frozen=True)
class Choice:
    analog: Analog
    factor: float
    """From the channel's values to primary amperes or volts, with its sign."""
    is_named: bool = False
    """The user chose the channel."""
    is_signed: bool = False
    """The user chose its polarity too."""


def parse_map(text: str) -> dict[str, str]:
    """`"ia=NAME,ib=#2,in=-#4"` as a dictionary. A name may hold commas."""
    mapping: dict[str, str] = {}
    for item in re.split(r"[,;](?=\s*\w+\s*=)", text.strip(" ,")) if text.strip() else ():
        key, equals, channel = (part.strip() for part in item.partition("="))
        if not equals or not channel:
            raise InputError(f"--map: {item!r:.40} should read like ia=NAME or ia=#1")
        if (role := _role(key)) in mapping:
            raise InputError(f"--map: {role} is given twice")
        mapping[role] = channel
    return mapping


def _role(key: str) -> str:
    role = key.strip().lower().replace("u", "v")
    role = _ALIASES.get(role, role)
    if role not in ROLES:
        raise InputError(f"--map: unknown input {key!r:.20}; use {', '.join(ROLES)}")
    return role


def choose_channels(recording: Recording, mapping: dict[str, str]) -> dict[str, Choice]:
    """The channel for each role that the record can fill."""
    chooser = _Chooser(recording, {_role(key): channel for key, channel in mapping.items()})
    # A quantity that the user named leads; the other follows it.
    first, second = "vi" if chooser.named_set("v") and not chooser.named_set("i") else "iv"
    chooser.fill(second, chooser.fill(first, None))
    choices = {role: chooser.choices[role] for role in ROLES if role in chooser.choices}
    if not choices:
        names = _some([f"{a} ({a.unit})" if a.unit else str(a) for a in recording.analogs])
        raise InputError(
            f"no phase or residual current or voltage was recognised among {names}; "
            "name them, as in --map 'ia=#1,ib=#2,ic=#3'"
        )
    if not mapping:
        _check_overlooked(choices, recording)
    _note(choices, recording)
    return choices


def _check_overlooked(choices: dict[str, Choice], recording: Recording) -> None:
    """Refuse to pass over a table's column that is headed as one of the relay's inputs."""
    chosen = {choice.analog for choice in choices.values()}
    for analog in () if recording.from_recorder else recording.analogs:
        role = _plain(analog.name).replace("u", "v")
        if analog in chosen or role not in CHANNELS or analog.unit == FLAG_UNIT:
            continue
        if not (unit_of(analog) or has_no_unit(analog)):
            raise InputError(f"{analog} is in {analog.unit}; give primary A, kA, V or kV")
        if role in choices and _plain(choices[role].analog.name) == _plain(analog.name):
            raise InputError(
                f"{choices[role].analog} and {analog} have the same name; rename one, or use --map"
            )
        if (unit := unit_of(analog)) and unit[0] != role[0]:
            raise InputError(f"{analog} is in {analog.unit}, which is no unit of {_NOUNS[role[0]]}")


def _some(items: list[str]) -> str:
    return "; ".join(items[:LISTED]) + (f" and {len(items) - LISTED} more" if len(items) > LISTED else "")


class _Chooser:
    def __init__(self, recording: Recording, mapping: dict[str, str]) -> None:
        self.recording, self.bays = recording, Bays(recording.analogs)
        self.left_out = {role for role, text in mapping.items() if text.lower() == LEAVE_OUT}
        self.choices: dict[str, Choice] = {}
        for role, text in mapping.items():
            if role not in self.left_out:
                self._add_named(role, text)

    def _add_named(self, role: str, text: str) -> None:
        is_signed = text.startswith(("-", "+")) and not any(a.name == text for a in self.recording.analogs)
        analog = self._find(role, text[1:].strip() if is_signed else text)
        unit = unit_of(analog)
        if (unit and unit[0] != role[0]) or not (unit or has_no_unit(analog)):
            raise InputError(
                f"--map {role}={text}: {analog} is in {analog.unit}, but {role} needs a {_NOUNS[role[0]]} "
                f"in {'A or kA' if role[0] == 'i' else 'V or kV'}"
            )
        sign = -1.0 if is_signed and text[0] == "-" else 1.0
        meaning = self.bays.meanings.get(analog)
        if meaning and meaning.phase in LINE_PAIRS and role in ("va", "vb", "vc"):
            role = f"v{meaning.phase}"  # injected as a phase voltage it would be 30 degrees out
        if meaning and role[1:] == meaning.phase:
            sign *= meaning.sign
        if twin := next((r for r, choice in self.choices.items() if choice.analog == analog), None):
            raise InputError(f"--map: {analog} is given for both {twin} and {role}")
        self.choices[role] = Choice(analog, sign * _factor(analog), True, is_signed)

    def _find(self, role: str, text: str) -> Analog:
        analogs = self.recording.analogs
        if number := re.fullmatch(r"# ?([0-9]{1,9})", text):
            if not 1 <= int(number[1]) <= len(analogs):
                raise InputError(f"--map {role}={text}: the analog channels are #1 to #{len(analogs)}")
            return analogs[int(number[1]) - 1]
        found = [a for a in analogs if a.name == text] or [
            a for a in analogs if _plain(text) in (_plain(a.name), _plain(a.name + a.unit))
        ]
        if len(found) > 1:
            raise InputError(
                f"--map {role}={text}: that names {_some([str(a) for a in found])}; use its #number"
            )
        if not found:
            close = difflib.get_close_matches(text[:200], [a.name for a in analogs], n=LISTED, cutoff=0.5)
            listed = [str(a) for a in analogs if a.name in close or len(analogs) <= LISTED or not close]
            raise InputError(f"--map {role}={text}: no channel has that name; there are {_some(listed)}")
        return found[0]

    def _named_phases(self, quantity: str) -> dict[str, Analog]:
        return {r[1:]: c.analog for r, c in self.choices.items() if r[0] == quantity and r[1] != "n"}

    def named_set(self, quantity: str) -> PhaseSet | None:
        found = (self.bays.set_of(analog) for analog in self._named_phases(quantity).values())
        return next((phases for phases in found if phases), None)

    def fill(self, quantity: str, partner: PhaseSet | None) -> PhaseSet | None:
        """Choose the currents or the voltages that the user did not name. Returns their set."""
        named = self._named_phases(quantity)
        if not named and f"{quantity}a" in self.left_out:  # va=none stands for all the voltages
            return None
        phases = self.named_set(quantity) if named else self._only_set(quantity, partner)
        if phases and all(len(phase) == len(phases.first.phase) for phase in named):
            self._complete(phases, named)
        if phases or not named or not self.bays.candidates(quantity):
            self._add_residual(quantity, phases)
        return phases

    def _complete(self, phases: PhaseSet, named: dict[str, Analog]) -> None:
        """Add a set's other phases. If the user renamed one, the rest keep their order after it."""
        order = LINE_PAIRS if phases.is_line_to_line else ("a", "b", "c")
        own = {analog: order.index(phase) for phase, analog in phases.members.items()}
        shifts = {order.index(phase) - own[analog] for phase, analog in named.items() if analog in own}
        shifts = {shift % 3 for shift in shifts} or {0}
        free = [analog for analog in own if analog not in named.values()]
        roles = [phase for phase in order if phase not in named]
        for analog in free:
            phase = order[(own[analog] + min(shifts)) % 3] if len(shifts) == 1 or not roles else roles[0]
            self._add(phases.first.quantity + phase, analog)

    def _add(self, role: str, analog: Analog) -> None:
        if role not in self.left_out and all(choice.analog != analog for choice in self.choices.values()):
            self.choices.setdefault(role, Choice(analog, self.bays.meanings[analog].sign * _factor(analog)))

    def _add_residual(self, quantity: str, phases: PhaseSet | None) -> None:
        if f"{quantity}n" in self.choices or f"{quantity}n" in self.left_out:
            return
        if phases is None and self.bays.candidates(quantity):
            return  # the only ones belong to another side
        found = self.bays.residuals(quantity, phases)
        if phases is None and len({self.bays.meanings[analog].stem for analog in found}) > 1:
            raise InputError(
                f"several residual {_NOUNS[quantity]}s: {_some([str(a) for a in found])}. "
                f"Choose one, as in --map '{self._map_so_far()}{quantity}n=#{found[0].number}'"
            )
        live = [analog for analog in found[:LISTED] if self._peak(analog) > 0]
        if found:
            self._add(f"{quantity}n", (live or found)[0])

    def _only_set(self, quantity: str, partner: PhaseSet | None) -> PhaseSet | None:
        sets = self.bays.candidates(quantity)
        if residual := self.choices.get(f"{quantity}n"):
            sets = [s for s in sets if residual.analog in self.bays.residuals(quantity, s)[:1]] or sets
        if len(sets) > 1:
            sets = self._live(sets)
        if partner and sets and not (sets := closest_by_name(partner, sets)):
            self.recording.notes.append(f"No {_NOUNS[quantity]}s are from the side of {partner}.")
        if (
            len(sets) > 1 and quantity == "i" and partner
        ):  # only voltages were named: perhaps only they matter
            self.recording.notes.append(f"No currents are used; name one of {_some([str(s) for s in sets])}.")
            return None
        if len(sets) > 1 and not (quantity == "v" and self._are_one_bus(sets)):
            best = max(sets, key=lambda s: sum(self._peak(analog) for analog in s.members.values()))
            example = ",".join(f"{quantity}{phase}=#{a.number}" for phase, a in best.members.items())
            raise InputError(
                f"several sets of {_NOUNS[quantity]}s: {_some([str(s) for s in sets])}. "
                f"Choose one; the largest is --map '{self._map_so_far()}{example}'"
            )
        return sets[0] if sets else None

    def _map_so_far(self) -> str:
        named = ((role, choice) for role, choice in self.choices.items() if choice.is_named)
        return "".join(
            f"{role}={'-' * (c.is_signed and c.factor < 0)}#{c.analog.number}," for role, c in named
        )

    def _primary(self, analog: Analog) -> Floats:
        return np.nan_to_num(self.recording.values(analog) * _factor(analog))

    def _peak(self, analog: Analog) -> float:
        return float(np.ptp(self._primary(analog))) / 2

    def _live(self, sets: list[PhaseSet]) -> list[PhaseSet]:
        """Without spare inputs: flat currents, and voltages that are only noise in secondary volts."""
        levels = [max(self._peak(a) / (a.ratio or 1) for a in s.members.values()) for s in sets]
        share = DEAD_BUS if sets[0].first.quantity == "v" and _store_secondary(sets) else 0.0
        return [s for s, level in zip(sets, levels, strict=True) if level > share * max(levels)] or sets

    def _are_one_bus(self, sets: list[PhaseSet]) -> bool:
        first = {phase: self._primary(analog) for phase, analog in sets[0].members.items()}
        return all(
            other.members.keys() == first.keys()
            and all(
                np.percentile(np.abs(self._primary(analog) - first[phase]), 99)
                <= SAME_BUS * np.abs(first[phase]).max()
                for phase, analog in other.members.items()
            )
            for other in sets[1:]
        )


def _store_secondary(sets: list[PhaseSet]) -> bool:
    return all((analog.ratio or 1) > 1 for found in sets for analog in found.members.values())


def _plain(name: str) -> str:
    return re.sub(r"[\s()\[\]_/]", "", name.casefold()).translate(str.maketrans("авс", "abc"))


def _factor(analog: Analog) -> float:
    unit = unit_of(analog)
    return (unit[1] if unit else 1.0) * (analog.ratio or 1.0)


def _note(choices: dict[str, Choice], recording: Recording) -> None:
    found = {role: choice.analog for role, choice in choices.items() if not choice.is_named}
    is_plain = all(analog.name.lower().replace("u", "v") == role for role, analog in found.items())
    if found and not (is_plain and len(choices) == len(recording.analogs)):
        recording.notes.append(f"Channels found: {', '.join(f'{role} = {a}' for role, a in found.items())}.")
    if not recording.from_recorder:
        return
    if unscaled := [role for role, choice in choices.items() if choice.analog.ratio is None]:
        recording.notes.append(
            f"No CT or VT ratio is stated for {', '.join(unscaled)}: values are taken as primary."
        )
    if bare := [role for role, choice in choices.items() if not unit_of(choice.analog)]:
        recording.notes.append(f"No unit is stated for {', '.join(bare)}: amperes and volts are assumed.")
