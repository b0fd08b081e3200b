"""Which trials play the same sound, and whether that sound gives the label away."""

from collections.abc import Sequence

import numpy as np

from aad.splits.blocks import components
from aad.splits.folds import Segment, Segments
from aad.trial import UNKNOWN, Trial

EDGE = 0.07
"""Seconds. A moment this near to an origin's end is left out, since a copy's place is known no better."""


class SharedAudio:
    """An index of the audio by moments: the middle of every second of every source.

    Moments that are heard in just the same trials form a passage, so that a whole trial is a few passages.
    """

    def __init__(self, trials: Sequence[Trial]) -> None:
        sources: dict[str, int] = {}
        rows = [np.empty((5, 0))]
        for number, trial in enumerate(trials):
            for index, stream in enumerate(trial.played):
                elapsed = 0.0
                for origin in stream.origins:
                    seconds = np.arange(np.ceil(origin.start - 0.5 + EDGE), np.ceil(origin.stop - 0.5 - EDGE))
                    times = elapsed + seconds + 0.5 - origin.start
                    samples = (times[times * trial.fs < trial.n_samples] * trial.fs).astype(int)
                    moments = sources.setdefault(origin.source, len(sources)) * 1e7 + seconds[: len(samples)]
                    target, row = trial.attended[samples], np.empty((5, len(samples)))
                    row[0], row[1], row[2] = number, moments, times[: len(samples)]
                    row[3:] = np.where(target == UNKNOWN, np.nan, [target == index, trial.azimuths[target, samples]])
                    if trial.has_impostors:  # Each stretch is the match once and an impostor in the other windows.
                        row[3] = np.nan
                    rows.append(row)
                    elapsed += origin.stop - origin.start
        numbers, moments, self._time, self._attended, azimuths = np.concatenate(rows, axis=1)
        self._trial, self._side = numbers.astype(int), np.sign(azimuths)
        self._offsets = np.searchsorted(self._trial, np.arange(len(trials) + 1))
        distinct, self._moment = np.unique(moments, return_inverse=True)
        self._n_moments = len(distinct)
        signatures = np.zeros(len(distinct), dtype=np.int64)
        np.add.at(signatures, self._moment, np.random.default_rng(0).integers(2**62, size=len(trials))[self._trial])
        passages = np.split(signatures[self._moment], self._offsets[1:-1])
        self.passages = [frozenset(own.tolist()) for own in passages]

    def groups(self, segments: Segments) -> list[Segments]:
        """The smallest groups that have no audio in common."""
        return gathered(segments, self.links(segments))

    def links(self, segments: Segments) -> list[tuple[int, int]]:
        """Pairs of places among the segments, enough to join all whose trials share audio."""
        firsts: dict[int, int] = {}
        heard = (self.passages[segment.trial] for segment in segments)
        return [(firsts.setdefault(passage, place), place) for place, own in enumerate(heard) for passage in own]

    def apart_from(self, segments: Segments, test: Segments) -> Segments:
        """Those of `segments` whose trials play none of the test trials' audio."""
        heard = frozenset[int]().union(*(self.passages[segment.trial] for segment in test))
        return tuple(segment for segment in segments if heard.isdisjoint(self.passages[segment.trial]))

    def heard_elsewhere(self, segments: Segments, others: Segments, block: np.ndarray) -> list[int]:
        """The trials in which `segments` play a moment that `others` play too, in another `block` (trial,)."""
        if len(self.apart_from(segments, others)) == len(segments):
            return []
        ours, theirs = self._rows(segments), self._rows(others)
        lowest, highest = np.full((2, self._n_moments), [[len(block)], [-1]])
        np.minimum.at(lowest, self._moment[theirs], block[self._trial[theirs]])
        np.maximum.at(highest, self._moment[theirs], block[self._trial[theirs]])
        moments, own = self._moment[ours], block[self._trial[ours]]
        return np.unique(self._trial[ours][(lowest[moments] < own) | (highest[moments] > own)]).tolist()

    def _rows(self, segments: Segments) -> np.ndarray:
        numbers, starts, stops = np.array([(s.trial, s.start, s.stop) for s in segments]).reshape(-1, 3).T
        firsts = self._offsets[numbers.astype(int)]
        counts = self._offsets[numbers.astype(int) + 1] - firsts
        rows = np.arange(counts.sum()) + (firsts - np.cumsum(counts) + counts).repeat(counts)
        return rows[(self._time[rows] >= starts.repeat(counts)) & (self._time[rows] < stops.repeat(counts))]

    def predicts_label(self, segments: Segments) -> bool:
        """Whether a sound's being attended, or the attended side, in one trial tells the same of another trial.

        The measure is the correlation of the label over all pairs of trials that play one moment. It counts if it is
        positive beyond chance, or so far from zero that a few pairs must be taken at their word.
        """
        rows = self._rows(segments)
        for label in (self._attended, self._side):
            known = rows[~np.isnan(label[rows])]
            moment, values = np.unique(self._moment[known], return_inverse=True)[1], label[known]
            counts = np.bincount(moment)
            pairs = (counts * (counts - 1)).sum() / 2
            if not pairs or not values.var():
                continue
            values = (values - values.mean()) / values.std()
            r = (np.square(np.bincount(moment, values)).sum() - np.square(values).sum()) / (2 * pairs)
            # The moments of one pair of trials all say the same thing, so they count as one.
            independent_pairs = pairs * len(np.unique(self._trial[known])) / len(values)
            if r > max(0.05, 2 / np.sqrt(independent_pairs)) or r > 0.9 or r < -0.4:
                return True
        return False


def gathered(segments: Segments, links: Sequence[tuple[int, int]]) -> list[Segments]:
    """The groups that these links between their places make of the segments."""
    groups: dict[int, list[Segment]] = {}
    for segment, first in zip(segments, components(len(segments), [k for k in links if k[0] != k[1]]), strict=True):
        groups.setdefault(first, []).append(segment)
    return [tuple(group) for group in groups.values()]
