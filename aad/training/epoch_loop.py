"""Training by gradient, with early stopping, that can be taken up after any epoch.

The loop runs on Lightning Fabric. A Trainer's bookkeeping costs as much as a step of these small networks.
"""

import math
import random
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from lightning.fabric import Fabric
from torch import Tensor, nn
from torch.optim.lr_scheduler import ReduceLROnPlateau

from aad.batches.fold_data import FoldData
from aad.batches.windows import Batch
from aad.files import digest
from aad.models.base.decoder import Decoder
from aad.models.base.trainer_link import loss_in
from aad.runs.checkpoint import save
from aad.runs.study import Hardware, Recipe
from aad.training.devices import ddp_environment, make_fabric, repeatable_arithmetic
from aad.training.lessons import Lesson

Row = dict[str, float]


class Weights(Protocol):
    def state_dict(self) -> dict[str, Any]: ...


@dataclass
class Progress:
    """How far a training has come.

    Attributes:
        curve: A row for each epoch. Epoch 0 is the starting point of a model that was fitted before.
        best: The weights of `best_epoch`, whose monitored value was `best_value` (lower is better).
        ended: Why it ended: `patience`, `max_epochs` or `nan`; empty while it goes on.
    """

    epoch: int = 0
    curve: list[Row] = field(default_factory=list)
    best: dict[str, Tensor] | None = None
    best_epoch: int = 0
    best_value: float = math.inf
    ended: str = ""

    def record(self, row: Row, model: Weights, recipe: Recipe) -> None:
        self.curve.append(row)
        value = row["validation_loss"] if recipe.monitor == "loss" else -row["validation_accuracy"]
        if not math.isfinite(row["validation_loss"] + row.get("train_loss", 0)):
            self.ended = "nan"
        elif value < self.best_value:
            self.best = {name: tensor.detach().to("cpu", copy=True) for name, tensor in model.state_dict().items()}
            self.best_epoch, self.best_value = self.epoch, value
        elif recipe.patience and self.epoch - self.best_epoch >= recipe.patience:
            self.ended = "patience"
        if not self.ended and self.epoch >= recipe.max_epochs:
            self.ended = "max_epochs"


def seed_from(*keys: object) -> int:
    return int(digest(keys)[:7], 16)


def seed_everything(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
    # Until CUDA starts, `torch.manual_seed` would spend 3 ms on noting its caller's stack.
    (torch.manual_seed if torch.cuda.is_initialized() else torch.default_generator.manual_seed)(seed)


def train(
    model: Decoder,
    data: FoldData,
    recipe: Recipe,
    hardware: Hardware,
    state: Path,
    fitted: bool = False,
    on_epoch: Callable[[Row], None] | None = None,
) -> Progress:
    """Train until validation stops improving, and leave the model with its best weights.

    Args:
        state: Written after every epoch. If it exists, training goes on from there.
        fitted: The model was fitted before, so its present weights compete with those of every epoch.
    """
    if not state.exists() or not _load(state)["progress"]["ended"]:
        fabric, lesson = make_fabric(hardware), Lesson(model, data, recipe, hardware, state, fitted, on_epoch)
        if hardware.strategy == "ddp":
            with ddp_environment(fabric):
                # Fabric searches the arguments for models to copy, and refuses frozen dataclasses among them.
                fabric.launch(partial(_train_process, lesson=lesson._replace(on_epoch=None)), model)
        else:
            _train_process(fabric, model, lesson)
    progress = Progress(**_load(state)["progress"])
    if progress.best is not None:
        model.load_state_dict(progress.best)
    model.eval()
    # What follows must not depend on whether the last epoch was trained by this process.
    seed_everything(seed_from(data.seed, "trained"))
    return progress


def _load(state: Path) -> dict[str, Any]:
    return torch.load(state, map_location="cpu", weights_only=True)


class _TrainingStep(nn.Module):
    """Makes the training step the forward pass, which is what mixed precision and DDP wrap."""

    def __init__(self, model: Decoder) -> None:
        super().__init__()
        self.model = model

    def forward(self, batch: Batch, index: int) -> Tensor:
        return training_loss(self.model, batch, index)


def training_loss(model: Decoder, batch: Batch, index: int = 0) -> Tensor:
    result: Any = model.training_step(batch, index)
    return result["loss"] if isinstance(result, dict) else result


def begin(lesson: Lesson, stateful: dict[str, Any]) -> Progress:
    """Restore the model, the optimiser and so on, by their names, if the lesson has a saved state."""
    if lesson.state.exists():
        saved = _load(lesson.state)
        progress = Progress(**saved.pop("progress"))
        for name in saved.keys() & stateful.keys():
            stateful[name].load_state_dict(saved[name])
        return progress
    progress = Progress()
    if lesson.fitted:
        progress.record({"epoch": 0} | validate(lesson.model, lesson.data), lesson.model, lesson.recipe)
    return progress


def end_epoch(row: Row, progress: Progress, model: Weights, recipe: Recipe, scheduler: Any) -> None:
    if isinstance(scheduler, ReduceLROnPlateau):
        scheduler.step(row["validation_loss"])
    elif scheduler is not None:
        scheduler.step()
    progress.epoch += 1
    progress.record(row, model, recipe)


def _train_process(fabric: Fabric, model: Decoder, lesson: Lesson) -> None:
    """The model comes beside its lesson, since Fabric gives each process its own copy only of an argument."""
    repeatable_arithmetic()  # A process of DDP does not inherit it.
    lesson = lesson._replace(model=model)
    _, data, recipe, _, state, _, on_epoch = lesson
    data.shard = fabric.global_rank, fabric.world_size
    data.train.part.store.move_to(fabric.device)
    optimizer, scheduler = optimizer_of(model.to(fabric.device))
    step: Callable[[Batch, int], Tensor] = _TrainingStep(model).forward
    backward: Callable[[Tensor], None] = Tensor.backward
    stepper = optimizer
    if fabric.world_size > 1 or getattr(fabric.strategy.precision, "precision", None) != "32-true":
        step, stepper = fabric.setup(_TrainingStep(model), optimizer, move_to_device=False)
        backward = fabric.backward
    stateful = {"model": model, "optimizer": optimizer, "scheduler": scheduler, "precision": fabric.strategy.precision}

    progress = begin(lesson, stateful)
    parameters = [each for group in optimizer.param_groups for each in group["params"]]

    while True:
        # Seeding each epoch afresh makes its number the whole random state.
        data.epoch = model._standing.epoch = progress.epoch
        seed_everything(seed_from(data.seed, progress.epoch, fabric.global_rank))
        model.train()
        model.on_train_epoch_start()
        losses = []
        for index, batch in enumerate(data.train_dataloader()):
            loss = step(batch, index)
            for parameter in parameters:  # As `zero_grad`, whose profiling hooks would take 4 % of a small step.
                parameter.grad = None
            backward(loss)
            stepper.step()
            losses.append(loss.detach())
        model.on_train_epoch_end()

        row = {"epoch": progress.epoch + 1, "train_loss": torch.stack(losses).mean().item()} | validate(model, data)
        row |= {name: torch.stack(values).mean().item() for name, values in model.logged.items()}
        row = fabric.broadcast(row | {"learning_rate": float(optimizer.param_groups[0]["lr"])})
        model.logged.clear()
        end_epoch(row, progress, model, recipe, scheduler)
        if fabric.is_global_zero:
            states = {name: part.state_dict() for name, part in stateful.items() if part is not None}
            save(states | {"progress": vars(progress)}, state)
        if on_epoch:
            on_epoch(row)
        if progress.ended:
            return


def optimizer_of(model: Decoder) -> tuple[torch.optim.Optimizer, Any]:
    """The optimiser and scheduler from any form in which `configure_optimizers` may give one of each."""
    configured = model.configure_optimizers()
    if isinstance(configured, torch.optim.Optimizer):
        return configured, None
    if isinstance(configured, dict):
        optimizer, scheduler = configured["optimizer"], configured.get("lr_scheduler")
    else:
        (optimizer,), (scheduler,) = configured if len(configured) == 2 else (configured, [None])
    if isinstance(scheduler, dict) and scheduler.get("interval") == "step":
        problem = f"{type(model).__name__} has a scheduler for each step, which the short loop steps once an epoch."
        warnings.warn(f"{problem} Add trainer=lightning.", stacklevel=1)
    return optimizer, scheduler["scheduler"] if isinstance(scheduler, dict) else scheduler


@torch.no_grad()
def validate(model: Decoder, data: FoldData) -> Row:
    """The loss and the accuracy on the validation windows."""
    model.eval()
    sums = [loss_and_hits(model, batch, index) for index, batch in enumerate(data.val_dataloader())]
    return validation_row(torch.stack(sums).sum(0).tolist(), data)


def loss_and_hits(model: Decoder, batch: Batch, index: int = 0) -> Tensor:
    """(2,): their sums over a validation batch, from one forward pass."""
    outputs: list[Tensor] = []
    with model.register_forward_hook(lambda module, inputs, output: outputs.append(output)):
        loss = loss_in(model.validation_step(batch, index))
    loss = (model.loss(batch) if loss is None else loss) * len(batch.target)
    scores = outputs[0] if len(outputs) == 1 else model.score_batch(batch)
    hits = ((scores >= scores.gather(1, batch.target[:, None])).sum(1) == 1).sum()
    return torch.stack([loss.reshape(()).double(), hits.double()])


def validation_row(sums: list[float], data: FoldData) -> Row:
    return {"validation_loss": sums[0] / len(data.validation), "validation_accuracy": sums[1] / len(data.validation)}
