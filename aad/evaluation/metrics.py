"""Accuracy and MESD from the table of scores, which has a row for each test window."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import betainc

from aad.evaluation.mesd import MESD, mesd_with_notes

WINDOW_KEY = ["subject", "trial", "fold", "window", "start"]
VERY_SHORT = 1.0
"""Seconds. Below this, ties mean that the window is too short for the model."""

MOST_TIES = 0.02
AT_CHANCE = "not above chance"


def score_matrix(scores: pd.DataFrame) -> np.ndarray:
    """The scores as (window, candidate); NaN for a candidate that the trial lacks."""
    count = sum(re.fullmatch(r"score_\d+", column) is not None for column in scores.columns)
    columns = [scores[f"score_{index}"].to_numpy(dtype=float) for index in range(count)]
    return np.array(columns).reshape(count, len(scores)).T


def hits(scores: pd.DataFrame, target: str = "target") -> np.ndarray:
    """For each row, whether the target alone has the highest score. A tie or a missing label is not a hit."""
    values, targets = score_matrix(scores), scores[target].to_numpy(dtype=int)
    is_target = np.arange(values.shape[1]) == targets[:, None]
    own = np.where(is_target, values, -np.inf).max(axis=1, initial=-np.inf)
    rival = np.where(is_target | np.isnan(values), -np.inf, values).max(axis=1, initial=-np.inf)
    return own > rival


def guesses(scores: pd.DataFrame, target: str = "target") -> np.ndarray:
    """For each row where the target shares the highest score, the chance that a guess would find it; else 0."""
    values, targets = score_matrix(scores), scores[target].to_numpy(dtype=int)
    highest = values == np.fmax.reduce(values, axis=1, keepdims=True, initial=-np.inf)
    tied = (highest & (np.arange(values.shape[1]) == targets[:, None])).any(axis=1) & (highest.sum(axis=1) > 1)
    return tied / np.maximum(highest.sum(axis=1), 1)


def tie_shares(scores: pd.DataFrame) -> dict[float, float]:
    """For each window length at which ties cost a notable share of the labelled windows, that share."""
    labelled = scores["target"].to_numpy() >= 0
    lengths, length = np.unique(scores["window"].to_numpy()[labelled], return_inverse=True)
    shares = np.bincount(length, guesses(scores)[labelled] > 0) / np.bincount(length)
    return {float(seconds): float(share) for seconds, share in zip(lengths, shares, strict=True) if share > MOST_TIES}


def tie_label(scores: pd.DataFrame) -> dict[str, str]:
    if not (shares := tie_shares(scores)):
        return {}
    found = ", ".join(f"{share:.0%} at {seconds:g} s" for seconds, share in shares.items())
    effects = {
        "no accuracy is given below 1 s": min(shares) < VERY_SHORT,
        "they count as misses, which can put the accuracy below chance": max(shares) >= VERY_SHORT,
    }
    effect = "; otherwise ".join(text for text, holds in effects.items() if holds)
    return {"ties": f"The scores tie in some windows ({found}): {effect}. Use longer windows, or check the model."}


def outcomes(scores: pd.DataFrame, target: str = "target") -> pd.DataFrame:
    """The labelled windows, each once, with `hit` (its mean over seeds) and `chance` (one over its candidates)."""
    labelled = scores[scores[target] >= 0]
    candidates = (~np.isnan(score_matrix(labelled))).sum(axis=1)
    table = labelled.assign(hit=hits(labelled, target).astype(float), chance=1 / np.maximum(candidates, 1))
    if "seed" in table and table["seed"].nunique() > 1:
        table["hit"] = table.groupby(WINDOW_KEY, observed=True, dropna=False)["hit"].transform("mean")
        table = table.drop_duplicates(WINDOW_KEY)
    return table


def accuracy_table(scores: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Columns subject, window, n, accuracy and chance, after any further columns of the scores to group `by`.

    With several seeds, `n` counts each window once and the accuracy is the mean over seeds. A subject with no labelled
    window at all keeps its rows, with an `n` of 0. A very short window length at which the scores tie has no rows.
    """
    keys = [*by, "subject", "window"]
    if (is_short := scores["window"] < VERY_SHORT).any():
        scores = scores[~scores["window"].isin(tie_shares(scores[is_short]))]
    labelled = outcomes(scores)
    groups = labelled.groupby(keys, observed=True, dropna=False)
    table = groups.agg(n=("hit", "size"), accuracy=("hit", "mean"), chance=("chance", "mean")).reset_index()
    unscored = scores.loc[~scores["subject"].isin(labelled["subject"].unique()), keys].drop_duplicates()
    if len(unscored):
        table = (
            pd.concat([table, unscored.assign(n=0)]) if len(table) else unscored.assign(n=0).reindex(columns=[*table])
        )
    table["subject"] = table["subject"].astype(str)
    rank = {name: place for place, name in enumerate(sorted(table["subject"].unique(), key=natural_order))}
    return table.sort_values(
        keys, key=lambda column: column.map(rank) if column.name == "subject" else column, ignore_index=True
    )


def _clustering(scores: pd.DataFrame) -> dict[tuple[str, float], float]:
    """By subject and window length, the accuracy's variance over trials, relative to that of independent windows."""
    table, keys = outcomes(scores), ["subject", "window"]
    trials = table.groupby([*keys, "trial"], observed=True)["hit"].agg(["size", "sum"])
    totals = trials.groupby(keys, observed=True).transform("sum")
    mean = totals["sum"] / totals["size"]
    shares = (trials["sum"] - mean * trials["size"]) ** 2 / (totals["size"] * mean * (1 - mean))
    groups = shares.groupby(keys, observed=True)
    ratios = (groups.sum() * groups.size() / (groups.size() - 1).clip(lower=1)).clip(lower=1)
    return {(str(subject), float(window)): ratio for (subject, window), ratio in ratios.items()}


def beats_chance(curve: pd.DataFrame, hop: float | None = None, clustering: Sequence[float] = (1,)) -> bool:
    """Whether one subject's accuracy at some window length is beyond guessing: binomial, 5 % over all lengths.

    Windows count as fewer where they overlap, or by the factor `clustering` where those of a trial go together.
    """
    overlap = curve["window"].to_numpy() / hop if hop else 1
    counts = curve["n"].to_numpy(dtype=float) / np.maximum(overlap, clustering)
    right = np.maximum(counts * curve["accuracy"].to_numpy(dtype=float), 1e-9)
    return bool((len(curve) * betainc(right, counts - right + 1, curve["chance"].to_numpy(dtype=float)) <= 0.05).any())


def mesd_table(accuracy: pd.DataFrame, hop: float | None = None, scores: pd.DataFrame | None = None) -> pd.DataFrame:
    """Columns subject, mesd (seconds), its working point (states, window, accuracy), a note and above_chance.

    The MESD is infinite only if no accuracy exceeds 50 %, so a subject who guesses mostly has a long, finite one.
    Without the `scores` that the accuracy came from, `above_chance` takes a trial's windows for independent.
    """
    rows, clustering = [], {} if scores is None else _clustering(scores)
    for subject, curve in accuracy.groupby("subject", sort=False, observed=True):
        curve = curve.dropna(subset="accuracy")
        if curve.empty:
            result, notes = MESD(math.nan, 0, math.nan, math.nan), ["no labelled windows"]
        else:
            result, notes = mesd_with_notes(curve["window"], curve["accuracy"])
        if "chance" in curve and (curve["chance"] < 0.5 - 1e-9).any():
            notes.append("approximate, since the MESD is defined for two candidates")
        factors = [clustering.get((str(subject), window), 1) for window in curve["window"]]
        above = "n" not in curve or beats_chance(curve, hop, factors)
        rows.append((subject, *result, "; ".join(notes if above or curve.empty else [AT_CHANCE, *notes]), above))
    return pd.DataFrame(rows, columns=["subject", "mesd", "states", "window", "accuracy", "note", "above_chance"])


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts S2 before S10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]
