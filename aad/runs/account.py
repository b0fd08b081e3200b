"""The account of a whole run: what was really done, as the plain values that `run.json` keeps."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from statistics import mean
from typing import Any

import numpy as np

from aad.splits.account import Accountant
from aad.splits.blocks import Blocks
from aad.splits.directions import Directions
from aad.splits.folds import Fold
from aad.splits.protocols import Protocol
from aad.splits.splitter import Splitter
from aad.trial import UNKNOWN, Trial

Account = dict[str, Any]

TOLERATED_IMBALANCE = 0.1
ABOUT_HALF = 0.55


def draw_up(trials: Sequence[Trial], folds: Sequence[Fold], classes: Directions | None) -> Account:
    """The account of folds that have their own.

    Args:
        classes: What a model could name without looking at the EEG; None if its candidates are shuffled.
    """
    tested = [fold for fold in folds if fold.test]
    used = [trials[number] for number in set[int]().union(*(fold.trials for fold in tested))]
    return {
        "folds": {fold.name: _plain(fold) for fold in tested},
        "blocks": Blocks(trials).of,
        "balance": _balance(trials, tested, classes) if classes and len(classes.classes) > 1 else {},
        "steps": sorted({step for trial in used for step in trial.steps}),
    }


def recover(info: Mapping[str, Any], refitted: bool) -> Account:
    """What a record without an account still tells. It has no sides, talkers, audio or steps."""
    trials = [
        Trial(t["subject"], t["name"], np.empty((0, 1)), 1 / t["duration"], (), order=t["order"], story=t["story"])
        for t in info["trials"]
    ]
    accountant, folds = Accountant(Splitter(trials, seed=0)), []
    for name, described in info["folds"].items():
        if (fold := Fold.from_description(name, described)).test:
            if before := fold.pretraining:
                before = replace(before, account=accountant(replace(before, test=fold.test)))
            folds.append(replace(fold, account=accountant(fold), pretraining=before))
    return draw_up(trials, folds, None) | {"refitted": refitted, "steps": None}


def stages(account: Account) -> Iterator[dict[str, Any]]:
    """The account of each tested fold, and of the pretraining that it starts from."""
    for fold in account["folds"].values():
        yield from filter(None, (fold, fold.get("pretraining")))


def held_out(account: Account, what: str) -> bool | None:
    """Whether every fold holds out its `subjects`, `trials` and so on; None if the data does not tell."""
    found = {stage["held_out"][what] for stage in stages(account)}
    return False if False in found else True if found == {True} else None


def folds_by_subject(account: Account) -> Counter[str]:
    return Counter(subject for fold in account["folds"].values() for subject in fold["subjects"])


def imbalance(account: Account) -> dict[str, str]:
    """A label if always naming one direction would beat chance clearly on what some subject was tested on."""
    leads = [
        (max(seconds.values()) / sum(seconds.values()), subject, 1 / len(seconds))
        for subject, seconds in account["balance"].items()
        if any(seconds.values())
    ]
    share, subject, chance = max(leads, default=(0, "", 0))
    if share <= chance + TOLERATED_IMBALANCE + 1e-6:
        return {}
    return {
        "unbalanced": f"Always naming the most attended direction would score {share:.0%} on the test data of subject "
        f"{subject}. Compare the accuracy with that, and not with chance."
    }


def scarcity(account: Account, protocol: Protocol) -> list[str]:
    """A warning if the design allows fewer folds than were asked for, so that a model gets half of the data or less."""
    folds, counts = list(account["folds"].values()), folds_by_subject(account)
    share = mean(fold["trained"] + fold["validated"] * account["refitted"] for fold in folds)
    most = max(counts.values())
    if protocol.split != "trials" or not 1 < most < protocol.folds or share > ABOUT_HALF:
        return []
    causes = {
        "the test audio held out": held_out(account, "audio") and any(fold["audio_predicts"] for fold in folds),
        "the pieces of a recording together": len(set(account["blocks"])) < len(account["blocks"]),
        "both sides in every fold": all(len(fold["sides"][1]) > 1 for fold in folds),
    }
    cause = " and ".join(text for text, holds in causes.items() if holds) or "whole trials held out"
    whose = "a listener's" if protocol.training in ("own", "finetune") else "the training listeners'"
    advice = []
    if protocol.training == "own" and len(counts) > 1:
        advice.append("protocol=pooled and protocol=finetune train on more, as they add the other listeners' data.")
    if causes["the test audio held out"] and protocol.training in ("own", "pooled"):
        named = all(fold["held_out"]["stories"] is not None for fold in folds)
        other = "protocol=leave_story_speaker_out" if named else "protocol.hold_out_audio=false"
        advice.append(f"{other} may train on more of the same listener, but is labelled where it shares audio.")
    fact = f"With {cause}, the design allows only {most} folds, and a model trains on {share:.0%} of {whose} data."
    return [" ".join([fact, *(advice or ["More trials of each kind would allow more folds."])])]


def _plain(fold: Fold) -> dict[str, Any]:
    return vars(fold.account) | ({"pretraining": _plain(fold.pretraining)} if fold.pretraining else {})


def _balance(trials: Sequence[Trial], folds: Sequence[Fold], classes: Directions) -> dict[str, dict[str, float]]:
    """For each subject, the tested seconds of each class."""
    targets = cache(lambda number: classes.targets(trials[number]))
    totals: dict[str, np.ndarray] = {}
    for segment in (segment for fold in folds for segment in fold.test):
        trial = trials[segment.trial]
        found = targets(segment.trial)[segment.samples(trial)]
        seconds = np.bincount(found[found != UNKNOWN], minlength=len(classes.classes)) / trial.fs
        totals[trial.subject] = totals.get(trial.subject, 0) + seconds
    return {name: dict(zip(classes.classes, own.round(3).tolist(), strict=True)) for name, own in totals.items()}
