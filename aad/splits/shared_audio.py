"""Which trials play the same sound, and whether that sound gives the label away."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from aad.splits.folds import Segment, Segments
from aad.trial import UNKNOWN, Trial


class SharedAudio:
    """An index of the audio by moments: the middle of every second of every source."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        sources: dict[str, int] = {}
        rows = [np.empty((0, 4))]
        for number, trial in enumerate(trials):
            side = np.sign(trial.attended_azimuth)
            for index, stream in enumerate(trial.streams):
                elapsed = 0.0
                for origin in stream.origins:
                    seconds = np.arange(np.ceil(origin.start - 0.5), np.ceil(origin.stop - 0.5))
                    samples = ((elapsed + seconds + 0.5 - origin.start) * trial.fs).astype(int)
                    seconds, samples = seconds[samples < trial.n_samples], samples[samples < trial.n_samples]
                    moments = sources.setdefault(origin.source, len(sources)) * 1e7 + seconds
                    attended = np.where(trial.attended[samples] == UNKNOWN, np.nan, trial.attended[samples] == index)
                    rows.append(np.stack(np.broadcast_arrays(number, moments, attended, side[samples]), axis=1))
                    elapsed += origin.stop - origin.start
        numbers, moments, self._attended, self._side = np.concatenate(rows).T
        self._trial = numbers.astype(int)
        distinct, self._moment = np.unique(moments, return_inverse=True)
        shape = len(trials), len(distinct)
        self._heard = sparse.csr_array((np.ones(len(moments)), (self._trial, self._moment)), shape=shape)

    def groups(self, segments: Segments) -> list[Segments]:
        """The smallest groups that have no audio in common."""
        heard = self._heard[[segment.trial for segment in segments]]
        _, component = connected_components(sparse.block_array([[None, heard], [heard.T, None]]), directed=False)
        groups: dict[int, list[Segment]] = {}
        for segment, label in zip(segments, component, strict=False):
            groups.setdefault(label, []).append(segment)
        return [tuple(group) for group in groups.values()]

    def apart_from(self, segments: Segments, test: Segments) -> Segments:
        """Those of `segments` whose trials play none of the test trials' audio."""
        shared = self._heard @ self._heard[[segment.trial for segment in test]].sum(axis=0)
        return tuple(segment for segment in segments if not shared[segment.trial])

    def predicts_label(self, segments: Segments) -> bool:
        """Whether a sound's being attended, or the attended side, in one trial tells the same of another trial.

        The measure is the correlation of the label over all pairs of trials that play one moment. It counts if it is
        positive beyond chance, or so far from zero that a few pairs must be taken at their word.
        """
        among = np.isin(self._trial, [segment.trial for segment in segments])
        for label in (self._attended, self._side):
            known = among & ~np.isnan(label)
            moment, values = self._moment[known], label[known]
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
