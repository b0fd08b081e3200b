"""A fold's windows for training by gradient."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np
import torch
from lightning.pytorch import LightningDataModule

from aad.batches.store import Part
from aad.batches.windows import Batch, Windows
from aad.errors import InputError, check_choice, check_number


@dataclass(frozen=True)
class Augmentation:
    """Random changes to training batches.

    Attributes:
        swap: Draw a new order of the streams in every epoch, even for a model that uses their position.
        channel_dropout: The chance that a channel of a window is silenced.
        noise: The deviation of added white noise, relative to each window's.
    """

    swap: bool = False
    channel_dropout: float = 0.0
    noise: float = 0.0

    def __post_init__(self) -> None:
        check_choice("model.recipe.augment.swap", self.swap, [True, False])
        check_number("model.recipe.augment.channel_dropout", self.channel_dropout, at_least=0, below=1)
        check_number("model.recipe.augment.noise", self.noise, at_least=0)

    def __call__(self, batch: Batch) -> Batch:
        eeg = batch.eeg
        if self.noise:
            eeg = eeg + self.noise * eeg.std(dim=(1, 2), keepdim=True) * torch.randn_like(eeg)
        if self.channel_dropout:
            eeg = torch.nn.functional.dropout1d(eeg, self.channel_dropout)
        return batch._replace(eeg=eeg)


class FoldData(LightningDataModule):
    """Training and validation windows, gathered a batch at a time on the store's device.

    Every pass over `train_dataloader()` is an epoch. Its order follows from `seed` and `epoch` alone.

    Args:
        seconds, hop: The training windows' length and the step between them.
        by_position: Order the streams from left to right.
        max_batches: End an epoch after this many batches.
        shard: (rank, size): take only this process's share of every batch.
        mixed: Train on windows of these lengths instead, a batch of each in turn. Those that fit nowhere are left out.
            An epoch has as many batches as without them.

    Attributes:
        full_batches: Top the last batch up with windows that the epoch has had, so that the batches of all folds have
            one size and can be stacked. Otherwise the sizes are evened out.
    """

    def __init__(
        self,
        train: Part,
        validation: Part,
        seconds: float,
        hop: float,
        context: tuple[int, int],
        batch_size: int,
        seed: int = 0,
        by_position: bool = False,
        augment: Augmentation | None = None,
        max_batches: int | None = None,
        shard: tuple[int, int] = (0, 1),
        mixed: Sequence[float] = (),
    ) -> None:
        super().__init__()
        rng = np.random.default_rng(seed)
        self.train = Windows(train, seconds, hop, context).arrange(rng, by_position)
        self.validation = Windows(validation, seconds, max(hop, seconds / 2), context).arrange(rng, by_position)
        for name, windows, least in (("training", self.train, 2), ("validation", self.validation, 1)):
            if len(windows) < least:
                raise InputError(
                    f"The {name} data has {len(windows)} labelled windows of {seconds:g} s with no switch in them. "
                    "Give it more trials, or shorter ones in model.recipe.window (with per_window, in windows)."
                )
        tiled = (Windows(train, each, min(hop, hop * each / seconds), context) for each in mixed)
        self.lengths = [each.arrange(rng, by_position) for each in tiled if len(each) > 1] or [self.train]
        self.batch_size, self.seed, self.max_batches, self.shard = batch_size, seed, max_batches, shard
        self.augment = augment or Augmentation()
        self.epoch = 0
        self.full_batches = False

    def train_dataloader(self) -> "_Epochs":
        return _Epochs(self)

    def val_dataloader(self) -> "_Validation":
        return _Validation(self.validation)


@dataclass
class _Epochs:
    data: FoldData

    def __len__(self) -> int:
        return min(self._count, self.data.max_batches or self._count)

    @property
    def _count(self) -> int:
        """Batches are of near-equal size, with two windows or more for each process, as batch norm needs."""
        windows = len(self.data.train)
        return max(1, min(-(-windows // self.data.batch_size), windows // (2 * self.data.shard[1])))

    def __iter__(self) -> Iterator[Batch]:
        self.data.epoch += 1
        runs = groupby(self.draws(), key=lambda draw: draw[0])
        batches = (windows.gather_each([indices for _, indices in draws]) for windows, draws in runs)
        return map(self.data.augment, chain.from_iterable(batches))

    def draws(self) -> list[tuple[Windows, np.ndarray]]:
        """This epoch's batches. Where they name their listeners, each is of one listener as far as can be."""
        data, (rank, size) = self.data, self.data.shard
        rng = np.random.default_rng([data.seed, data.epoch])
        total = len(data.train)
        if data.full_batches:
            total = self._count * max(min(data.batch_size, total), -(-total // self._count))
        dealt = []
        for windows in data.lengths:
            if data.augment.swap:
                windows.arrange(rng)
            order = np.resize(rng.permutation(len(windows)), total)
            if windows.part.store.listeners:
                batches = np.array_split(order[windows.listener[order].argsort(kind="stable")], self._count)
                batches = [batches[index] for index in rng.permutation(self._count)]
            else:
                batches = np.array_split(order, self._count)
            dealt.append([(windows, indices[rank::size]) for indices in batches])
        before = (data.epoch - 1) * len(self)
        return [dealt[(before + step) % len(dealt)][step] for step in range(len(self))]


@dataclass
class _Validation:
    windows: Windows

    def __iter__(self) -> Iterator[Batch]:
        return self.windows.batches()
