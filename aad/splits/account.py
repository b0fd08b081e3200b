"""What a fold really holds out and trains on. It is read from the fold and the trials, never from the protocol."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aad.splits.folds import Fold, Segment, Segments
from aad.splits.splitter import Splitter


@dataclass(frozen=True)
class FoldAccount:
    """One fold's facts, as `run.json` keeps them. "Seen" is its training and its validation data.

    Attributes:
        subjects: Those who are tested.
        trials, seconds: How much is tested.
        whole: No tested trial is cut into segments.
        last: The tested trials are their subjects' last.
        held_out: For subjects, trials, stories, attended talkers, sounds (whole sources) and audio (their moments),
            whether none of the tested ones is seen; None where the data does not name them.
        shared_trials: The numbers of the tested trials of which a part, or another piece of the block, is seen.
        shared_audio: Those whose tested sound is also played in a seen trial of another block.
        audio_predicts: In the data that the fold draws on, the sound tells the label.
        sides: The attended sides in what is seen, and in what is tested.
        trained, validated: The shares of the seen subjects' data that are trained on, and that validate.
        validation: What sets the validation data apart from the training data: its `subjects`, `audio`, `trials` or
            `segments`, or only its being the `ends` of the training segments.
        validation_heard: Some of its sound is played in other trials of the training data.
    """

    subjects: list[str]
    trials: int
    seconds: float
    whole: bool
    last: bool
    held_out: dict[str, bool | None]
    shared_trials: list[int]
    shared_audio: list[int]
    audio_predicts: bool
    sides: list[list[str]]
    trained: float
    validated: float
    validation: str
    validation_heard: bool


class Accountant:
    """Gives the accounts of one run's folds."""

    def __init__(self, splitter: Splitter) -> None:
        self.splitter, self.trials = splitter, splitter.trials

    def __call__(self, fold: Fold, audio_predicts: bool = False) -> FoldAccount:
        splitter, trials, block = self.splitter, self.trials, self.splitter.blocks.of
        seen, test = fold.train + fold.validation, fold.test
        seen_trials, tested = ({segment.trial for segment in part} for part in (seen, test))
        seen_blocks = {block[number] for number in seen_trials}

        def apart(names: Callable[[int], Iterable[Hashable]]) -> bool | None:
            ours, theirs = ({name for n in numbers for name in names(n)} for numbers in (tested, seen_trials))
            return False if ours & theirs - {None} else None if None in ours | theirs or not ours else True

        shared_audio = self.heard(test, seen)
        validation_heard = bool(self.heard(fold.validation, fold.train))
        is_known = all(splitter.audio.passages[number] for number in tested)
        subjects = list(splitter.by_subject(test))
        total = sum(self._seconds_of[subject] for subject in {trials[number].subject for number in seen_trials})
        return FoldAccount(
            subjects=subjects,
            trials=len(tested),
            seconds=round(self.seconds(test), 3),
            whole=len(test) == len(tested) and not tested & seen_trials,
            last=self._are_last(tested, subjects),
            held_out={
                "subjects": apart(lambda number: [trials[number].subject]),
                "trials": apart(lambda number: [block[number]]),
                "stories": apart(lambda number: [trials[number].story]),
                "talkers": apart(splitter.talkers),
                "sounds": apart(lambda number: [o.source for each in trials[number].played for o in each.origins]),
                "audio": False if shared_audio else is_known or None,
            },
            shared_trials=sorted(number for number in tested if block[number] in seen_blocks),
            shared_audio=shared_audio,
            audio_predicts=audio_predicts,
            sides=[[("left", "right")[side] for side in sorted(splitter.sides(part))] for part in (seen, test)],
            trained=round(self.seconds(fold.train) / total, 3),
            validated=round(self.seconds(fold.validation) / total, 3),
            validation=self._validation(fold, validation_heard),
            validation_heard=validation_heard,
        )

    def seconds(self, segments: Segments) -> float:
        return sum(min(segment.stop, self._durations[segment.trial]) - segment.start for segment in segments)

    @cached_property
    def _durations(self) -> list[float]:
        return [trial.duration for trial in self.trials]

    @cached_property
    def _in_order(self) -> dict[str, Segments]:
        everything = sorted(map(Segment, range(len(self.trials))), key=lambda s: self.trials[s.trial].order or 0)
        return self.splitter.by_subject(tuple(everything))

    @cached_property
    def _seconds_of(self) -> dict[str, float]:
        return {subject: self.seconds(own) for subject, own in self._in_order.items()}

    def _are_last(self, tested: set[int], subjects: list[str]) -> bool:
        flags = ([segment.trial in tested for segment in self._in_order[subject]] for subject in subjects)
        return all(own == sorted(own) for own in flags)

    def heard(self, segments: Segments, others: Segments) -> list[int]:
        """The trials of those segments whose sound another block among `others` plays."""
        return self.splitter.audio.heard_elsewhere(segments, others, self._block)

    @cached_property
    def _block(self) -> np.ndarray:
        return np.array(self.splitter.blocks.of)

    @cached_property
    def _repeated(self) -> set[int]:
        """The passages that two blocks play."""
        firsts: dict[int, int] = {}
        heard = zip(self.splitter.blocks.of, self.splitter.audio.passages, strict=True)
        return {passage for block, own in heard for passage in own if firsts.setdefault(passage, block) != block}

    def _validation(self, fold: Fold, heard: bool) -> str:
        splitter, train, validation = self.splitter, fold.train, fold.validation
        if [(s.trial, s.stop) for s in train] == [(s.trial, s.start) for s in validation]:
            return "ends"
        if {splitter.blocks.of[s.trial] for s in train} & {splitter.blocks.of[s.trial] for s in validation}:
            return "segments"
        if splitter.by_subject(train).keys().isdisjoint(splitter.by_subject(validation)):
            return "subjects"
        repeats = any(not self._repeated.isdisjoint(splitter.audio.passages[s.trial]) for s in validation)
        return "audio" if repeats and not heard else "trials"
