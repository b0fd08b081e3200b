"""What a run will do, as `training/planning.py` works it out."""

from dataclasses import dataclass, field
from typing import Any

from aad.errors import InputError
from aad.models.base.decoder import ClosedForm, Decoder
from aad.models.base.signal_spec import SignalSpec
from aad.runs.checkpoint import build_model
from aad.runs.study import Study
from aad.splits.directions import Directions
from aad.splits.folds import Fold
from aad.trial import Trial


@dataclass(frozen=True)
class Plan:
    """A study made concrete.

    Attributes:
        subjects: Those who should get an accuracy: all but those of a dataset that is only trained on.
        directions: The classes of a direction model; None for a stream model.
        example: An untrained model, for what it says about itself.
        separation: What the record says of the separation, if there is one.
        account: What is really held out and trained on, from which the labels and the methods paragraph follow.
    """

    study: Study
    trials: list[Trial]
    subjects: list[str]
    fingerprint: str
    folds: list[Fold]
    signal: SignalSpec
    directions: Directions | None
    example: Decoder
    caveats: dict[str, str]
    warnings: list[str]
    identity: str
    separation: dict[str, Any] | None = None
    account: dict[str, Any] = field(default_factory=dict)

    @property
    def listener_groups(self) -> dict[str, str]:
        """The group of each of `subjects` who has one."""
        found: dict[str, str] = {}
        for trial in self.trials:
            if trial.group and found.setdefault(trial.subject, trial.group) != trial.group:
                raise InputError(
                    f"Subject {trial.subject} is in the groups {found[trial.subject]} and {trial.group}, but can be in "
                    "only one. What changes between a subject's trials is a condition."
                )
        return {subject: found[subject] for subject in self.subjects if subject in found}

    @property
    def closed_form(self) -> bool:
        return isinstance(self.example, ClosedForm)

    @property
    def n_fits(self) -> int:
        """The tested folds times the seeds, in the whole run."""
        return sum(bool(fold.test) for fold in self.folds) * len(self.study.seeds)

    def new_model(self) -> Decoder:
        return build_model(self.study.model, self.signal, self.study.recipe.per_window and not self.closed_form)
