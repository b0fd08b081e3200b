"""The models of several seeds as one, from their scores alone."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from aad.evaluation.calibration import for_each_length, sharpness
from aad.evaluation.metrics import WINDOW_KEY, accuracy_table, score_matrix


def ensemble_scores(scores: pd.DataFrame, validation: pd.DataFrame) -> pd.DataFrame:
    """The table of scores with each window once, and no `seed`: the mean of the seeds' calibrated logits.

    Each model is calibrated on its own validation windows, so one that learnt little has little say. One that gave NaN
    for a window has none there.
    """
    logits, held = score_matrix(scores).copy(), validation.groupby(["fold", "seed"], observed=True).indices
    logits[np.isinf(logits)] = 0
    logits -= np.nanmean(logits, axis=1, keepdims=True)
    for model, rows in scores.groupby(["fold", "seed"], observed=True).indices.items():
        lengths, kind = np.unique(scores["window"].to_numpy()[rows], return_inverse=True)
        if factors := for_each_length(sharpness, validation.iloc[held.get(model, [])], lengths.tolist()):
            logits[rows] *= np.array(factors)[kind, None]
    columns = [f"score_{index}" for index in range(logits.shape[1])]
    table = scores.drop(columns="seed").assign(**dict(zip(columns, logits.T, strict=True)))
    table[columns] = table.groupby(WINDOW_KEY, observed=True, dropna=False)[columns].transform("mean")
    return table.drop_duplicates(WINDOW_KEY, ignore_index=True)


def accuracy_with_ensemble(scores: pd.DataFrame, validation: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """`accuracy_table` and, if there are several seeds, a column `ensemble`. Only then is `validation` called."""
    table = accuracy_table(scores)
    if "seed" in scores and scores["seed"].nunique() > 1:
        table["ensemble"] = accuracy_table(ensemble_scores(scores, validation()))["accuracy"]
    return table
