"""The checks of the design that are cheap enough for every run. They speak only of a clear shortcut."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from aad.audit.audio_model import SOUND_TELLS, discriminant, sound_features
from aad.audit.design import RECORDING_TELLS, SIDE_FOLLOWS_ORDER, VOICE_TELLS, Design
from aad.audit.estimates import accuracy
from aad.audit.findings import Evidence, Finding, percent
from aad.audit.units import stimuli
from aad.runs.plan import Plan
from aad.trial import UNKNOWN, Trial

SURE, CLEAR = 0.01, 0.2
"""The p-value, for all checks together, and the share of the way from chance to 100 %, at which one speaks. Nobody
asked, so it is stricter than the audit."""

FIRST_DRAWS, LATER_DRAWS, WORTH_A_LOOK = 50, 2000, 0.3
MOST_WINDOWS = 24
"""Of each trial, for the audio alone."""

REMEDIES = {
    "Trial order": "Mix the labels over the session or, if neighbouring trials are one recording, give them one block.",
    "Talker alone": "Let each talker be attended and ignored, or try protocol=leave_story_speaker_out.",
    "Story alone": "Let each story go with each label, or try protocol=leave_story_speaker_out.",
    "Audio alone": "Run aad audit to see whether this model scores without the right EEG.",
}


def with_design_checks(plan: Plan) -> Plan:
    """The plan with what its design gives away: as a label if the model can take the shortcut, else as a warning."""
    if "control" in plan.caveats:
        return plan
    caveats, warnings, found = dict(plan.caveats), [], {}
    checked = list(_evidence(plan))
    for each in checked:
        value, reference = each.estimate.value, each.estimate.reference
        is_sure = each.estimate.p * len(checked) <= SURE
        speaks = each.is_large or (is_sure and value - reference >= CLEAR * (1 - reference))
        found[each.control.lower()] = {
            "value": value,
            "reference": reference,
            "p": each.estimate.p,
            "flagged": bool(speaks),
        }
        if not speaks or (each.alarm == RECORDING_TELLS and "shares audio" in caveats):
            continue
        figures = f"{percent(value)} from that alone, where chance is {percent(reference)}"
        text = f"{each.alarm.removesuffix('.')} ({figures}). {REMEDIES[each.control]}"
        if _can_use(plan, each.alarm):
            caveats[each.control.lower()] = text
        else:
            warnings.append(f"{each.control}: {text}")
    return replace(plan, caveats=caveats, warnings=warnings + plan.warnings, account=plan.account | {"design": found})


def _can_use(plan: Plan, alarm: str) -> bool:
    """A model of the tested listener's sides can follow drift, and a network can learn a voice."""
    if alarm == SIDE_FOLLOWS_ORDER:
        uses_sides = plan.directions is not None or plan.example.uses_position
        return uses_sides and plan.study.protocol.training in ("own", "pooled", "finetune")
    return alarm in (VOICE_TELLS, RECORDING_TELLS, SOUND_TELLS) and not plan.closed_form


def _evidence(plan: Plan) -> Iterator[Evidence]:
    design = Design(plan, open_only=True)
    checks: list[Callable[[], Finding | Evidence]] = [design.order, design.talker, design.story]
    for check in checks:
        design.draws = FIRST_DRAWS
        if isinstance(result := check(), Evidence) and result.estimate.p <= WORTH_A_LOOK:
            design.draws = LATER_DRAWS
            result = check()
        if isinstance(result, Evidence):
            yield result
    if not plan.directions and (heard := _audio_alone(plan)):
        yield heard


def _audio_alone(plan: Plan) -> Evidence | None:
    """The audit's model of the envelopes on the run's own folds, from each trial's moments and with no EEG loaded."""
    seconds = min(max(plan.signal.windows[-1], 1.0), 5.0, float(np.median([t.duration for t in plan.trials])))
    differences = _differences(plan.trials, round(seconds * plan.signal.fs))
    splits = {frozenset(segment.trial for segment in fold.test): fold for fold in plan.folds if fold.test}
    if not differences:
        return None
    # A constant last feature puts the count and the sum of the differences among their moments.
    rows = {n: np.c_[own.reshape(-1, own.shape[-1]), np.ones(own[..., 0].size)] for n, own in differences.items()}
    moments = {number: own.T @ own for number, own in rows.items()}
    hits: dict[int, np.ndarray] = {}
    for tested, fold in splits.items():
        if trained := [moments[number] for number in sorted(fold.trials - tested) if number in moments]:
            total = torch.from_numpy(np.sum(trained, axis=0))
            weights = discriminant(total[-1, :-1] / total[-1, -1], total[:-1, :-1] / total[-1, -1]).numpy()
            hits |= {number: (differences[number] @ weights > 0).all(axis=1) for number in tested & differences.keys()}
    table = pd.DataFrame(
        [
            (trial.subject, trial.name, len(own), own.mean(), 1 / len(trial.streams))
            for number, own in hits.items()
            for trial in [plan.trials[number]]
        ],
        columns=["subject", "trial", "n", "hit", "chance"],
    )
    if table["n"].sum() < 12 or (found := accuracy(table, stimuli(plan.trials))).units < 3:
        return None
    return Evidence("Audio alone", found, 0.0, SOUND_TELLS, "", large=0.8 * (1 - found.reference))


def _differences(trials: list[Trial], length: int) -> dict[int, np.ndarray]:
    """By trial, the attended stream's features minus each rival's (window, rival, feature)."""
    numbers, targets, envelopes = [], [], []
    for number, trial in enumerate(trials):
        count = trial.n_samples // length
        labels = trial.attended[: count * length].reshape(count, length)
        steady = np.flatnonzero((labels == labels[:, :1]).all(axis=1) & (labels[:, 0] != UNKNOWN))
        if len(kept := steady[:: -(-count // MOST_WINDOWS) or 1]) and not trial.has_impostors:
            windows = trial.envelopes[:, : count * length].reshape(-1, count, length)[:, kept]
            numbers.append(number)
            targets.append(labels[kept, 0])
            envelopes.append(windows.swapaxes(0, 1).reshape(-1, length))
    if not numbers:
        return {}
    chunks = torch.from_numpy(np.concatenate(envelopes)).split(4096)
    features = torch.cat([sound_features(chunk, trials[0].fs) for chunk in chunks]).double().numpy()
    found = {}
    parts = np.split(features, np.cumsum([len(own) for own in envelopes])[:-1])
    for number, target, own in zip(numbers, targets, parts, strict=True):
        own = own.reshape(len(target), -1, own.shape[-1])
        attended = np.arange(own.shape[1]) == target[:, None]
        found[number] = own[attended][:, None] - own[~attended].reshape(len(target), -1, own.shape[-1])
    return found
