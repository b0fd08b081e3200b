"""From the recorded channels to those that a model sees: repair, selection and reference in one matrix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aad.dsp.channels import channel_key, electrode_positions, find_channels
from aad.dsp.spatial import CHANNEL_SETS, ear_reference, interpolation
from aad.errors import InputError, suggest
from aad.preprocessing.settings import Preprocess
from aad.trial import Trial


@dataclass(frozen=True, eq=False)
class Derivation:
    """The EEG `channels` are `matrix @ signals[inputs]`, where `signals` has the recorded EEG above the auxiliaries."""

    channels: tuple[str, ...]
    positions: np.ndarray | None
    inputs: np.ndarray
    matrix: np.ndarray


def derive(
    settings: Preprocess,
    channels: Sequence[str],
    aux_channels: Sequence[str] = (),
    positions: np.ndarray | None = None,
    bad: Sequence[int] = (),
) -> Derivation:
    """Plan the spatial steps. `bad` holds rows to repair besides those that the settings name."""
    recorded = np.eye(len(channels) + len(aux_channels))
    if isinstance(settings.interpolate, tuple):
        bad = [*bad, *find_channels(settings.interpolate, channels, "preprocess.interpolate")]
    if bad:
        recorded[: len(channels), : len(channels)] = _repair(channels, positions, bad)

    rows = _selected_rows(settings, channels)
    if settings.channels == "ears":  # Any common reference would cancel.
        ears, kept = ear_reference()
        matrix, rows = ears @ recorded[rows], [rows[row] for row in kept]
    elif isinstance(settings.reference, tuple):
        references = find_channels(settings.reference, [*channels, *aux_channels], "preprocess.reference")
        rows = [row for row in rows if [row] != references]  # A lone reference would be all zeros.
        matrix = recorded[rows] - recorded[references].mean(axis=0)
    else:
        matrix = recorded[rows] - (recorded[rows].mean(axis=0) if settings.reference == "average" else 0)
    inputs = np.flatnonzero(matrix.any(axis=0))
    if not len(inputs):
        raise InputError("preprocess.reference leaves no signal, as there is only one channel. Set it to null.")
    names = tuple(channels[row] for row in rows)
    return Derivation(names, None if positions is None else positions[rows], inputs, matrix[:, inputs])


def _selected_rows(settings: Preprocess, channels: Sequence[str]) -> list[int]:
    if settings.channels is None:
        return list(range(len(channels)))
    if isinstance(settings.channels, str):
        return find_channels(CHANNEL_SETS[settings.channels], channels, f"preprocess.channels={settings.channels}")
    try:
        return find_channels(settings.channels, channels, "preprocess.channels")
    except InputError as error:  # A mistyped set arrives as one channel's name.
        sets = f" The channel sets are {', '.join(CHANNEL_SETS)}.{suggest(settings.channels[0], CHANNEL_SETS)}"
        raise InputError(f"{error}{sets if len(settings.channels) == 1 else ''}") from None


def _repair(channels: Sequence[str], positions: np.ndarray | None, bad: Sequence[int]) -> np.ndarray:
    if positions is None:
        positions = electrode_positions(channels)
    if positions is None or not np.isfinite(positions[list(bad)]).all():
        raise InputError(
            f"preprocess.interpolate cannot rebuild {', '.join(channels[row] for row in bad)} without the electrodes' "
            "positions. Give the cap with data.montage, or set preprocess.interpolate=null."
        )
    if np.isfinite(positions).all(axis=1).sum() - len(bad) < 4:
        raise InputError(
            f"preprocess.interpolate would rebuild {len(bad)} of {len(channels)} channels, but needs four good ones "
            "with known positions. Leave the bad ones out with preprocess.channels."
        )
    return interpolation(positions, bad)


def common_channels(trials: Sequence[Trial]) -> tuple[tuple[str, ...], str | None]:
    """The channels that all trials have, as the first names and orders them, and a note if others are left out."""
    layouts = {trial.channels: trial for trial in reversed(trials)}
    if len(layouts) == 1:
        return trials[0].channels, None
    keys = {layout: {channel_key(name) for name in layout} for layout in layouts}
    shared = set.intersection(*keys.values())
    smallest = min(layouts, key=len)
    # Mere numbers do not say which electrode is the missing one.
    widths = [(len(layout), len(layout) + len(trial.aux_channels)) for layout, trial in layouts.items()]
    differ = all(len(set(counts)) > 1 for counts in zip(*widths, strict=True))
    numbered = differ and all(re.fullmatch(r"(ch)?\d+", key) for key in shared)
    if 2 * len(shared) < len(smallest) or numbered:
        odd = layouts[max(layouts, key=lambda layout: len(keys[layout] ^ keys[trials[0].channels]))]
        raise InputError(
            f"The recordings have too few named channels in common. Subject {trials[0].subject}, trial "
            f"{trials[0].name} has {_listed(trials[0].channels)}, but subject {odd.subject}, trial {odd.name} has "
            f"{_listed(odd.channels)}. Name the channels of bare arrays with data.montage, or choose the channels "
            "with preprocess.channels or the subjects with data.subjects."
        )
    dropped = {channel_key(name): name for layout in layouts for name in layout if channel_key(name) not in shared}
    note = f"Channels that some recordings lack are left out of all: {', '.join(sorted(dropped.values()))}."
    return tuple(name for name in trials[0].channels if channel_key(name) in shared), note if dropped else None


def pick_channels(trial: Trial, channels: Sequence[str], note: str | None = None) -> Trial:
    """The trial with exactly these EEG channels, in this order and spelling. Its EEG is copied only if it must be."""
    notes = (*trial.notes, note) if note and note not in trial.notes else trial.notes
    if trial.channels == tuple(channels):
        return replace(trial, notes=notes)
    rows = find_channels(channels, trial.channels, f"Subject {trial.subject}, trial {trial.name}")
    eeg = trial.eeg if rows == list(range(len(trial.channels))) else trial.eeg[rows]
    positions = None if trial.positions is None else trial.positions[rows]
    return replace(trial, eeg=eeg, channels=tuple(channels), positions=positions, notes=notes)


def align_channels(trials: Sequence[Trial]) -> list[Trial]:
    """Give all trials the same EEG channels in the same order, matched by name. What is dropped is noted in each."""
    if not trials:
        return []
    channels, note = common_channels(trials)
    return [pick_channels(trial, channels, note) for trial in trials]


def _listed(channels: Sequence[str]) -> str:
    return ", ".join(channels[:6]) + (f", ... ({len(channels)} in all)" if len(channels) > 6 else "")
