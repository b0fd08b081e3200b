"""The controls that compare runs, and what each would mean."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from aad.audit.audio_model import SOUND_TELLS
from aad.audit.estimates import accuracy, contrast, difference, null_distribution, permutation_p, subject_accuracies
from aad.audit.eyes import Eyes
from aad.audit.findings import Evidence, Finding, Verdict, percent, tolerance
from aad.audit.outcomes import Outcomes
from aad.audit.schedule import AUDIO, AUDITED, EYES, INSIDE, NO_EYES, PERMUTED, SHIFTED, SWAPPED, UNHEARD, WHOLE
from aad.audit.units import stimuli
from aad.evaluation.statistics import ALPHA

GAZE_CONDITIONS = "Gaze conditions"
GAZE_FOLLOWS_TALKER = ("FixedVideo", "StaticVideo")
GAZE_IS_LED_AWAY = ("MovingVideo", "MovingTargetNoise")
"""The conditions of AV-GC-AAD (Rotaru et al., 2024). Of each pair, the first that the data has is used."""


class Checks:
    """Holds the other runs against the audited one, which must have scores."""

    def __init__(self, outcomes: Outcomes) -> None:
        self.outcomes, self.schedule, self.plan = outcomes, outcomes.schedule, outcomes.schedule.plan
        self.audited = accuracy(outcomes[AUDITED])
        self.tolerance = tolerance(self.audited)

    def results(self) -> Iterator[Finding | Evidence]:
        yield from (self._inflation(), self._unheard())
        yield from self._no_brain()
        yield from self._permutations()
        yield from self._eyes()
        yield from self._gaze_conditions()

    def _at_chance(self, name: str, alarm: str, passed: str) -> Finding | Evidence:
        control = name[0].upper() + name[1:]
        if obstacle := self.outcomes.obstacle(control, name):
            return obstacle
        found = accuracy(self.outcomes[name], stimuli(self.plan.trials) if name == AUDIO else None)
        doubt = self.outcomes.doubt(name)
        if name == AUDIO and found.units == 1:
            doubt = "All trials play the same audio, and one example cannot decide this."
        return Evidence(control, found, self.tolerance, alarm, passed, doubt=doubt)

    def _drop(self, control: str, first: str, second: str, alarm: str, passed: str) -> Finding | Evidence:
        if obstacle := self.outcomes.obstacle(control, first, second):
            return obstacle
        tables = self.outcomes[first], self.outcomes[second]
        if not (found := difference(*tables)).units:
            return Finding(control, Verdict.CANNOT_RUN, f"'{first}' and '{second}' scored no trial in common.")
        one, other = (percent(accuracy(table).value) for table in tables)
        preface, doubt = f"{first.capitalize()}: {one}; {second}: {other}.", self.outcomes.doubt(first, second)
        return Evidence(control, found, self.tolerance, alarm, passed, True, preface, doubt)

    def _inflation(self) -> Finding | Evidence:
        alarm = "The model recognises trials, " + (
            "so the audited accuracy is inflated. Hold out whole trials."
            if self.schedule.shares_trials
            else "so only figures from whole trials count, as the audited one does."
        )
        return self._drop("Split inflation", INSIDE, WHOLE, alarm, "Sharing trials gains little or nothing.")

    def _unheard(self) -> Finding | Evidence:
        control = "Audio held out"
        if self.outcomes.real_name(UNHEARD) == self.outcomes.real_name(WHOLE):
            return Finding(control, Verdict.NOT_APPLICABLE, "Holding out whole trials already holds out their audio.")
        alarm = "The model gains from having heard the test audio, or from the training data that plays it."
        result = self._drop(control, WHOLE, UNHEARD, alarm, "The model does as well on audio that it has not heard.")
        if isinstance(result, Evidence) and not self.schedule.audio_tells:
            # The shared audio says nothing about the label, so a drop is the cost of having less to train on.
            return result.only_if(p=1.0)
        return result

    def _no_brain(self) -> Iterator[Finding | Evidence]:
        if self.plan.directions:
            reason = "A direction model never hears the audio; permuted labels are its control."
            yield Finding("No brain", Verdict.NOT_APPLICABLE, reason)
            return
        source = "so that much comes from the stimuli or their order"
        source += ", or from sharing trials." if self.schedule.shares_trials else "."
        yield self._at_chance(
            SWAPPED,
            f"The model scores with another trial's EEG, {source}",
            "The model needs the EEG: with another trial's it is at or near chance.",
        )
        yield self._at_chance(
            SHIFTED,
            f"The model scores with EEG that is out of step with the audio, {source}",
            "The model needs the EEG: out of step with the audio, it is at or near chance.",
        )
        yield self._at_chance(
            AUDIO,
            SOUND_TELLS,
            "A linear model of the envelopes alone cannot tell which is attended.",
        )

    def _permutations(self) -> Iterator[Finding | Evidence]:
        control, test = "Permuted labels", "Permutation test"
        wanted = self.schedule.permutations
        if not (names := [name for name in wanted if name in self.outcomes.tables]):
            yield from filter(None, (self.outcomes.obstacle(c, *(wanted or [PERMUTED])) for c in (control, test)))
            return
        yield Evidence(
            control,
            accuracy(pd.concat([self.outcomes[name] for name in names], ignore_index=True)),
            self.tolerance,
            "The model also decodes labels that mean nothing, so the labels leak into the test.",
            "Labels that mean nothing are not decoded.",
            doubt=self.outcomes.doubt(*wanted),
        )
        yield self._permutation_test(test, names)

    def _permutation_test(self, control: str, names: list[str]) -> Finding:
        doubt = self.outcomes.doubt(AUDITED, *self.schedule.permutations)
        table = pd.concat([subject_accuracies(self.outcomes[name]) for name in (AUDITED, *names)], axis=1).dropna()
        if table.empty:
            return Finding(control, Verdict.CANNOT_RUN, doubt)
        accuracies = table.to_numpy(dtype=float).T
        null = null_distribution(accuracies, self.schedule.independent_subjects)
        found = self.audited._replace(reference=float(accuracies[1:].mean()), p=permutation_p(null))
        level = percent(float(np.quantile(null, 1 - ALPHA, method="inverted_cdf")))
        if doubt:
            return Finding(control, Verdict.UNDECIDED, doubt, found)
        if 1 / len(null) > ALPHA:
            meaning = f"So few runs cannot give a p-value below {1 / len(null):.2f}. Raise --permutations."
            return Finding(control, Verdict.UNDECIDED, meaning, found)
        preface = f"Of {len(null)} labellings, 95 % score at most {level}."
        verdict, meaning = Verdict.PASSED, "The real one does better, which is unlikely to be luck."
        if found.p > ALPHA:
            verdict, meaning = Verdict.UNDECIDED, "The real one does no better, so it may be luck."
        elif self.audited.low <= self.audited.reference:
            verdict, meaning = Verdict.UNDECIDED, "The real one does better, but its interval includes chance."
        return Finding(control, verdict, f"{preface} {meaning}", found)

    def _eyes(self) -> Iterator[Finding | Evidence]:
        source = "the eyes" if EYES in self.schedule.skipped else Eyes.find(self.plan.trials, midline=False).source
        alone = self._at_chance(
            EYES,
            f"The model scores on {source} alone, so the eyes can give the label away.",
            f"The model finds little or nothing in {source} alone.",
        )
        alarm = f"Part of the accuracy goes with {source}."
        passed = f"The accuracy does not rest on {source}."
        removed = self._drop("Eyes removed", self.schedule.baseline, NO_EYES, alarm, passed)
        if isinstance(alone, Evidence):
            if not self.plan.directions:  # A little of the response to speech reaches any pair of electrodes.
                alone = replace(alone, least=self.tolerance)
            if isinstance(removed, Evidence):  # Regression takes brain signal too, so a drop alone proves nothing.
                removed = removed.only_if(alone.estimate.p, alone.is_large)
        yield from (alone, removed)

    def _gaze_conditions(self) -> Iterator[Evidence]:
        run = self.schedule.baseline if self.schedule.baseline in self.outcomes.tables else AUDITED
        groups = dict(list(self.outcomes[run].groupby("condition")))
        names = [next((n for n in pair if n in groups), None) for pair in (GAZE_FOLLOWS_TALKER, GAZE_IS_LED_AWAY)]
        if all(names):
            yield Evidence(
                GAZE_CONDITIONS,
                contrast(*(groups[name] for name in names)),
                self.tolerance,
                "The model does better when the listener looks at the attended talker.",
                "It hardly matters where the listener looks.",
                is_difference=True,
                preface=", ".join(f"{percent(accuracy(groups[name]).value)} in {name}" for name in names) + ".",
                doubt=self.outcomes.doubt(run),
            )
