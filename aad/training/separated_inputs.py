"""A study's trials under `separation=`: which are separated, and which streams its models learn from."""

from collections.abc import Callable
from dataclasses import replace

from aad.errors import InputError
from aad.files import digest
from aad.preprocessing.settings import Preprocess
from aad.runs.plan import Plan
from aad.separation import statement
from aad.separation.hearing_aid import Separation
from aad.trial import Trial


def separate(
    trials: list[Trial],
    n_training: int,
    separation: Separation,
    settings: Preprocess,
    status: Callable[[str], None] | None,
) -> list[Trial]:
    """Add the separated streams. A dataset that is only trained on needs none if training is on clean ones."""
    first = n_training if separation.train_on == "clean" else 0
    if alone := next((trial for trial in trials if trial.mixture and not trial.streams), None):
        lacking = f"Subject {alone.subject}, trial {alone.name} has a mixture but no clean streams"
        if not separation.knows_positions:
            raise InputError(
                f"{lacking}, so nothing tells which output of separation={separation.name} is the attended talker. "
                "Fill in stream1 and stream2, or give the azimuths and use separation=beamformer."
            )
        if separation.train_on == "clean":
            raise InputError(f"{lacking} to train on. Set separation.train_on=separated.")
    return trials[:first] + separation.apply(trials[first:], settings, status)


def with_separation(plan: Plan, n_training: int) -> Plan:
    """Complete a plan whose folds were made from the clean streams and true azimuths, as those of a clean run are."""
    if (separation := plan.study.separation) is None:
        return plan
    tested = plan.trials[n_training:]
    return replace(
        plan,
        trials=[_as_trained(trial, separation, plan.example.uses_position) for trial in plan.trials],
        caveats=plan.caveats | statement.caveats(tested),
        identity=digest([plan.identity, separation.key]),
        separation=statement.record(separation, tested),
    )


def _as_trained(trial: Trial, separation: Separation, uses_position: bool) -> Trial:
    trial = separation.placed(trial) if uses_position else trial
    if separation.train_on == "clean":
        return trial
    pairs = zip(trial.streams, trial.separated, strict=True)
    streams = tuple(replace(clean, envelope=output.envelope, features=output.features) for clean, output in pairs)
    return replace(trial, streams=streams, separated=())
