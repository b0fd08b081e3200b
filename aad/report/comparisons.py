"""The report's sections that set runs against each other."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from aad.evaluation.statistics import holm, paired_test, planned_contrasts
from aad.report.blocks import Block, Columns, Table, number, p_value, percent
from aad.report.selection import Entry, Selection, differing, grouped

MOST_FOR_ALL_PAIRS = 10

_BACKWARD = ("ridge", "lasso", "ridge_avgdec", "lasso_avgdec")
CONTRASTS = {
    "I. Locus of attention - stimulus reconstruction": (("cnn_loc",), ("cca", *_BACKWARD)),
    "II. CCA - backward decoders": (("cca",), _BACKWARD),
    "III. Averaging correlations - averaging decoders": (_BACKWARD[:2], _BACKWARD[2:]),
    "IV. Ridge - lasso, averaging correlations": (("ridge",), ("lasso",)),
    "V. Ridge - lasso, averaging decoders": (("ridge_avgdec",), ("lasso_avgdec",)),
}
"""The planned contrasts of Geirnaert et al. (2021), IEEE Signal Processing Magazine."""

_TUNABLE = ("model.", "trainer.", "preprocess.")


def ranking(selection: Selection) -> Iterator[Block]:
    """Runs of one model that differ only in its settings, ranked on what may be used to choose between them."""

    def fixed(entry: Entry) -> tuple[str, str]:
        others = {key: value for key, value in entry.settings.items() if not key.startswith(_TUNABLE) and key != "seed"}
        return entry.model, repr(sorted(others.items()))

    rows: list[tuple[str, float, float]] = []
    for group in grouped(selection.entries, fixed):
        if set(differing(group)) - {"seed"}:
            scores = pd.Series({entry.title: entry.run.info.get("validation_accuracy") for entry in group}, dtype=float)
            scores = scores.sort_values(ascending=False)
            rows += zip(scores.index, scores.rank(ascending=False, method="min"), scores, strict=True)
    if rows:
        yield (
            "These runs differ only in a model's settings. Choose between them here, on validation data. The rest of "
            "this page compares them on test data, and the test accuracy of a setting chosen that way is optimistic."
        )
        yield Table.of(
            "ranking",
            "Settings ranked on validation accuracy, within each model.",
            pd.DataFrame(rows, columns=["run", "rank", "validation_accuracy"]),
            {
                "run": ("Run", str),
                "rank": ("Rank", lambda rank: number(rank).partition(".")[0]),
                "validation_accuracy": ("Validation accuracy (%)", percent),
            },
        )


def paired(selection: Selection) -> Iterator[Block]:
    pairs = [pair for cohort in selection.cohorts for pair in _pairs(cohort)]
    if len(selection.cohorts) > 1:
        yield "Runs on different data have different listeners, so they are not tested against each other."
    if not pairs:
        return
    yield (
        "Two-sided Wilcoxon signed-rank tests over the subjects that both runs have, on the window lengths that both "
        "have, with Holm's correction over each table. The effect size is the rank-biserial correlation: 1 if the "
        "first run's value is higher for every subject, -1 if lower. An infinite MESD ranks above every finite one."
    )
    if any(len(cohort) > MOST_FOR_ALL_PAIRS for cohort in selection.cohorts):
        yield f"Among more than {MOST_FOR_ALL_PAIRS} runs, only those that share a model or a protocol are compared."

    curves = {
        entry: 100 * entry.run.accuracy.pivot(index="subject", columns="window", values="accuracy")
        for entry in selection.entries
    }
    by_mesd: list[dict[str, Any]] = []
    by_mean, by_window = [], []
    for first, second in pairs:
        windows = [window for window in first.windows if window in second.windows]
        if not windows:
            yield f"{first.name} and {second.name} have no window length in common, so they are not compared."
            continue
        about: dict[str, Any] = {"first": first.title, "second": second.title}
        note = {"note": _remarks(first, second)}
        mesds = (entry.mesd(tuple(windows)) for entry in (first, second))
        by_mesd.append(about | paired_test(*mesds)._asdict() | note)
        ours, theirs = (curves[entry][windows] for entry in (first, second))
        both = ours.notna() & theirs.notna()
        by_mean.append(
            about | paired_test(ours.where(both).mean(axis=1), theirs.where(both).mean(axis=1))._asdict() | note
        )
        if len(windows) > 1 and len(pairs) <= math.comb(MOST_FOR_ALL_PAIRS, 2):
            by_window += [about | {"window": w} | paired_test(ours[w], theirs[w])._asdict() | note for w in windows]

    if by_mesd:
        yield _tests("paired_mesd", "MESD, first minus second (s).", by_mesd)
        yield _tests("paired_accuracy", "Accuracy averaged over window lengths, first minus second (points).", by_mean)
        if max(row["n"] for row in by_mesd) < 6:
            yield "With fewer than six subjects, this test cannot give a p-value below 0.05."
    if by_window:
        yield _tests("paired_windows", "Accuracy at each window length, first minus second (points).", by_window)


def _pairs(cohort: Sequence[Entry]) -> list[tuple[Entry, Entry]]:
    few = len(cohort) <= MOST_FOR_ALL_PAIRS
    return [(a, b) for a, b in combinations(cohort, 2) if few or a.model == b.model or a.protocol == b.protocol]


def _remarks(first: Entry, second: Entry) -> str:
    subjects = [set(entry.mesd(entry.windows).dropna().index) for entry in (first, second)]
    remarks = {
        "different folds": first.run.info["splits"] != second.run.info["splits"],
        "missing folds": "incomplete" in first.caveats | second.caveats,
        f"{len(subjects[0] ^ subjects[1])} subjects in one run only": subjects[0] != subjects[1],
        "shared window lengths only": first.windows != second.windows,
        "different chance levels": abs(first.summary["chance"].mean() - second.summary["chance"].mean()) > 0.01,
    }
    return "; ".join(remark for remark, holds in remarks.items() if holds)


def _tests(name: str, caption: str, rows: list[dict[str, Any]]) -> Table:
    data = pd.DataFrame(rows)
    data.insert(data.columns.get_loc("note"), "p_holm", holm(data["p"]))
    columns: Columns = {
        "first": ("First", str),
        "second": ("Second", str),
        "window": ("Window (s)", "{:g}".format),
        "n": ("Subjects", str),
        "difference": ("Median difference", number),
        "statistic": ("W", lambda w: "n/a" if math.isnan(w) else f"{w:g}"),
        "effect": ("Effect size", lambda r: "n/a" if math.isnan(r) else f"{r:.2f}"),
        "p": ("p", p_value),
        "p_holm": ("p, corrected", p_value),
        "note": ("Note", str),
    }
    table = Table.of(name, caption, data, {key: columns[key] for key in data if key != "note" or any(data[key])})
    table.folded = len(data) > 15
    return table


def mixed_model(selection: Selection) -> Iterator[Block]:
    """The review's analysis, wherever three or more of its methods each ran once on the same listeners."""
    planned = {model for sides in CONTRASTS.values() for side in sides for model in side}
    groups = []
    for cohort in selection.cohorts:
        entries = [entry for entry in cohort if entry.model in planned]
        once = len({entry.model for entry in entries}) == len(entries)
        groups += [entries] if once else grouped(entries, lambda entry: entry.protocol)
    groups = [group for group in groups if len({entry.model for entry in group}) == len(group) >= 3]
    for index, group in enumerate(groups):
        yield from _contrasts(group, "mixed_model" + (f"_{index + 1}" if index else ""))


def _contrasts(entries: Sequence[Entry], name: str) -> Iterator[Block]:
    where = ", ".join(dict.fromkeys([entries[0].data, *(entry.protocol for entry in entries)]))
    windows = tuple(sorted(set.intersection(*(set(entry.windows) for entry in entries))))
    if not windows:
        yield f"No mixed model for {where}: the runs have no window length in common."
        return
    kept = [
        entry
        for entry in entries
        if (entry.summary["mean"] > entry.summary["level"]).any() and entry.mesd(windows).median() < math.inf
    ]
    if at_chance := [entry.name for entry in entries if entry not in kept]:
        yield f"Left out of the model, as no better than the significance level: {'; '.join(at_chance)}."
    values = pd.DataFrame({entry.model: entry.mesd(windows) for entry in kept}, dtype=float)
    finite = np.isfinite(values).all(axis=1)
    if not finite.all():
        yield f"Subjects left out of the model, for an infinite or missing MESD: {', '.join(values.index[~finite])}."
    values = values[finite]

    present = {
        label: ([model for model in first if model in values], [model for model in second if model in values])
        for label, (first, second) in CONTRASTS.items()
    }
    contrasts = {label: sides for label, sides in present.items() if all(sides)}
    if len(values) < 3 or not contrasts:
        yield f"No mixed model for {where}: it needs three subjects with finite MESDs, and both sides of a contrast."
        return
    table, logarithmic = planned_contrasts(values, contrasts), planned_contrasts(np.log(values), contrasts)
    table = table.assign(ratio=np.exp(logarithmic["estimate"]), p_ratio=logarithmic["p"])
    caption = (
        f"Planned contrasts in a mixed model of the MESD, with a random intercept for each of {len(values)} subjects "
        f"({where}). Methods: {'; '.join(entry.title for entry in kept)}. The difference is tested as in the review; "
        "the ratio comes from the same model on log MESD, which a subject near chance sways far less."
    )
    if len({entry.run.info["splits"] for entry in kept}) > 1:
        caption += " The runs used different folds."
    columns: Columns = {
        "contrast": ("Contrast", str),
        "estimate": ("Difference (s)", number),
        "error": ("Standard error", number),
        "t": ("t", number),
        "df": ("df", str),
        "p": ("p", p_value),
        "ratio": ("Ratio", number),
        "p_ratio": ("p of the ratio", p_value),
    }
    yield Table.of(name, caption, table, columns)
