"""Ways to divide segments between training and test. They see labels and metadata, never a signal."""

import zlib
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cache, cached_property
from itertools import chain

import numpy as np

from aad.errors import InputError
from aad.splits.blocks import Blocks, same_key
from aad.splits.folds import Segment, Segments
from aad.splits.shared_audio import SharedAudio, gathered
from aad.trial import UNKNOWN, Trial

Split = tuple[Segments, Segments]
"""Training segments, and those held out."""


def without(pool: Segments, removed: Iterable[Segment]) -> Segments:
    removed = set(removed)
    return tuple(segment for segment in pool if segment not in removed)


class Splitter:
    """Splits the trials of one run. The same pool and seed always give the same split."""

    def __init__(self, trials: Sequence[Trial], seed: int) -> None:
        self.trials, self.seed = trials, seed
        self.azimuths, self._strata = cache(self._find_azimuths), cache(self._find_strata)
        self.talkers, self._tags = cache(self._find_talkers), cache(self._find_tags)

    @cached_property
    def audio(self) -> SharedAudio:
        return SharedAudio(self.trials)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.trials)

    def units(self, pool: Segments, by_audio: bool = False) -> list[Segments]:
        """The groups that a split must not cut: blocks, and on request those that share audio.

        If no block can be spared from training, single trials take their place, and the run is labelled.
        """
        links = list(same_key(self.blocks.of[segment.trial] for segment in pool))
        sides = [self.sides(block) for block in gathered(pool, links)]
        counts = Counter(side for own in sides for side in own)
        if len(sides) < 2 or not any(all(counts[side] > 1 for side in own) for own in sides):
            links = []
        return gathered(pool, links + self.audio.links(pool) if by_audio else links)

    def apart_from_blocks(self, train: Segments, test: Segments) -> Segments:
        """The training segments without the tested blocks or else, if a side would go, without the tested samples."""
        tested, block = {segment.trial for segment in test}, self.blocks.of
        blocks = {block[number] for number in tested}
        near = set[int]().union(*(self.blocks.overlapping.get(number, ()) for number in tested))
        for kept in (
            tuple(segment for segment in train if block[segment.trial] not in blocks),
            tuple(segment for segment in train if segment.trial not in near),
        ):
            if kept and (len(kept) == len(train) or self.sides(kept) == self.sides(train)):
                return kept
        return train

    def subject(self, segment: Segment) -> str:
        return self.trials[segment.trial].subject

    def by_subject(self, pool: Segments) -> dict[str, Segments]:
        pools: dict[str, list[Segment]] = {}
        for segment in pool:
            pools.setdefault(self.trials[segment.trial].subject, []).append(segment)
        return {subject: tuple(segments) for subject, segments in pools.items()}

    def _find_azimuths(self, segment: Segment) -> frozenset[int]:
        """The attended azimuths in a segment, to the degree."""
        trial = self.trials[segment.trial]
        found = np.unique(trial.attended_azimuth[segment.samples(trial)].round())
        return frozenset(found[~np.isnan(found)].astype(int).tolist())

    def positions(self, segments: Iterable[Segment]) -> set[int]:
        return {azimuth for segment in segments for azimuth in self.azimuths(segment)}

    def sides(self, segments: Iterable[Segment]) -> set[bool]:
        """Whether left (False) and right (True) are attended in these segments."""
        found: set[bool] = set()
        for segment in segments:
            found.update(azimuth > 0 for azimuth in self.azimuths(segment) if azimuth)
            if len(found) == 2:
                break
        return found

    def _find_talkers(self, number: int) -> tuple[str | None, ...]:
        """A trial's attended talkers, in order; None for one without a name."""
        trial = self.trials[number]
        changes = np.flatnonzero(np.diff(trial.attended, prepend=UNKNOWN))
        streams = [stream for stream in dict.fromkeys(trial.attended[changes].tolist()) if stream != UNKNOWN]
        return tuple(trial.talker_of(stream) for stream in streams)

    def talker(self, segment: Segment) -> str | None:
        """The talker who is attended first in a segment's trial."""
        return next(iter(self.talkers(segment.trial)), None)

    def rng(self, pool: Segments) -> np.random.Generator:
        """Seeded by the pool's first subject, so that a subject's folds do not depend on who else is in the run."""
        return np.random.default_rng([self.seed, zlib.crc32(self.subject(pool[0]).encode())])

    def deal(self, groups: Sequence[Segments], count: int) -> list[Split]:
        """Deal groups into `count` folds, evening out sides first, then positions or talkers, then sizes."""
        pool = tuple(sorted(segment for group in groups for segment in group))
        shuffled = [groups[index] for index in self.rng(pool).permutation(len(groups))]
        strata = [(self._strata(group), group) for group in shuffled]
        folds: list[list[Segment]] = [[] for _ in range(count)]
        loads: list[Counter[Hashable]] = [Counter() for _ in range(count)]
        for levels, group in sorted(strata, key=lambda item: (-len(item[1]), [sorted(level) for level in item[0]])):
            costs = [
                [*(sum(load[tag] * n for tag, n in level.items()) for level in levels), len(fold)]
                for load, fold in zip(loads, folds, strict=True)
            ]
            best = costs.index(min(costs))
            folds[best] += group
            for level in levels:
                loads[best].update(level)
        return [(without(pool, fold), tuple(sorted(fold))) for fold in folds if fold]

    def _find_strata(self, group: Segments) -> tuple[Counter[tuple[str, str]], ...]:
        return tuple(Counter(chain(*level)) for level in zip(*map(self._tags, group), strict=True))

    def _find_tags(self, segment: Segment) -> tuple[list[tuple[str, str]], ...]:
        subject, finer = self.subject(segment), self.azimuths(segment) or [self.talker(segment)]
        return [(subject, f"right {side}") for side in self.sides([segment])], [(subject, f"at {tag}") for tag in finer]

    def balanced(self, groups: Sequence[Segments], most: int, fewest_even: int = 2) -> list[Split]:
        """As many folds as have every side in both training and test, up to `most`; none if two cannot be had.

        Where subjects are pooled, that holds for each of them if it can with `fewest_even` folds or more.
        """
        sides = self.sides(segment for group in groups for segment in group)
        fallback: list[Split] = []
        for count in range(min(most, len(groups)), 1, -1):
            if fallback and count < fewest_even:
                break
            splits = self.deal(groups, count)
            if len(splits) > 1 and all(self.sides(train) == self.sides(test) == sides for train, test in splits):
                if all(self._even_for_each_subject(*split) for split in splits):
                    return splits
                fallback = fallback or splits
        return fallback

    def _even_for_each_subject(self, train: Segments, test: Segments) -> bool:
        trained = self.by_subject(train)
        return all(self.sides(trained.get(name, own)) == self.sides(own) for name, own in self.by_subject(test).items())

    def by_audio(self, pool: Segments, most: int) -> list[Split]:
        """Balanced folds with no audio in common. Where groups of audio must be joined, a story stays together."""
        groups = self.units(pool, by_audio=True)
        splits = self.balanced(groups, most)
        if len(splits) < min(most, len(groups)):
            by_story: dict[Hashable, Segments] = {}
            for group in groups:
                stories = frozenset(self.trials[segment.trial].story for segment in group) - {None}
                by_story[stories or group] = by_story.get(stories or group, ()) + group
            if len(joined := self.balanced(list(by_story.values()), most)) >= len(splits):
                return joined
        return splits

    def untangled(self, pool: Segments) -> list[Split]:
        """Folds where sounds are paired anew for each listener, so that all trials are linked by their audio.

        A fold takes the trials that bring in the least other audio, while 40 % of the pool is clear of its own.
        """
        units = self.units(pool)
        units = [units[index] for index in self.rng(pool).permutation(len(units))]
        linked, sizes = self._linked(units), np.array([len(unit) for unit in units], dtype=np.float32)
        waiting, splits = np.ones(len(units), dtype=bool), []
        while waiting.any():
            clear, test = sizes, list[Segment]()
            while waiting.any():
                costs = np.where(waiting, linked @ clear, np.inf)
                if clear.sum() - costs.min() < 0.4 * len(pool):
                    break
                for index in np.flatnonzero(costs == 0) if costs.min() == 0 else [costs.argmin()]:
                    test, waiting[index], clear = [*test, *units[index]], False, clear * (1 - linked[index])
            if not test:
                return []
            splits.append((without(pool, test), tuple(sorted(test))))
        return splits

    def _linked(self, units: Sequence[Segments]) -> np.ndarray:
        """(unit, unit): 1 for a unit and itself, and for two that share audio."""
        playing: dict[int, set[int]] = {}
        for index, unit in enumerate(units):
            for passage in chain.from_iterable(self.audio.passages[segment.trial] for segment in unit):
                playing.setdefault(passage, set()).add(index)
        linked = np.eye(len(units), dtype=np.float32)
        for indices in map(list, playing.values()):
            linked[np.ix_(indices, indices)] = 1
        return linked

    def k_fold(self, groups: Sequence[Segments], count: int) -> list[Split]:
        """Stratified folds; fewer than `count` if only fewer can have both sides."""
        return self.balanced(groups, count) or self.deal(groups, min(count, len(groups)))

    def cut(self, pool: Segments, seconds: float) -> Segments:
        """Cut whole trials into segments. A rest of less than half a segment stays with the last one."""
        segments = []
        for whole in pool:
            count = max(1, int(min(whole.stop, self.trials[whole.trial].duration) / seconds + 0.45))
            stops = [*(seconds * index for index in range(1, count)), whole.stop]
            segments += [Segment(whole.trial, seconds * index, stop) for index, stop in enumerate(stops)]
        return tuple(segments)

    def tails(self, pool: Segments, share: float) -> Split:
        """Hold out the end of every segment."""
        # Rounded, since a trial's length differs by a sample from one rate to another.
        lengths = [self.trials[segment.trial].duration for segment in pool]
        ends = [min(s.stop, round(length, 0 if length > 10 else 1)) for s, length in zip(pool, lengths, strict=True)]
        cuts = [round(end - share * (end - segment.start), 3) for segment, end in zip(pool, ends, strict=True)]
        return (
            tuple(Segment(segment.trial, segment.start, cut) for segment, cut in zip(pool, cuts, strict=True)),
            tuple(Segment(segment.trial, cut, segment.stop) for segment, cut in zip(pool, cuts, strict=True)),
        )

    def last_trials(self, pool: Segments, share: float) -> Split:
        """Hold out each subject's last trials, with every other trial that has their audio where that is possible."""
        test: list[Segment] = []
        for own in self.by_subject(pool).values():
            own = tuple(sorted(own, key=lambda segment: (self.trials[segment.trial].order or 0, segment)))
            groups = self.units(own, by_audio=True)
            groups = groups if len(groups) > 1 else self.units(own)
            count = min(len(groups) - 1, max(1, round(share * len(groups))))
            test += [segment for group in groups[len(groups) - count :] for segment in group]
        return without(pool, test), tuple(sorted(test))

    def stories(self, pool: Segments) -> list[Split]:
        """Hold out each attended story, and keep its narrator out of training too (Vandecappelle et al., 2021).

        If two or more stories have a narrator of their own, only those are tested, as in that paper.
        """
        told: dict[str, set[str | None]] = {}
        for segment in pool:
            trial = self.trials[segment.trial]
            if trial.story is None:
                raise InputError(
                    f"This protocol holds out stories, but subject {trial.subject}, trial {trial.name} names none. "
                    "Give each trial a story, or use protocol=subject_specific."
                )
            told.setdefault(trial.story, set()).add(self.talker(segment))
        tellers = Counter(talker for talkers in told.values() for talker in talkers if talker)
        own_narrator = [story for story, talkers in told.items() if all(tellers[t] <= 1 for t in talkers if t)]
        splits = []
        for story in sorted(own_narrator if len(own_narrator) > 1 else told):
            test = tuple(segment for segment in pool if self.trials[segment.trial].story == story)
            train = tuple(s for s in without(pool, test) if self.talker(s) not in told[story] - {None})
            splits.append((train, test))
        return splits
