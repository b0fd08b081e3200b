"""The controls that need no model: what the design of the experiment gives away."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aad.audit import rules
from aad.audit.controls import grouped
from aad.audit.estimates import Estimate
from aad.audit.findings import Evidence, Finding, Verdict
from aad.runs.plan import Plan
from aad.splits.directions import Directions
from aad.splits.folds import Segment
from aad.splits.shared_audio import SharedAudio
from aad.splits.splitter import Splitter
from aad.trial import UNKNOWN, Trial

TOLERATED = 0.5
"""To pass, a rule must gain less than this share of what is left between its score on random labels and 100 %."""

UNINFORMATIVE = 0.95
"""A rule that scores this on random labels, as when no story is heard twice, can show nothing."""

Labels = dict[Trial, np.ndarray]
"""Each labelled trial's share of time in each class."""


class Rule(NamedTuple):
    """A rule's hits for each group of trials, and the sentence for its alarm."""

    hits: list[np.ndarray]
    alarm: str


class Design:
    """The labels and metadata of the tested subjects' trials."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.rng = plan, np.random.default_rng(plan.study.protocol.seed)
        tested = {plan.trials[segment.trial].subject for fold in plan.folds for segment in fold.test}
        self.trials = [trial for trial in plan.trials if trial.subject in tested]
        self.uses_sides = plan.directions is not None or plan.example.uses_position
        self.knows_subject = plan.study.protocol.training in ("own", "pooled", "finetune")
        self.sides = _labels(self.trials, (plan.directions or Directions().fit(self.trials)).targets)
        self.streams = _labels([trial for trial in self.trials if trial.streams], lambda trial: trial.attended)

    def results(self) -> Iterator[Finding | Evidence]:
        yield from (self._order(), self._talker(), self._story(), self._shared_audio(), self._balance())

    def _order(self) -> Finding | Evidence:
        name = "Trial order"
        if all(trial.order is None for trial in self.trials):
            return Finding(name, Verdict.CANNOT_RUN, "The order of the recordings is unknown.")
        found = []
        for what, labels in (("side", self.sides), ("stream", {} if self.plan.directions else self.streams)):
            groups = _groups([trial for trial in labels if trial.order is not None], by_subject=True)
            ordered = [np.array([labels[t] for t in sorted(own, key=lambda t: t.order or 0)]) for own in groups]
            alarm = f"The attended {what} follows the recording order, so slow drift in the EEG can give it away."
            found.append(Rule([rules.previous_label(own, self.rng) for own in ordered], alarm))
        passed = "Neighbouring trials share their label no more than others do."
        return _strongest(name, found, passed, "The label does not vary between a subject's trials.")

    def _talker(self) -> Finding | Evidence:
        name = "Talker alone"
        if not any(stream.talker for trial in self.trials for stream in trial.streams):
            return Finding(name, Verdict.CANNOT_RUN, "The data does not name the talkers.")
        alarm = "Some talkers are attended more than others, so a model can score by knowing their voices."
        if self.plan.directions:
            alarm = "Some talkers are attended more than others. That helps a model that hears them, unlike this one."
        found = [
            self._favourite(lambda trial: [stream.talker for stream in trial.streams], alarm),
            self._side_from(self._attended_talker, "talker"),
        ]
        return _strongest(name, found, "The talker does not tell the label.", "Too few talkers are heard twice.")

    def _story(self) -> Finding | Evidence:
        name, found = "Story alone", [self._side_from(lambda trial: trial.story, "story")]
        if not self.plan.directions:
            # A trial names only its attended story, so the others are known by their recordings.
            alarm = "The same recordings are attended again and again, so a model can score by knowing them."
            found.append(
                self._favourite(lambda t: [s.origins[0].source if s.origins else None for s in t.streams], alarm)
            )
        if not any(rule.hits for rule in found):
            return Finding(name, Verdict.CANNOT_RUN, "The data does not name the stories.")
        return _strongest(name, found, "The story does not tell the label.", "Too few recordings are heard twice.")

    def _attended_talker(self, trial: Trial) -> str | None:
        return trial.streams[self.streams[trial].argmax()].talker if trial in self.streams else None

    def _favourite(self, names: Callable[[Trial], Sequence[Hashable]], alarm: str) -> Rule:
        """Streams that have no name are each a stranger."""
        hits = []
        for own in _groups([trial for trial in self.streams if any(names(trial))], self.knows_subject):
            known = [[name or object() for name in names(trial)] for trial in own]
            hits.append(rules.favourite_stream(np.array([self.streams[trial] for trial in own]), known, self.rng))
        return Rule(hits, alarm)

    def _side_from(self, cue: Callable[[Trial], Hashable], what: str) -> Rule:
        groups = _groups([trial for trial in self.sides if self.uses_sides and cue(trial)], self.knows_subject)
        hits = [
            rules.commonest_label(np.array([self.sides[trial] for trial in own]), list(map(cue, own)), self.rng)
            for own in groups
        ]
        return Rule(hits, f"The attended {what} tells the side, so a model can score by recognising the {what}.")

    def _shared_audio(self) -> Finding:
        name, trials = "Shared audio", self.plan.trials
        if not any(stream.origins for trial in trials for stream in trial.streams):
            return Finding(name, Verdict.CANNOT_RUN, "The data does not say which audio was played.")
        pools = grouped(trials) if self.plan.study.protocol.training == "own" else [list(range(len(trials)))]
        audio = SharedAudio(trials)
        shared = sum(len(g) for pool in pools for g in audio.groups(tuple(map(Segment, pool))) if len(g) > 1)
        figure = Estimate(shared / len(trials), units=len(trials))
        if not shared:
            return Finding(name, Verdict.PASSED, "No audio occurs in two trials that one model sees.", figure)
        fact = f"{shared} of {len(trials)} trials share their audio with others"
        fact = "Every trial shares its audio with others" if shared == len(trials) else fact
        if any("shares audio" in fold.caveats for fold in self.plan.folds):
            meaning = f"{fact}. It predicts the label and is not held out, so a model can score by recognising it."
            return Finding(name, Verdict.ALARM, meaning, figure)
        return Finding(name, Verdict.PASSED, f"{fact}, but it is held out wherever it predicts the label.", figure)

    def _balance(self) -> Finding:
        name, folds = "Fold balance", [fold for fold in self.plan.folds if fold.test]
        if not self.uses_sides:
            return Finding(name, Verdict.NOT_APPLICABLE, "The model does not use sides.")
        if not self.sides:
            return Finding(name, Verdict.CANNOT_RUN, "The attended sides are unknown.")
        if self.plan.study.protocol.split == "segments":
            return Finding(name, Verdict.NOT_APPLICABLE, "Each fold tests a single segment.")
        sides = Splitter(self.plan.trials, seed=0).sides
        every = sides(segment for fold in folds for segment in fold.test)
        lacking = sum("one-sided folds" in fold.caveats or sides(fold.test) != every for fold in folds)
        figure = Estimate(lacking / len(folds), units=len(folds))
        if not lacking:
            return Finding(name, Verdict.PASSED, "Every fold trains and tests on every side.", figure)
        meaning = (
            f"{lacking} of {len(folds)} folds lack a side in their training or test data, so a model's bias towards "
            "one side moves the accuracy."
        )
        return Finding(name, Verdict.ALARM, meaning, figure)


def _labels(trials: Sequence[Trial], targets: Callable[[Trial], np.ndarray]) -> Labels:
    counts = {trial: np.bincount(found[found != UNKNOWN]) for trial in trials for found in [targets(trial)]}
    width = max([*map(len, counts.values()), *(trial.n_talkers for trial in trials)], default=0)
    return {trial: np.pad(own, (0, width - len(own))) / own.sum() for trial, own in counts.items() if own.any()}


def _groups(trials: list[Trial], by_subject: bool) -> list[list[Trial]]:
    groups = grouped(trials, lambda trial: by_subject and trial.subject)
    return [[trials[number] for number in own] for own in groups if len(own) > 1]


def _strongest(name: str, found: Sequence[Rule], passed: str, pointless: str) -> Finding | Evidence:
    """The evidence of the rule that is furthest beyond chance, corrected for the number of rules."""
    scored = [(rules.summarise(np.hstack(rule.hits)), rule.alarm) for rule in found if rule.hits]
    scored = [(estimate, alarm) for estimate, alarm in scored if estimate.reference < UNINFORMATIVE]
    if not scored:
        return Finding(name, Verdict.NOT_APPLICABLE, pointless)
    best, alarm = min(scored, key=lambda item: (item[0].p, -item[0].value))
    estimate = best._replace(p=min(1.0, best.p * len(scored)))
    return Evidence(name, estimate, TOLERATED * (1 - best.reference), alarm, passed)
