"""A sweep's record of its jobs. It tells of those that died before they had a run folder, or could not write to it."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import yaml

from aad.files import write_text

SWEEPS = ".sweeps"
"""The folder, beside the run folders, that holds each sweep's record and logs."""

WAITING = "It has not started."
RUNNING = "It has not finished: it is still running, or it was stopped."
UNTOLD = "It could not write down how it ended. Is the disk full?"


@dataclass
class Job:
    """One job of a sweep. The sweep writes its file before it starts, and the job keeps it up to date.

    Attributes:
        path: Its file in the sweep's record.
        name: The overrides that set it apart from the sweep's other jobs.
        config: The resolved config.
        folder: Its run folder, once that is known.
        problem: Why it has not run to its end; empty once it has.
    """

    path: Path
    name: str
    overrides: list[str]
    config: dict[str, Any] = field(repr=False)
    folder: str | None = None
    problem: str = WAITING

    @classmethod
    def read(cls, path: Path) -> "Job":
        return cls(path, **yaml.safe_load(path.read_text(encoding="utf-8")))

    def write(self) -> None:
        # JSON would turn a config's numeric keys into text.
        content = {key: value for key, value in asdict(self).items() if key != "path"}
        write_text(self.path, yaml.safe_dump(content, sort_keys=False))

    def refresh(self) -> None:
        """Take in what the job, in its own process, has noted."""
        with suppress(OSError):
            told = self.read(self.path)
            self.folder, self.problem = told.folder, told.problem

    @property
    def number(self) -> int:
        return int(self.path.stem)

    @property
    def open(self) -> bool:
        """It has neither finished nor told of a failure."""
        return self.problem in (WAITING, RUNNING)


Task = Callable[[Job], None]
"""Does a job, in whichever process, and notes in it how it ended."""

Ended = Callable[[Job, str], None]
"""Told that a job has ended, with the cause that stands if the job could not note its own."""

Say = Callable[[str], None]


def job_path(sweep: Path, number: int) -> Path:
    return sweep / "jobs" / f"{number}.yaml"


def unfinished_jobs(folders: Iterable[Path]) -> list[tuple[str, str]]:
    """The name and the problem of each job of the sweeps into these folders that nothing has made up for since."""
    latest = {}
    paths = {path for folder in folders for path in folder.glob(f"**/{SWEEPS}/*/jobs/[0-9]*.yaml")}
    for path in sorted(paths, key=lambda path: (path.stat().st_mtime, path)):
        try:
            job = Job.read(path)
        except (ValueError, TypeError, yaml.YAMLError):
            job = Job(path, str(path), [str(path)], {}, problem="This record of a job is damaged.")
        latest[path.parents[3], frozenset(job.overrides)] = job
    return [(job.name, job.problem) for job in latest.values() if job.problem and not _complete(job)]


def _complete(job: Job) -> bool:
    if job.folder is None:
        return False
    # Beside the record first, since the sweep may have been copied home from a cluster.
    for folder in (job.path.parents[3] / Path(job.folder).name, Path(job.folder)):
        try:
            info = json.loads((folder / "run.json").read_text(encoding="utf-8"))
            return not info["missing"] and not info["failed"]
        except (OSError, ValueError, KeyError):
            continue
    return False
