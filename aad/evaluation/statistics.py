"""Tests and intervals. The subject is the unit: each function takes one value for each subject."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike
from scipy.special import bdtrik, betainc, stdtrit

ALPHA = 0.05
FEWEST_FOR_INTERVAL = 5
OUTLIER_FACTOR = 10


def significance_level(n: ArrayLike, chance: ArrayLike = 0.5) -> np.ndarray:
    """The accuracy that guessing on `n` independent windows exceeds with a probability of at most 5 %."""
    counts = np.maximum(np.rint(n), 1)
    return _binomial_quantile(1 - ALPHA, counts, chance) / counts


def _binomial_quantile(share: float, n: ArrayLike, chance: ArrayLike) -> np.ndarray:
    """As `scipy.stats.binom.ppf`, whose import would take longer than a small run."""
    n, chance = np.asarray(n, dtype=float), np.asarray(chance, dtype=float)
    above = np.where(chance == 1, n, np.ceil(bdtrik(share, n, chance)))
    below = np.maximum(above - 1, 0)
    return np.where(1 - betainc(below + 1, n - below, chance) >= share, below, above)


def t_margin(error: float, df: int) -> float:
    """Half the width of a 95 % interval, for an estimate with this standard error."""
    return float(stdtrit(df, 1 - ALPHA / 2)) * error


def mean_interval(values: ArrayLike) -> tuple[float, float]:
    """The 95 % t interval of the mean. NaN for too few subjects, and if all are equal: neither shows the spread."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < FEWEST_FOR_INTERVAL or np.ptp(sample) < 1e-12:
        return math.nan, math.nan
    margin = t_margin(sample.std(ddof=1) / math.sqrt(len(sample)), len(sample) - 1)
    return float(sample.mean() - margin), float(sample.mean() + margin)


def median_interval(values: ArrayLike) -> tuple[float, float]:
    """An interval of at least 95 % for the median, from ranks, so values may be infinite. NaN below six subjects."""
    ordered = np.sort(np.asarray(values, dtype=float))
    rank = int(_binomial_quantile(ALPHA / 2, len(ordered), 0.5))
    return (float(ordered[rank - 1]), float(ordered[-rank])) if rank else (math.nan, math.nan)


def outliers(mesds: pd.DataFrame) -> dict[str, list[str]]:
    """The subjects of a table (subject, run) with over `OUTLIER_FACTOR` times a run's median MESD, and those runs.

    Geirnaert et al. (2021) state no rule. They leave out MESDs over 50 s where the median is 4 s, and keep some over
    50 s where it is 20 s or more.
    """
    beyond = mesds > OUTLIER_FACTOR * mesds.median()
    return {str(subject): list(row.index[row]) for subject, row in beyond.iterrows() if row.any()}


class Paired(NamedTuple):
    """A two-sided Wilcoxon signed-rank test of first minus second.

    Attributes:
        n: The subjects that have both values.
        difference: The median difference.
        statistic: W, the sum of the ranks of the positive differences, as in MATLAB: 0 if the first is never higher.
        effect: The rank-biserial correlation: 1 if the first is higher for every subject, -1 if lower.
        p: The p-value, before any correction.
        reverse: W of second minus first.
    """

    n: int
    difference: float
    statistic: float
    effect: float
    p: float
    reverse: float


def paired_test(first: pd.Series, second: pd.Series) -> Paired:
    """Pair two series by their index. An infinite value outranks every finite one, and two of them are a tie."""
    pairs = pd.concat([first, second], axis=1, join="inner").dropna().to_numpy(dtype=float)
    if not len(pairs):
        return Paired(0, math.nan, math.nan, math.nan, math.nan, math.nan)
    differences = np.subtract(pairs[:, 0], pairs[:, 1], out=np.zeros(len(pairs)), where=pairs[:, 0] != pairs[:, 1])
    differences = differences.round(12)  # Accuracies that differ by the same count must tie.
    with np.errstate(invalid="ignore"):
        median = float(np.median(differences))
    unequal = differences[differences != 0]
    if not len(unequal):
        return Paired(len(pairs), median, 0.0, 0.0, 1.0, 0.0)
    ranks = np.sign(unequal) * scipy.stats.rankdata(np.abs(unequal))
    above, below = float(ranks[ranks > 0].sum()), abs(float(ranks[ranks < 0].sum()))
    return Paired(len(pairs), median, above, (above - below) / (above + below), _exact_p(ranks), below)


def _exact_p(ranks: np.ndarray) -> float:
    # With ties SciPy approximates, or tries all 2^n signs, which makes a large comparison take minutes.
    if len(ranks) > 50 or len(np.unique(np.abs(ranks))) == len(ranks) > 1:
        return float(scipy.stats.wilcoxon(ranks).pvalue)
    halves = np.rint(2 * np.abs(ranks)).astype(int)
    null = np.ones(1)
    for half in halves:
        null = (np.pad(null, (0, half)) + np.pad(null, (half, 0))) / 2
    return min(1.0, 2 * float(null[: min(halves[ranks > 0].sum(), halves[ranks < 0].sum()) + 1].sum()))


class Unpaired(NamedTuple):
    """A two-sided Mann-Whitney test of two groups of subjects, of the sizes `n_first` and `n_second`.

    Attributes:
        difference: The first group's median minus the second's.
        statistic: U of the first group.
        effect: The rank-biserial correlation: 1 if all of the first are above all of the second, -1 if below.
        p: The p-value, before any correction.
    """

    n_first: int
    n_second: int
    difference: float
    statistic: float
    effect: float
    p: float


def unpaired_test(first: pd.Series, second: pd.Series) -> Unpaired:
    """An infinite value outranks every finite one."""

    ours, theirs = (values.to_numpy(dtype=float).round(12) for values in (first, second))
    medians = float(np.median(ours)), float(np.median(theirs))
    u, p = scipy.stats.mannwhitneyu(ours, theirs) if len({*ours, *theirs}) > 1 else (len(ours) * len(theirs) / 2, 1)
    difference = 0.0 if medians[0] == medians[1] else medians[0] - medians[1]
    return Unpaired(len(ours), len(theirs), difference, float(u), float(2 * u / len(ours) / len(theirs) - 1), float(p))


def holm(p_values: ArrayLike) -> np.ndarray:
    """Holm's correction for one family of tests. A NaN stays NaN and does not count as a test."""
    from statsmodels.stats.multitest import multipletests

    corrected = np.array(p_values, dtype=float)
    if (tested := ~np.isnan(corrected)).any():
        corrected[tested] = multipletests(corrected[tested], method="holm")[1]
    return corrected


def planned_contrasts(
    values: pd.DataFrame, contrasts: Mapping[str, tuple[Sequence[str], Sequence[str]]]
) -> pd.DataFrame:
    """Fit a mixed model, with the method as a fixed effect and a random intercept for each subject, and test contrasts.

    Args:
        values: (subject, method), all finite, with at least two of each.
        contrasts: For each name, two sets of methods. The contrast is the first's mean minus the second's.

    Returns:
        For each contrast its estimate, error, t, df and p. The design is balanced, so t has exact degrees of freedom.
    """
    from statsmodels.regression.mixed_linear_model import MixedLM

    subjects, methods = values.shape
    table = values.to_numpy(dtype=float)
    residuals = table - table.mean(0) - table.mean(1, keepdims=True) + table.mean()
    covariance = np.full((methods, methods), np.nan)
    if (scale := residuals.std()) > 1e-9 * np.abs(table).max():
        design = np.tile(np.eye(methods), (subjects, 1))
        model = MixedLM(table.ravel() / scale, design, groups=np.arange(subjects).repeat(methods))
        with warnings.catch_warnings():
            # Subjects that do not differ put the fit on its boundary, which is a valid answer.
            warnings.simplefilter("ignore")
            fit = model.fit(reml=True, method="powell", xtol=1e-8, ftol=1e-12)
        # The intercepts cancel in a contrast, which leaves the residual variance.
        covariance = np.eye(methods) * fit.scale * scale**2 / subjects

    rows, df = [], (subjects - 1) * (methods - 1)
    for name, (first, second) in contrasts.items():
        weights = values.columns.isin(first) / len(first) - values.columns.isin(second) / len(second)
        estimate, error = weights @ table.mean(0), math.sqrt(weights @ covariance @ weights)
        rows.append((name, estimate, error, estimate / error, df, 2 * scipy.stats.t.sf(abs(estimate / error), df)))
    return pd.DataFrame(rows, columns=["contrast", "estimate", "error", "t", "df", "p"])


def over_subjects(table: pd.DataFrame, by: Sequence[str], value: str = "accuracy") -> pd.DataFrame:
    """For each group of a table with a row for each subject: subjects, mean and error (the standard error)."""
    groups = table.dropna(subset=value).groupby(list(by), observed=True)[value]
    return groups.agg(subjects="size", mean="mean", error="sem").reset_index()


def accuracy_summary(accuracy: pd.DataFrame, hop: float | None = None) -> pd.DataFrame:
    """For each window length: subjects, mean, error, the interval (low, high), chance, level and above.

    `level` is the significance level for a subject with the median number of windows, and `above` counts the subjects
    who exceed their own. Windows that overlap, at intervals of `hop`, count as the number that would not.
    """
    rows = []
    for window, table in accuracy.dropna(subset="accuracy").groupby("window"):
        counts = table["n"] * min(1, (hop or window) / window)
        values, chance = table["accuracy"], table["chance"]
        level = float(significance_level(counts.median(), chance.mean()))
        above = int((values > significance_level(counts, chance) + 1e-12).sum())
        low, high = np.clip(mean_interval(values), 0, 1)
        rows.append((window, len(table), values.mean(), values.sem(), low, high, chance.mean(), level, above))
    return pd.DataFrame(
        rows, columns=["window", "subjects", "mean", "error", "low", "high", "chance", "level", "above"]
    )
