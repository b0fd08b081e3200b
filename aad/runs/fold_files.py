"""The names of a fold's files."""

from dataclasses import dataclass
from pathlib import Path

from aad.files import remove_leftovers

RUN_FORMAT = 2
NESTED = "nested"
"""The folder, beside a sweep's runs, for the runs that choose among their settings."""


@dataclass(frozen=True)
class FoldFiles:
    """The files of one fold and seed. `result` is written last, so the others count only once it exists."""

    folder: Path
    seed: int
    first: bool = True

    def _path(self, stem: str, suffix: str) -> Path:
        return self.folder / f"{stem}.seed{self.seed}.{suffix}"

    @property
    def checkpoint(self) -> Path:
        return self.folder / "model.ckpt" if self.first else self._path("model", "ckpt")

    @property
    def scores(self) -> Path:
        return self._path("scores", "parquet")

    @property
    def validation(self) -> Path:
        return self._path("validation", "parquet")

    @property
    def curve(self) -> Path:
        return self._path("curve", "csv")

    @property
    def result(self) -> Path:
        return self._path("result", "json")

    @property
    def failure(self) -> Path:
        return self._path("failure", "json")

    @property
    def lock(self) -> Path:
        return self.folder / f".seed{self.seed}.lock"

    def resume(self, stage: str) -> Path:
        return self._path(f"resume-{stage}", "pt")

    def clear_scratch(self) -> None:
        """Remove what a finished fit no longer needs, and whatever killed jobs were writing. Hold `lock`."""
        states = list(self.folder.glob(self.resume("*").name))
        for path in [self.checkpoint, self.scores, self.validation, self.curve, self.result, self.failure, *states]:
            remove_leftovers(path)
        for path in [self.failure, *states]:
            path.unlink(missing_ok=True)
