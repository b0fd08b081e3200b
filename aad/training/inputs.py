"""The trials of a study."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aad.batches.impostors import add_impostors
from aad.datasets.memory import InMemory
from aad.datasets.public import PublicDataset
from aad.datasets.source import Source
from aad.errors import InputError, check_choice
from aad.files import digest
from aad.preprocessing import cache
from aad.preprocessing.marks import recordings_of
from aad.preprocessing.montage import align_channels
from aad.preprocessing.same_audio import identify_audio
from aad.runs.study import Study
from aad.training.separated_inputs import separate
from aad.trial import Trial


class Inputs(NamedTuple):
    """Preprocessed trials, of which the first `n_training` come from a dataset that is only trained on.

    `listeners` has the marks of each tested subject's recordings, whatever conditions are selected.
    """

    trials: list[Trial]
    n_training: int
    fingerprint: str
    listeners: dict[str, list[str]]


def load_inputs(study: Study, status: Callable[[str], None] | None = None, by_content: bool = False) -> Inputs:
    """`by_content` gives copies of a sound the same origins, as the splits need them."""
    prepared = tested = cache.load(study.source, study.preprocess, status)
    trials, n_training, fingerprint = _select(prepared.trials, study.conditions), 0, prepared.fingerprint
    if study.test_source is not None:
        tested = cache.load(study.test_source, study.preprocess, status)
        _check_distinct(trials, tested.trials)
        # Both datasets may have an S1, who are not one person.
        trials = [replace(trial, subject=f"{trial.subject} (training set)") for trial in trials]
        n_training, fingerprint = len(trials), digest([fingerprint, tested.fingerprint])
        trials = align_channels(trials + tested.trials)
    if study.separation:
        trials = separate(trials, n_training, study.separation, study.preprocess, status)
    trials = add_impostors(identify_audio(trials) if by_content else trials, study.impostors, study.impostor_spacing)
    listeners = _listeners(study.test_source or study.source, tested.trials)
    return Inputs(study.control(trials) if study.control else trials, n_training, fingerprint, listeners)


def _listeners(source: Source, trials: list[Trial]) -> dict[str, list[str]]:
    """In a public dataset a subject is one person, in whichever of its layouts."""
    marks: dict[str, set[str]] = {}
    for trial in trials:
        own = marks.setdefault(trial.subject, {source.name} if isinstance(source, PublicDataset) else set())
        own.update(digest(origin.source)[:12] for origin in trial.recordings)
    if isinstance(source, InMemory):  # A Raw names its file by the path, which may change.
        for subject, own in marks.items():
            bare = (replace(trial, recordings=()) for trial in source.held.by_subject[subject])
            own.update(digest(origin.source)[:12] for trial in bare for origin in recordings_of(trial))
    return {subject: sorted(own) for subject, own in marks.items()}


def _check_distinct(train: list[Trial], test: list[Trial]) -> None:
    def mark(trial: Trial) -> bytes:
        return np.sort(trial.eeg[:, trial.n_samples // 2]).tobytes()

    marks = {mark(trial) for trial in train if trial.eeg[:, trial.n_samples // 2].any()}
    if twice := next((trial for trial in test if mark(trial) in marks), None):
        raise InputError(
            f"Subject {twice.subject}, trial {twice.name} of the test set is in the training set too. Give data and "
            "test_data different recordings, as with data.subjects= and test_data.subjects=, or test_data.seed=1."
        )


def _select(trials: list[Trial], conditions: tuple[str, ...] | None) -> list[Trial]:
    if conditions is None:
        return trials
    for condition in conditions:
        check_choice("select.conditions", condition, sorted({t.condition for t in trials if t.condition is not None}))
    kept = [trial for trial in trials if trial.condition in conditions]
    lost = sorted({trial.subject for trial in trials} - {trial.subject for trial in kept})
    note = [f"These subjects have no trial of the selected conditions: {', '.join(lost)}."] if lost else []
    return [replace(kept[0], notes=(*kept[0].notes, *note)), *kept[1:]]
