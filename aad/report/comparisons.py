"""The report's sections that set runs against each other."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import pandas as pd

from aad.evaluation.statistics import OUTLIER_FACTOR, holm, outliers, paired_test
from aad.report.blocks import Block, Columns, Table, number, p_value, percent
from aad.report.mixed_model import name_at_chance, name_outliers
from aad.report.selection import Entry, Selection, as_typed, differing, grouped

MOST_FOR_ALL_PAIRS = 10


def ranking(selection: Selection) -> Iterator[Block]:
    """Runs of one model that differ only in its settings, ranked on what may be used to choose between them."""
    yield from _nested([entry for entry in selection.entries if entry.nested])
    rows: list[tuple[str, float, float]] = []
    for group in grouped([entry for entry in selection.entries if not entry.nested], lambda entry: entry.conditions):
        if set(differing(group)) - {"seed"}:
            scores = pd.Series({entry.title: entry.run.info.get("validation_accuracy") for entry in group}, dtype=float)
            scores = scores.sort_values(ascending=False)
            rows += zip(scores.index, scores.rank(ascending=False, method="min"), scores, strict=True)
    if rows:
        yield (
            "These runs differ only in a model's settings. This ranking picks one for new data. Its own test accuracy "
            "is then optimistic, since one fold's validation trials are another's test trials: report the figure of "
            "the settings chosen in each fold, which aad train -m adds."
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


def _nested(entries: Sequence[Entry]) -> Iterator[Block]:
    rows = [
        (entry.title, " ".join(f"{key}={as_typed(value)}" for key, value in settings.items()), count)
        for entry in entries
        for number, count in Counter(entry.run.info["nested"]["winners"].values()).most_common()
        for settings in [entry.run.info["nested"]["settings"][number]]
    ]
    if rows:
        yield (
            "The sweep's result is the nested one, chosen in each fold: a fold's test scores come from the setting "
            "that won on that fold's own validation data."
        )
        columns: Columns = {"run": ("Run", str), "settings": ("Settings", str), "folds": ("Folds won", str)}
        yield Table.of("chosen", "The settings that won.", pd.DataFrame(rows, columns=list(columns)), columns)


def paired(selection: Selection) -> Iterator[Block]:
    pairs = [pair for cohort in selection.cohorts for pair in _pairs(cohort)]
    if len(selection.cohorts) > 1:
        yield "Runs on different data have different listeners, so they are not tested against each other."
    if not pairs:
        return
    yield (
        "Two-sided Wilcoxon signed-rank tests over the subjects that both runs have, on the window lengths that both "
        "have, with Holm's correction over each table. The effect size is the rank-biserial correlation: 1 if the "
        "first run's value is higher for every subject, -1 if lower. W sums the ranks of the subjects for whom it is "
        "higher. An infinite MESD ranks above every finite one."
    )
    if any(len(cohort) > MOST_FOR_ALL_PAIRS for cohort in selection.cohorts):
        yield f"Among more than {MOST_FOR_ALL_PAIRS} runs, only those that share a model or a protocol are compared."

    curves = {
        entry: 100 * entry.run.accuracy.pivot(index="subject", columns="window", values="accuracy")
        for entry in selection.entries
    }
    by_mesd: list[dict[str, Any]] = []
    by_mean, by_window, trimmed = [], [], []
    for first, second in pairs:
        windows = [window for window in first.windows if window in second.windows]
        if not windows:
            yield f"{first.name} and {second.name} have no window length in common, so they are not compared."
            continue
        about: dict[str, Any] = {"first": first.title, "second": second.title}
        note = {"note": _remarks(first, second)}
        mesds = pd.DataFrame({entry.name: entry.mesd(tuple(windows)) for entry in (first, second)}).dropna()
        guessing = name_at_chance((first, second), tuple(windows), mesds.index)
        marked = {"note": "; ".join(filter(None, [note["note"], guessing and f"not above chance: {guessing}"]))}
        by_mesd.append(about | paired_test(mesds[first.name], mesds[second.name])._asdict() | marked)
        if named := name_outliers(mesds):
            kept = mesds.drop(index=list(outliers(mesds)))
            test = paired_test(kept[first.name], kept[second.name])
            trimmed.append(about | test._asdict() | {"note": f"without {named}"})
        ours, theirs = (curves[entry][windows] for entry in (first, second))
        both = ours.notna() & theirs.notna()
        by_mean.append(
            about | paired_test(ours.where(both).mean(axis=1), theirs.where(both).mean(axis=1))._asdict() | note
        )
        if len(windows) > 1 and len(pairs) <= math.comb(MOST_FOR_ALL_PAIRS, 2):
            by_window += [about | {"window": w} | paired_test(ours[w], theirs[w])._asdict() | note for w in windows]

    if by_mesd:
        yield _tests("paired_mesd", "MESD, first minus second (s).", by_mesd)
        if trimmed:
            caption = f"The same without outliers: subjects with over {OUTLIER_FACTOR} times a run's median MESD."
            yield _tests("paired_mesd_without_outliers", caption, trimmed)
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


def _rank_sum(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:g}"


def _tests(name: str, caption: str, rows: list[dict[str, Any]]) -> Table:
    data = pd.DataFrame(rows)
    data.insert(data.columns.get_loc("note"), "p_holm", holm(data["p"]))
    columns: Columns = {
        "first": ("First", str),
        "second": ("Second", str),
        "window": ("Window (s)", "{:g}".format),
        "n": ("Subjects", str),
        "difference": ("Median difference", number),
        "statistic": ("W, first - second", _rank_sum),
        "reverse": ("W, second - first", _rank_sum),
        "effect": ("Effect size", lambda r: "n/a" if math.isnan(r) else f"{r:.2f}"),
        "p": ("p", p_value),
        "p_holm": ("p, corrected", p_value),
        "note": ("Note", str),
    }
    table = Table.of(
        name, caption, data, {key: columns[key] for key in columns if key in data and (key != "note" or any(data[key]))}
    )
    table.folded = len(data) > 15
    return table
