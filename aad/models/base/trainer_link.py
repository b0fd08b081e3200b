"""What a model needs under a stock Lightning Trainer.

It is a callback, which a model gives to any Trainer that takes it. The hooks of the model itself so stay free for its
author, who need not call `super()` in them.
"""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, cast

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor

from aad.batches.windows import Batch
from aad.errors import InputError
from aad.models.base import saved_state

if TYPE_CHECKING:
    from aad.models.base.decoder import Decoder


class Feed:
    """The data behind a Trainer's loaders. Ours carry it as their attribute `feed`; this one stands for any other.

    Attributes:
        validator: If the model was solved on the validation data too, its twin that was not.
    """

    validator: "Decoder | None" = None

    def meet(self, model: "Decoder", trainer: Trainer, stage: str) -> None:
        """Before each `fit`, `validate`, `test` or `predict`: do what precedes the first batch."""
        if stage == "fit" and not model._standing.fitted:
            if hasattr(model, "fit_folds"):
                raise InputError(
                    f"{type(model).__name__} is solved on a fold's whole training data, which these loaders do not "
                    "give. Fit it on an aad.DataModule."
                )
            warnings.warn(
                f"These loaders are not an aad.DataModule's, so {type(model).__name__}.prepare is not called: the "
                "input is not scaled, and the classes are not balanced.",
                stacklevel=2,
            )

    def check_test(self, model: "Decoder") -> None:
        """Before the first test batch, when the weights are final."""

    def finish(self, model: "Decoder") -> None:
        """Fit what follows from the present weights."""

    def part_with(self) -> None:
        """The Trainer's call has ended."""


def as_batch(batch: Any) -> Batch:
    """A user's own loader may give (eeg, envelopes, target) as a plain list."""
    return Batch(*batch) if type(batch) in (list, tuple) else batch


def is_hit(scores: Tensor, target: Tensor) -> Tensor:
    """(batch,): whether the target alone has the highest score."""
    return (scores >= scores.gather(1, target[:, None])).sum(1) == 1


def loader_at(loaders: Any, index: int) -> Any:
    """One of a Trainer's loaders, which it holds singly, in a list or by name."""
    loaders = list(loaders.values()) if isinstance(loaders, dict) else loaders
    return loaders[index] if isinstance(loaders, list | tuple) and hasattr(loaders[0], "feed") else loaders


class TrainerLink(Callback):
    """Prepares or solves the model, logs its losses and accuracies, and calibrates it."""

    def __init__(self) -> None:
        self.model: Decoder | None = None
        self.feed = Feed()
        self.outputs: list[Tensor] = []
        self.listening: Any = None
        self.finished_at = -1

    @classmethod
    def join(cls, trainer: Trainer) -> None:
        if not any(isinstance(callback, cls) for callback in trainer.callbacks):  # type: ignore[attr-defined]
            trainer.callbacks.insert(0, cls())  # type: ignore[attr-defined]

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        # A Trainer may go on to other modules, or hold a model inside one of the user's.
        self.model = cast("Decoder", pl_module) if hasattr(pl_module, "_standing") else None
        source = getattr(trainer, f"{stage.value}_loop")._data_source.instance  # type: ignore[attr-defined]
        sources = source if isinstance(source, list | tuple) else [source]
        self.feed, self.finished_at = getattr(sources[0], "feed", None) or Feed(), -1
        if self.model is not None:
            self.model._standing.solved = False
            if stage == "fit" and not self.model.training:  # As it is loaded. A Trainer would leave its dropout off.
                self.model.train()
            self.feed.meet(self.model, trainer, stage)
            for other in sources[1:]:
                getattr(other, "feed", Feed()).meet(self.model, trainer, stage)
            self.model._standing.fitted |= stage == "fit"

    def teardown(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self.feed.part_with()
        self.feed = Feed()

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, exception: BaseException) -> None:
        if self.listening is not None:
            self.listening.remove()
        self.feed.part_with()

    def _log(self, name: str, value: Any, batch_size: int | None = None) -> None:
        """A model that logs one of our names itself has its way."""
        if self.model is not None and name not in self.model._standing.metrics:
            options = {"on_step": False, "on_epoch": True, "prog_bar": True, "sync_dist": True}
            LightningModule.log(self.model, name, value, batch_size=batch_size, **options)  # type: ignore[arg-type]

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any) -> None:
        if self.model is not None and not self.model._standing.solved and (loss := loss_in(outputs)) is not None:
            self._log("train_loss", loss * trainer.accumulate_grad_batches, batch_size=1)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        was_validated = (trainer.current_epoch + 1) % (trainer.check_val_every_n_epoch or 1) == 0
        if self.model is not None and self.model._standing.solved and was_validated:
            trainer.should_stop = True

    def on_validation_batch_start(self, *_: Any, **__: Any) -> None:
        if self.model is not None:  # The accuracy comes from the forward pass that gives the loss.
            self.outputs.clear()
            self.listening = self.model.register_forward_hook(self._hear)

    def _hear(self, model: object, inputs: tuple[Any, ...], output: Any) -> None:
        if isinstance(inputs[0], Tensor):  # Under DDP, the step itself is a call too.
            self.outputs.append(output)

    def on_validation_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Batch, *_: Any, **__: Any
    ) -> None:
        if self.model is None:
            return
        self.listening.remove()
        judged, loss, batch, self.listening = self.model, loss_in(outputs), as_batch(batch), None
        if self.feed.validator is not None:
            judged, loss = self.feed.validator.to(self.model.device, self.model.dtype), None
        scores = self.outputs[0] if judged is self.model and len(self.outputs) == 1 else judged.score_batch(batch)
        self.outputs.clear()
        self._log("validation_loss", judged.loss(batch) if loss is None else loss, len(scores))
        self._log("validation_accuracy", is_hit(scores, batch.target).float().mean(), len(scores))

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.model is not None:
            if hasattr(self.model, "fit_folds") and not self.model._standing.fitted and type(self.feed) is not Feed:
                raise InputError(f"{type(self.model).__name__} is not solved yet. Call trainer.fit first.")
            self.feed.check_test(self.model)

    on_predict_start = on_test_start

    def on_test_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if hasattr(loader := trainer.test_dataloaders, "accuracies"):
            for name, value in loader.accuracies().items():  # type: ignore[union-attr]
                self._log(name, torch.tensor(value, device=pl_module.device))

    def _finish(self, trainer: Trainer) -> None:
        if self.model is not None and trainer.state.fn == "fit" and not trainer.fast_dev_run:  # type: ignore[attr-defined]
            self.feed.finish(self.model)

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._finish(trainer)

    def before_saving(self, trainer: Trainer) -> None:
        if self.finished_at != trainer.global_step:
            self._finish(trainer)
            self.finished_at = trainer.global_step

    def on_load_checkpoint(self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]) -> None:
        if self.model is not None and checkpoint.keys() >= saved_state.KEYS:
            saved_state.restore(self.model, checkpoint)


def completing(hook: Callable[["Decoder", dict[str, Any]], None]) -> Callable[["Decoder", dict[str, Any]], None]:
    """Make `on_save_checkpoint` first add what `load_model` needs. No callback is asked when only weights are saved."""

    @wraps(hook)
    def complete(model: "Decoder", checkpoint: dict[str, Any]) -> None:
        if model._trainer is not None and not checkpoint.keys() >= saved_state.KEYS:
            for callback in model.trainer.callbacks:
                if isinstance(callback, TrainerLink):
                    callback.before_saving(model.trainer)
            checkpoint["state_dict"]["sharpness"] = model.sharpness
            checkpoint.update(saved_state.describe(model))
            if "signal" in (settings := checkpoint.get("hyper_parameters", {})):  # From `save_hyperparameters`.
                checkpoint["hyper_parameters"] = dict(settings) | {"signal": checkpoint["signal"]}
        hook(model, checkpoint)

    complete.completes = True  # type: ignore[attr-defined]
    return complete


def loss_in(outputs: Any) -> Tensor | None:
    """A step gives its loss as it is or in a dict. One that only logs gives none."""
    return outputs.get("loss") if isinstance(outputs, dict) else outputs
