"""Windows as indices into a store, gathered a batch at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from aad.batches.store import Part, Store
from aad.splits.folds import Segment
from aad.trial import UNKNOWN

_TILES: WeakKeyDictionary[Store, dict[tuple[int, int, bool], dict[Segment, np.ndarray]]] = WeakKeyDictionary()
"""Each segment's windows by length and step, which every fold that has the segment would work out again."""


class Batch(NamedTuple):
    """EEG (batch, channel, time) and envelopes (batch, stream, time), context included, and the target (batch,).

    Speech features make the envelopes (batch, stream, row, time).
    """

    eeg: Tensor
    envelopes: Tensor
    target: Tensor


class ListenerBatch(NamedTuple):
    """A `Batch` with each window's listener (batch,): the place among the store's `listeners` from 1, or else 0."""

    eeg: Tensor
    envelopes: Tensor
    target: Tensor
    listener: Tensor


def upload(values: np.ndarray, device: torch.device) -> Tensor:
    """Copy to the device without waiting for the work that is queued on it."""
    host = torch.as_tensor(values)
    return (host.pin_memory() if device.type == "cuda" else host).to(device, non_blocking=True)


class Windows:
    """The windows of one length in a part. Each segment is tiled from its start, whatever the model.

    Context never leaves the window's segment: beyond it, it is zero.

    Args:
        seconds: The length of a window.
        hop: Seconds from one window's start to the next; by default they do not overlap.
        context: The samples that the model needs before and after each window.
        labelled_only: Leave out windows that span a switch of attention or have no label.

    Attributes:
        segment: (window,): each window's index into `part.segments`.
        start: (window,): its first sample, counted from the start of its trial.
        target: (window,): what was attended throughout it, in the trial's own order; otherwise `UNKNOWN`.
        target_end: (window,): what was attended at its last sample.
        order: (window, stream): the trial's stream at each place of a batch. `arrange` changes it.
    """

    def __init__(
        self,
        part: Part,
        seconds: float,
        hop: float | None = None,
        context: tuple[int, int] = (0, 0),
        labelled_only: bool = True,
    ) -> None:
        self.part, self.seconds, self.context = part, seconds, context
        store = part.store
        self.length = max(1, round(seconds * store.fs))
        step = self.length if hop is None else max(1, round(hop * store.fs))
        known = _TILES.setdefault(store, {}).setdefault((self.length, step, part.labelled), {})
        known |= {segment: self._tile(segment, step) for segment in part.segments if segment not in known}
        tiles = [known[segment] for segment in part.segments]
        owners = np.arange(len(tiles)).repeat([len(tile) for tile in tiles])
        table = np.column_stack([owners, np.concatenate([np.empty((0, 7), dtype=np.int64), *tiles])])
        if labelled_only:
            table = table[table[:, 3] != UNKNOWN]
        self.segment, self.trial, self.start, self.target, self.target_end = table.T[:5]
        self._row, self._lowest, self._highest = table.T[5:]
        self._set_order(np.tile(np.arange(store.n_streams), (len(table), 1)))
        self._rivals = self._find_rivals() if store.impostors else None

    def _tile(self, segment: Segment, step: int) -> np.ndarray:
        store = self.part.store
        rows, trial = store.rows(segment), store.trials[segment.trial]
        samples, target = segment.samples(trial), self.part.target(segment)
        first = store.rounds(segment).starts(self.length, step)
        last = first + self.length - 1
        changes = np.concatenate([[0], np.cumsum(self.part.switches(segment))])
        steady = np.where(changes[first] == changes[last], target[first], UNKNOWN)
        columns = segment.trial, samples.start + first, steady, target[last]
        return np.stack(np.broadcast_arrays(*columns, rows.start + first, rows.start, rows.stop - 1), axis=1)

    def _find_rivals(self) -> np.ndarray:
        """(2, window, stream): each stream's column in the store, -1 if it is silent, and its shift in samples."""
        store, streams = self.part.store, np.arange(self.order.shape[1])
        columns, shifts = np.where(streams < self.n_streams[:, None], streams, -1), np.zeros_like(self.order)
        borders = np.searchsorted(self.segment, np.arange(len(self.part) + 1))
        for segment, own in zip(self.part.segments, map(slice, borders, borders[1:]), strict=True):
            if (rounds := store.rounds(segment)).size > 1:
                columns[own, : rounds.size] = 0
                shifts[own, : rounds.size] = rounds.shifts(self._row[own] - self._lowest[own]).T
        return np.stack([columns, shifts])

    def __len__(self) -> int:
        return len(self.start)

    @property
    def n_streams(self) -> np.ndarray:
        """(window,): how many streams each window's trial has."""
        trials = self.part.store.trials
        return np.array([len(trials[s.trial].streams) for s in self.part.segments], dtype=int)[self.segment]

    @cached_property
    def listener(self) -> np.ndarray:
        """(window,): as in a `ListenerBatch`."""
        store = self.part.store
        numbers = {name: number for number, name in enumerate(store.listeners, 1)}
        return np.array([numbers.get(store.trials[s.trial].subject, 0) for s in self.part.segments], int)[self.segment]

    def arrange(self, rng: np.random.Generator, by_position: bool = False) -> "Windows":
        """Order each window's streams at random or, if asked and where azimuths tell, from left to right."""
        places = rng.random(self.order.shape)
        azimuths = np.zeros(self.order.shape)
        if by_position and self.order.size:
            borders = np.searchsorted(self.segment, np.arange(len(self.part) + 1))
            for segment, low, high in zip(self.part.segments, borders, borders[1:], strict=False):
                middle = self.start[low:high] + self.length // 2
                found = self.part.store.trials[segment.trial].azimuths[:, middle].T
                azimuths[low:high, : found.shape[1]] = np.where(np.isnan(found).any(axis=1, keepdims=True), 0, found)
        silent = np.arange(self.order.shape[1]) >= self.n_streams[:, None]
        self._set_order(np.lexsort((places, azimuths, silent)))
        return self

    def _set_order(self, order: np.ndarray) -> None:
        self.order = order
        self.batch_target = self.target
        if self.part.store.directions is None and order.size:
            place = (order == self.target[:, None]).argmax(axis=1)
            self.batch_target = np.where(self.target == UNKNOWN, UNKNOWN, place)

    def restore_order(self, scores: Tensor, indices: np.ndarray | slice = slice(None)) -> Tensor:
        """Put these windows' scores (window, candidate) back in the trial's own stream order."""
        if self.part.store.directions is not None:
            return scores
        return scores.gather(1, torch.as_tensor(self.order[indices].argsort(axis=1), device=scores.device))

    def gather(self, indices: np.ndarray) -> Batch:
        """Copy the given windows out of the store."""
        store, (before, after) = self.part.store, self.context
        device = store.eeg.device
        rows = self._row[indices, None] + np.arange(-before, self.length + after)
        inside = rows.clip(self._lowest[indices, None], self._highest[indices, None])
        eeg = store.eeg.index_select(0, upload(inside.ravel(), device))
        if len(outside := np.flatnonzero(inside != rows)):
            eeg.index_fill_(0, upload(outside, device), 0)
        batch = Batch(
            eeg.unflatten(0, rows.shape).mT,
            self._gather_streams(indices, rows),
            upload(self.batch_target[indices], device),
        )
        if store.listeners:
            return cast(Batch, ListenerBatch(*batch, upload(self.listener[indices], device)))
        return batch

    def _gather_streams(self, indices: np.ndarray, rows: np.ndarray) -> Tensor:
        """An impostor comes with its own context, so that it looks just as it does where it is the true stream.

        Context that one candidate lacks is zero for all, or the true one would be that whose zeros match the EEG's.
        """
        stored, columns, rows = self.part.store.envelopes, self.order[indices], rows[:, None]
        if self._rivals is not None:
            columns, shifts = np.take_along_axis(self._rivals[:, indices], columns[None], axis=2)
            rows = rows + shifts[..., None]
        inside = rows.clip(self._lowest[indices, None, None], self._highest[indices, None, None])
        cells = inside * stored.shape[1] + columns[..., None].clip(0)
        streams = stored.flatten(0, 1).index_select(0, upload(cells.ravel(), stored.device))
        if len(blank := np.flatnonzero((inside != rows).any(axis=1, keepdims=True) | (columns[..., None] < 0))):
            streams.index_fill_(0, upload(blank, stored.device), 0)
        return streams.view(*cells.shape, *stored.shape[2:]).movedim(2, -1)

    def gather_each(self, batches: Sequence[np.ndarray], samples: int = 2**13) -> Iterator[Batch]:
        """`gather` for each of these in turn. Small ones are copied together, up to about `samples` time samples."""
        count = max(1, samples // max(1, len(batches[0]) * (self.length + sum(self.context))))
        for together in (batches[low : low + count] for low in range(0, len(batches), count)):
            sizes = [len(indices) for indices in together]
            whole = self.gather(np.concatenate(together))
            for fields in zip(*(field.split(sizes) for field in whole), strict=True):
                yield type(whole)(
                    *map(Tensor.detach, fields)
                )  # Autograd refuses changes in place to a view of a split.

    def batches(self, samples: int = 2**15) -> Iterator[Batch]:
        """Every window in turn, in batches of about `samples` time samples."""
        size = max(1, samples // (self.length + sum(self.context)))
        return (self.gather(np.arange(low, min(low + size, len(self)))) for low in range(0, len(self), size))
