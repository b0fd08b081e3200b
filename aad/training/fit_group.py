"""Fits the models of a group of folds."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch

from aad.batches.store import Store
from aad.errors import InputError
from aad.locks import Lock
from aad.models.base.decoder import ClosedForm, Decoder
from aad.runs.checkpoint import load_model, save_model
from aad.runs.fold_files import FoldFiles
from aad.runs.plan import Plan
from aad.splits.folds import Fold
from aad.training import epoch_loop, fold_setup
from aad.training.cpu_workers import threads
from aad.training.devices import main_device
from aad.training.lessons import Work, holding
from aad.training.observer import Observer
from aad.training.recipe import Training
from aad.training.subject_gains import fold_gains, scaled_store


@dataclass
class Fit:
    """A fold's model.

    Attributes:
        validator: The model that scores the validation data, which it has not been fitted on. A closed-form `model`
            has, so it gets a twin; a network is its own.
        gains: The factors on the subjects' EEG that both were fitted with, and must be tested with.
    """

    model: Decoder
    validator: Decoder
    curve: list[dict[str, Any]] = field(default_factory=list)
    caveats: dict[str, str] = field(default_factory=dict)
    gains: dict[str, float] = field(default_factory=dict)


class Fitter:
    """Fits the folds of one group with one seed, on a store that holds their trials."""

    def __init__(
        self, plan: Plan, folds: Sequence[Fold], store: Store, seed: int, folder: Path, observer: Observer
    ) -> None:
        self.plan, self.folds, self.store = plan, folds, store
        self.study, self.seed, self.folder, self.observer = plan.study, seed, folder, observer
        self.device = main_device(plan.study.hardware)
        self.solving_threads: int | None = None
        self._solved: dict[str, Fit] = {}
        self._targets = cache(lambda segment: set(np.unique(store.target[store.rows(segment)])))

    def fit(self, fold: Fold, files: FoldFiles) -> Work[Fit]:
        if obstacle := self._obstacle(fold):
            raise InputError(obstacle)
        cleaning = fold_setup.fold_cleaning(self.plan, fold, self.seed)
        store = self.store if cleaning is None else fold_setup.cleaned_store(self.plan, fold, cleaning, self.device)
        gains = fold_gains(self.plan, fold, self.store)
        store = scaled_store(store, gains)
        epoch_loop.seed_everything(epoch_loop.seed_from(self.seed, fold.name))
        pretraining = None if fold_setup.borrowed(self.plan, fold) else fold.pretraining
        if pretraining:
            model = yield from self._pretrained(pretraining)
            model.listener = fold_setup.listener(self.plan, fold)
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
        by_position, caveats = fold_setup.stream_order(self.plan, fold, fit.model, train)
        fit.caveats |= caveats
        if pretraining or self.study.recipe.refine or not self.plan.closed_form:
            training = Training(self.study, fold, store, self.seed, by_position)
            fit.curve, caveats = yield from training.run(fit.model, files, partial(self._tell_epoch, fold.name))
            fit.caveats |= caveats
        fit.model.fit_patterns(train)
        if gains:
            fit.gains = fit.model.chosen["subject_gains"] = gains
        for model in (fit.model, fit.validator):
            model.front.cleaning = None if cleaning is None else torch.as_tensor(cleaning).to(store.eeg)
            model.provenance = fold_setup.provenance(self.plan, by_position, fit.caveats)
        return fit

    @property
    def has_solved_ahead(self) -> bool:
        return bool(self._solved)

    def _obstacle(self, fold: Fold) -> str | None:
        return fold_setup.obstacle(self.plan, set().union(*map(self._targets, fold.train)))

    def _solve(self, folds: Sequence[Fold], store: Store) -> dict[str, Fit]:
        """Solve every fold at once, even if only one is asked for, so that its rounding never depends on the others."""
        epoch_loop.seed_everything(epoch_loop.seed_from(self.seed, folds[0].group))
        fits, models, parts = {}, [], []
        for fold in folds:
            model = validator = self.plan.new_model().to(self.device).eval()
            model.listener, others = fold_setup.listener(self.plan, fold), fold_setup.borrowed(self.plan, fold)
            models.append(validator)
            parts.append(store.part(fold.train + others))
            if not self.study.recipe.refine:
                models.append(model := deepcopy(validator))
                parts.append(store.part(sorted(fold.train + fold.validation + others)))
            fits[fold.name] = Fit(model, validator)
        with torch.no_grad(), threads(self.solving_threads or torch.get_num_threads()):
            cast(type[ClosedForm], type(models[0])).fit_folds(cast(list[ClosedForm], models), parts)
        return fits

    def _pretrained(self, fold: Fold) -> Work[Decoder]:
        """The model of other subjects, which the folds of one subject share."""
        files = FoldFiles(self.folder / "pretrained" / fold.name, self.seed, first=False)
        files.folder.mkdir(parents=True, exist_ok=True)

        def pretrain() -> Work[None]:
            if not files.checkpoint.exists():
                fit = yield from self.fit(fold, files)
                save_model(fit.model, self.study.model, files.checkpoint)
                files.clear_scratch()

        yield from holding(Lock(files.lock), pretrain())
        model = load_model(files.checkpoint).to(self.device)
        model.front.cleaning = None
        model.patterns = None if model.filters() is not None else model.patterns
        return model

    def _tell_epoch(self, fold: str, row: dict[str, Any]) -> None:
        self.observer.epoch(fold, self.seed, row)
