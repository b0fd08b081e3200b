"""What the runs of an audit have scored."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from aad.audit.estimates import by_trial
from aad.audit.findings import Finding, Verdict
from aad.audit.schedule import Schedule
from aad.audit.units import block_names
from aad.runs.reader import Run


class Outcomes:
    """Each run's accuracy by trial, or the reason why there is none.

    Args:
        ended: For each run that was launched, its folder if it got so far, and why it did not finish, if it did not.

    Attributes:
        tables: As `by_trial` gives them, for the runs that scored anything.
        troubles: For each run that lacks some or all of its folds, the cause.
    """

    def __init__(self, schedule: Schedule, ended: Mapping[str, tuple[str | Path | None, str]]) -> None:
        self.schedule = schedule
        self.runs = {name: Run(folder) for name, (folder, _) in ended.items() if folder}
        self.tables: dict[str, pd.DataFrame] = {}
        self.troubles = {name: problem for name, (_, problem) in ended.items() if problem}
        blocks = block_names(schedule.plan)
        for name, run in self.runs.items():
            if failed := run.info["failed"]:
                self.troubles.setdefault(name, f"Fold {failed[0]['fold']} failed. {failed[0]['reason']}")
            elif run.info["missing"]:
                self.troubles.setdefault(name, f"{len(run.info['missing'])} folds have not been run.")
            if (run.path / "scores.parquet").exists():
                table = by_trial(run.scores, schedule.window, schedule.plan.directions is not None, blocks)
                self.tables |= {name: table} if len(table) else {}
        for name in ended.keys() - self.tables.keys():
            self.troubles.setdefault(name, "No labelled test window was scored.")

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[self.real_name(name)]

    def real_name(self, name: str) -> str:
        return self.schedule.same_as.get(name, name)

    def obstacle(self, control: str, *names: str) -> Finding | None:
        """The control's finding, if one of the runs that it needs has no scores."""
        for name in map(self.real_name, names):
            if name in self.schedule.skipped:
                return Finding(control, *self.schedule.skipped[name])
            if name not in self.tables:
                return Finding(control, Verdict.CANNOT_RUN, f"The run '{name}' gave no scores. {self.troubles[name]}")
        return None

    def doubt(self, *names: str) -> str:
        """Why a control that rests on these runs cannot pass; empty if it can."""
        troubled = [name for name in map(self.real_name, names) if name in self.troubles]
        return f"The run '{troubled[0]}' is incomplete. {self.troubles[troubled[0]]}" if troubled else ""
