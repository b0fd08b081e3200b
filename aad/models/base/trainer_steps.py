"""The part of a model that only a stock Lightning Trainer uses."""

from typing import IO, TYPE_CHECKING, Any, Self, cast

import torch
from lightning.pytorch import LightningModule, Trainer
from torch import Tensor, nn

from aad.batches.windows import Batch
from aad.errors import InputError
from aad.models.base import saved_state
from aad.models.base.signal_spec import SignalSpec
from aad.models.base.trainer_link import TrainerLink, as_batch, completing, is_hit, loader_at

if TYPE_CHECKING:
    from pathlib import Path

    from aad.models.base.decoder import Decoder


class TrainerSteps(LightningModule):
    """Testing, prediction and checkpoints. Training and validation are the `Decoder`'s own, for every loop."""

    def __init__(self) -> None:
        super().__init__()
        self._standing = saved_state.Standing()
        self.register_load_state_dict_post_hook(_note_loading)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "__init__" in vars(cls):
            cls.__init__ = saved_state.keeping_arguments(cls.__init__)  # type: ignore[method-assign]
        if not hasattr(cls.on_save_checkpoint, "completes"):
            cls.on_save_checkpoint = completing(cls.on_save_checkpoint)  # type: ignore[method-assign,assignment]

    def _attach(self, trainer: Trainer | None) -> None:
        LightningModule.trainer.fset(self, trainer)  # type: ignore[attr-defined]
        if trainer is not None:
            TrainerLink.join(trainer)

    trainer = LightningModule.trainer.setter(_attach)  # type: ignore[attr-defined]

    @property
    def current_epoch(self) -> int:
        """From 0, in a run's short loop too."""
        return self._standing.epoch if self._trainer is None else self.trainer.current_epoch

    def score_batch(self, batch: Batch) -> Tensor:
        """Call the model on a batch, with its listeners if it names them."""
        return self(*batch[:2], *batch[3:])

    def test_step(self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        if hasattr(loader := self.trainer.test_dataloaders, "judge"):
            loader.judge(self, batch, batch_idx)
        else:
            hits = is_hit(self.score_batch(batch), as_batch(batch).target)
            self.log("test_accuracy", hits.float().mean(), batch_size=len(hits), sync_dist=True)

    def predict_step(self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        """Scores (batch, candidate). Those of a data module's own loader have the streams in the trial's order."""
        loader = None if self._trainer is None else loader_at(self.trainer.predict_dataloaders, dataloader_idx)
        return loader.scores(self, batch, batch_idx) if hasattr(loader, "judge") else self.score_batch(batch)  # type: ignore[union-attr]

    @classmethod
    def load_from_checkpoint(
        cls,
        checkpoint_path: "str | Path | IO[bytes]",
        map_location: Any = None,
        hparams_file: "str | Path | None" = None,
        strict: bool | None = None,
        weights_only: bool | None = None,
        **kwargs: Any,
    ) -> Self:
        """Load a Trainer's checkpoint or a run's, on the CPU or at `map_location`. Keywords override its settings."""
        saved = saved_state.read(checkpoint_path, map_location or "cpu", weights_only is not False)
        if isinstance(saved, dict) and "state_dict" in saved and not saved.keys() >= saved_state.KEYS:
            load = vars(LightningModule)["load_from_checkpoint"].__get__(None, cls)  # Not saved by a model of this aad.
            return load(checkpoint_path, map_location, hparams_file, strict, **kwargs)
        saved_state.check(saved, checkpoint_path, kwargs)
        if saved["per_window"]:
            raise InputError(f"{checkpoint_path} holds a network for each window length. Open it with aad.load_model.")
        signal = kwargs.pop("signal", None) or SignalSpec(**saved["signal"])
        try:
            with torch.random.fork_rng(devices=[]):
                model = cls(signal, **saved["arguments"] | kwargs)  # type: ignore[call-arg]
            model.on_load_checkpoint(saved)
            model.load_state_dict(saved["state_dict"], strict=model.strict_loading if strict is None else strict)
        except (TypeError, RuntimeError) as error:
            raise InputError(
                f"{checkpoint_path} holds a {saved['target']}, and does not fit {cls.__name__} as it is now. {error}"
            ) from error
        saved_state.restore(cast("Decoder", model), saved)
        if not model.hparams and (settings := saved.get("hyper_parameters")):
            model.save_hyperparameters(settings | kwargs)
        return model.to(saved["state_dict"]["sharpness"].device).eval()


def _note_loading(model: nn.Module, _: object) -> None:
    cast(TrainerSteps, model)._standing.fitted = True
