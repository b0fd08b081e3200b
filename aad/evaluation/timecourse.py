"""Accuracy along a trial, and decisions around switches of attention."""

import math

import numpy as np
import pandas as pd

from aad.evaluation.metrics import accuracy_table, outcomes

TRIAL = ["subject", "trial"]


def accuracy_over_time(scores: pd.DataFrame, window: float, bins: int = 20) -> pd.DataFrame:
    """Columns subject, time (the middle of a stretch of the trial, in seconds) and accuracy, in up to `bins` steps."""
    table = outcomes(scores[scores["window"] == window])
    if table.empty:
        return pd.DataFrame(columns=["subject", "time", "accuracy"])
    width = window * math.ceil((table["start"].max() + window) / window / bins - 1e-6)
    table["time"] = ((table["start"] + window / 2) // width + 0.5) * width
    return table.groupby(["subject", "time"], observed=True)["hit"].mean().rename("accuracy").reset_index()


def accuracy_at_end(scores: pd.DataFrame, hop: float | None = None) -> pd.DataFrame:
    """As `accuracy_table`, but by what was attended at each window's end, so windows that span a switch count too.

    How many of those there are depends on the overlap, so windows are thinned to overlap by half, as Fu et al.'s do.
    """
    places = scores.groupby([*TRIAL, "fold", "seed", "window"], observed=True)["start"].rank(method="first") - 1
    steps = np.ceil(scores["window"] / 2 / (hop or math.inf) - 1e-6).clip(lower=1)
    return accuracy_table(scores.assign(target=scores["target_end"])[places % steps == 0])


def courses_by_schedule(scores: pd.DataFrame, window: float) -> dict[tuple[float, ...], pd.DataFrame]:
    """For each set of switch times that several trials share, their share of decisions for what was attended first.

    The columns are time (a window's end), trials, mean and error (the standard error over trials).
    """
    times = find_switches(scores).round({"switch": 1}).groupby(TRIAL, observed=True)["switch"].agg(tuple)
    windows = _with_ends(scores[scores["window"] == window]).join(times.rename("schedule"), on=TRIAL, how="inner")
    ordered = _with_ends(scores[scores["target_end"] >= 0])
    windows = windows.join(ordered.groupby(TRIAL, observed=True)["target_end"].first().rename("first"), on=TRIAL)
    courses = {}
    for schedule in times[times.duplicated()].unique():
        own = outcomes(windows[windows["schedule"].isin([schedule])], target="first")
        courses[schedule] = own.groupby("end")["hit"].agg(trials="size", mean="mean", error="sem")
    return {schedule: course.rename_axis("time").reset_index() for schedule, course in courses.items()}


def find_switches(scores: pd.DataFrame) -> pd.DataFrame:
    """Columns subject, trial, switch (seconds) and new (the target from then on).

    A switch is placed at the end of the last window, of any length, that ends with the old target. That is early by
    less than the finest spacing of the windows.
    """
    ends = _with_ends(scores.loc[scores["target_end"] >= 0, [*TRIAL, "start", "window", "target_end"]])
    ends = ends.drop_duplicates([*TRIAL, "end"])
    following = ends.groupby(TRIAL, observed=True)[["end", "target_end"]].shift(-1)
    # Across a stretch that was not tested, there is no telling when the switch came.
    adjacent = following["end"] - ends["end"] <= scores["window"].max() + 1e-3
    switches = ends.assign(switch=ends["end"], new=following["target_end"])
    return switches.loc[adjacent & (switches["new"] != switches["target_end"]), [*TRIAL, "switch", "new"]]


def around_switches(scores: pd.DataFrame, window: float, hop: float | None = None) -> pd.DataFrame:
    """Columns subject, time and share: how often the new target wins in windows that end so long after a switch.

    The times run from one window before a switch to three after (5 and 10 s at least), and stop at its neighbours.
    """
    switches = find_switches(scores)
    if switches.empty:
        return pd.DataFrame(columns=["subject", "time", "share"])
    windows = _with_ends(scores[scores["window"] == window])
    step = min(hop or window, window)
    parts = []
    for direction in ("forward", "backward"):
        nearest = pd.merge_asof(
            windows,
            switches,
            left_on="end",
            right_on="switch",
            by=TRIAL,
            direction=direction,
            allow_exact_matches=direction == "forward",
        )
        parts.append(outcomes(nearest.dropna(subset="new"), target="new"))
    table = pd.concat(parts, ignore_index=True)
    table["time"] = np.ceil((table["end"] - table["switch"]) / step - 1e-3) * step
    table = table[table["time"].between(-max(window, 5), max(3 * window, 10))]
    return table.groupby(["subject", "time"], observed=True)["hit"].mean().rename("share").reset_index()


def switch_delay(times: np.ndarray, shares: np.ndarray) -> float:
    """When a curve that is below one half at the switch rises above it for good, interpolated; NaN if it does not."""
    below = np.flatnonzero(shares <= 0.5)
    if not len(below) or below[-1] == len(shares) - 1 or times[below[-1]] < 0 or not (shares[times <= 0] < 0.5).any():
        return math.nan
    return float(np.interp(0.5, shares[below[-1] : below[-1] + 2], times[below[-1] : below[-1] + 2]))


def _with_ends(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.assign(end=(scores["start"] + scores["window"]).astype(float).round(4)).sort_values("end")
