"""Reading a run folder."""

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import yaml

from aad.errors import InputError, check_choice
from aad.runs.fold_files import NESTED, RUN_FORMAT, FoldFiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from aad.models.base.decoder import Decoder


def run_folder(path: Path) -> Path:
    """A sweep's folder stands for its nested run."""
    nested = [] if (path / "run.json").exists() else [each.parent for each in sorted(path.glob(f"{NESTED}/*/run.json"))]
    if len(nested) > 1:
        raise InputError(f"{path} holds several nested runs. Choose one of: {', '.join(map(str, nested))}.")
    return nested[0] if nested else path


class Run:
    """A finished or unfinished run. Tables are read on first use, and cover the folds that are done.

    Attributes:
        path: The run folder.
        info: The content of `run.json`; docs/reference.md describes it.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        record = self.path / "run.json"
        if not record.is_file():
            raise InputError(f"{self.path} is not a run folder: it has no run.json.")
        try:
            self.info: dict[str, Any] = json.loads(record.read_text(encoding="utf-8"))
            version = int(self.info["format"])
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{record} is damaged, or is not the record of a run ({error!r}).") from error
        if version > RUN_FORMAT:
            raise InputError(f"{self.path} has format {version}, but this aad reads up to {RUN_FORMAT}. Upgrade aad.")

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def _repr_html_(self) -> str:
        from aad.report.run_summary import summary_html

        return summary_html(self)

    def plot(self, axes: "Axes | None" = None) -> "Figure":
        """Draw the accuracy against the window length. Several runs may draw on the same `axes`."""
        from aad.report.run_summary import plot_accuracy

        return plot_accuracy(self, axes)

    @cached_property
    def config(self) -> dict[str, Any]:
        """The resolved config."""
        return yaml.safe_load((self.path / "config.yaml").read_text(encoding="utf-8"))

    @property
    def folds(self) -> list[str]:
        return list(self.info["folds"])

    @property
    def caveats(self) -> dict[str, str]:
        """What every figure from this run must be labelled with, as a sentence for each short label."""
        return self.info["caveats"]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each test window."""
        return self._table("scores.parquet")

    @cached_property
    def validation_scores(self) -> pd.DataFrame:
        """A row for each validation window."""
        return self._table("validation.parquet")

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """A row for each subject and window length. With several seeds, `ensemble` is that of their joint scores."""
        from aad.evaluation.ensemble import accuracy_with_ensemble

        return accuracy_with_ensemble(self.scores, lambda: self.validation_scores)

    @cached_property
    def ensemble_scores(self) -> pd.DataFrame:
        """A row for each test window, with the mean over seeds of the calibrated scores."""
        from aad.evaluation.ensemble import ensemble_scores

        return ensemble_scores(self.scores, self.validation_scores)

    @cached_property
    def mesd(self) -> pd.DataFrame:
        """A row for each subject."""
        from aad.evaluation.metrics import mesd_table

        return mesd_table(self.accuracy, self.info.get("hop"), self.scores)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Learning curves: a row for each fold, seed and epoch. Empty for a closed-form model."""
        tables = [
            pd.read_csv(files.curve).assign(fold=fold, seed=seed)
            for fold in self.folds
            for seed in self.info["seeds"]
            if (files := self._files(fold, seed)).curve.exists()
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["fold", "seed", "epoch"])

    def model(self, fold: str | None = None, seed: int | None = None) -> "Decoder":
        """A fold's trained model; by default the first that is done."""
        from aad.runs.checkpoint import load_model

        return load_model(self._checkpoint(fold, seed))

    def _for_drawing(self, fold: str | None) -> "Decoder":
        from aad.runs.checkpoint import load_for_drawing

        return load_for_drawing(self._checkpoint(fold))

    def _checkpoint(self, fold: str | None, seed: int | None = None) -> Path:
        seed = self.info["seeds"][0] if seed is None else seed
        check_choice("seed", seed, self.info["seeds"])
        fold = fold or next((name for name in self.folds if self._files(name, seed).checkpoint.exists()), self.folds[0])
        check_choice("fold", fold, self.folds)
        return self._files(fold, seed).checkpoint

    def _files(self, fold: str, seed: int) -> FoldFiles:
        return FoldFiles(self.path / "folds" / fold, seed, first=seed == self.info["seeds"][0])

    def _table(self, name: str) -> pd.DataFrame:
        if not (self.path / name).exists():
            why = next((each["reason"] for each in self.info.get("failed", ())), "Repeat its command.")
            raise InputError(f"{self.path} has no {name}: none of its folds has finished. {why}")
        return pd.read_parquet(self.path / name)
