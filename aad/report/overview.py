"""The top of the report: the result, what was held out, and what a reader must know beside them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from aad.evaluation.statistics import paired_test
from aad.report.blocks import NOTHING, Section, Table, number, p_value, percent
from aad.report.mixed_model import shared_windows
from aad.report.protocol_text import what_was_held_out
from aad.report.published import headline_figures, matching, withheld
from aad.report.selection import Entry, Selection, grouped

HEADLINE_SECONDS = (1, 5, 30)
MARK = "†"
MOST_NAMED = 12
MOST_WARNINGS = 5

Note = tuple[str, str]
"""A short label and its sentence."""


class Tile(NamedTuple):
    what: str
    value: str
    detail: str


@dataclass
class Overview:
    """The first screen.

    Attributes:
        lead: Whose figures the tiles show, where the page has several runs.
        table: The same figures for each of several runs.
        notices: The labels, what is unfinished and the first warnings; `folded` holds the other warnings.
    """

    lead: str = ""
    tiles: list[Tile] = field(default_factory=list)
    table: Table | None = None
    facts: list[Note] = field(default_factory=list)
    notices: list[Note] = field(default_factory=list)
    folded: list[Note] = field(default_factory=list)


def make_overview(selection: Selection, stored: Sequence[Section]) -> Overview:
    entries, overview = selection.entries, Overview()
    if len(entries) == 1:
        overview.tiles = list(_tiles(entries[0]))
    elif entries:
        overview.table = _comparison(entries)
        if len(nested := [entry for entry in entries if entry.nested]) == 1:
            overview.tiles = list(_tiles(nested[0]))
            overview.lead = (
                f"The figures to report are those of {nested[0].title}, where each fold chose its own settings."
            )
    overview.facts += [*_difference(selection), *_published(entries), *_held_out(entries)]
    overview.facts += [(section.title, section.headline) for section in stored if section.headline]
    notes = [("unfinished", f"{path}: {reason}") for path, reason in selection.unusable]
    notes += _said_once(entries, [(note, entry) for entry in entries for note in dict.fromkeys(_notes(entry))])
    warnings = [note for note in notes if note[0] in ("warning", "unfinished", "failed")]
    # One of each kind stays in sight, however many there are.
    first = [group[0] for group in grouped(warnings, lambda note: note[0])]
    rest = [note for note in warnings if note not in first][MOST_WARNINGS - len(first) :]
    overview.folded = rest if len(rest) > 1 else []
    overview.notices = [note for note in notes if note not in overview.folded]
    return overview


class Brief:
    """Shortens a run's title for the page, whose top has said the labels that the title spells out."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        labels = {entry.title.removeprefix(entry.name) for entry in entries} - {""}
        # A figure may have broken the title into lines.
        patterns = [r"\s" + r"\s*".join(map(re.escape, "".join(text.split()))) for text in labels]
        self.pattern = re.compile("|".join(patterns)) if patterns else None

    def __call__(self, text: object) -> str:
        return self.pattern.sub(f" {MARK}", str(text)) if self.pattern else str(text)


def _tiles(entry: Entry) -> Iterator[Tile]:
    summary = entry.summary.set_index("window")
    published = {key: f"; published {value}" for key, value in headline_figures(entry).items()}
    for window in _headline_windows(entry):
        row = summary.loc[window]
        interval = "" if math.isnan(row["low"]) else f"95 % interval {percent(row['low'])} to {percent(row['high'])}; "
        detail = f"{interval}chance {100 * row['chance']:.0f}\N{NO-BREAK SPACE}%{published.get(window, '')}"
        yield Tile(f"Accuracy at {window:g} s", f"{percent(row['mean'])} %", detail)
    seconds = entry.mesd(entry.windows).dropna()
    detail = f"the time to follow a switch of attention{published.get('MESD', '')}"
    yield Tile("Median MESD", f"{number(seconds.median())} s", detail)
    guessing = len(entry.at_chance())
    yield Tile("Subjects", str(len(seconds)), f"{guessing} not above chance" if guessing else "all above chance")


def _headline_windows(entry: Entry) -> list[float]:
    """A short, a middling and a long window. The one window with a published figure is never left out."""
    published = [window for window in entry.windows if window in headline_figures(entry)]
    return sorted({*map(entry.nearest_window, HEADLINE_SECONDS), *(published if len(published) == 1 else ())})


def _difference(selection: Selection) -> Iterator[Note]:
    """Which of two runs on the same listeners is the faster."""
    if len(selection.entries) != 2 or len(selection.cohorts) != 1:
        return
    first, second = selection.entries
    if not (windows := shared_windows(selection.entries)):
        return
    mesds = pd.concat([first.mesd(windows), second.mesd(windows)], axis=1).dropna().to_numpy()
    wins = {first: (mesds[:, 0] < mesds[:, 1]).sum(), second: (mesds[:, 1] < mesds[:, 0]).sum()}
    if len(mesds) > 1 and any(wins.values()):
        faster, p = max(wins, key=wins.__getitem__), p_value(paired_test(first.mesd(windows), second.mesd(windows)).p)
        test = f"Wilcoxon, p {p if p.startswith('<') else f'= {p}'}"
        yield "Difference", f"{faster.name} has the shorter MESD for {wins[faster]} of {len(mesds)} subjects ({test})."


def _published(entries: Sequence[Entry]) -> Iterator[Note]:
    """Why the published figures at the top are not this data's, or why a paper's study has none."""
    if elsewhere := {figure.data for entry in entries for figure in matching(entry, True) if figure.data != entry.data}:
        yield "Published figures", f"They are from other data ({', '.join(sorted(elsewhere))}), and need not agree."
    if reasons := [withheld(entry) for entry in entries if entry.run.config.get("paper") and withheld(entry)]:
        shown = "Some are not" if any(map(headline_figures, entries)) else "They are not"
        yield "Published figures", f"{shown} shown, as the study is not repeated: {min(reasons, key=len)}."


def _held_out(entries: Sequence[Entry]) -> Iterator[Note]:
    sentences = {entry: what_was_held_out(entry.run) for entry in entries}
    groups = grouped(entries, sentences.__getitem__)
    for group in groups:
        protocols = dict.fromkeys(entry.protocol for entry in group)
        told_by_protocol = all(entry in group for entry in entries if entry.protocol in protocols)
        names = protocols if told_by_protocol else [entry.name for entry in group]
        if sentences[group[0]]:
            yield "Test data" + f" ({'; '.join(names)})" * (len(groups) > 1), sentences[group[0]]


def _comparison(entries: Sequence[Entry]) -> Table:
    windows = sorted({window for entry in entries for window in _headline_windows(entry)})
    rows = []
    for entry in entries:
        means, seconds = entry.summary.set_index("window")["mean"], entry.mesd(entry.windows).dropna()
        published = {key: f" ({value})" for key, value in headline_figures(entry).items()}
        accuracies = {f"{w:g} s": percent(means[w]) + published.get(w, "") if w in means else NOTHING for w in windows}
        chance = {"Chance": percent(entry.summary["chance"].mean())}
        rest = {"MESD (s)": number(seconds.median()) + published.get("MESD", ""), "Subjects": str(len(seconds))}
        rest["Above chance"] = str(len(seconds) - len(entry.at_chance()))
        rows.append({"Run": entry.title} | accuracies | chance | rest)
    shown = pd.DataFrame(rows)
    caption = "Mean accuracy (%) by decision window, and the median time to follow a switch of attention (MESD)."
    if any(map(headline_figures, entries)):
        caption += " Published figures are in brackets."
    if any(entry.title != entry.name for entry in entries):
        caption += f" {MARK} marks a run with a label of its own, which the notes give."
    return Table("overview", caption, shown, shown)


def _notes(entry: Entry) -> Iterator[Note]:
    info = entry.run.info
    yield from entry.caveats.items()
    if missing := info.get("missing"):
        yield "missing", f"No result yet for {_folds(missing, info['seeds'])}."
    for failures in grouped(info.get("failed", ()), lambda failure: failure["reason"]):
        yield "failed", f"{_folds(failures, info['seeds'])}: {failures[0]['reason']}"
    if unscored := [name for name in info["data"]["subjects"] if name not in entry.mesd(entry.windows).dropna()]:
        yield "warning", f"No labelled test window has been scored for {', '.join(unscored)}."
    yield from (("warning", text) for text in info.get("warnings", ()))


def _said_once(entries: Sequence[Entry], said: Sequence[tuple[Note, Entry]]) -> Iterator[Note]:
    """Each label once, with each of its sentences and the runs for which that holds, unless it holds for all."""
    for same_label in grouped(said, lambda item: item[0] if item[0][0] in ("warning", "failed") else item[0][0]):
        sentences = []
        for group in grouped(same_label, lambda item: item[0]):
            text, names = group[0][0][1], [entry.name for _, entry in group]
            others = [entry.name for entry in entries if entry.name not in names]
            which = f"all but {'; '.join(others)}" if 3 * len(others) < len(names) else "; ".join(names)
            sentences.append(f"{text} ({which})" if others else text)
        yield same_label[0][0][0], " ".join(sentences)


def _folds(jobs: Sequence[dict[str, object]], seeds: Sequence[int]) -> str:
    names = [f"{job['fold']}" + (f" (seed {job['seed']})" if len(seeds) > 1 else "") for job in jobs]
    rest = f" and {len(names) - MOST_NAMED} more, which run.json lists" if len(names) > MOST_NAMED else ""
    return f"{'folds' if len(names) > 1 else 'fold'} {', '.join(names[:MOST_NAMED])}{rest}"
