"""Fits the models of a group of folds."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from filelock import FileLock

from aad.batches.store import Part, Store
from aad.errors import InputError
from aad.models.base.decoder import ClosedForm, Decoder
from aad.preprocessing.pipeline import fit_cleaning
from aad.runs.checkpoint import load_model, save_model
from aad.runs.fold_files import FoldFiles
from aad.runs.plan import Plan
from aad.splits.folds import Fold
from aad.training import epoch_loop
from aad.training.devices import main_device
from aad.training.observer import Observer
from aad.training.recipe import Training
from aad.trial import UNKNOWN

SHUFFLED = (
    "The model can use the talkers' positions, but they are unknown or the same one is always attended, so its "
    "streams were shuffled."
)


@dataclass
class Fit:
    """A fold's model.

    Attributes:
        validator: The model that scores the validation data, which it has not been fitted on. A closed-form `model`
            has, so it gets a twin; a network is its own.
    """

    model: Decoder
    validator: Decoder
    curve: list[dict[str, Any]] = field(default_factory=list)
    caveats: dict[str, str] = field(default_factory=dict)


class Fitter:
    """Fits the folds of one group with one seed, on a store that holds their trials."""

    def __init__(
        self, plan: Plan, folds: Sequence[Fold], store: Store, seed: int, folder: Path, observer: Observer
    ) -> None:
        self.plan, self.folds, self.store = plan, folds, store
        self.study, self.seed, self.folder, self.observer = plan.study, seed, folder, observer
        self.device = main_device(plan.study.hardware)
        self._solved: dict[str, Fit] = {}
        self._targets = cache(lambda segment: set(np.unique(store.target[store.rows(segment)])))

    def fit(self, fold: Fold, files: FoldFiles) -> Fit:
        if obstacle := self._obstacle(fold):
            raise InputError(obstacle)
        cleaning = self._fit_cleaning(fold)
        store = self.store if cleaning is None else self._cleaned(fold, cleaning)
        epoch_loop.seed_everything(epoch_loop.seed_from(self.seed, fold.name))
        if fold.pretraining:
            model = self._pretrained(fold.pretraining)
            fit = Fit(model, model, caveats=model.provenance["caveats"])
        elif not self.plan.closed_form:
            model = self.plan.new_model().to(self.device)
            fit = Fit(model, model)
        else:
            if fold.name not in self._solved:
                together = self.folds if cleaning is None and fold in self.folds else [fold]
                self._solved |= self._solve([member for member in together if not self._obstacle(member)], store)
            fit = self._solved.pop(fold.name)

        train = store.part(fold.train)
        by_position = fit.model.uses_position and self._position_varies(train)
        unplaced = (np.isnan(self.plan.trials[segment.trial].azimuths).any() for segment in fold.test)
        if fit.model.uses_position and (not by_position or any(unplaced)):
            fit.caveats["shuffled streams"] = SHUFFLED
        if fold.pretraining or self.study.recipe.refine or not self.plan.closed_form:
            training = Training(self.study, fold, store, self.seed, by_position)
            fit.curve, caveats = training.run(fit.model, files, partial(self._tell_epoch, fold.name))
            fit.caveats |= caveats
        fit.model.fit_patterns(train)
        for model in (fit.model, fit.validator):
            model.front.cleaning = None if cleaning is None else torch.as_tensor(cleaning).to(store.eeg)
            model.provenance = self._provenance(fit, by_position)
        return fit

    def _provenance(self, fit: Fit, by_position: bool) -> dict[str, Any]:
        directions = self.plan.directions
        return {
            "name": self.study.model_name,
            "preprocess": asdict(self.study.preprocess),
            "directions": asdict(directions) if directions else None,
            "by_position": by_position,
            "caveats": self.plan.caveats | fit.caveats,
        }

    def _obstacle(self, fold: Fold) -> str | None:
        """Why the fold cannot be fitted, if it cannot."""
        found = set().union(*map(self._targets, fold.train)) - {UNKNOWN}
        if not found:
            return "Its training data has no label of what was attended."
        if lacking := [name for index, name in enumerate(self.plan.signal.classes) if index not in found]:
            return f"Its training data never attends to {' or '.join(lacking)}, so that cannot be learnt."
        return None

    def _solve(self, folds: Sequence[Fold], store: Store) -> dict[str, Fit]:
        """Solve every fold at once, even if only one is asked for, so that its rounding never depends on the others."""
        epoch_loop.seed_everything(epoch_loop.seed_from(self.seed, folds[0].group))
        fits, models, parts = {}, [], []
        for fold in folds:
            model = validator = self.plan.new_model().to(self.device).eval()
            models.append(validator)
            parts.append(store.part(fold.train))
            if not self.study.recipe.refine:
                models.append(model := deepcopy(validator))
                parts.append(store.part(sorted(fold.train + fold.validation)))
            fits[fold.name] = Fit(model, validator)
        with torch.no_grad():
            cast(type[ClosedForm], type(models[0])).fit_folds(cast(list[ClosedForm], models), parts)
        return fits

    def _pretrained(self, fold: Fold) -> Decoder:
        """The model of other subjects, which the folds of one subject share."""
        files = FoldFiles(self.folder / "pretrained" / fold.name, self.seed, first=False)
        files.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(files.lock):
            if not files.checkpoint.exists():
                save_model(self.fit(fold, files).model, self.study.model, files.checkpoint)
                files.clear_scratch()
        model = load_model(files.checkpoint).to(self.device)
        model.front.cleaning = None
        model.patterns = None if model.filters() is not None else model.patterns
        return model

    def _fit_cleaning(self, fold: Fold) -> np.ndarray | None:
        if not self.study.preprocess.cleans_in_folds:
            return None
        stretches = []
        for segment in fold.train:
            trial = self.plan.trials[segment.trial]
            kept = segment.samples(trial)
            aux = None if trial.aux is None else trial.aux[:, kept]
            labels = {"attended": trial.attended[kept], "azimuths": trial.azimuths[:, kept], "streams": ()}
            stretches.append(replace(trial, eeg=trial.eeg[:, kept], aux=aux, **labels))  # type: ignore[arg-type]
        return fit_cleaning(stretches, self.study.preprocess, epoch_loop.seed_from(self.seed, fold.name))

    def _cleaned(self, fold: Fold, cleaning: np.ndarray) -> Store:
        trials = {s.trial: self.plan.trials[s.trial] for s in sorted(fold.train + fold.validation)}
        store = Store(trials, self.plan.directions, self.plan.signal.n_streams, self.device)
        store.eeg = store.eeg @ torch.as_tensor(cleaning).to(store.eeg).T
        return store

    @staticmethod
    def _position_varies(train: Part) -> bool:
        """If it does not, left-to-right order would either mean nothing or be the answer."""
        places = set()
        for trial in (train.store.trials[segment.trial] for segment in train.segments):
            known = ~np.isnan(trial.azimuths).any(axis=0) & (trial.attended != UNKNOWN)
            places |= set(np.unique((trial.azimuths < trial.attended_azimuth).sum(axis=0)[known]))
        return len(places) > 1

    def _tell_epoch(self, fold: str, row: dict[str, Any]) -> None:
        self.observer.epoch(fold, self.seed, row)
