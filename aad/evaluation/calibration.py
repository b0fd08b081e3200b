"""What validation scores say about how far a model's scores can be trusted."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aad.evaluation.metrics import score_matrix
from aad.trial import UNKNOWN


class Discrimination(NamedTuple):
    """How the attended candidate stood out in validation windows of one length.

    Attributes:
        lead: Its mean score less the others'.
        noise: The deviation of a candidate's score that is its own, and not shared with the window's others.
        error: The standard error of `lead` over `noise`.
    """

    window: float
    lead: float
    noise: float
    error: float


def for_each_length(
    fit: Callable[[np.ndarray, np.ndarray], float], validation: pd.DataFrame, lengths: Sequence[float]
) -> list[float]:
    """Fit each length's scores and targets. One with no validation windows takes the nearest; with none, it is []."""
    fitted = {seconds: fit(scores, target) for seconds, scores, target in _by_length(validation)}
    return [fitted[min(fitted, key=lambda known: abs(np.log(known / s)))] for s in lengths] if fitted else []


def _by_length(validation: pd.DataFrame) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    scores, target, window = score_matrix(validation), validation["target"].to_numpy(), validation["window"].to_numpy()
    usable = (target != UNKNOWN) & ~np.isinf(scores).any(axis=1)
    for seconds in np.unique(window[usable]):
        rows = usable & (window == seconds)
        yield float(seconds), scores[rows], target[rows]


def discriminations(validation: pd.DataFrame) -> Iterator[Discrimination]:
    """One for each length that has two validation windows or more, whose scores differ."""
    for seconds, scores, target in _by_length(validation):
        attended, count = np.arange(scores.shape[1]) == target[:, None], (~np.isnan(scores)).sum(axis=1, keepdims=True)
        centred, expected = scores - np.nanmean(scores, axis=1, keepdims=True), attended - 1 / count
        weight = (1 - 1 / count).sum()
        if (freedom := (count - 1).sum() - 1) > 0:
            lead = centred[attended].sum() / weight
            if noise := np.sqrt(np.nansum((centred - lead * expected) ** 2) / freedom):
                yield Discrimination(seconds, float(lead), float(noise), float(weight**-0.5))


def sharpness(scores: np.ndarray, target: np.ndarray) -> float:
    """Temperature scaling, with the targets softened as Platt (1999) does so that a few hits are not certainty."""
    present = ~np.isnan(scores)
    centred = np.nan_to_num(scores - np.nanmean(scores, axis=1, keepdims=True))
    spread = centred.std()
    if not spread:
        return 1.0
    doubt = 2 / (len(target) + 2)
    wanted = doubt * present / present.sum(axis=1, keepdims=True)
    wanted[np.arange(len(target)), target] += 1 - doubt
    # Candidates come first, since NumPy is slow along a short last axis.
    values, absent = (centred / spread).T.copy(), np.where(present, 0, -np.inf).T.copy()
    below, goal = values + absent - (values + absent).max(axis=0), (wanted.T * values).sum()

    # The loss is convex, and its slope concave or nearly so: Newton's steps, kept within what is known of the root.
    # The lower bound is above zero so that probabilities keep the order of the scores.
    low, factor, high = 1e-3, 1e-3, 30.0
    for _ in range(60):
        chances = np.exp(factor * below)
        weighted = chances / chances.sum(axis=0) * values
        means = weighted.sum(axis=0)
        slope, curvature = means.sum() - goal, np.vdot(weighted, values) - means @ means
        low, high = (factor, high) if slope < 0 else (low, factor)
        before, factor = factor, factor - slope / max(curvature, 1e-12)
        factor = factor if low <= factor <= high else (low + high) / 2
        if abs(factor - before) < 1e-4:
            break
    return factor / spread
