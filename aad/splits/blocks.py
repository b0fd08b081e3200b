"""Which trials are pieces of one stretch of recording, so that a model could recognise one from another."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from aad.trial import UNKNOWN, Origin, Trial

CLOSE = 15.0
"""Seconds. After a longer pause, a trial with the same label is a new one."""

ABUTTING = 1.0
FEWEST_BLOCKS = 3
ROUNDING = 0.1
"""Seconds of overlap that typed times and a change of rate can cause."""


class Label(NamedTuple):
    """What is attended at one moment, by the most telling name first; None where unknown."""

    azimuth: float | None
    talker: str | None
    stream: int

    def same_as(self, other: "Label") -> bool:
        return next(ours == theirs for ours, theirs in zip(self, other, strict=True) if None not in (ours, theirs))


def components(count: int, links: Iterable[tuple[int, int]]) -> list[int]:
    """For each of `count` items, the first item that the links join it with."""
    ends = np.array(list(links), dtype=int).reshape(-1, 2).T
    if not ends.size:
        return list(range(count))
    _, labels = connected_components(sparse.coo_array((np.ones(ends.shape[1]), ends), (count, count)), directed=False)
    return np.unique(labels, return_index=True)[1][labels].tolist()


def same_key(keys: Iterable[Hashable]) -> Iterator[tuple[int, int]]:
    """Links between the places that have one key, other than None."""
    firsts: dict[Hashable, int] = {}
    return ((firsts.setdefault(key, place), place) for place, key in enumerate(keys) if key is not None)


class Blocks:
    """Trials are in one block if they overlap, if they are stated to be, or if they follow closely with one label.

    Attributes:
        of: Each trial's block, as the number of its first trial.
        overlapping: For a trial that has samples in common with others, those.
    """

    def __init__(self, trials: Sequence[Trial]) -> None:
        self.trials = trials
        self.overlapping: dict[int, set[int]] = defaultdict(set)
        by_recording: dict[str, list[tuple[Origin, int]]] = defaultdict(list)
        for number, trial in enumerate(trials):
            for origin in trial.recordings:
                by_recording[origin.source].append((origin, number))
        neighbours: dict[str, list[tuple[int, int, float]]] = defaultdict(list)
        for spans in (spans for spans in by_recording.values() if len(spans) > 1):
            spans.sort(key=lambda span: (span[0].start, span[0].stop))
            self._find_overlaps(spans)
            labelled = [span for span in spans if (trials[span[1]].attended != UNKNOWN).any()]
            for (earlier, first), (later, second) in pairwise(labelled):
                if trials[first].subject == trials[second].subject:
                    neighbours[trials[first].subject].append((first, second, later.start - earlier.stop))

        links = [(one, other) for one, others in self.overlapping.items() for other in others]
        links += same_key(None if trial.block is None else (trial.subject, trial.block) for trial in trials)
        by_subject: dict[str, list[Trial]] = defaultdict(list)
        for trial in trials:
            by_subject[trial.subject].append(trial)
        for subject, pairs in neighbours.items():
            links += self._continuations(by_subject[subject], pairs)
        self.of = components(len(trials), links)

    def _find_overlaps(self, spans: list[tuple[Origin, int]]) -> None:
        running: list[tuple[Origin, int]] = []
        for origin, number in spans:
            running = [span for span in running if span[0].stop > origin.start + ROUNDING]
            for other in {other for _, other in running} - {number}:
                self.overlapping[number].add(other)
                self.overlapping[other].add(number)
            running.append((origin, number))

    def _continuations(self, own: list[Trial], neighbours: list[tuple[int, int, float]]) -> list[tuple[int, int]]:
        """Those of a subject's pairs of neighbours, with the pause between them, that are one trial going on."""
        labels = [label for trial in own for end in (0, -1) if (label := _label(trial, end))]
        constant = all(labels[0].same_as(label) for label in labels)
        links = []
        for first, second, pause in neighbours:
            earlier, later = self.trials[first], self.trials[second]
            before, after = _label(earlier, -1), _label(later, 0)
            if pause > CLOSE or (earlier.block, later.block) != (None, None) or not (before and after):
                continue
            # Many tables always list the attended stream first. A pause and a new sound then tell of a new trial.
            if before.same_as(after) and (not constant or pause < ABUTTING or _sounds(earlier) & _sounds(later)):
                links.append((first, second))
        # Without a second label, recognising a recording gains nothing, so it is not worth the folds.
        return [] if constant and len(own) - len(links) < FEWEST_BLOCKS else links


def _label(trial: Trial, end: int) -> Label | None:
    """At the first (0) or the last (-1) labelled sample."""
    known = np.flatnonzero(trial.attended != UNKNOWN)
    if not len(known):
        return None
    stream = int(trial.attended[known[end]])
    azimuth = float(trial.azimuths[stream, known[end]])
    return Label(None if np.isnan(azimuth) else round(azimuth), trial.talker_of(stream), stream)


def _sounds(trial: Trial) -> set[str]:
    return {origin.source for stream in trial.played for origin in stream.origins}
