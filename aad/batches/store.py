"""One copy of the signals on the training device, and the parts of it that a fold may see."""

import mmap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from aad.batches.impostors import Rounds
from aad.splits.directions import Directions
from aad.splits.folds import Segment, Segments
from aad.trial import UNKNOWN, Trial


class Signals(NamedTuple):
    """A segment's EEG (channel, time), envelopes (stream, time) and target (time,), as views of the store.

    Speech features make the envelopes (stream, row, time). The target is the attended stream, or the attended class
    for a direction model, and `UNKNOWN` where there is none.
    """

    eeg: Tensor
    envelopes: Tensor
    target: Tensor


class Store:
    """Preprocessed trials laid end to end. Time is the first axis, so that a window is one block of memory.

    A trial with fewer than `n_streams` streams gets silent ones after its own. `envelopes` is (time, stream), or
    (time, stream, row) if the trials have speech features. It holds no impostors, since they depend on the segment.

    Args:
        trials: The trials by their number in the run, or a list of them.
        directions: The classes to aim at; None to aim at the attended stream.
        n_streams: By default, the most that any of the trials has.
        listeners: Tell in every batch which of these subjects each window is from.
    """

    def __init__(
        self,
        trials: Mapping[int, Trial] | Sequence[Trial],
        directions: Directions | None = None,
        n_streams: int | None = None,
        device: torch.device | str = "cpu",
        listeners: Sequence[str] = (),
    ) -> None:
        self.trials = dict(trials if isinstance(trials, Mapping) else enumerate(trials))
        self.directions, self.listeners = directions, tuple(listeners)
        members = list(self.trials.values())
        self.fs = members[0].fs
        ends = np.cumsum([trial.n_samples for trial in members]).tolist()
        self.offsets = dict(zip(self.trials, [0, *ends], strict=False))
        if n_streams is None:
            n_streams = max(len(trial.streams) for trial in members)
        self.n_streams, self.impostors = n_streams, bool(n_streams) and any(t.has_impostors for t in members)

        eeg = np.empty((ends[-1], len(members[0].channels)), dtype=np.float32)
        envelopes = np.zeros((ends[-1], *stream_shape(members, n_streams)), dtype=np.float32)
        self.target = np.empty(ends[-1], dtype=np.int16)
        for number, trial in self.trials.items():
            rows = self.rows(Segment(number))
            eeg[rows] = trial.eeg.T
            if n_streams:
                _lay_streams(trial, envelopes[rows])
            self.target[rows] = directions.targets(trial) if directions else trial.attended
            _release_pages(trial.eeg)
        self.eeg, self.envelopes = torch.from_numpy(eeg), torch.from_numpy(envelopes)
        self.move_to(device)

    def move_to(self, device: torch.device | str) -> None:
        self.eeg, self.envelopes = self.eeg.to(device), self.envelopes.to(device)

    def __getstate__(self) -> dict[str, object]:
        """Another process gets the tensors through shared memory, and needs only the trials' labels beside them."""

        def labels(trial: Trial) -> Trial:
            streams = tuple(replace(stream, features=None) for stream in trial.streams)
            return replace(trial, eeg=np.empty((0, trial.n_samples)), channels=(), aux=None, streams=streams)

        return vars(self) | {"trials": {number: labels(trial) for number, trial in self.trials.items()}}

    def rows(self, segment: Segment) -> slice:
        samples, offset = segment.samples(self.trials[segment.trial]), self.offsets[segment.trial]
        return slice(offset + samples.start, offset + samples.stop)

    def rounds(self, segment: Segment) -> Rounds:
        rows = self.rows(segment)
        return Rounds.of(self.trials[segment.trial], rows.stop - rows.start)

    def part(self, segments: Iterable[Segment] | None = None) -> "Part":
        """The given segments, or by default every trial."""
        return Part(self, tuple(map(Segment, self.trials) if segments is None else segments))


def _lay_streams(trial: Trial, place: np.ndarray) -> None:
    own = trial.features if place.ndim == 3 else trial.features[:, 0]
    place[:, : len(own)] = np.moveaxis(own, -1, 0)


def stream_shape(trials: Sequence[Trial], n_streams: int) -> tuple[int, ...]:
    """What a store of these trials holds of their streams at each moment: (stream,) or (stream, row)."""
    width = n_streams
    if n_streams and any(trial.has_impostors for trial in trials):
        width = max(1 if trial.has_impostors else len(trial.streams) for trial in trials)
    features = trials[0].streams[0].features if n_streams and trials[0].streams else None
    return (width,) if features is None else (width, len(features))


def _release_pages(values: object) -> None:
    """Hand a mapped cache file's pages back to the system, or the process would hold all its data twice."""
    while isinstance(values, np.ndarray):
        values = values.base
    if isinstance(values, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and memoryview(values).readonly:
        values.madvise(mmap.MADV_DONTNEED)


@dataclass(frozen=True)
class Part:
    """Segments of a store: the training, validation or test data of a fold.

    Iterating gives each segment's `Signals`. Parts of one store share their `Segment` objects' meaning, so work on
    a segment can be kept for every fold that has it.
    """

    store: Store
    segments: Segments
    labelled: bool = True

    def __len__(self) -> int:
        return len(self.segments)

    def __iter__(self) -> Iterator[Signals]:
        return (self.signals(segment) for segment in self.segments)

    def signals(self, segment: Segment) -> Signals:
        rows = self.store.rows(segment)
        target = torch.from_numpy(self.target(segment)).to(self.store.eeg.device, torch.long)
        streams = self.store.envelopes[rows]
        if self.store.impostors:
            if (rounds := self.store.rounds(segment)).size > 1:
                streams = streams[torch.as_tensor(rounds.sources().T, device=streams.device), 0]
            silent = streams.new_zeros(len(streams), self.store.n_streams - streams.shape[1], *streams.shape[2:])
            streams = torch.cat([streams, silent], dim=1)
        return Signals(self.store.eeg[rows].T, streams.movedim(0, -1), target)

    def target(self, segment: Segment) -> np.ndarray:
        target = self.store.target[self.store.rows(segment)]
        return target if self.labelled else np.full_like(target, UNKNOWN)

    def longest_steady(self) -> float:
        """Seconds in the longest labelled stretch without a switch."""
        longest = 0
        for segment in self.segments:
            target = self.target(segment)
            borders = np.concatenate([[0], np.flatnonzero(self.switches(segment)) + 1, [len(target)]])
            if len(target):
                steady = np.diff(borders)[target[borders[:-1]] != UNKNOWN].max(initial=0)
                longest = max(longest, min(steady, self.store.rounds(segment).length))
        return longest / self.store.fs

    def switches(self, segment: Segment) -> np.ndarray:
        """(time - 1,): whether the target or the attended talker changes after each sample."""
        trial = self.store.trials[segment.trial]
        return (np.diff(self.target(segment)) != 0) | (np.diff(trial.attended[segment.samples(trial)]) != 0)

    def as_tested(self) -> "Part":
        """The same segments with their trials' separated streams, if they have any, in place of the clean ones."""
        trials = {segment.trial: self.store.trials[segment.trial] for segment in self.segments}
        if not any(trial.separated for trial in trials.values()):
            return self
        store, envelopes = object.__new__(Store), self.store.envelopes.cpu().numpy().copy()
        vars(store).update(vars(self.store))  # `copy` would go through `__getstate__`, and lose the trials' signals.
        for number, trial in trials.items():
            _lay_streams(trial.as_tested(), envelopes[store.rows(Segment(number))])
        store.envelopes = torch.from_numpy(envelopes).to(store.eeg.device)
        return replace(self, store=store)

    def without_labels(self) -> "Part":
        return replace(self, labelled=False)

    def sample(self, seconds: float) -> "Part":
        """Evenly spread segments that last about `seconds` together, for statistics that need no more."""
        lengths = [rows.stop - rows.start for rows in map(self.store.rows, self.segments)]
        count = int(np.ceil(len(self) * min(1.0, seconds * self.store.fs / max(sum(lengths), 1))))
        chosen = np.linspace(0, len(self) - 1, count).round().astype(int)
        return replace(self, segments=tuple(self.segments[index] for index in chosen))
