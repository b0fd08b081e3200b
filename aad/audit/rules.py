"""How well a rule that sees neither EEG nor sound names the label, and how well it names labels drawn at random.

A trial's label is its share of time in each class, so switches count. Each function returns hits (draw, trial), whose
first row is for the real labels. A rule is fitted and scored on the same trials, and so it is for every random draw.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from aad.audit.estimates import Estimate
from aad.evaluation.statistics import ALPHA

DRAWS = 2000


def previous_label(labels: np.ndarray, rng: np.random.Generator, draws: int = DRAWS) -> np.ndarray:
    """Repeat the label of the trial before. `labels` is (trial, class), in recording order."""
    drawn = _exchanged(labels, rng, draws)
    return (drawn[:, 1:] * drawn[:, :-1]).sum(axis=-1)


def commonest_label(
    labels: np.ndarray, cues: Sequence[Hashable], rng: np.random.Generator, draws: int = DRAWS
) -> np.ndarray:
    """Name the label that goes most often with the trial's cue."""
    drawn = _exchanged(labels, rng, draws)
    return _credit(drawn, np.stack([_totals(drawn[..., k], cues) for k in range(labels.shape[1])], axis=-1))


def favourite_stream(
    labels: np.ndarray, names: Sequence[Sequence[Hashable]], rng: np.random.Generator, draws: int = DRAWS
) -> np.ndarray:
    """Choose the stream whose name was attended most beyond its fair share. `names` has one for each stream."""
    counts = np.array([len(own) for own in names])[:, None]
    present = np.arange(labels.shape[1]) < counts
    places = (rng.random((draws, *labels.shape)) + ~present).argsort(axis=-1)
    places[0] = np.arange(labels.shape[1])
    drawn = np.take_along_axis(labels[None], places, axis=-1)
    merits = np.full(drawn.shape, -np.inf)
    merits[:, present] = _totals((drawn - 1 / counts)[:, present], [name for own in names for name in own])
    return _credit(drawn, merits)


def summarise(hits: np.ndarray) -> Estimate:
    """The real score with Wilson's interval, against the mean for random labels, and the permutation p-value."""
    scores, count = hits.mean(axis=1), hits.shape[1]
    value, z2 = float(np.clip(scores[0], 0, 1)), ndtri(1 - ALPHA / 2) ** 2 / count
    centre, margin = (value + z2 / 2) / (1 + z2), np.sqrt(z2 * value * (1 - value) + z2**2 / 4) / (1 + z2)
    p = float(np.mean(scores >= scores[0] - 1e-9))
    return Estimate(value, float(centre - margin), float(centre + margin), float(scores[1:].mean()), p, count)


def _exchanged(labels: np.ndarray, rng: np.random.Generator, draws: int) -> np.ndarray:
    orders = np.tile(np.arange(len(labels)), (draws, 1))
    orders[1:] = rng.permuted(orders[1:], axis=1)
    return labels[orders]


def _totals(values: np.ndarray, keys: Sequence[Hashable]) -> np.ndarray:
    """For each column of (draw, item), the sum of all the columns with the same key."""
    numbers: dict[Hashable, int] = {}
    codes = [numbers.setdefault(key, len(numbers)) for key in keys]
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    return (members @ values.T)[codes].T


def _credit(labels: np.ndarray, merits: np.ndarray) -> np.ndarray:
    """The share of each label that falls on the class with the highest merit; ties share it."""
    best = merits >= merits.max(axis=-1, keepdims=True) - 1e-9
    return (labels * best).sum(axis=-1) / best.sum(axis=-1)
