"""The table of `aad reproduce`: each published figure, ours, and whether the two agree."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from aad.evaluation.statistics import ALPHA, mean_interval, median_interval, outliers, paired_test, t_margin
from aad.report.blocks import NOTHING, number, p_value
from aad.report.literature import Result, departures, studies
from aad.report.mixed_model import CONTRASTS, PLANNED, contrasts, name_outliers, screen, shared_windows
from aad.report.published import by_subject, figures, percentages
from aad.report.selection import Entry

AGREES, DIFFERS, NOT_COMPARABLE, NOT_RUN = "agrees", "differs", "not comparable", "not run"


@dataclass
class Attempt:
    """The runs that were made for a published result: one, or one for each random split. `skipped` says why not."""

    result: Result
    entries: list[Entry] = field(default_factory=list)
    skipped: str = ""

    @property
    def departures(self) -> list[str]:
        found = [reason for entry in self.entries for reason in departures(entry, self.result)]
        if len(self.entries) != self.result.get("draws", 1):
            found.append(f"{len(self.entries)} random splits, not {self.result['draws']}")
        return found

    def values(self, window: float | str | None) -> pd.Series:
        """Each subject's MESD or accuracy, as the median over the runs."""
        if window is None:
            return self.entries[0].mesd(self.entries[0].windows)
        seconds = math.nan if window == "all" else float(window)
        return pd.concat([percentages(entry, seconds) for entry in self.entries], axis=1).median(axis=1)


class Finding(NamedTuple):
    """What we measured for one row. `agrees` is None where there is too little to tell."""

    ours: str = NOTHING
    interval: tuple[float, float] = (math.nan, math.nan)
    agrees: bool | None = None
    note: str = ""


def reproduction(attempts: Sequence[Attempt], tests: Sequence[Result], changes: Sequence[str] = ()) -> pd.DataFrame:
    """Columns study, figure, published, ours, interval, verdict, departures and note, all as text.

    Args:
        changes: Ways in which every run departs from its study.
    """
    rows = []

    def add(study: str, figure: str, published: str, used: Sequence[Attempt], finding: Finding | None) -> None:
        reasons = [] if finding is None else [*changes, *(reason for own in used for reason in own.departures)]
        if finding is None:
            verdict, finding = NOT_RUN, Finding(note=next((own.skipped for own in used if own.skipped), ""))
        elif reasons or finding.agrees is None:
            verdict = NOT_COMPARABLE
            if finding.ours == NOTHING or not reasons:
                reasons.append("too few subjects or windows to measure it")
        else:
            verdict = AGREES if finding.agrees else DIFFERS
        interval = NOTHING if math.isnan(finding.interval[0]) else " to ".join(map(number, finding.interval))
        reason = "; ".join(dict.fromkeys(reasons))
        rows.append((study, figure, published, finding.ours, interval, verdict, reason, finding.note))

    for attempt in attempts:
        result = attempt.result
        for figure in figures(result):
            what = figure.measure + (" (s)" if math.isnan(figure.window) else f" at {figure.window:g} s (%)")
            finding = None
            if attempt.entries:
                finding = _centre(by_subject(attempt.entries[0], figure), figure.measure, figure.value)
                finding = finding._replace(note=result.get("note", ""))
            add(result["experiment"], f"{result['name']}: {what}", str(figure.value), [attempt], finding)

    named = {(attempt.result["paper"], attempt.result["name"]): attempt for attempt in attempts}
    for test in tests:
        pair = [named[test["paper"], test[side]] for side in ("first", "second")]
        finding = _compare(test, *pair) if all(attempt.entries for attempt in pair) else None
        add(test["experiment"], *_describe(test), pair, finding)

    for study in (study for study in studies() if "contrasts" in study):
        keys = ("data", "experiment")
        if own := [attempt for attempt in attempts if all(attempt.result[key] == study[key] for key in keys)]:
            for row in _review(study["contrasts"], {attempt.result["model"]: attempt for attempt in own}):
                add(study["experiment"], *row)
    order = [attempt.result["experiment"] for attempt in attempts]
    rows.sort(key=lambda row: order.index(row[0]))
    columns = ["study", "figure", "published", "ours", "interval", "verdict", "departures", "note"]
    return pd.DataFrame(rows, columns=columns)


def _centre(values: pd.Series, measure: str, *published: float) -> Finding:
    """A mean or median over subjects agrees if its 95 % interval reaches the published value, or range."""
    if values.empty:
        return Finding()
    is_median = measure.startswith("median")
    low, high = median_interval(values) if is_median else mean_interval(values)
    agrees = None if math.isnan(low) else low <= max(published) and min(published) <= high
    return Finding(number(values.median() if is_median else values.mean()), (low, high), agrees)


def _describe(test: Result) -> tuple[str, str]:
    """A test's name in the table, and its published outcome."""
    window = test.get("window")
    what = "MESD" if window is None else "accuracy" if window == "all" else f"accuracy at {window:g} s"
    name = f"({test['first']}) - ({test['second']}): {what}"
    if "W" in test:
        return name, f"W = {test['W']}, n = {test['n']}, {_p(str(test['p']))}"
    return f"{name} (points)", f"{test['difference']:g}" if "difference" in test else f"within {test['within']:g}"


def _compare(test: Result, first: Attempt, second: Attempt) -> Finding:
    values = pd.DataFrame({own.result["name"]: own.values(test.get("window")) for own in (first, second)}).dropna()
    note = ""
    if test.get("without_outliers") and (named := name_outliers(values)):
        everyone = paired_test(*(column for _, column in values.items()))
        note = f"Without {named}. With everyone: W = {everyone.statistic:g}, {_p(everyone.p)}."
        values = values.drop(index=list(outliers(values)))
    if values.empty:
        return Finding()
    one, other = (column for _, column in values.items())
    differences = (one - other).where(one != other, 0)
    if "W" not in test:
        centre, margin = test.get("difference", 0), test.get("within", _rounding(test.get("difference", 0)))
        return _centre(differences, "mean", centre - margin, centre + margin)
    found = paired_test(one, other)
    theirs = _conclusion(test["W"] - test["n"] * (test["n"] + 1) / 4, test["p"])
    agrees = None if found.n < 6 else _conclusion(found.effect, found.p) == theirs
    return Finding(f"W = {found.statistic:g}, n = {found.n}, {_p(found.p)}", median_interval(differences), agrees, note)


def _rounding(published: float) -> float:
    """Half a unit of the last digit: the papers' "about 4 points" is anything from 3.5 to 4.5."""
    return 0.5 / 10 ** len(f"{published:g}".partition(".")[2])


def _review(
    published: Mapping[str, float | str], attempts: Mapping[str, Attempt]
) -> Iterator[tuple[str, str, list[Attempt], Finding | None]]:
    """The rows on the mixed model. In each significant contrast of the review, the first side is the faster."""
    entries = {model: attempt.entries[0] for model, attempt in attempts.items() if attempt.entries}
    planned = {model: entry for model, entry in entries.items() if model in PLANNED}
    windows = shared_windows(list(planned.values()))
    planned = planned if windows else {}
    for model, attempt in attempts.items():
        if attempt.result.get("competitive") is False:
            finding = None
            if model in entries and windows:
                screening = screen([*planned.values(), entries[model]], windows)
                out = model in screening.at_chance + screening.uncompetitive
                finding = _centre(entries[model].mesd(windows).dropna(), "median", math.inf)
                known = out or screening.mesds.shape[1] > 2  # Of two, neither is twice as slow as their median.
                answer = "no" if out else "yes" if known else "?"
                finding = finding._replace(ours=f"{answer}; MESD {finding.ours} s", agrees=out if known else None)
            yield f"{model}: competitive", "no", [attempt], finding

    screening = screen(list(planned.values()), windows)
    table = contrasts(screening.kept)
    left_out = [*screening.at_chance, *screening.uncompetitive, *screening.mesds.index.difference(screening.kept.index)]
    note = f"Without {', '.join(left_out)}." if left_out else ""
    if "I" in published and "cnn_loc" not in planned:
        note += " The review also leaves out cnn_loc's two outliers, who are not known without its run."
    for label, (first, second) in CONTRASTS.items():
        if (p := published.get(label.partition(".")[0])) is None:
            continue
        finding = Finding(note=note.strip()) if {*first, *second} <= planned.keys() else None
        if finding and table is not None and label in set(table["contrast"]):
            row = table.set_index("contrast").loc[label]
            margin = t_margin(row["error"], row["df"])
            agrees = _conclusion(row["estimate"], row["p"]) == _conclusion(-1, p)
            finding = Finding(_p(row["p"]), (row["estimate"] - margin, row["estimate"] + margin), agrees, finding.note)
        elif finding and not set(first) & set(screening.kept):
            finding = finding._replace(ours="left out", agrees=False)
        yield f"{label}: MESD", _p(str(p)), [attempts[model] for model in planned], finding


def _conclusion(effect: float, p: float | str) -> int:
    """The sign of a significant effect, or else 0. A published p may be a bound, such as "< 0.001"."""
    return int(np.sign(effect)) if float(str(p).lstrip("< ")) < ALPHA else 0


def _p(p: float | str) -> str:
    text = p if isinstance(p, str) else p_value(p) if not 0.001 <= p < 0.01 else f"{p:.4f}"
    return f"p {text}" if text.startswith("<") else f"p = {text}"
