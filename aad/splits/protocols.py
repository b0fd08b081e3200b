"""Protocols: whose data trains a model, and how trials are split."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from urllib.parse import quote

from aad.errors import InputError, check_choice, check_number
from aad.files import digest
from aad.splits import leaks
from aad.splits.account import Accountant
from aad.splits.folds import Fold, Segment, Segments
from aad.splits.splitter import Split, Splitter, without
from aad.trial import Trial

MOST_VALIDATION_SUBJECTS = 3


@dataclass(frozen=True)
class Protocol:
    """The keys of `conf/protocol`; docs/evaluation.md explains them."""

    name: str = "subject_specific"
    training: str = "own"
    split: str = "trials"
    folds: int = 5
    segment: float = 60.0
    test_share: float = 2 / 9
    validation: float = 0.15
    hold_out_audio: bool | str = "auto"
    seed: int = 0
    trim: float | None = None

    def __post_init__(self) -> None:
        check_choice("protocol.training", self.training, ["own", "pooled", "others", "finetune", "other_dataset"])
        check_choice("protocol.split", self.split, ["trials", "segments", "random_segments", "stories", "holdout"])
        check_choice("protocol.hold_out_audio", self.hold_out_audio, ["auto", True, False])
        check_number("protocol.folds", self.folds, at_least=2, whole=True)
        check_number("protocol.seed", self.seed, at_least=0, whole=True)
        check_number("protocol.segment", self.segment, above=0)
        check_number("protocol.test_share", self.test_share, above=0, below=1)
        check_number("protocol.validation", self.validation, above=0, at_most=0.5)
        if self.trim is not None:
            check_number("protocol.trim", self.trim, above=0)

    @property
    def splits_trials(self) -> bool:
        return self.split in ("segments", "random_segments")

    def holds_audio(self, predicts: bool) -> bool:
        """Whether to keep the test audio out of training, given whether it predicts the label."""
        return predicts if self.hold_out_audio == "auto" else bool(self.hold_out_audio)

    def make_folds(self, trials: Sequence[Trial], n_training: int = 0, final: bool = False) -> list[Fold]:
        """Split a run's trials.

        Args:
            n_training: How many of the first trials belong to a dataset that is only trained on.
            final: Add folds with no test data that train on everything: one a subject if training is on own data.
        """
        splitter = Splitter(trials, self.seed)
        maker = _FoldMaker(self, splitter, Accountant(splitter))
        everything = tuple(Segment(number, stop=self._stop(trial)) for number, trial in enumerate(trials))
        if self.training == "other_dataset":
            folds = [maker.across(everything[:n_training], everything[n_training:])]
        elif self.training == "finetune":
            folds = list(maker.finetune(everything, n_training))
        else:
            folds = list(getattr(maker, self.training)(everything))
        return folds + list(maker.final(everything)) if final else folds

    def _stop(self, trial: Trial) -> float:
        count = (trial.n_samples + 0.5) / trial.fs // self.trim if self.trim else 0
        return float(count * self.trim) if self.trim and count else float("inf")


@dataclass(frozen=True)
class _FoldMaker:
    protocol: Protocol
    splitter: Splitter
    accountant: Accountant

    def own(self, everything: Segments) -> Iterator[Fold]:
        for subject, pool in self.splitter.by_subject(everything).items():
            yield from self._folds(_slug(subject), pool, self._audio_matters(pool))

    def pooled(self, everything: Segments) -> Iterator[Fold]:
        # A pooled model can learn each listener's targets, even where those cancel out over the listeners.
        pools = [everything, *self.splitter.by_subject(everything).values()]
        yield from self._folds("pooled", everything, any(map(self._audio_matters, pools)))

    def others(self, everything: Segments) -> Iterator[Fold]:
        matters = self._audio_matters(everything)
        shared = [] if self.protocol.split == "trials" else self._splits(everything, matters)
        for subject, own in self._subjects(everything).items():
            splits = [
                (tuple(s for s in train if self.splitter.subject(s) != subject), mine)
                for train, test in shared
                if (mine := tuple(s for s in test if self.splitter.subject(s) == subject))
            ] or self._unseen(without(everything, own), own, matters)
            for index, (train, test) in enumerate(splits):
                name = _slug(subject) + (f"-{index + 1}" if len(splits) > 1 else "")
                yield self._fold(name, "all", train, test, matters)

    def finetune(self, everything: Segments, n_training: int) -> Iterator[Fold]:
        matters = self._audio_matters(everything)
        tuned = self.splitter.by_subject(everything[n_training:]) if n_training else self._subjects(everything)
        for subject, own in tuned.items():
            others = everything[:n_training] or without(everything, own)
            for fold in self._folds(_slug(subject), own, matters or self._audio_matters(own)):
                first = self._fold("", fold.group, others, fold.test, matters)
                name = f"{fold.group}-{digest([segment.trial for segment in first.train])[:8]}"
                pretraining = replace(first, name=name, test=())
                yield replace(fold, pretraining=pretraining, caveats=first.caveats | fold.caveats)

    def across(self, train: Segments, test: Segments) -> Fold:
        return self._fold("across", "all", train, test, self._audio_matters(train + test))

    def final(self, everything: Segments) -> Iterator[Fold]:
        pools = self.splitter.by_subject(everything)
        named = {"final": everything}
        if self.protocol.training == "own" and len(pools) > 1:
            named = {f"final-{_slug(subject)}": pool for subject, pool in pools.items()}
        for name, pool in named.items():
            yield Fold(name, name, *self._validate(pool, name, hold_audio=False), test=())

    def _subjects(self, everything: Segments) -> dict[str, Segments]:
        pools = self.splitter.by_subject(everything)
        if len(pools) < 2:
            raise InputError(
                f"protocol={self.protocol.name} trains on other subjects, but the data has only {', '.join(pools)}. "
                "Add subjects, or use protocol=subject_specific."
            )
        return pools

    def _audio_matters(self, pool: Segments) -> bool:
        return self.splitter.audio.predicts_label(pool)

    def _folds(self, group: str, pool: Segments, matters: bool) -> Iterator[Fold]:
        for index, (train, test) in enumerate(self._splits(pool, matters)):
            yield self._fold(f"{group}-{index + 1}", group, train, test, matters)

    def _splits(self, pool: Segments, matters: bool) -> list[Split]:
        protocol, splitter = self.protocol, self.splitter
        if protocol.split == "holdout":
            return [splitter.last_trials(pool, protocol.test_share)]
        if protocol.split == "stories":
            return splitter.stories(pool)
        if protocol.split == "trials":
            by_audio = splitter.by_audio(pool, protocol.folds) if self.protocol.holds_audio(matters) else []
            splits = by_audio or splitter.k_fold(splitter.units(pool), protocol.folds)
            if protocol.training == "pooled" and protocol.holds_audio(matters) and not self._can_purge(splits):
                return untangled if self._can_purge(untangled := splitter.untangled(pool)) else splits
            return splits
        segments = splitter.cut(pool, protocol.segment)
        if protocol.split == "random_segments":
            return splitter.k_fold([(segment,) for segment in segments], protocol.folds)
        return [(without(segments, [segment]), (segment,)) for segment in segments]

    def _unseen(self, others: Segments, own: Segments, matters: bool) -> list[Split]:
        """Test a subject in one go or, if the others heard much of the same audio, a share of the audio at a time."""
        if self.protocol.holds_audio(matters) and len(self.splitter.audio.apart_from(others, own)) < len(others) / 2:
            tests = [test for _, test in self.splitter.by_audio(own, self.protocol.folds)]
            if tests and all(self._purged(others, test) for test in tests):
                return [(others, test) for test in tests]
        return [(others, own)]

    def _can_purge(self, splits: list[Split]) -> bool:
        return bool(splits) and all(self._purged(*split) for split in splits)

    def _purged(self, train: Segments, test: Segments) -> Segments:
        """The training segments without the test audio, or none if too little would be left to learn from."""
        kept = self.splitter.audio.apart_from(train, test)
        return kept if len(kept) >= len(train) / 5 and self.splitter.sides(kept) == self.splitter.sides(train) else ()

    def _fold(self, name: str, group: str, train: Segments, test: Segments, matters: bool) -> Fold:
        splitter = self.splitter
        if not train or not test:
            raise InputError(
                f"protocol={self.protocol.name} leaves fold {name} with no {'test' if train else 'training'} data: "
                "there are too few trials, stories or talkers to hold one out. Leave such a subject out with "
                "data.subjects, or split inside trials with protocol=random_segments and a shorter protocol.segment."
            )
        if not self.protocol.splits_trials:
            train = splitter.apart_from_blocks(train, test)
        if hold_audio := self.protocol.holds_audio(matters):
            train = self._purged(train, test) or train
            hold_audio = not self.accountant.heard(test, train)
        fold = Fold(name, group, *self._validate(train, name, hold_audio, test), test)
        account = self.accountant(fold, matters)
        notes = tuple(leaks.remarks(account, self.protocol))
        return replace(fold, account=account, caveats=leaks.caveats(account, self.protocol), notes=notes)

    def _validate(self, pool: Segments, name: str, hold_audio: bool, test: Segments = ()) -> Split:
        """Hold out validation data as the test data is held out, or else in the nearest way that the pool allows."""
        splitter, share = self.splitter, self.protocol.validation
        count = round(1 / share)
        subjects = splitter.by_subject(pool)
        options: list[Split] = []
        if self.protocol.split != "stories":
            if len(subjects) > 2 and test and splitter.subject(test[0]) not in subjects:
                # Every fold scores its validation subjects, so without a limit that work would grow as the square.
                names = sorted(subjects, key=lambda subject: digest([name, subject]))[
                    : count * MOST_VALIDATION_SUBJECTS
                ]
                dealt = splitter.balanced([own for subject, own in subjects.items() if subject in names], count)
                options = [(without(pool, held), held) for _, held in dealt]
            # Two options would take half of the training data, so they are the last resort.
            if hold_audio and not (len(options) > 2 and splitter.audio.apart_from(*options[0]) == options[0][0]):
                options = by_audio if len(by_audio := splitter.by_audio(pool, count)) > 2 else options
            if len(options) < 3:
                units = [(segment,) for segment in pool] if self.protocol.splits_trials else splitter.units(pool)
                options = splitter.balanced(units, count, fewest_even=4)
        # Positions that recur may be classes, and none of those may leave the training data.
        if len(positions := splitter.positions(pool)) < len(pool):
            options = [option for option in options if splitter.positions(option[0]) == positions]
        if not options:
            return splitter.tails(pool, share)
        return options[int(digest(name), 16) % len(options)]


def _slug(name: str) -> str:
    """A subject's name as a folder's, distinct for distinct names."""
    return quote(name, safe="").replace(".", "%2E")
