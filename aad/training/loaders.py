"""A fold's training and validation windows as loaders for a stock Lightning Trainer.

They are sized iterables and no `DataLoader`s: a batch is one copy out of the store, which workers would only slow down.
Under DDP each process trains on its share of every batch, and validates on everything.
"""

import math
from collections.abc import Iterator
from itertools import repeat

import numpy as np
from lightning.pytorch import Trainer

from aad.batches.fold_data import FoldData
from aad.batches.windows import Batch, Windows
from aad.models.base.decoder import Decoder
from aad.models.base.trainer_link import Feed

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


def split_batches(windows: Windows, indices: np.ndarray, most: int) -> list[np.ndarray]:
    size = max(1, min(most, MOST_SAMPLES // (windows.length + sum(windows.context))))
    return [indices[low : low + size] for low in range(0, len(indices), size)]


class ValidationLoader:
    def __init__(self, feed: WindowFeed) -> None:
        self.feed = feed

    def _batches(self) -> list[np.ndarray]:
        data = self.feed.data
        return split_batches(data.validation, np.arange(len(data.validation)), data.batch_size)

    def __len__(self) -> int:
        return self.feed.length(len(self._batches()), "val")

    def __iter__(self) -> Iterator[Batch]:
        return map(self.feed.data.validation.gather, self._batches())
