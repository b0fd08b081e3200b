"""The inner folds of many training parts at once, as sums of pools of segments that always fall together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from aad.batches.store import Part, Store
from aad.errors import InputError
from aad.solvers.moments import CHUNK_BYTES
from aad.splits.folds import Segment
from aad.trial import UNKNOWN

MOST_BYTES = 2**30
"""The memory for the pools' statistics. Parts that need more are fitted in several turns."""

MANY_SUBJECTS = 3
"""From this many subjects in a part, its inner folds hold out whole subjects."""

MANY_SOUNDS = 3
TIE = 1e-6
ABSENT = -1


@dataclass(frozen=True)
class Pools:
    """Masks that say which pools make up each part, and each inner fold of each part.

    Attributes:
        parts: Which of the given parts these are.
        pools: The segments of each pool.
        whole: (part, pool).
        held: (fold, pool): what each inner fold holds out.
        owner: (fold,): the row of `whole` that each inner fold belongs to.
    """

    parts: range
    pools: list[Part]
    whole: Tensor
    held: Tensor
    owner: Tensor

    @property
    def train(self) -> Tensor:
        """(fold, pool): what each inner fold trains on."""
        return self.whole[self.owner] & ~self.held

    def total(self, values: Tensor) -> Tensor:
        """Add up values (fold, ...) over the inner folds of each part."""
        return values.new_zeros(len(self.whole), *values.shape[1:]).index_add_(0, self.owner, values)

    def held_sums(self, moments: Sequence[Tensor]) -> Iterator[tuple[Tensor, ...]]:
        """For each part in turn, the sums (fold, ...) of moments (pool, ...) over what its inner folds hold out."""
        counts = self.owner.bincount().tolist()
        size = max(1, CHUNK_BYTES // (max(counts) * sum(moment[0].nbytes for moment in moments)))
        for low in range(0, len(counts), size):
            held = self.held[(self.owner >= low) & (self.owner < low + size)]
            sums = (torch.tensordot(held.to(moment), moment, dims=1) for moment in moments)
            yield from zip(*(each.split(counts[low : low + size]) for each in sums), strict=True)


def first_best(merits: Tensor) -> Tensor:
    """The first option along the last axis that ties with the best, so that rounding error does not choose."""
    return (merits >= merits.amax(-1, keepdim=True) - TIE).byte().argmax(-1)


def labelled(parts: Sequence[Part]) -> list[Part]:
    """Leave out the segments that have no label at all."""
    has_label = cache(lambda segment: bool((parts[0].target(segment) != UNKNOWN).any()))
    kept = [replace(part, segments=tuple(filter(has_label, part.segments))) for part in parts]
    if not all(kept):
        raise InputError("A fold's training data has no labels. Say what was attended.")
    return kept


def inner_folds(
    part: Part, folds: int, grain: int = 1, sound: Callable[[Segment], int] | None = None
) -> dict[Segment, int]:
    """Each segment's inner fold: blocks of neighbouring segments, or of subjects.

    A lone segment is first cut up, at multiples of `grain` samples. Segments with the same `sound` stay together,
    if there are enough different ones.
    """
    segments, trials = sorted(part.segments, key=lambda s: (s.trial, s.start)), part.store.trials
    if len(segments) == 1 and folds > 1:
        number, samples = segments[0].trial, segments[0].samples(trials[segments[0].trial])
        grains = np.linspace(0, (samples.stop - samples.start) // grain, min(folds, 5), endpoint=False).astype(int)
        cuts = np.append(samples.start + np.unique(grains) * grain, samples.stop) / part.store.fs
        segments = [Segment(number, start, stop) for start, stop in pairwise(cuts.tolist())]
    subjects, units = np.unique([trials[segment.trial].subject for segment in segments], return_inverse=True)
    if len(subjects) < MANY_SUBJECTS:
        places: dict[int, int] = {}
        units = np.array([places.setdefault(sound(segment), len(places)) for segment in segments] if sound else [])
        units = units if len(places) >= MANY_SOUNDS else np.arange(len(segments))
    count = units.max() + 1
    return dict(zip(segments, (units * min(folds, count) // count).tolist(), strict=True))


def _sound(store: Store, segment: Segment) -> int:
    """A mark that is the same for segments in which the same sounds are played, in whatever order."""
    trial = store.trials[segment.trial]
    return hash(frozenset(envelope.tobytes() for envelope in trial.envelopes[:, segment.samples(trial)]))


def pool(parts: Sequence[Part], folds: int, pool_bytes: int, grain: int = 1, by_sound: bool = False) -> Iterator[Pools]:
    """Split each of the parts, which share a store, into inner folds. A pool's statistics take `pool_bytes`.

    With `by_sound`, repeats of a sound are held out together, so that learning it by heart is not rewarded.
    """
    sound = cache(partial(_sound, parts[0].store)) if by_sound else None
    columns: dict[Segment, int] = {}
    rows = []
    for part in parts:
        fold_of = inner_folds(part, folds, grain, sound)
        places = [columns.setdefault(segment, len(columns)) for segment in fold_of]
        rows.append((np.array(places), np.array(list(fold_of.values()), dtype=np.int16)))
    table = np.full((len(parts), len(columns)), ABSENT, dtype=np.int16)
    for row, (where, fold) in zip(table, rows, strict=True):
        row[where] = fold

    def turns(chosen: range) -> Iterator[Pools]:
        members: dict[bytes, list[Segment]] = {}
        for segment, column in zip(columns, table[chosen].T, strict=True):
            if (column != ABSENT).any():
                members.setdefault(column.tobytes(), []).append(segment)
        if len(members) * pool_bytes > MOST_BYTES and len(chosen) > 1:
            yield from turns(chosen[: len(chosen) // 2])
            yield from turns(chosen[len(chosen) // 2 :])
            return
        codes = np.stack([np.frombuffer(column, dtype=np.int16) for column in members], axis=1)
        owner, fold = np.array([(row, k) for row, last in enumerate(codes.max(1)) for k in range(last + 1)]).T
        masks = codes != ABSENT, codes[owner] == fold[:, None], owner
        pools = [replace(parts[0], segments=tuple(segments)) for segments in members.values()]
        yield Pools(chosen, pools, *(torch.as_tensor(mask, device=parts[0].store.eeg.device) for mask in masks))

    return turns(range(len(parts)))
