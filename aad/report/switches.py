"""The CRNN paper's views of trials in which attention switches."""

from collections.abc import Iterator

import pandas as pd

from aad.evaluation.statistics import over_subjects
from aad.evaluation.timecourse import accuracy_at_end, courses_by_schedule
from aad.report.blocks import Block, Columns, Picture, Table, percent
from aad.report.figures import Curve, Panel, time_figure
from aad.report.selection import Entry, Selection
from aad.report.style import GREY

MOST_SCHEDULES = 3
_RUN: Columns = {"run": ("Run", str), "window": ("Window (s)", "{:g}".format)}


def across_switches(selection: Selection) -> Iterator[Block]:
    if entries := [entry for entry in selection.entries if _switches(entry)]:
        yield _both_ways(selection, entries)
        yield from _courses(entries)


def _switches(entry: Entry) -> bool:
    labelled = entry.run.scores.loc[entry.run.scores["target_end"] >= 0, ["subject", "trial", "target_end"]]
    return labelled.drop_duplicates().duplicated(["subject", "trial"]).any()


def _both_ways(selection: Selection, entries: list[Entry]) -> Table:
    def summarise(entry: Entry) -> pd.DataFrame:
        if entry not in entries:
            return pd.DataFrame()
        at_end = over_subjects(accuracy_at_end(entry.run.scores, entry.hop), ["window"])
        return entry.summary[["window", "mean", "error"]].merge(at_end, "right", "window", suffixes=("", "_at_end"))

    caption = (
        "Accuracy (%) scored in two ways: without the windows that span a switch, as elsewhere on this page, and with "
        "them, by what was attended at each window's end. For the second, windows overlap by half at most."
    )
    columns: Columns = {
        "mean": ("Without spanning windows", percent),
        "error": ("Standard error", percent),
        "mean_at_end": ("By the label at the end", percent),
        "error_at_end": ("Its standard error", percent),
    }
    return Table.of("accuracy_at_end", caption, selection.stack(summarise), _RUN | columns)


def _courses(entries: list[Entry]) -> Iterator[Block]:
    curves: dict[tuple[float, ...], list[Curve]] = {}
    tables = []
    for index, entry in enumerate(entries):
        window = entry.nearest_window(5)
        for schedule, course in courses_by_schedule(entry.run.scores, window).items():
            label = f"{entry.title}, {window:g} s windows"
            curves.setdefault(schedule, []).append(Curve(label, index, course["time"], course["mean"], course["error"]))
            tables.append(course.assign(run=entry.title, window=window, switches=_listed(schedule)))
    schedules = sorted(curves, key=lambda schedule: (-len(curves[schedule]), -len(schedule)))[:MOST_SCHEDULES]
    if not schedules:
        return
    contents = [Panel(f"Trials that switch at {_listed(schedule)} s", curves[schedule]) for schedule in schedules]
    figure = time_figure(contents, "End of the window (s)", "Decisions for the first target (%)")
    for axes, schedule in zip(figure.axes, schedules, strict=True):
        for seconds in schedule:
            axes.axvline(seconds, color=GREY, linestyle="--", linewidth=0.8)
    caption = (
        "The course of the trials that switch at the same times, which the dashed lines mark: the share of decisions "
        "for what was attended first, as mean and standard error over trials."
    )
    yield Picture("switch_course", caption, figure)
    columns: Columns = {
        "switches": ("Switches (s)", str),
        "time": ("Time (s)", "{:g}".format),
        "trials": ("Trials", str),
        "mean": ("Mean (%)", percent),
        "error": ("Standard error", percent),
    }
    values = Table.of(
        "switch_course", "The values in this figure.", pd.concat(tables, ignore_index=True), _RUN | columns
    )
    values.folded = True
    yield values


def _listed(schedule: tuple[float, ...]) -> str:
    return ", ".join(f"{seconds:g}" for seconds in schedule)
