"""Tells a recording's EEG from its other channels, by the file's types, rates and units, the names and the signal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aad.dsp.channels import electrode_positions, montage_channels
from aad.errors import InputError, suggest
from aad.formats.channel_names import (
    EYES,
    NEAR_SCALP,
    in_montage,
    is_standard,
    key_of,
    named_as_others,
    standard_names,
    strangers,
    without_affix,
)
from aad.formats.channel_signals import like_electrodes, unlike_eeg
from aad.formats.recordings import VOLTS, Recording

KEPT_APART = "Kept apart from the EEG"

_INTRACRANIAL = ("ecog", "seeg", "dbs")


@dataclass(frozen=True)
class Choices:
    """What the user says about channels, by name or by number from 1. A file may lack some of those named.

    Attributes:
        montage: One of MNE's caps.
        aux: Channels that are not EEG. This overrules `eeg`.
        eeg: Channels that are EEG, whatever the evidence.
        eog: Channels that record the eyes.
    """

    montage: str | None = None
    aux: tuple[str, ...] = ()
    eeg: tuple[str, ...] = ()
    eog: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's channel `names`, its rows that are `eeg` with their `positions`, and its `eog` rows.

    `notes` name what was set aside, or taken in against its name, without the user's word.
    """

    names: tuple[str, ...]
    eeg: tuple[int, ...]
    eog: tuple[int, ...]
    positions: np.ndarray | None
    notes: tuple[str, ...] = ()

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(name.lower() for name in self.names)

    @property
    def aux(self) -> tuple[int, ...]:
        return tuple(sorted(set(range(len(self.names))) - set(self.eeg)))

    def fields(self, signals: np.ndarray) -> dict[str, Any]:
        """The signal fields of a `Trial`, from all the file's channels (channel, time)."""
        return {
            "eeg": signals[list(self.eeg)],
            "channels": tuple(self.names[row] for row in self.eeg),
            "positions": self.positions,
            "aux": signals[list(self.aux)] if self.aux else None,
            "aux_channels": tuple(self.names[row] for row in self.aux),
            "eog": tuple(self.names[row] for row in self.eog),
        }


def lay_out(recording: Recording, choices: Choices = Choices(), eog: str = "") -> Layout:
    """Sort out the channels. `eog` is the manifest's cell, whose channels must be there."""
    labels, montage = recording.labels, choices.montage
    if montage is not None and not any(labels) and len(labels) == len(montage_channels(montage)):
        labels = montage_channels(montage)
    keys = [key_of(label) or f"ch{n + 1}" for n, label in enumerate(labels)]
    if len(set(keys)) < len(keys):
        keys = [label.lower() or f"ch{n + 1}" for n, label in enumerate(labels)]
    if len(set(keys)) < len(keys):
        raise InputError(f"more than one channel is called {max(labels, key=labels.count)!r}. Rename all but one.")

    def rows(names: Sequence[str]) -> set[int]:
        return {row for name in names if (row := _row(name, keys)) is not None}

    eyes = _listed_eog(eog, keys, labels)
    for cell in choices.eog:
        eyes |= rows([cell, *re.split(r"\s*[,;|+/]\s*", cell), *re.split(r"[\s,;|+/]+", cell)])
    told, kept = eyes | rows(choices.aux), rows(choices.eeg)
    reasons, admitted = _evidence(recording, {n: key for n, key in enumerate(keys) if n not in told}, montage)
    reasons = {row: reason for row, reason in reasons.items() if row not in kept}
    eeg = [n for n in range(len(keys)) if n not in told and n not in reasons]
    eyes |= {n for n in {*told, *reasons} if recording.kinds[n] == "eog" or EYES.search(labels[n].lower())}
    names = [
        standard_names().get(key, label) if label else f"Ch{n + 1}"
        for n, (key, label) in enumerate(zip(keys, labels, strict=True))
    ]
    apart = _listed([*((names[row], reasons[row]) for row in sorted(reasons)), *_faster(recording)])
    if not eeg:
        raise InputError(f"none of its channels is EEG: {apart or ', '.join(names)}. data.eeg=[...] overrules that.")

    positions = None
    if not any(recording.kinds[row] in _INTRACRANIAL for row in eeg):
        if montage is not None:
            for row, name in zip(eeg, in_montage([names[n] for n in eeg], montage), strict=True):
                names[row] = name
        positions = electrode_positions([names[n] for n in eeg], montage) if montage or any(labels) else None
        if positions is None and recording.positions is not None and np.isfinite(recording.positions[eeg]).any():
            positions = recording.positions[eeg]
    notes = [f"{KEPT_APART}: {apart}. data.eeg=[...] makes a channel EEG."] if apart else []
    if unknown := ", ".join(names[row] for row in sorted(admitted - kept)):
        notes.append(f"Taken for EEG by the signal, though not by name: {unknown}. data.aux=[...] keeps one apart.")
    return Layout(tuple(names), tuple(eeg), tuple(sorted(eyes)), positions, tuple(notes))


def _evidence(recording: Recording, keys: dict[int, str], montage: str | None) -> tuple[dict[int, str], set[int]]:
    """Why each row of `keys` that is not EEG is not, by the first evidence; and those that are by signal alone."""
    kinds, units, rates, keys = recording.kinds, recording.units, recording.rates, without_affix(keys)
    reasons: dict[int, str] = {}

    def left() -> dict[int, str]:
        return {row: key for row, key in keys.items() if row not in reasons}

    by_name = {list(keys)[n] for n in named_as_others(list(keys.values()))}
    by_name |= {row for row, key in keys.items() if EYES.search(key)}
    # MNE's default type is misc, so a file with no better one may still hold EEG.
    brain = next(
        (
            wanted
            for wanted in (("eeg",), _INTRACRANIAL, ("misc",))
            if any(kinds[row] in wanted and (row not in by_name or wanted == _INTRACRANIAL) for row in keys)
        ),
        ("eeg",),
    )
    reasons |= {row: f"of the type {kinds[row]}" for row in keys if kinds[row] not in brain}
    if brain == _INTRACRANIAL:  # Contacts are named after anatomy: ACC1 is no accelerometer.
        return reasons, set()
    if rates:
        reasons |= {row: "stored at a lower rate" for row in left() if rates[row] < max(rates)}
    if units and any(VOLTS.fullmatch(units[row]) for row in left()):
        others = [row for row, key in left().items() if not (VOLTS.fullmatch(units[row]) or is_standard(key))]
        reasons |= {row: "not in volts" for row in others if units[row]}
    named = by_name & set(left())
    if named == set(left()):  # Some amplifiers, such as OpenBCI's, call every input EXG.
        named = {row for row in named if not keys[row].startswith("exg")}
    reasons |= dict.fromkeys(named, "by name")
    unknown = strangers(left(), montage) if any(recording.labels) else set()
    if recording.positions is not None and not recording.all_placed:
        unknown = {row for row in unknown if np.isnan(recording.positions[row]).any()}
    if doubtful := [row for row, key in left().items() if not is_standard(key)]:
        reasons |= unlike_eeg(recording, list(left()), doubtful)
    unknown -= set(reasons)
    reasons |= {row: "by name" for row in unknown if NEAR_SCALP.search(keys[row])}
    admitted = like_electrodes(recording, sorted(unknown - set(reasons)), sorted(set(left()) - unknown))
    reasons |= dict.fromkeys(unknown - admitted - set(reasons), "unlike the electrodes in name and signal")
    return reasons, admitted


def _faster(recording: Recording) -> list[tuple[str, str]]:
    return [(name, "stored at a higher rate, and not read") for name in recording.left_out]


def _listed(reasons: Sequence[tuple[str, str]]) -> str:
    names: dict[str, list[str]] = {}
    for name, reason in reasons:
        names.setdefault(reason, []).append(name)
    return "; ".join(f"{', '.join(own)} ({reason})" for reason, own in names.items())


def _row(name: str, keys: list[str]) -> int | None:
    if key_of(name) in keys:
        return keys.index(key_of(name))
    return int(name) - 1 if name.isdecimal() and 1 <= int(name) <= len(keys) else None


def _listed_eog(cell: str, keys: list[str], labels: Sequence[str]) -> set[int]:
    rows = set()
    for part in filter(None, (part.strip(" '\"[]") for part in re.split(r"[,;|+/]", cell))):
        for name in [part] if _row(part, keys) is not None else part.split():  # A name may hold spaces.
            row = _row(name, keys)
            if row is None:
                known = ", ".join(labels) if any(labels) else f"numbered 1 to {len(keys)}"
                raise InputError(f"eog names {name!r}, but the channels are {known}.{suggest(name, labels)}")
            rows.add(row)
    return rows
