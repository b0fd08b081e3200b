"""A fold's windows as loaders for a stock Lightning Trainer.

They are sized iterables and no `DataLoader`s: a batch is one copy out of the store, which workers would only slow down.
Under DDP each process trains on its share of every batch, and validates and tests on everything.
"""

import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from itertools import repeat, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from lightning.pytorch import Trainer
from torch import Tensor

from aad.batches.fold_data import FoldData
from aad.batches.store import Part
from aad.batches.windows import Batch, Windows
from aad.evaluation.metrics import accuracy_table
from aad.models.base.decoder import Decoder
from aad.models.base.trainer_link import Feed
from aad.training import scoring
from aad.trial import UNKNOWN

MOST_SAMPLES = 2**15
"""In a batch that is only scored."""


class WindowFeed(Feed):
    """Training and validation windows for a model that is ready for its first step."""

    trainer: Trainer | None = None

    def __init__(self, data: FoldData) -> None:
        self.data = data

    def meet(self, model: Decoder, trainer: Trainer, stage: str) -> None:
        self.trainer = trainer

    def part_with(self) -> None:
        self.trainer = None

    def length(self, count: int, stage: str, least: int = 1) -> int:
        """A loader's length. The Trainer refuses a fraction of it that rounds to no batch, so that gets `least`."""
        limit = getattr(self.trainer, f"limit_{stage}_batches", 1.0)
        is_fraction = isinstance(limit, float) and 0 < limit < 1
        return max(count, math.floor(least / limit) + 1) if count and is_fraction else count


class TrainingLoader:
    """Every pass is an epoch, whose order follows from the seed and the epoch's number."""

    def __init__(self, feed: WindowFeed) -> None:
        self.feed = feed

    def _data(self) -> FoldData:
        data, trainer = self.feed.data, self.feed.trainer
        data.shard = (0, 1) if trainer is None else (trainer.global_rank, trainer.world_size)
        return data

    def __len__(self) -> int:
        if self.feed.validator is None:
            return self.feed.length(len(self._data().train_dataloader()), "train")
        # A solved model takes empty steps up to its first validation.
        steps = math.ceil(getattr(self.feed.trainer, "val_check_interval", None) or 1)
        return self.feed.length(steps, "train", steps)

    def __iter__(self) -> Iterator[Batch]:
        data, trainer = self._data(), self.feed.trainer
        if trainer is not None:
            data.epoch = 0 if trainer.overfit_batches else trainer.current_epoch  # type: ignore[attr-defined]
        batches = iter(data.train_dataloader())
        yield from batches if self.feed.validator is None else repeat(next(batches), len(self))


def _batches(windows: Windows, indices: np.ndarray, most: int) -> list[np.ndarray]:
    size = max(1, min(most, MOST_SAMPLES // (windows.length + sum(windows.context))))
    return [indices[low : low + size] for low in range(0, len(indices), size)]


class ValidationLoader:
    def __init__(self, feed: WindowFeed) -> None:
        self.feed = feed

    def _batches(self) -> list[np.ndarray]:
        data = self.feed.data
        return _batches(data.validation, np.arange(len(data.validation)), data.batch_size)

    def __len__(self) -> int:
        return self.feed.length(len(self._batches()), "val")

    def __iter__(self) -> Iterator[Batch]:
        return map(self.feed.data.validation.gather, self._batches())


class _Piece(NamedTuple):
    """A batch: some of the windows of one length, and their rows in the table of scores."""

    windows: Windows
    indices: np.ndarray
    rows: np.ndarray


class ScoredWindows:
    """The test windows of every length, cut and arranged as the runner does for this model.

    Attributes:
        table: A row for each window, as in a run's scores but without them.
        every, labelled: The batches of all windows in the table's order, and those with a label, the lengths in turn.
    """

    def __init__(self, model: Decoder, part: Part, cut: Callable[[Part], list[Windows]], most: int) -> None:
        tables, self.every, labelled, first = [], [], [], 0
        for own in scoring.scored_apart(model, part):
            lengths = cut(own)
            tables.append(pd.DataFrame(scoring.window_columns(own, lengths)))
            for windows in lengths:
                numbers = np.arange(len(windows))
                self.every += [_Piece(windows, each, first + each) for each in _batches(windows, numbers, most)]
                known = _batches(windows, numbers[windows.target != UNKNOWN], most)
                labelled.append([_Piece(windows, each, first + each) for each in known])
                first += len(windows)
        self.table = pd.concat(tables, ignore_index=True)
        self.labelled = [piece for turn in zip_longest(*labelled) for piece in turn if piece is not None]

    def with_scores(self, rows: np.ndarray, scores: np.ndarray) -> pd.DataFrame:
        return self.table.iloc[rows].assign(**scoring.score_columns(scores))


class ScoringFeed(WindowFeed):
    """Also has test windows."""

    tested: ScoredWindows


class ScoringLoader:
    """Gives test batches, and scores them for a model's `test_step` and `predict_step`."""

    def __init__(self, feed: ScoringFeed, labelled_only: bool) -> None:
        self.feed, self.labelled_only = feed, labelled_only
        self._judged: list[tuple[np.ndarray, np.ndarray]] = []
        self._adapted: dict[int, Decoder] = {}

    @property
    def _pieces(self) -> list[_Piece]:
        return self.feed.tested.labelled if self.labelled_only else self.feed.tested.every

    def __len__(self) -> int:
        return self.feed.length(len(self._pieces), "test" if self.labelled_only else "predict")

    def __iter__(self) -> Iterator[Batch]:
        self._judged, self._adapted = [], {}
        return (piece.windows.gather(piece.indices) for piece in self._pieces)

    def scores(self, model: Decoder, batch: Batch, index: int) -> Tensor:
        """The scores of batch number `index`, as a run's table would hold them."""
        windows, indices, _ = self._pieces[index]
        if "adapts" in model.caveats:
            model = self._adapted.get(id(windows.part)) or self._adapt(model, windows.part)
        return torch.from_numpy(scoring.in_trial_order(model, windows, model.score_batch(batch), indices))

    def _adapt(self, model: Decoder, part: Part) -> Decoder:
        adapted = deepcopy(model).to("cpu", torch.float32)
        with torch.autocast("cpu", enabled=False):
            adapted.adapt(part.without_labels())
        return self._adapted.setdefault(id(part), adapted.to(model.device, model.dtype))

    def judge(self, model: Decoder, batch: Batch, index: int) -> None:
        self._judged.append((self._pieces[index].rows, self.scores(model, batch, index).numpy()))

    def accuracies(self) -> dict[str, float]:
        """Of the batches judged in this pass: the mean over subjects for each length, and the mean of those."""
        if not self._judged:
            return {}
        table = self.feed.tested.with_scores(*map(np.concatenate, zip(*self._judged, strict=True)))
        means = accuracy_table(table).groupby("window")["accuracy"].mean()
        return {"test_accuracy": means.mean()} | {
            f"test_accuracy_{seconds:g}s": mean for seconds, mean in means.items()
        }
