"""Applies a study's recipe to one fold's model, and judges how the training went."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch

from aad.batches.fold_data import Augmentation, FoldData
from aad.batches.store import Store
from aad.batches.windows import Windows
from aad.errors import InputError
from aad.evaluation.statistics import significance_level
from aad.models.base.decoder import Classifier, ClosedForm, Decoder
from aad.models.base.per_window import PerWindow
from aad.runs.fold_files import FoldFiles
from aad.runs.study import Study, construct
from aad.splits.folds import Fold
from aad.training import epoch_loop, stock_trainer
from aad.training.lessons import Lesson, Work

Row = dict[str, Any]
CAVEATS = {
    "NaN loss": "The loss became NaN or infinite, and the best epoch before that was kept.",
    "not converged": "Training reached its last epoch while validation was still improving.",
    "did not learn": "The best epoch was not above the significance level on the validation data.",
}


@dataclass(frozen=True)
class Training:
    """One fold's training. It has one stage, `all`, or a stage for each window length."""

    study: Study
    fold: Fold
    store: Store
    seed: int
    by_position: bool

    def run(
        self, model: Decoder, files: FoldFiles, tell: Callable[[Row], None]
    ) -> Work[tuple[list[Row], dict[str, str]]]:
        """Train the model in place. Returns its learning curve and its caveats."""
        caveats: dict[str, str] = {}
        recipe, curve = self.study.recipe, []
        stages = {"all": (model, recipe.window)}
        if isinstance(model, PerWindow):
            stages = {f"{s:g}s": (member, s) for member, s in zip(model.members, model.signal.windows, strict=True)}
        fitted = isinstance(model, ClosedForm) or self.fold.pretraining is not None
        for stage, (member, wanted) in stages.items():
            suffix, data = "" if stage == "all" else f"_{stage}", self.data(member, stage, wanted)
            if data.validation.seconds < wanted:
                model.chosen[f"training_window{suffix}"] = data.validation.seconds
            self.equip(member, data, fitted)
            on_epoch = partial(_tell_stage, tell, stage)
            lesson = Lesson(member, data, recipe, self.study.hardware, files.resume(stage), fitted, on_epoch)
            yield lesson
            if self.study.hardware.loop == "lightning":
                stock_trainer.train(lesson)
            progress = epoch_loop.train(*lesson)
            curve += [{"stage": stage} | row for row in progress.curve]
            caveats |= {label: CAVEATS[label] for label in _judge(progress, _level(data.validation, member))}
            model.chosen[f"best_epoch{suffix}"] = progress.best_epoch
        return curve, caveats

    def data(self, model: Decoder, stage: str, wanted: float) -> FoldData:
        """A stage's windows, of `wanted` seconds or as long as the fold allows."""
        recipe, fold = self.study.recipe, self.fold
        longest = min(self.store.part(segments).longest_steady() for segments in (fold.train, fold.validation))
        seconds = float(min(max(wanted, getattr(model, "shortest_window", 0)), longest) or wanted)
        if not isinstance(model, ClosedForm):  # A network refuses windows that it cannot take when it is built.
            with torch.random.fork_rng(devices=[]):
                type(model)(
                    replace(model.signal, windows=tuple(sorted({seconds, *recipe.mixed_windows}))),
                    **model._standing.arguments,
                )
        data = FoldData(
            self.store.part(self.fold.train),
            self.store.part(self.fold.validation),
            seconds,
            hop=seconds * (1 - recipe.overlap),
            context=model.context,
            batch_size=recipe.batch_size,
            seed=epoch_loop.seed_from(self.seed, self.fold.name, stage),
            by_position=self.by_position,
            augment=construct(Augmentation, "model.recipe.augment", recipe.augment),
            max_batches=recipe.max_batches,
            mixed=recipe.mixed_windows,
        )
        data.full_batches = True
        return data

    def equip(self, model: Decoder, data: FoldData, fitted: bool) -> None:
        """Make the model ready for its first step: prepared unless it is `fitted`, balanced, and with an optimiser."""
        recipe, optimizer = self.study.recipe, self.study.recipe.optimizer
        if not fitted:
            with torch.no_grad():
                model.prepare(data.train.part)
        if isinstance(model, Classifier):
            model.balance(torch.as_tensor(data.train.batch_target))
        can_fuse = "fused" in inspect.signature(optimizer.locate()).parameters and "foreach" not in optimizer.arguments
        # Fused SGD can leave its momentum unset when a gradient scaler skips the first step.
        if can_fuse and self.study.hardware.precision != "16-mixed":
            optimizer = replace(optimizer, arguments={"fused": True, **optimizer.arguments})
        model.make_optimizer, model.make_scheduler = optimizer, recipe.scheduler
        model.rate_factor = recipe.finetune_rate if self.fold.pretraining else 1


def _tell_stage(tell: Callable[[Row], None], stage: str, row: Row) -> None:
    tell({"stage": stage} | row)


def _level(validation: Windows, model: Decoder) -> float:
    """The accuracy that guessing can reach. Windows that overlap count as the number that would not."""
    segment, start = validation.segment, validation.start
    fresh = np.where(np.diff(segment) == 0, np.diff(start) / validation.length, 1).clip(max=1)
    candidates = validation.n_streams if model.decodes == "stream" else model.n_candidates
    return float(significance_level(1 + fresh.sum(), np.mean(1 / candidates)))


def _judge(progress: epoch_loop.Progress, level: float) -> Iterator[str]:
    if progress.best is None:
        raise InputError("The loss was NaN or infinite from the first epoch. Try a lower model.recipe.optimizer.lr.")
    if progress.ended == "nan":
        yield "NaN loss"
    elif progress.best_epoch == progress.epoch:
        yield "not converged"
    if next(row for row in progress.curve if row["epoch"] == progress.best_epoch)["validation_accuracy"] <= level:
        yield "did not learn"
