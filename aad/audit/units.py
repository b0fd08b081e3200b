"""Which trials count as one in a control's statistics."""

from collections.abc import Hashable, Sequence

from aad.runs.plan import Plan
from aad.trial import Trial


def block_names(plan: Plan) -> dict[tuple[str, str], str]:
    """For each later piece of a block, by subject and name, the name of its first piece in the same condition."""
    firsts: dict[Hashable, str] = {}
    names = {
        (trial.subject, trial.name): firsts.setdefault((trial.subject, block, trial.condition), trial.name)
        for trial, block in zip(plan.trials, plan.account["blocks"], strict=True)
    }
    return {key: name for key, name in names.items() if name != key[1]}


def stimuli(trials: Sequence[Trial]) -> dict[tuple[str, str], Hashable]:
    """To a model without EEG, trials that play the same audio are one and the same."""
    return {
        (trial.subject, trial.name): frozenset(
            (origin.source, round(origin.start))
            for stream in trial.streams
            for origin in stream.origins
            if origin.stop - origin.start > 1
        )
        or trial
        for trial in trials
    }
