"""What a run shows in the terminal."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from aad.training.observer import Observer

if TYPE_CHECKING:
    from aad.runs.reader import Run

MOST_WARNINGS = 8


def near(path: Path) -> Path:
    """A path as the user would type it: from the working folder, if it lies there."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def plain_console(stderr: bool = False) -> Console:
    """A console that prints users' names as they are."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


class ProgressBar(Observer):
    """A bar over the folds. In a log file, a line for every tenth of them."""

    def __init__(self) -> None:
        self.console = plain_console(stderr=True)
        columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        self.bar = Progress(*columns, console=self.console, transient=True, disable=not self.console.is_terminal)
        self.task = self.bar.add_task("", total=None)

    def status(self, text: str) -> None:
        self.bar.start()
        self.bar.update(self.task, description=text)

    def started(self, folder: Path, config: Mapping[str, Any], total: int, done: int) -> None:
        self.bar.update(self.task, description="Fitting", total=total, completed=done)
        if done:
            self.console.print(f"{done} of {total} folds are done already in {folder}")

    def computing(self, device: str) -> None:
        self.console.print(f"Device: {device}")

    def epoch(self, fold: str, seed: int, row: Mapping[str, Any]) -> None:
        self.status(f"{fold}, epoch {row['epoch']}: validation accuracy {row['validation_accuracy']:.0%}")

    def fold_done(self, fold: str, seed: int) -> None:
        self.bar.advance(self.task)
        done, total = int(self.bar.tasks[0].completed), int(self.bar.tasks[0].total or 1)
        if self.bar.disable and done * 10 // total > (done - 1) * 10 // total:
            self.console.print(f"{done} of {total} folds done")

    def closed(self, run: "Run | None") -> None:
        if not self.bar.disable:
            self.bar.stop()


def show_results(run: "Run") -> None:
    """A short table of the accuracy over subjects, what must be said beside it, and where the rest is."""
    from aad.report.protocol_text import what_was_held_out

    console, info = plain_console(), run.info
    title = f"{info['model']['name']} on {info['data']['name']}, {info['protocol']}"
    if nested := info.get("nested"):
        title = f"The sweep's nested result: {title}, chosen in each fold among {len(nested['settings'])} settings"
    console.print(f"\n{title}", style="bold")
    console.print(what_was_held_out(run))
    has_scores = (run.path / "scores.parquet").exists()
    if has_scores and len(run.accuracy):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False)
        joint = ["ensemble"] if "ensemble" in run.accuracy else []
        for heading in ("window", "accuracy", "standard error", "chance", "subjects", *joint):
            table.add_column(heading, justify="right")
        for seconds, rows in run.accuracy.groupby("window"):
            error = f"{100 * rows['accuracy'].sem():.1f}" if len(rows) > 1 else "-"
            mean, chance, *ensemble = (
                f"{100 * rows[column].mean():.1f} %" for column in ("accuracy", "chance", *joint)
            )
            table.add_row(f"{seconds:g} s", mean, error, chance, str(len(rows)), *ensemble)
        console.print(table)
        mesd = run.mesd["mesd"].median()
        guessing = (~run.mesd.dropna(subset="mesd")["above_chance"]).sum()
        remark = f" ({guessing} of {run.mesd['mesd'].count()} subjects not above chance)" if guessing else ""
        console.print("Median MESD: " + ("infinite" if mesd == math.inf else f"{mesd:.1f} s") + remark)
    for label, text in run.caveats.items():
        console.print(f"[{label}] {text}", style="yellow")
    failures = [f"Fold {item['fold']} failed. {item['reason']}" for item in info["failed"]]
    for lines, style in ((info["warnings"], "yellow"), (failures, "red")):
        for line in lines[:MOST_WARNINGS]:
            console.print(line, style=style)
        if len(lines) > MOST_WARNINGS:
            console.print(f"... and {len(lines) - MOST_WARNINGS} more, in run.json.", style=style)
    if info["missing"]:
        console.print(f"Incomplete: {len(info['missing'])} folds have not been run yet.", style="yellow")
    console.print(f"Report: {run.path / 'report.html'}" if has_scores else f"Run folder: {run.path}")
