"""Does for one fold under a stock Trainer what the runner does around its own loop."""

import warnings
from copy import deepcopy
from dataclasses import asdict, fields, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import torch
from lightning.pytorch import Trainer

from aad.batches.fold_data import FoldData
from aad.batches.store import Store
from aad.config.build import Config, make_recipe
from aad.errors import InputError
from aad.library.recipes import merged
from aad.library.scoring_loader import ScoredWindows, ScoringFeed
from aad.models.base.decoder import ClosedForm, Decoder
from aad.models.base.per_window import PerWindow
from aad.runs.plan import Plan
from aad.splits.folds import Fold
from aad.training import fold_setup
from aad.training.epoch_loop import seed_from
from aad.training.recipe import Training
from aad.training.scoring import calibrate, score_table, windows_to_score
from aad.training.subject_gains import fold_gains, scaled_store

CALIBRATION_SECONDS = 1800
"""Each checkpoint is calibrated, so on no more validation data than this."""


class FoldFeed(ScoringFeed):
    """A fold's windows, cut for the model that was last met. Before any, for the model of the overrides.

    Args:
        given: The keys of `model` that the overrides set. Those of its recipe hold for any model.
    """

    def __init__(self, plan: Plan, fold: Fold, given: Config) -> None:
        self.plan, self.fold, self.given = plan, fold, given
        self.seed, self.model, self.trainer = plan.study.seeds[0], plan.example, None

    @cached_property
    def store(self) -> Store:
        return scaled_store(self._recorded, self.gains)

    @cached_property
    def gains(self) -> dict[str, float]:
        return fold_gains(self.plan, self.fold, self._recorded)

    @cached_property
    def _recorded(self) -> Store:
        plan, fold = self.plan, self.fold
        segments = fold.train + fold.validation + fold.test + fold_setup.borrowed(plan, fold)
        trials = {segment.trial: plan.trials[segment.trial] for segment in sorted(segments)}
        return Store(trials, plan.directions, plan.signal.n_streams, "cpu", plan.signal.listeners)

    @cached_property
    def cleaning(self) -> np.ndarray | None:
        return fold_setup.fold_cleaning(self.plan, self.fold, self.seed)

    @cached_property
    def cleaned(self) -> Store:
        """What a model is prepared or solved on. Batches are not cleaned, since its `front` does that."""
        if self.cleaning is None:
            return self.store
        return scaled_store(fold_setup.cleaned_store(self.plan, self.fold, self.cleaning, "cpu"), self.gains)

    def order(self, model: Decoder) -> tuple[bool, dict[str, str]]:
        return fold_setup.stream_order(self.plan, self.fold, model, self.store.part(self.fold.train))

    @cached_property
    def training(self) -> Training:
        recipe = self.model._standing.recipe or self.plan.study.config["model"]["recipe"]
        study = replace(self.plan.study, recipe=make_recipe(merged(recipe, self.given.get("recipe", {}))))
        return Training(study, self.fold, self.store, self.seed, self.order(self.model)[0])

    @cached_property
    def data(self) -> FoldData:  # type: ignore[override]
        return self.training.data(self.model, "all", self.training.study.recipe.window)

    @cached_property
    def tested(self) -> ScoredWindows:  # type: ignore[override]
        if not self.fold.test:
            raise InputError(f"The fold {self.fold.name} has no test data: it only trains a model.")
        by_position = self.model.provenance.get("by_position", self.training.by_position)
        seed, hop = seed_from(self.seed, self.fold.name, "order"), self.plan.study.hop
        options = {"lengths": self.plan.signal.windows, "seed": seed, "hop": hop, "by_position": by_position}
        cut = partial(windows_to_score, self.model, **options)
        return ScoredWindows(self.model, self.store.part(self.fold.test), cut, self.training.study.recipe.batch_size)

    def meet(self, model: Decoder, trainer: Trainer, stage: str) -> None:
        self._check_fits(model)
        super().meet(model, trainer, stage)
        self.model, self.validator = model, None
        for name in ("training", "data", "tested"):
            vars(self).pop(name, None)
        recipe = self.training.study.recipe
        pretrained = self.fold.pretraining is not None and not fold_setup.borrowed(self.plan, self.fold)
        only_solved = isinstance(model, ClosedForm) and not (recipe.refine or pretrained)
        if stage == "fit":
            self._check_trainable(model, trainer, pretrained, only_solved)
            self._ready(model.cpu(), only_solved)
            model.to(trainer.strategy.root_device)
        elif stage == "validate" and only_solved and model.provenance.get("fitted_on") == [self._fitted_on(True)]:
            self.validator = self._solve([deepcopy(model).cpu()])[0]

    def _check_fits(self, model: Decoder) -> None:
        example, name, theirs, ours = self.plan.example, type(model).__name__, model.signal, self.plan.signal
        problems = [
            f"it has {key}={getattr(model, key)!r}, and the data is cut for {key}={getattr(example, key)!r}"
            for key in ["decodes", *["takes_features"] * bool(ours.features)]
            if getattr(model, key) != getattr(example, key)
        ]
        unneeded = {"windows", "positions", "classes" if model.decodes == "stream" else "n_streams"}
        for key in (each.name for each in fields(ours) if each.name not in unneeded):
            wanted, found = getattr(theirs, key), getattr(ours, key)
            if _comparable(wanted) != _comparable(found):
                problems.append(f"it was made for {key}={_brief(wanted)}, and the data has {key}={_brief(found)}")
        if ours.listeners and not model.per_listener:
            problems.append("the data names each window's listener, which it does not take")
        if problems:
            raise InputError(
                f"{name} does not fit this data, which was prepared for model={self.plan.study.model_name}: "
                f"{'; '.join(problems[:3])}. Give the DataModule this model=, and make the model from its signal."
            )
        for key in self.given.keys() & example._standing.arguments.keys() if type(model) is type(example) else ():
            if _comparable(model._standing.arguments.get(key)) != _comparable(
                value := example._standing.arguments[key]
            ):
                advice = f"Make the model with {key}={value!r} too."
                warnings.warn(f"The DataModule's model.{key} does not reach this {name}. {advice}", stacklevel=2)
        before, now = model.provenance.get("preprocess", {}), asdict(self.plan.study.preprocess)
        if changed := [key for key in now if key in before and _comparable(before[key]) != _comparable(now[key])]:
            told = ", ".join(f"preprocess.{key}={before[key]}" for key in changed)
            warnings.warn(f"{name} was fitted with {told}, but this data is preprocessed otherwise.", stacklevel=2)

    def _check_trainable(self, model: Decoder, trainer: Trainer, pretrained: bool, only_solved: bool) -> None:
        name = type(model).__name__
        targets = set().union(*(np.unique(self.store.part().target(segment)) for segment in self.fold.train))
        if obstacle := fold_setup.obstacle(self.plan, targets):
            raise InputError(f"The fold {self.fold.name} cannot be fitted. {obstacle}")
        if isinstance(model, PerWindow) or (self.training.study.recipe.per_window and not only_solved):
            raise InputError(
                "model.recipe.per_window trains several networks, and a Trainer trains one. Make a DataModule for each "
                "length, as in windows=[2] model.recipe.window=2, or use aad.train('trainer=lightning')."
            )
        if pretrained and not model._standing.fitted:
            raise InputError(
                f"Under protocol=finetune a model first learns from the other subjects, and this {name} has not. "
                "Fit it with datamodule=data.pretraining, then with another Trainer on this one."
            )
        if not list(model.parameters()) and (trainer.world_size > 1 or not only_solved):
            raise InputError(f"{name} has no weights, so it cannot be trained by gradient, nor on several devices.")

    def _ready(self, model: Decoder, only_solved: bool) -> None:
        """Solve or prepare the model, unless it goes on from weights that were fitted before."""
        fresh = only_solved or not model._standing.fitted
        earlier = {} if fresh else model.provenance
        model.listener = fold_setup.listener(self.plan, self.fold)
        if fresh and isinstance(model, ClosedForm):
            model.chosen, model.patterns = {}, None
            models = self._solve([deepcopy(model), model] if only_solved else [model])
            self.validator = models[0] if only_solved else None
        elif fresh:
            model.front.cleaning = None
            with torch.no_grad():
                model.prepare(self.cleaned.part(self.fold.train))
        model.front.cleaning = self._cleaning_for(model)
        model._standing.solved = only_solved
        if not only_solved:
            self.training.equip(model, self.data, fitted=True)
            model.make_optimizer = self.training.study.recipe.optimizer  # A fused one cannot be clipped under AMP.
        by_position, caveats = self.order(model)
        model.provenance = fold_setup.provenance(self.plan, by_position, earlier.get("caveats", {}) | caveats)
        model.provenance["fitted_on"] = [*earlier.get("fitted_on", ()), self._fitted_on(only_solved)]
        if only_solved:
            self.validator.provenance = model.provenance  # type: ignore[union-attr]
            self._calibrate(model, self.validator)  # type: ignore[arg-type]

    def _solve(self, models: list[Any]) -> list[Decoder]:
        """The first on the training data, and any second on the validation data too."""
        fold, others = self.fold, fold_setup.borrowed(self.plan, self.fold)
        parts = [fold.train + others, sorted(fold.train + fold.validation + others)][: len(models)]
        modes = [model.training for model in models]
        for model in models:
            model.eval().front.cleaning = None
        with torch.no_grad():
            type(models[0]).fit_folds(models, list(map(self.cleaned.part, parts)))
        for model in models:
            model.front.cleaning = self._cleaning_for(model)
        models[-1].train(modes[-1] and models[-1] is self.model)
        return models

    def _cleaning_for(self, model: Decoder) -> torch.Tensor | None:
        return None if self.cleaning is None else torch.as_tensor(self.cleaning).to(model.sharpness)

    def _fitted_on(self, solved: bool) -> dict[str, Any]:
        """Validation data counts too: it is solved on, or chooses the epoch."""
        segments = self.fold.train + self.fold.validation
        places = [
            [self.plan.trials[s.trial].subject, self.plan.trials[s.trial].name, s.start, s.stop] for s in segments
        ]
        return {"data": self.plan.fingerprint, "fold": self.fold.name, "solved": solved, "segments": places}

    def check_test(self, model: Decoder) -> None:
        vars(self).pop("tested", None)  # A checkpoint may have been loaded since the meeting.
        for earlier in model.provenance.get("fitted_on", ()):
            seen: dict[tuple[str, str], list[tuple[float, float]]] = {}
            for subject, name, start, stop in earlier["segments"] if earlier["data"] == self.plan.fingerprint else ():
                seen.setdefault((subject, name), []).append((start, stop))
            tests = ((self.plan.trials[segment.trial], segment) for segment in self.fold.test)
            if any(
                a < s.stop and s.start < b for trial, s in tests for a, b in seen.get((trial.subject, trial.name), ())
            ):
                warnings.warn(
                    f"This model was fitted on the fold {earlier['fold']}, so it has seen test data of the fold "
                    f"{self.fold.name}, and its accuracy there is too high. Make a new model for each fold.",
                    stacklevel=2,
                )
                return

    def finish(self, model: Decoder) -> None:
        if model._standing.solved:
            return
        plain = model.device.type == "cpu" and model.dtype == torch.float32
        twin, modes = (
            model if plain else deepcopy(model).to("cpu", torch.float32),
            [m.training for m in model.modules()],
        )
        if not isinstance(twin, ClosedForm):
            twin.patterns = None
        self._calibrate(twin, twin)
        model.sharpness = twin.sharpness.to(model.sharpness)
        model.patterns, model.covariance, model.provenance = twin.patterns, twin.covariance, twin.provenance
        for module, mode in zip(model.modules(), modes, strict=True):
            module.training = mode

    def _calibrate(self, model: Decoder, validator: Decoder) -> None:
        validation = self.store.part(self.fold.validation).sample(CALIBRATION_SECONDS)
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            calibrate(model, score_table(validator, validation, seed_from(self.seed, self.fold.name, "order")))
            cleaning, model.front.cleaning = model.front.cleaning, None
            model.fit_patterns(self.cleaned.part(self.fold.train))
            model.front.cleaning = cleaning


def _comparable(value: Any) -> Any:
    return list(map(_comparable, value)) if isinstance(value, list | tuple) else value


def _brief(value: Any) -> str:
    if not isinstance(value, list | tuple):
        return f"{value:g}" if isinstance(value, float) else str(value)
    names = cast(list[str], list(map(str, value)))
    return f"[{', '.join(names)}]" if len(names) <= 6 else f"[{', '.join(names[:4])}, ... {len(names)} in all]"
