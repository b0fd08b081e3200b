"""One fold of a run, for a stock Lightning Trainer."""

from collections.abc import Sequence
from copy import copy
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from lightning.pytorch import LightningDataModule

from aad.audit.routine import with_design_checks
from aad.config.build import make_study
from aad.errors import InputError, suggest
from aad.library.fold_feed import FoldFeed
from aad.library.progress import progress
from aad.library.recipes import changes
from aad.library.request import Data, Overrides, Request
from aad.library.scoring_loader import ScoringLoader
from aad.models.base.signal_spec import SignalSpec
from aad.splits.folds import Fold
from aad.training.loaders import TrainingLoader, ValidationLoader
from aad.training.planning import make_plan


class DataModule(LightningDataModule):
    """A fold with the windows and the order of streams that `aad.train` gives it for the same overrides.

    A batch has `eeg` (batch, channel, time), `envelopes` (batch, stream, time) and `target` (batch,), with the context
    that the Trainer's model needs. Its `model=` picks the preprocessing, and whether streams or directions are decoded.

    Args:
        fold: One of `folds`, or its number from 0.
        data, model: Your own trials and class, as for `aad.train`.
    """

    def __init__(
        self,
        *overrides: Overrides,
        fold: str | int = 0,
        config_dir: str | Path | None = None,
        data: Data = None,
        model: Any = None,
    ) -> None:
        super().__init__()
        request, observer = Request(overrides, config_dir, data, model), progress()
        config = request.config()
        try:
            self._plan = with_design_checks(make_plan(make_study(config), observer.status))
        finally:
            observer.closed(None)
        request.overrides = [item for item in request.overrides if item.startswith("model=")]
        self._given = changes(request.config()["model"], config["model"])
        self.feed = FoldFeed(self._plan, self._find(fold), self._given)

    def _find(self, fold: str | int) -> Fold:
        names = self.folds
        if isinstance(fold, Integral) and not isinstance(fold, bool) and 0 <= fold < len(names):
            return self._plan.folds[int(fold)]
        if fold in names:
            return self._plan.folds[names.index(fold)]
        raise InputError(
            f"fold is {fold!r}, but the folds are {', '.join(names[:12])}{', ...' * (len(names) > 12)} "
            f"(numbers 0 to {len(names) - 1}).{suggest(str(fold), names)}"
        )

    def __repr__(self) -> str:
        study = self._plan.study
        labels = f" [{', '.join(self.caveats)}]" if self.caveats else ""
        return f"DataModule({study.source.name}, {study.protocol.name}, fold {self.fold} of {len(self.folds)}){labels}"

    __str__ = __repr__

    @property
    def folds(self) -> list[str]:
        """The names of all the protocol's folds."""
        return [fold.name for fold in self._plan.folds]

    @property
    def fold(self) -> str:
        """The name of this one."""
        return self.feed.fold.name

    @property
    def signal(self) -> SignalSpec:
        """The first argument of a model for this data."""
        return self._plan.signal

    @property
    def caveats(self) -> dict[str, str]:
        """What results must be labelled with, as a sentence for each short label."""
        model = self.feed.model
        return self._plan.caveats | model.caveats | self.feed.order(model)[1]

    @property
    def pretraining(self) -> Self | None:
        """Under `protocol=finetune`, the other subjects' data, on which the model is fitted first."""
        return self._of(earlier) if (earlier := self.feed.fold.pretraining) else None

    def with_fold(self, fold: str | int) -> Self:
        """Another fold, for which nothing is read or split again."""
        return self._of(self._find(fold))

    def _of(self, fold: Fold) -> Self:
        other = copy(self)
        other.trainer, other.feed = None, FoldFeed(self._plan, fold, self._given)
        return other

    def setup(self, stage: str) -> None:
        """Any LightningModule gets its process's share of the batches, not just a model of aad."""
        self.feed.trainer = self.trainer

    def teardown(self, stage: str) -> None:
        self.feed.part_with()

    def train_dataloader(self) -> TrainingLoader:
        return TrainingLoader(self.feed)

    def val_dataloader(self) -> ValidationLoader:
        return ValidationLoader(self.feed)

    def test_dataloader(self) -> ScoringLoader:
        """The labelled test windows. Each batch has one length, and the lengths take turns."""
        return ScoringLoader(self.feed, labelled_only=True)

    def predict_dataloader(self) -> ScoringLoader:
        """All test windows, in the order of a run's `scores`."""
        return ScoringLoader(self.feed, labelled_only=False)

    def scores(self, predictions: Sequence[torch.Tensor]) -> pd.DataFrame:
        """What `trainer.predict` returned, as the rows that a run's `scores` has for this fold."""
        sizes = [len(piece.rows) for piece in self.feed.tested.every]
        if not predictions or [len(batch) for batch in predictions] != sizes[: len(predictions)]:
            raise InputError("These are not the predictions of trainer.predict(model, datamodule=...) on this fold.")
        values = torch.cat(list(predictions)).float().numpy(force=True)
        table = self.feed.tested.with_scores(np.arange(len(values)), values)
        table.insert(2, "fold", self.fold)
        table.insert(3, "seed", self.feed.seed)
        return table
