"""Changes to the trials that cut the tie between the EEG and its labels. Each is the `control` of an ordinary run."""

import zlib
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import ClassVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from aad.errors import InputError
from aad.splits.blocks import Blocks
from aad.splits.shared_audio import SharedAudio
from aad.trial import UNKNOWN, Trial

SHORTEST_SHIFT = 1.0
"""Seconds. The response to speech is over by then."""

SHIFT_SHARE = 0.2


def grouped(trials: Sequence[Trial], key: Callable[[Trial], Hashable] = lambda t: t.subject) -> list[list[int]]:
    """The numbers of the trials that have the same key; by default, of each subject's."""
    groups: dict[Hashable, list[int]] = {}
    for number, trial in enumerate(trials):
        groups.setdefault(key(trial), []).append(number)
    return list(groups.values())


class Control:
    """Maps the preprocessed trials to as many others, with the same names."""

    caveats: ClassVar[dict[str, str]]

    def check(self, trials: Sequence[Trial]) -> None:
        """Raise an `InputError` that says why, if the control cannot be applied. Much quicker than applying it."""

    def __call__(self, trials: list[Trial]) -> list[Trial]:
        raise NotImplementedError


@dataclass(frozen=True)
class SwappedEEG(Control):
    """Each trial gets the EEG of one with other audio: the same subject's if possible, repeated if it is too short."""

    seed: int = 0
    caveats: ClassVar = {"control": "A control, not a result: each trial has the EEG of a trial with other audio."}

    def check(self, trials: Sequence[Trial]) -> None:
        heard = set(SharedAudio(trials).passages)
        if len(trials) < 2 or not all(any(own.isdisjoint(other) for other in heard) for own in heard):
            raise InputError("There is no trial with other audio to take the EEG from.")

    def __call__(self, trials: list[Trial]) -> list[Trial]:
        self.check(trials)
        heard, donors = SharedAudio(trials).passages, {}

        def allowed(number: int, others: Iterable[int]) -> list[int]:
            return [other for other in others if other != number and heard[number].isdisjoint(heard[other])]

        for own in grouped(trials):
            rng = _rng(self.seed, trials[own[0]].subject)
            # As far as can be, each EEG is used once, so that none is on both sides of a split.
            barred = np.array([np.isin(own, allowed(number, own), invert=True) for number in own])
            costs = rng.random(barred.shape) + len(own) * barred
            for number, column in zip(own, linear_sum_assignment(costs)[1], strict=True):
                options = allowed(number, own) or allowed(number, range(len(trials)))
                donors[number] = own[column] if own[column] in options else rng.choice(options)
        return [_with_signals(trial, trials[donors[number]], 0) for number, trial in enumerate(trials)]


@dataclass(frozen=True)
class ShiftedEEG(Control):
    """Each trial's EEG is rotated in time by 20-80 % of its length.

    Attributes:
        hide_positions: Forget the azimuths. A shift leaves the attended side in the EEG, which a model that gets its
            streams from left to right would rightly use.
    """

    seed: int = 0
    hide_positions: bool = False
    caveats: ClassVar = {"control": "A control, not a result: the EEG is shifted in time against the audio."}

    def check(self, trials: Sequence[Trial]) -> None:
        if (typical := np.median([trial.duration for trial in trials])) * SHIFT_SHARE < SHORTEST_SHIFT:
            raise InputError(f"Trials of {typical:g} s are too short to move the EEG clear of its audio.")

    def __call__(self, trials: list[Trial]) -> list[Trial]:
        self.check(trials)
        shifted = []
        for trial in trials:
            share = _rng(self.seed, trial.subject, trial.name).uniform(SHIFT_SHARE, 1 - SHIFT_SHARE)
            moved = _with_signals(trial, trial, round(share * trial.n_samples))
            shifted.append(replace(moved, azimuths=np.full(trial.n_talkers, np.nan)) if self.hide_positions else moved)
        return shifted


@dataclass(frozen=True)
class PermutedSides(Control):
    """Each subject's trials exchange their whole labels, switches included, a block at a time."""

    seed: int = 0
    caveats: ClassVar = {"control": "A control, not a result: the attended sides are permuted among the trials."}

    def check(self, trials: Sequence[Trial]) -> None:
        def labels(trial: Trial) -> bytes:
            return trial.attended_azimuth[_stretched(trial, 100)].tobytes()

        if all(len({labels(trials[number]) for number in own}) == 1 for own in _exchangeable(trials)):
            raise InputError("All trials of a subject have the same labels, so permuting them changes nothing.")

    def __call__(self, trials: list[Trial]) -> list[Trial]:
        permuted, block_of = list(trials), dict(zip(trials, Blocks(trials).of, strict=True))
        for own in _exchangeable(trials):
            blocks = [[own[place] for place in each] for each in grouped([trials[n] for n in own], block_of.get)]
            drawn = zip(blocks, _rng(self.seed, trials[own[0]].subject).permutation(len(blocks)), strict=True)
            for number, other in (pair for block, place in drawn for pair in zip(block, cycle(blocks[place]))):
                trial, donor = trials[number], trials[other]
                samples = _stretched(donor, trial.n_samples)
                permuted[number] = replace(trial, attended=donor.attended[samples], azimuths=donor.azimuths[:, samples])
        return permuted


@dataclass(frozen=True)
class PermutedStreams(Control):
    """The label of each whole trial is permuted among that trial's own streams, so switches stay where they are.

    To exchange labels between trials would change nothing in data that always lists the attended stream first.
    """

    seed: int = 0
    caveats: ClassVar = {"control": "A control, not a result: each trial's attended stream is drawn at random."}

    def __call__(self, trials: list[Trial]) -> list[Trial]:
        permuted = []
        for trial, first in zip(trials, Blocks(trials).of, strict=True):
            drawn = _rng(self.seed, trial.subject, trials[first].name).permutation(trial.n_talkers)
            permuted.append(
                replace(trial, attended=np.where(trial.attended == UNKNOWN, UNKNOWN, drawn[trial.attended]))
            )
        return permuted


def _rng(seed: int, *names: str) -> np.random.Generator:
    """Seeded by names, so that a subject's draws do not depend on who else is in the run."""
    return np.random.default_rng([seed, *(zlib.crc32(name.encode()) for name in names)])


def _exchangeable(trials: Sequence[Trial]) -> Iterable[list[int]]:
    """A trial with no label keeps that, under a key of its own."""
    return grouped(trials, lambda t: (t.subject, t.n_talkers, np.isnan(t.attended_azimuth).all() and t.name))


def _stretched(trial: Trial, n_samples: int) -> np.ndarray:
    return np.arange(n_samples) * trial.n_samples // n_samples


def _with_signals(trial: Trial, donor: Trial, offset: int) -> Trial:
    """The trial with the donor's recording from `offset` samples on, going round at its end."""
    samples: slice | np.ndarray = slice(trial.n_samples)  # A view costs no memory.
    if offset or donor.n_samples < trial.n_samples:
        samples = (offset + np.arange(trial.n_samples)) % donor.n_samples
    aux = None if donor.aux is None else donor.aux[:, samples]
    return replace(trial, eeg=donor.eeg[:, samples], aux=aux, aux_channels=donor.aux_channels, eog=donor.eog)
