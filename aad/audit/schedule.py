"""Which runs an audit needs, as overrides to add to the audited run's."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from aad.audit.audio_model import AudioAlone
from aad.audit.controls import Control, PermutedSides, PermutedStreams, ShiftedEEG, SwappedEEG
from aad.audit.eyes import EyesAlone, EyesRemoved
from aad.audit.findings import Verdict
from aad.errors import InputError
from aad.runs.account import held_out, stages
from aad.runs.plan import Plan

AUDITED, WHOLE, INSIDE, UNHEARD = "as configured", "whole trials held out", "split inside trials", "audio held out"
SWAPPED, SHIFTED, AUDIO = "swapped EEG", "shifted EEG", "audio alone"
EYES, NO_EYES, PERMUTED = "eyes alone", "eyes removed", "permuted labels"

WHOLE_TRIALS = ("protocol.split=trials", "protocol.hold_out_audio=false")
SEGMENTS_A_TRIAL = 5
LONGEST_SEGMENT = 10.0
NULL_SIZE = 100
MOST_PERMUTATIONS = 19
"""By default. It is the fewest with which the p-value can reach 0.05 where subjects cannot be combined."""


@dataclass
class Schedule:
    """The runs of an audit, by name.

    Attributes:
        plan: The audited run.
        runs: The overrides of each run that must be made.
        same_as: For a run whose folds are those of another, that other's name.
        skipped: For a run that is not made, the verdict and its reason.
        permutations: The names of the runs with permuted labels.
        audio_tells: With whole trials held out, the training data has test audio that predicts the label.
    """

    plan: Plan
    runs: dict[str, list[str]] = field(default_factory=dict)
    same_as: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, tuple[Verdict, str]] = field(default_factory=dict)
    permutations: list[str] = field(default_factory=list)
    audio_tells: bool = False

    @property
    def window(self) -> float:
        """The shortest decision window, which gives the most decisions and is inflated most."""
        return self.plan.signal.windows[0]

    @property
    def independent_subjects(self) -> bool:
        return self.plan.study.protocol.training == "own"

    @property
    def shares_trials(self) -> bool:
        return held_out(self.plan.account, "trials") is False

    @property
    def baseline(self) -> str:
        """The run that the eyes' controls vary. With trials shared, any signal would score by telling them apart."""
        return WHOLE if self.shares_trials and WHOLE in self.runs else AUDITED

    def add(self, name: str, overrides: Sequence[str]) -> None:
        self.runs[name] = [f"label='{name}'", *overrides, f"windows=[{self.window}]", "final=false"]

    def add_control(self, name: str, control: Any, *overrides: str) -> None:
        try:
            control.check(self.plan.trials)
        except InputError as error:
            self.skipped[name] = Verdict.CANNOT_RUN, str(error)
        else:
            options = {"_target_": _import_path(type(control))} | asdict(control)
            self.add(name, [*(f"+control.{key}={value}" for key, value in options.items()), *overrides])


def make_schedule(plan: Plan, replan: Callable[[list[str]], Plan], permutations: int | None = None) -> Schedule:
    """Choose the controls that apply.

    Args:
        replan: Plans the audited run with further overrides.
        permutations: How many runs have permuted labels; by default as few as can give a small p-value.
    """
    schedule = Schedule(plan)
    _add_splits(schedule, replan)
    _add_no_brain(schedule)
    _add_permutations(schedule, permutations)
    _add_eyes(schedule)
    return schedule


def _add_splits(schedule: Schedule, replan: Callable[[list[str]], Plan]) -> None:
    plan, window = schedule.plan, schedule.window
    typical = float(np.median([trial.duration for trial in plan.trials]))
    segment = window * max(1, int(min(typical / SEGMENTS_A_TRIAL, LONGEST_SEGMENT) / window + 1e-9))
    variants = {
        WHOLE: [*WHOLE_TRIALS],
        UNHEARD: ["protocol.split=trials", "protocol.hold_out_audio=true"],
        INSIDE: ["protocol.split=random_segments", f"protocol.segment={segment}", "protocol.hold_out_audio=false"],
    }
    if plan.study.protocol.training in ("others", "other_dataset"):
        schedule.skipped[INSIDE] = Verdict.NOT_APPLICABLE, "No data of a tested subject is ever trained on."
    elif schedule.shares_trials:
        schedule.same_as[INSIDE] = AUDITED
    elif typical < 2 * window:
        schedule.skipped[INSIDE] = Verdict.CANNOT_RUN, f"Trials of {typical:g} s hold no two windows of {window:g} s."
    if not any(stream.origins for trial in plan.trials for stream in trial.played):
        schedule.skipped[UNHEARD] = Verdict.CANNOT_RUN, "The data does not say which audio was played."

    known = {_splits(plan): AUDITED}
    for name, overrides in variants.items():
        if name in schedule.skipped | schedule.same_as:
            continue
        try:
            variant = replan(overrides)
        except InputError as error:
            schedule.skipped[name] = Verdict.CANNOT_RUN, str(error)
            continue
        if name == WHOLE:
            schedule.audio_tells = any(s["shared_audio"] and s["audio_predicts"] for s in stages(variant.account))
        if name == UNHEARD and held_out(variant.account, "audio") is False:
            schedule.skipped[name] = Verdict.CANNOT_RUN, "The trials share too much audio for any to be held out."
        elif (first := known.setdefault(_splits(variant), name)) != name:
            schedule.same_as[name] = first
        else:
            schedule.add(name, overrides)


def _add_no_brain(schedule: Schedule) -> None:
    plan, seed = schedule.plan, schedule.plan.study.protocol.seed
    if plan.directions:
        return
    schedule.add_control(SWAPPED, SwappedEEG(seed))
    schedule.add_control(SHIFTED, ShiftedEEG(seed, hide_positions=plan.example.uses_position))
    target = f"model._target_={_import_path(AudioAlone)}"
    schedule.add(AUDIO, [target, "model.name=audio_alone", "model.recipe.refine=false"])


def _add_eyes(schedule: Schedule) -> None:
    plan, midline = schedule.plan, schedule.plan.directions is not None
    split = WHOLE_TRIALS if schedule.baseline == WHOLE else ()
    # Artifact removal is for the EEG; on the eyes' signals it would remove all there is.
    raw = ("preprocess.remove_eyes=false", "preprocess.remove_muscle=false")
    schedule.add_control(EYES, EyesAlone(midline), *split, *(raw if plan.study.preprocess.cleans_in_folds else ()))
    schedule.add_control(NO_EYES, EyesRemoved(midline), *split)


def _add_permutations(schedule: Schedule, count: int | None) -> None:
    plan = schedule.plan
    if count is None:
        subjects = len({trial.subject for trial in plan.trials}) if schedule.independent_subjects else 1
        count = next((n for n in range(1, MOST_PERMUTATIONS) if (n + 1) ** subjects >= NULL_SIZE), MOST_PERMUTATIONS)
    kind: Callable[[int], Control] = PermutedSides if plan.directions else PermutedStreams
    try:
        if not count:
            raise InputError("It was turned off with --permutations 0.")
        kind(0).check(plan.trials)
    except InputError as error:
        schedule.skipped[PERMUTED] = Verdict.CANNOT_RUN, str(error)
        return
    for number in range(1, count + 1):
        schedule.permutations.append(f"{PERMUTED} {number}")
        schedule.add_control(schedule.permutations[-1], kind(plan.study.protocol.seed * 100_000 + number))


def _splits(plan: Plan) -> frozenset[object]:
    """What is tested and which trials are learnt from, however those are divided into training and validation."""
    return frozenset((fold.test, frozenset(fold.trials)) for fold in plan.folds if fold.test)


def _import_path(kind: type) -> str:
    return f"{kind.__module__}.{kind.__name__}"
