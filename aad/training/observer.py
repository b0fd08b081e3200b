"""How progress bars and loggers follow a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aad.runs.reader import Run


class Observer:
    """Told what a run does. Every method does nothing until it is overridden."""

    def status(self, text: str) -> None:
        """What is going on before training, such as a subject being preprocessed."""

    def started(self, folder: Path, config: Mapping[str, Any], total: int, done: int) -> None:
        """This job has `total` fits (folds times seeds), of which `done` were finished earlier."""

    def computing(self, device: str) -> None:
        """Fits are about to run on this device."""

    def epoch(self, fold: str, seed: int, row: Mapping[str, Any]) -> None:
        """An epoch has been trained and saved; `row` is its row of the learning curve."""

    def fold_done(self, fold: str, seed: int) -> None:
        """A fit has finished or failed."""

    def closed(self, run: "Run | None") -> None:
        """Always called last: with the merged run, or with None if the job ended early."""


class Observers(Observer):
    """Several observers as one."""

    def __init__(self, *members: Observer) -> None:
        self.members = members

    def _tell(self, event: str, *args: Any) -> None:
        for member in self.members:
            getattr(member, event)(*args)

    def status(self, text: str) -> None:
        self._tell("status", text)

    def started(self, folder: Path, config: Mapping[str, Any], total: int, done: int) -> None:
        self._tell("started", folder, config, total, done)

    def computing(self, device: str) -> None:
        self._tell("computing", device)

    def epoch(self, fold: str, seed: int, row: Mapping[str, Any]) -> None:
        self._tell("epoch", fold, seed, row)

    def fold_done(self, fold: str, seed: int) -> None:
        self._tell("fold_done", fold, seed)

    def closed(self, run: "Run | None") -> None:
        self._tell("closed", run)
