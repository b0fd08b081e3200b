"""What is settled for a fold before any model is fitted on it, whichever loop does the fitting."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

from aad.batches.store import Part, Store
from aad.models.base.decoder import Decoder
from aad.preprocessing.pipeline import fit_cleaning
from aad.runs.plan import Plan
from aad.splits.folds import Fold, Segments
from aad.training.epoch_loop import seed_from
from aad.trial import UNKNOWN

SHUFFLED = (
    "The model can use the talkers' positions, but they are unknown or the same one is always attended, so its "
    "streams were shuffled."
)


def obstacle(plan: Plan, targets: set[int]) -> str | None:
    """Why a fold whose training data has these targets cannot be fitted, if it cannot."""
    if not targets - {UNKNOWN}:
        return "Its training data has no label of what was attended."
    if lacking := [name for index, name in enumerate(plan.signal.classes) if index not in targets]:
        return f"Its training data never attends to {' or '.join(lacking)}, so that cannot be learnt."
    return None


def fold_cleaning(plan: Plan, fold: Fold, seed: int) -> np.ndarray | None:
    """The artifact removal (channel, channel) from the fold's training data; None if none is fitted in folds."""
    if not plan.study.preprocess.cleans_in_folds:
        return None
    stretches = []
    for segment in fold.train:
        trial = plan.trials[segment.trial]
        kept = segment.samples(trial)
        aux = None if trial.aux is None else trial.aux[:, kept]
        labels = {"attended": trial.attended[kept], "azimuths": trial.azimuths[:, kept], "streams": ()}
        stretches.append(replace(trial, eeg=trial.eeg[:, kept], aux=aux, **labels))  # type: ignore[arg-type]
    return fit_cleaning(stretches, plan.study.preprocess, seed_from(seed, fold.name))


def borrowed(plan: Plan, fold: Fold) -> Segments:
    """Other subjects' data. A closed-form model that tells listeners apart is solved with it, and not fine-tuned."""
    if fold.pretraining and plan.closed_form and plan.example.per_listener:
        return fold.pretraining.train + fold.pretraining.validation
    return ()


def listener(plan: Plan, fold: Fold) -> str | None:
    """The subject whom a fine-tuned model is for, if it tells listeners apart."""
    return plan.trials[fold.train[0].trial].subject if fold.pretraining and plan.signal.listeners else None


def cleaned_store(plan: Plan, fold: Fold, cleaning: np.ndarray, device: torch.device | str) -> Store:
    """The fold's training and validation trials without their artifacts."""
    trials = {s.trial: plan.trials[s.trial] for s in sorted(fold.train + fold.validation + borrowed(plan, fold))}
    store = Store(trials, plan.directions, plan.signal.n_streams, device, plan.signal.listeners)
    store.eeg = store.eeg @ torch.as_tensor(cleaning).to(store.eeg).T
    return store


def stream_order(plan: Plan, fold: Fold, model: Decoder, train: Part) -> tuple[bool, dict[str, str]]:
    """Whether the model gets its streams from left to right, and the caveat if it should but does not always."""
    by_position = model.uses_position and _position_varies(train)
    unplaced = (np.isnan(plan.trials[segment.trial].azimuths).any() for segment in fold.test)
    shuffled = model.uses_position and (not by_position or any(unplaced))
    return by_position, {"shuffled streams": SHUFFLED} if shuffled else {}


def _position_varies(train: Part) -> bool:
    """If it does not, left-to-right order would either mean nothing or be the answer."""
    places = set()
    for trial in (train.store.trials[segment.trial] for segment in train.segments):
        known = ~np.isnan(trial.azimuths).any(axis=0) & (trial.attended != UNKNOWN)
        places |= set(np.unique((trial.azimuths < trial.attended_azimuth).sum(axis=0)[known]))
    return len(places) > 1


def provenance(plan: Plan, by_position: bool, caveats: Mapping[str, str]) -> dict[str, Any]:
    """What a fitted model must know to decode new recordings. `caveats` are those of its own fit."""
    return {
        "name": plan.study.model_name,
        "preprocess": asdict(plan.study.preprocess),
        "directions": asdict(plan.directions) if plan.directions else None,
        "by_position": by_position,
        "reading": plan.study.source.reading(),
        "caveats": plan.caveats | dict(caveats),
    }
