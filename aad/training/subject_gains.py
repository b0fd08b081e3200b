"""One gain for each subject of a fold, as Vandecappelle et al. (2021) scale them."""

from copy import copy
from statistics import median

import torch

from aad.batches.store import Part, Store
from aad.runs.plan import Plan
from aad.splits.folds import Fold, Segment

TRIM = 0.1
"""The share of a channel's squared samples that is left out at each end."""


def fold_gains(plan: Plan, fold: Fold, store: Store) -> dict[str, float]:
    """What brings each subject's training data to the median subject's power, if a network's recipe asks for it."""
    if plan.closed_form or not plan.study.recipe.scale_subjects:
        return {}
    segments: dict[str, list[Segment]] = {}
    for segment in fold.train:
        segments.setdefault(store.trials[segment.trial].subject, []).append(segment)
    if len(segments) < 2:
        return {}
    powers = {subject: power for subject, own in segments.items() if (power := _power(store.part(own))) > 0}
    return {subject: (median(powers.values()) / power) ** 0.5 for subject, power in powers.items()}


def _power(part: Part) -> float:
    """The median over channels of the trimmed mean of the squared samples."""
    eeg = [part.store.eeg[part.store.rows(segment)] for segment in part.segments]
    step = 1 + sum(map(len, eeg)) // 2**15  # So many samples fix a scale well enough, and are quick to sort.
    squares = torch.cat([own[::step] for own in eeg]).double().square().sort(dim=0).values
    cut = int(TRIM * len(squares))
    return float(squares[cut : len(squares) - cut].mean(0).median())


def scaled_store(store: Store, gains: dict[str, float]) -> Store:
    """The store with these gains. A subject with no training data is taken to be like the median one."""
    if not gains:
        return store
    scaled = copy(store)
    scaled.trials, scaled.eeg = store.trials, store.eeg.clone()
    for number, trial in store.trials.items():
        scaled.eeg[store.rows(Segment(number))] *= gains.get(trial.subject, 1)
    return scaled
