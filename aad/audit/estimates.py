"""Accuracies with intervals and p-values. Trials are the units, never windows, and subjects weigh the same."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from aad.evaluation.metrics import guesses, outcomes, score_matrix
from aad.evaluation.statistics import ALPHA

KEY = ["subject", "trial"]

DEPENDENCE = 2
"""The factor on the variance between trials. In cross-validation each of two trials helps to decide the other, so
whatever they share by luck counts twice."""

MOST_COMBINATIONS = 100_000


class Estimate(NamedTuple):
    """A figure, as a fraction.

    Attributes:
        low, high: Its 95 % interval; NaN if it has none.
        reference: What it would be without the flaw.
        p: One-sided, for its being no higher than that; NaN if it is not tested.
        units: How many trials it rests on.
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    reference: float = math.nan
    p: float = math.nan
    units: int = 0


def by_trial(
    scores: pd.DataFrame, window: float, directions: bool, blocks: Mapping[tuple[str, str], str] | None = None
) -> pd.DataFrame:
    """A row for each tested trial: subject, trial, condition, n (windows), hit and chance (their means).

    `blocks` names, for a subject's trial, another that it is one with. A tie counts as the guess that it is, or ties
    would hide what a control scores.

    A direction's chance is how often the model names it for that subject. That is one over the number of classes
    where they are balanced, and where they are not, it gives no credit for always naming the commonest.
    """
    scores = scores[scores["window"] == window]
    table = outcomes(scores)
    table = table.assign(hit=np.minimum(1, table["hit"] + guesses(table)))
    if blocks:
        table = table.assign(
            trial=[blocks.get(key, key[1]) for key in zip(table["subject"], table["trial"], strict=True)]
        )
    if directions and len(table):
        labelled = scores[scores["target"] >= 0]
        values = score_matrix(labelled)
        highest = values == values.max(axis=1, keepdims=True)
        named = pd.DataFrame(highest / highest.sum(axis=1, keepdims=True))
        rates = named.groupby(labelled["subject"].to_numpy()).mean()
        table = table.assign(chance=rates.to_numpy()[rates.index.get_indexer(table["subject"]), table["target"]])
    groups = table.groupby([*KEY, "condition"], observed=True, dropna=False, sort=False)
    return groups.agg(n=("hit", "size"), hit=("hit", "mean"), chance=("chance", "mean")).reset_index()


def accuracy(table: pd.DataFrame, units: Mapping[tuple[str, str], Hashable] | None = None) -> Estimate:
    """The accuracy against chance. `units` gives trials that are copies of each other the same value."""
    keys = list(zip(table["subject"], table["trial"], strict=True))
    lead = _mean(table, table["hit"] - table["chance"], [units[key] for key in keys] if units else keys)
    chance = float(_weights(table) @ table["chance"])
    found = lead.estimate()
    low, high = max(0.0, chance + found.low), min(1.0, chance + found.high)
    return found._replace(value=chance + found.value, low=low, high=high, reference=chance)


def difference(first: pd.DataFrame, second: pd.DataFrame) -> Estimate:
    """The first accuracy minus the second, on the trials that both have."""
    both = first.merge(second, on=KEY, suffixes=("", "_second"))
    return _mean(both, both["hit"] - both["hit_second"], list(both.index)).estimate()


def contrast(first: pd.DataFrame, second: pd.DataFrame) -> Estimate:
    """The accuracy on one set of trials minus that on another."""
    one, other = (_mean(table, table["hit"], list(table.index)) for table in (first, second))
    error, effective = math.hypot(one.error, other.error), min(one.effective, other.effective)
    return _Mean(one.value - other.value, error, effective, one.units + other.units).estimate()


def null_distribution(accuracies: np.ndarray, independent: bool) -> np.ndarray:
    """The mean accuracy under each labelling. The real one is among them, as in any permutation test, and comes first.

    Args:
        accuracies: (run, subject), with the real labels in the first run and permuted ones in the others.
        independent: Each subject's result comes from that subject's data alone. Then any choice of one run for each
            subject is itself a run with permuted labels, and a few runs give hundreds.
    """
    return _combinations(accuracies) if independent else accuracies.mean(axis=1)


def permutation_p(null: np.ndarray) -> float:
    """The share of `null_distribution` that reaches the real accuracy."""
    return float(np.mean(null >= null[0] - 1e-12))


def _combinations(columns: np.ndarray) -> np.ndarray:
    """The mean for every choice of one value in each column or, if there are too many, for the first and a sample."""
    runs, count = columns.shape
    if runs**count <= MOST_COMBINATIONS:
        return reduce(lambda sums, column: np.add.outer(sums, column).ravel(), columns.T) / count
    choices = np.random.default_rng(0).integers(runs, size=(MOST_COMBINATIONS // 10, count))
    choices[0] = 0
    return columns[choices, np.arange(count)].mean(axis=1)


def subject_accuracies(table: pd.DataFrame) -> pd.Series:
    return (table["hit"] * table["n"]).groupby(table["subject"]).sum() / table.groupby("subject")["n"].sum()


class _Mean(NamedTuple):
    """A mean with its standard error. `effective` is the number of equal units that the `units` are worth."""

    value: float
    error: float
    effective: float
    units: int

    def estimate(self) -> Estimate:
        if self.effective < 1.5:
            return Estimate(self.value, -1.0, 1.0, 0.0, 1.0, self.units)
        freedom = self.effective - 1
        # A few trials may agree by luck and show no spread. The interval is then still worth one trial, and the
        # p-value that of all of them falling on one side.
        margin = max(stdtrit(freedom, 1 - ALPHA / 2) * self.error, 1 / self.effective)
        p = min(1.0, max(stdtr(freedom, -self.value / max(self.error, 1e-12)), DEPENDENCE * 0.5**self.effective))
        return Estimate(self.value, max(-1.0, self.value - margin), min(1.0, self.value + margin), 0.0, p, self.units)


def _weights(table: pd.DataFrame) -> np.ndarray:
    """Each trial's share in the mean over subjects."""
    shares = table["n"] / table.groupby("subject")["n"].transform("sum")
    return (shares / table["subject"].nunique()).to_numpy(dtype=float)


def _mean(table: pd.DataFrame, values: pd.Series, units: Sequence[Hashable]) -> _Mean:
    if table.empty:
        return _Mean(math.nan, math.nan, 0, 0)
    numbers: dict[Hashable, int] = {}
    unit = np.array([numbers.setdefault(key, len(numbers)) for key in units])
    weights = _weights(table)
    mean = float(weights @ values)
    effective = 1 / np.square(np.bincount(unit, weights)).sum()
    variance = np.square(np.bincount(unit, weights * (values - mean))).sum() * effective / max(effective - 1, 1e-9)
    return _Mean(mean, math.sqrt(DEPENDENCE * variance), float(effective), len(numbers))
