"""What `aad reproduce` leaves behind: its table as CSV, a page that shows it, and a page for each study."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from aad.evaluation.safe_csv import write_csv
from aad.report.blocks import Section, Table, save_section
from aad.report.literature import Result
from aad.report.overview import Overview, Tile
from aad.report.page import write_page, write_report
from aad.report.reproduction import AGREES, DIFFERS, NOT_COMPARABLE, NOT_RUN, Attempt

MEANINGS = {
    AGREES: "in our 95 % interval, or the same conclusion",
    DIFFERS: "outside it, or another conclusion",
    NOT_COMPARABLE: "the data or settings are not the paper's",
    NOT_RUN: "left out, or failed",
}
CAPTION = "Published figures beside ours. The 95 % interval is that of our figure, or of the difference that is tested."


class Condensed(NamedTuple):
    """The table with each reason said once.

    Attributes:
        rows: The table's rows, with `marks` in place of departures and note, such as "(1) (2)".
        common: The departures that all of the runs have.
        remarks: What the marks stand for.
    """

    rows: pd.DataFrame
    common: str
    remarks: list[str]


def condense(table: pd.DataFrame) -> Condensed:
    reasons = [text.split("; ") for text in table.loc[table["verdict"] != NOT_RUN, "departures"]]
    common = [reason for reason in (reasons[0] if reasons else ()) if all(reason in own for own in reasons)]
    numbers: dict[str, int] = {}
    marks = []
    for departures, note in zip(table["departures"], table["note"], strict=True):
        own = "; ".join(reason for reason in departures.split("; ") if reason not in common)
        marks.append(" ".join(f"({numbers.setdefault(text, len(numbers) + 1)})" for text in (own, note) if text))
    rows = table.drop(columns=["departures", "note"]).assign(marks=marks)
    return Condensed(rows, "; ".join(common), [f"({number}) {text}" for text, number in numbers.items()])


def tally(table: pd.DataFrame) -> str:
    verdicts = ", ".join(f"{verdict}: {count}" for verdict, count in table["verdict"].value_counts().items())
    return f"{len(table)} published figures; {verdicts}."


def write_reproduction(
    table: pd.DataFrame,
    attempts: Sequence[Attempt],
    tests: Sequence[Result],
    problems: Sequence[tuple[str, str]],
    folder: Path,
) -> None:
    write_csv(table, folder / "reproduction.csv")
    stored = table.rename(columns=str.capitalize)
    save_section(folder / "reproduction.section.json", "Reproduction", CAPTION, stored, headline=tally(table))

    pages = {}
    for study in table["study"].unique():
        if runs := [entry.run for attempt in _used_by(study, attempts, tests) for entry in attempt.entries]:
            pages[study.replace("_", " ")] = f"{study}.html"
            write_report(runs, folder / f"{study}.html")

    rows, common, remarks = condense(table)
    shown = rows.rename(columns=str.capitalize).rename(columns={"Interval": "95 % interval", "Marks": "Notes"})
    shown["Study"] = rows["study"].mask(rows["study"].duplicated(), "")
    shown[["Published", "Ours"]] = rows[["published", "ours"]].replace(
        r" ([=<]) ", "\N{NO-BREAK SPACE}\\1\N{NO-BREAK SPACE}", regex=True
    )
    counts = table["verdict"].value_counts()
    overview = Overview(
        tiles=[Tile(verdict.capitalize(), str(counts.get(verdict, 0)), text) for verdict, text in MEANINGS.items()],
        notices=[(NOT_COMPARABLE, f"{common}.")] * bool(common)
        + [("failed", f"{job}: {why}") for job, why in problems],
    )
    section = Section("Figures", [Table("reproduction", CAPTION, shown, table, whole=True), *remarks])
    title = f"{len(table)} published figures against ours, on {attempts[0].result['data']}"
    write_page(folder / "report.html", title, overview, [section], links=pages)


def _used_by(study: str, attempts: Sequence[Attempt], tests: Sequence[Result]) -> list[Attempt]:
    """A study's own attempts, and those of other studies that it compares them with."""
    named = {
        (test["paper"], test[side]) for test in tests if test["experiment"] == study for side in ("first", "second")
    }
    return [a for a in attempts if a.result["experiment"] == study or (a.result["paper"], a.result["name"]) in named]
