"""`aad train -m`: many jobs, and one page that compares them."""

import re
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.table import Table

from aad.api import run_config
from aad.cli.terminal import ProgressBar, near, plain_console, show_results
from aad.config.compose import quote_text
from aad.errors import InputError
from aad.runs.sweep_jobs import RUNNING, Job
from aad.sweeps.sweep import open_sweep, validation_accuracy
from aad.training.observer import Observer, Observers

if TYPE_CHECKING:
    from aad.runs.reader import Run


def sweep(overrides: Sequence[str], config_dir: str | None) -> int:
    """Run a sweep and compare its runs. The exit code is 1 if any job or fold failed."""
    with open_sweep(overrides, config_dir, perform, _say) as study:
        study.run()
    from aad.report.page import write_report
    from aad.runs.reader import Run
    from aad.sweeps.nested import write_nested

    runs = [Run(folder) for folder in dict.fromkeys(job.folder for job in study.jobs) if folder]
    problems = [(job.name, job.problem) for job in study.jobs if job.problem]
    _show(study.jobs, runs)
    nested = write_nested(runs, study.parent)
    for run in nested:
        write_report([run], run.path / "report.html")
        show_results(run)
    write_report([*nested, *runs], study.page, assets=any(job.config["paper"] for job in study.jobs), unusable=problems)
    plain_console().print(f"Comparison: {near(study.page)}")
    return 1 if problems or any(run.info["failed"] for run in runs) else 0


def launch(
    sets: Sequence[Sequence[str]],
    overrides: Sequence[str] = (),
    config_dir: str | Path | None = None,
    report: bool = False,
) -> list[Job]:
    """Run each set of overrides, after the common ones, through the launcher that those choose.

    Returns a job for each set: of its shards, one that failed if any did.
    """
    task = partial(perform, report=report)
    with open_sweep([quote_text(item) for item in overrides], config_dir, task, _say, key=sets) as study:
        groups = study.launch([[*study.arguments, *map(quote_text, own)] for own in sets])
    return [max(jobs, key=lambda job: bool(job.problem)) for jobs in groups]


def perform(job: Job, report: bool = True) -> None:
    """Do a job, and keep its record. Only an interruption is raised."""
    try:
        job.problem = RUNNING
        job.write()
        # An audit names the very folder of the run that it audits. For every other job, `output` is the parent.
        named = Path(str(job.config["output"]), "run.json").expanduser().exists()
        run = run_config(job.config, Observers(ProgressBar(), _FolderNote(job)), in_sweep=not named, report=report)
        job.problem = ""
        if report:
            show_results(run)
    except (InputError, OSError) as error:
        job.problem = str(error)
    except Exception as error:
        job.problem = f"{type(error).__name__}: {error}"
        with suppress(OSError):
            traceback.print_exc()
    with suppress(OSError):
        job.write()


class _FolderNote(Observer):
    def __init__(self, job: Job) -> None:
        self.job = job

    def started(self, folder: Path, config: Mapping[str, Any], total: int, done: int) -> None:
        self.job.folder = str(folder.absolute())
        self.job.write()


def _say(text: str) -> None:
    plain_console(stderr=True).print(text)


def _show(jobs: Sequence[Job], runs: Sequence["Run"]) -> None:
    """The runs by validation accuracy. Test results are kept off this list, so that no setting is chosen on them."""
    console, named = plain_console(), {job.folder: job for job in reversed(jobs)}
    rows = [(validation_accuracy(job), job.name, run) for run in runs for job in [named[str(run.path)]]]
    table = Table("job", "validation accuracy", "labels", box=box.SIMPLE_HEAD, show_edge=False)
    table.columns[0].overflow, table.columns[1].justify = "fold", "right"
    for score, name, run in sorted(rows, key=lambda row: -(row[0] or 0)):
        lacking = [f"{kind} folds: {len(run.info[kind])}" for kind in ("missing", "failed") if run.info[kind]]
        shown = "-" if score is None else f"{100 * score:.1f} %"
        table.add_row(re.sub(r" shard=\d+$", "", name), shown, ", ".join([*lacking, *run.caveats]))
    if rows:
        console.print("", table)
        console.print("These are means over subjects and window lengths. The test results are in the report.")
    if failed := [job for job in jobs if job.problem]:
        console.print(f"{len(failed)} of {len(jobs)} jobs did not finish. The same command takes them up.", style="red")
    for job in failed:
        console.print(f"{job.name}: {job.problem}", style="red")
