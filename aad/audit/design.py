"""The controls that need no model: what the design of the experiment gives away."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aad.audit import rules
from aad.audit.controls import grouped
from aad.audit.estimates import Estimate
from aad.audit.findings import Evidence, Finding, Verdict
from aad.runs.account import held_out, stages
from aad.runs.plan import Plan
from aad.splits.directions import Directions
from aad.trial import UNKNOWN, Trial

TOLERATED = 0.5
"""To pass, a rule must gain less than this share of what is left between its score on random labels and 100 %."""

SUSPECT, SUSPECT_P = 2 / 3, 0.1
"""A rule that gains this share is suspect, unless random labels often let it gain as much."""

UNINFORMATIVE = 0.95
"""A rule that scores this on random labels, as when no story is heard twice, can show nothing."""

SIDE_FOLLOWS_ORDER = "The attended side follows the recording order, so slow drift in the EEG can give it away."
VOICE_TELLS = "Some talkers are attended more than others, so a model can score by knowing their voices."
RECORDING_TELLS = "The same recordings are attended again and again, so a model can score by knowing them."

Labels = dict[Trial, np.ndarray]
"""Each labelled trial's share of time in each class."""


class Rule(NamedTuple):
    """A rule's hits for each group of trials, and the sentence for its alarm."""

    hits: list[np.ndarray]
    alarm: str


class Design:
    """The labels and metadata of the tested subjects' trials. A block counts once, as its first trial.

    Args:
        draws: The labellings that each rule is scored on, the real one among them.
        open_only: Pass over the cues that the folds hold out, which no model can then use.
    """

    def __init__(self, plan: Plan, draws: int = rules.DRAWS, open_only: bool = False) -> None:
        self.plan, self.account, self.draws, self.open_only = plan, plan.account, draws, open_only
        self.rng = np.random.default_rng(plan.study.protocol.seed)
        tested = {subject for fold in self.account["folds"].values() for subject in fold["subjects"]}
        firsts = (plan.trials[number] for number in dict.fromkeys(self.account["blocks"]))
        self.trials = [trial for trial in firsts if trial.subject in tested]
        self.uses_sides = plan.directions is not None or plan.example.uses_position
        self.knows_subject = plan.study.protocol.training in ("own", "pooled", "finetune")
        self.sides = _labels(self.trials, (plan.directions or Directions().fit(self.trials)).targets)
        self.streams = _labels([trial for trial in self.trials if len(trial.played) > 1], lambda trial: trial.attended)

    def results(self) -> Iterator[Finding | Evidence]:
        yield from (self.order(), self.talker(), self.story(), self._shared_audio(), self._balance())

    def order(self) -> Finding | Evidence:
        name = "Trial order"
        if all(trial.order is None for trial in self.trials):
            return Finding(name, Verdict.CANNOT_RUN, "The order of the recordings is unknown.")
        found = []
        for what, labels in (("side", self.sides), ("stream", {} if self.plan.directions else self.streams)):
            groups = _groups([trial for trial in labels if trial.order is not None], by_subject=True)
            ordered = [np.array([labels[t] for t in sorted(own, key=lambda t: t.order or 0)]) for own in groups]
            hits = [rules.previous_label(own, self.rng, self.draws) for own in ordered]
            found.append(Rule(hits, SIDE_FOLLOWS_ORDER.replace("side", what)))
        passed = "Neighbouring trials share their label no more than others do."
        return _strongest(name, found, passed, "The label does not vary between a subject's trials.")

    def talker(self) -> Finding | Evidence:
        name, alarm = "Talker alone", VOICE_TELLS
        if not any(stream.talker for trial in self.trials for stream in trial.played):
            return Finding(name, Verdict.CANNOT_RUN, "The data does not name the talkers.")
        if self.plan.directions:
            alarm = "Some talkers are attended more than others. That helps a model that hears them, unlike this one."
        found = []
        if self._is_open("talkers"):
            found.append(self._favourite(lambda trial: [stream.talker for stream in trial.played], alarm))
            found.append(self._side_from(self._attended_talker, "talker"))
        return _strongest(name, found, "The talker does not tell the label.", self._pointless("talkers"))

    def story(self) -> Finding | Evidence:
        name = "Story alone"
        found = [self._side_from(lambda trial: trial.story, "story")] if self._is_open("stories") else []
        if not self.plan.directions and self._is_open("sounds"):
            # A trial names only its attended story, so the others are known by their recordings.
            found.append(self._favourite(_main_sources, RECORDING_TELLS))
        if not any(rule.hits for rule in found) and not any(trial.story for trial in self.trials):
            return Finding(name, Verdict.CANNOT_RUN, "The data does not name the stories.")
        return _strongest(name, found, "The story does not tell the label.", self._pointless("recordings"))

    def _pointless(self, cues: str) -> str:
        has_choice = self.streams or self.uses_sides
        return f"Too few {cues} are heard twice." if has_choice else "Only one talker is heard at a time."

    def _is_open(self, cue: str) -> bool:
        return not (self.open_only and held_out(self.account, cue))

    def _attended_talker(self, trial: Trial) -> str | None:
        return trial.played[self.streams[trial].argmax()].talker if trial in self.streams else None

    def _favourite(self, names: Callable[[Trial], Sequence[Hashable]], alarm: str) -> Rule:
        """Streams that have no name are each a stranger."""
        hits = []
        for own in _groups([trial for trial in self.streams if any(names(trial))], self.knows_subject):
            known = [[name or object() for name in names(trial)] for trial in own]
            hits.append(rules.favourite_stream(np.array([self.streams[t] for t in own]), known, self.rng, self.draws))
        return Rule(hits, alarm)

    def _side_from(self, cue: Callable[[Trial], Hashable], what: str) -> Rule:
        groups = _groups([trial for trial in self.sides if self.uses_sides and cue(trial)], self.knows_subject)
        hits = [
            rules.commonest_label(np.array([self.sides[t] for t in own]), list(map(cue, own)), self.rng, self.draws)
            for own in groups
        ]
        return Rule(hits, f"The attended {what} tells the side, so a model can score by recognising the {what}.")

    def _shared_audio(self) -> Finding:
        name, every = "Shared audio", list(stages(self.account))
        if held_out(self.account, "audio") is None:
            return Finding(name, Verdict.CANNOT_RUN, "The data does not say which audio was played.")
        tested = len({segment.trial for fold in self.plan.folds for segment in fold.test})
        shared = len({number for stage in every for number in stage["shared_audio"]})
        figure = Estimate(shared / tested, units=tested)
        if not shared:
            return Finding(
                name, Verdict.PASSED, "No test audio is played in another trial that its model sees.", figure
            )
        fact = f"The audio of {'every tested trial' if shared == tested else f'{shared} of {tested} tested trials'}"
        if any(stage["shared_audio"] and stage["audio_predicts"] for stage in every):
            meaning = f"{fact} is trained on too. It predicts the label, so a model can score by recognising it."
            return Finding(name, Verdict.ALARM, meaning, figure)
        return Finding(name, Verdict.PASSED, f"{fact} is trained on too, but it does not predict the label.", figure)

    def _balance(self) -> Finding:
        name, sides = "Fold balance", [fold["sides"] for fold in self.account["folds"].values()]
        if not self.uses_sides:
            return Finding(name, Verdict.NOT_APPLICABLE, "The model does not use sides.")
        if not self.sides:
            return Finding(name, Verdict.CANNOT_RUN, "The attended sides are unknown.")
        if self.plan.study.protocol.split == "segments":
            return Finding(name, Verdict.NOT_APPLICABLE, "Each fold tests a single segment.")
        every = sorted({side for _, tested in sides for side in tested})
        lacking = sum(not seen == tested == every for seen, tested in sides)
        figure = Estimate(lacking / len(sides), units=len(sides))
        if not lacking:
            return Finding(name, Verdict.PASSED, "Every fold trains and tests on every side.", figure)
        meaning = (
            f"{lacking} of {len(sides)} folds lack a side in their training or test data, so a model's bias towards "
            "one side moves the accuracy."
        )
        return Finding(name, Verdict.ALARM, meaning, figure)


def _main_sources(trial: Trial) -> list[str | None]:
    return [max(s.origins, key=lambda o: o.stop - o.start).source if s.origins else None for s in trial.played]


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
    large = SUSPECT * (1 - best.reference) if estimate.p <= SUSPECT_P else math.inf
    return Evidence(name, estimate, TOLERATED * (1 - best.reference), alarm, passed, large=large)
