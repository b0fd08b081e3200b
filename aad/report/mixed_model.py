"""The review's mixed model, and the rules for who is left out of it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aad.evaluation.statistics import OUTLIER_FACTOR, outliers, planned_contrasts
from aad.report.blocks import Block, Columns, Table, number, p_value
from aad.report.selection import Entry, Selection, grouped

_BACKWARD = ("ridge", "lasso", "ridge_avgdec", "lasso_avgdec")
CONTRASTS = {
    "I. Locus of attention - stimulus reconstruction": (("cnn_loc",), ("cca", *_BACKWARD)),
    "II. CCA - backward decoders": (("cca",), _BACKWARD),
    "III. Averaging correlations - averaging decoders": (_BACKWARD[:2], _BACKWARD[2:]),
    "IV. Ridge - lasso, averaging correlations": (("ridge",), ("lasso",)),
    "V. Ridge - lasso, averaging decoders": (("ridge_avgdec",), ("lasso_avgdec",)),
}
"""The planned contrasts of Geirnaert et al. (2021), IEEE Signal Processing Magazine."""

PLANNED = {model for sides in CONTRASTS.values() for side in sides for model in side}

SLOW = 50
"""Seconds. The review's plot of MESDs ends here, and the methods that it kept have medians of up to 36 s."""

_COLUMNS: Columns = {
    "contrast": ("Contrast", str),
    "estimate": ("Difference (s)", number),
    "error": ("Standard error", number),
    "t": ("t", number),
    "df": ("df", str),
    "p": ("p", p_value),
    "ratio": ("Ratio", number),
    "p_ratio": ("p of the ratio", p_value),
}


class Screening(NamedTuple):
    """Runs of different methods on the same listeners, and which of them the review would leave out.

    Attributes:
        mesds: (subject, method), for the methods that are not at chance.
        uncompetitive: Methods whose median MESD is over `SLOW`, and over twice the median of all those medians.
    """

    mesds: pd.DataFrame
    at_chance: list[str]
    uncompetitive: list[str]

    @property
    def competitive(self) -> pd.DataFrame:
        return self.mesds.drop(columns=self.uncompetitive)

    @property
    def kept(self) -> pd.DataFrame:
        """Without those methods, and without any subject who is an outlier of another."""
        return _finite(self.competitive.drop(index=list(outliers(self.competitive))))


def shared_windows(entries: Sequence[Entry]) -> tuple[float, ...]:
    return tuple(w for first in entries[:1] for w in first.windows if all(w in entry.windows for entry in entries))


def screen(entries: Sequence[Entry], windows: tuple[float, ...]) -> Screening:
    learnt = {
        entry.model: entry.mesd(windows)
        for entry in entries
        if (entry.summary["mean"] > entry.summary["level"]).any() and entry.mesd(windows).median() < math.inf
    }
    mesds = pd.DataFrame(learnt, dtype=float)
    medians = mesds.median()
    slow = list(medians.index[medians > max(SLOW, 2 * medians.median())])
    return Screening(mesds, [entry.model for entry in entries if entry.model not in learnt], slow)


def contrasts(mesds: pd.DataFrame) -> pd.DataFrame | None:
    """Those of the planned contrasts that these finite MESDs (subject, method) allow, if any."""
    present = {
        label: ([model for model in first if model in mesds], [model for model in second if model in mesds])
        for label, (first, second) in CONTRASTS.items()
    }
    possible = {label: sides for label, sides in present.items() if all(sides)}
    if len(mesds) < 3 or not possible:
        return None
    table, logarithmic = planned_contrasts(mesds, possible), planned_contrasts(np.log(mesds), possible)
    return table.assign(ratio=np.exp(logarithmic["estimate"]), p_ratio=logarithmic["p"])


def name_at_chance(entries: Sequence[Entry], windows: tuple[float, ...], subjects: Iterable[str]) -> str:
    """Those of the subjects who are not above chance in one of these runs."""
    guessing = {subject for entry in entries for subject in entry.at_chance(windows)}
    return ", ".join(subject for subject in subjects if subject in guessing)


def name_outliers(mesds: pd.DataFrame) -> str:
    """Such as "S3 (cnn_loc: 212 s)"."""
    return ", ".join(
        f"{subject} ({'; '.join(f'{run}: {number(mesds.loc[subject, run])} s' for run in runs)})"
        for subject, runs in outliers(mesds).items()
    )


def mixed_model(selection: Selection) -> Iterator[Block]:
    """The review's analysis, wherever three or more of its methods each ran once on the same listeners."""
    groups = []
    for cohort in selection.cohorts:
        entries = [entry for entry in cohort if entry.model in PLANNED]
        once = len({entry.model for entry in entries}) == len(entries)
        groups += [entries] if once else grouped(entries, lambda entry: entry.protocol)
    groups = [group for group in groups if len({entry.model for entry in group}) == len(group) >= 3]
    for index, group in enumerate(groups):
        yield from _analysis(group, "mixed_model" + (f"_{index + 1}" if index else ""))


def _analysis(entries: Sequence[Entry], name: str) -> Iterator[Block]:
    where = ", ".join(dict.fromkeys([entries[0].data, *(entry.protocol for entry in entries)]))
    if not (windows := shared_windows(entries)):
        yield f"No mixed model for {where}: the runs have no window length in common."
        return
    screening, runs = screen(entries, windows), {entry.model: entry for entry in entries}
    yield from _left_out(screening, {model: entry.name for model, entry in runs.items()})
    kept, everyone = screening.kept, _finite(screening.mesds)
    versions = {name: ("Planned contrasts", kept)}
    if not everyone.equals(kept):
        versions[f"{name}_all"] = "With outliers and uncompetitive methods kept in: the same contrasts", everyone
    signs = []
    for stem, (what, mesds) in versions.items():
        if (table := contrasts(mesds)) is None:
            yield f"No mixed model for {where}: it needs three subjects with finite MESDs and both sides of a contrast."
            continue
        caption = (
            f"{what} in a mixed model of the MESD, with a random intercept for each of {len(mesds)} subjects "
            f"({where}). Methods: {'; '.join(runs[model].title for model in mesds)}. The difference is tested as in "
            "the review; the ratio comes from the same model on log MESD, which a subject near chance sways less."
        )
        if guessing := name_at_chance([runs[model] for model in mesds], windows, mesds.index):
            caption += f" It includes subjects who are not above chance with some method: {guessing}."
        if len({runs[model].run.info["splits"] for model in mesds}) > 1:
            caption += " The runs used different folds."
        yield Table.of(stem, caption, table, _COLUMNS)
        signs.append((np.sign(table["estimate"]) * (table["p"] < 0.05)).set_axis(table["contrast"]))
    if len(signs) == 2 and len(changed := signs[0].sub(signs[1]).loc[lambda change: change.abs() > 0]):
        yield f"Who is left out changes the conclusion of: {'; '.join(changed.index)}."


def _left_out(screening: Screening, names: dict[str, str]) -> Iterator[str]:
    if screening.at_chance:
        methods = "; ".join(names[model] for model in screening.at_chance)
        yield f"Left out of the model, as no better than the significance level: {methods}."
    if screening.uncompetitive:
        methods = "; ".join(names[model] for model in screening.uncompetitive)
        yield (
            f"Left out of the model as not competitive, with a median MESD over {SLOW} s and over twice the typical "
            f"method's: {methods}."
        )
    finite = _finite(screening.mesds).index
    if len(infinite := screening.mesds.index.difference(finite, sort=False)):
        which = "the model" if infinite.intersection(screening.kept.index).empty else "a model that has their method"
        yield f"Subjects left out of {which}, for an infinite or missing MESD: {', '.join(infinite)}."
    if named := name_outliers(screening.competitive):
        yield f"Subjects left out as outliers, with over {OUTLIER_FACTOR} times a method's median MESD: {named}."


def _finite(mesds: pd.DataFrame) -> pd.DataFrame:
    return mesds[np.isfinite(mesds).all(axis=1)]
