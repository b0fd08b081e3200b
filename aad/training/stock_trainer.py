"""`trainer=lightning`: a fold's training by a stock Trainer, with the recipe, seeds and resuming of the short loop."""

import logging
import pickle
import signal
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, DeviceStatsMonitor, LearningRateMonitor, ProgressBar
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.plugins.io import TorchCheckpointIO
from lightning.pytorch.strategies import DDPStrategy

from aad.errors import InputError, check_arguments
from aad.runs.checkpoint import save
from aad.runs.study import Factory, Hardware
from aad.training.devices import accelerator, ddp_environment, gpus, make_fabric, repeatable_arithmetic
from aad.training.epoch_loop import Progress, seed_everything, seed_from, validate
from aad.training.lessons import Lesson
from aad.training.loaders import TrainingLoader, ValidationLoader, WindowFeed

RUNNERS_OWN = ("accelerator", "devices", "strategy", "precision", "max_epochs", "callbacks", "plugins", "fast_dev_run")
"""Arguments of a Trainer that `trainer.options` may not set."""


def train(lesson: Lesson) -> None:
    """Train the lesson into its state file, where `epoch_loop.train` then finds it ended."""
    model, hardware, saved = lesson.model, lesson.hardware, _read(lesson.state)
    if saved and saved["progress"]["ended"]:
        return
    progress, device, feed = (
        Progress(**saved["progress"]) if saved else Progress(),
        model.device,
        WindowFeed(lesson.data),
    )
    if lesson.fitted and not saved:
        progress.record({"epoch": 0} | validate(model, lesson.data), model, lesson.recipe)
    is_ddp = hardware.strategy == "ddp"
    keeper = _Keeper(lesson._replace(on_epoch=None) if is_ddp else lesson, progress)
    with _quietly(), ddp_environment(make_fabric(hardware)) if is_ddp else nullcontext():
        trainer = make_trainer(hardware, lesson.recipe.max_epochs, lesson.state.parent, keeper)
        interrupt = signal.getsignal(signal.SIGINT)
        try:
            loaders = TrainingLoader(feed), ValidationLoader(feed)
            trainer.fit(model.train(), *loaders, ckpt_path=lesson.state if saved else None)
        except SystemExit:  # Lightning's answer to Ctrl-C and to a scheduler's signal.
            signal.signal(signal.SIGINT, interrupt)
            raise KeyboardInterrupt from None
        finally:
            model.trainer = None
            model.to(device)


def make_trainer(hardware: Hardware, max_epochs: int, folder: Path | None = None, *own: Callback) -> Trainer:
    """Each fold gets callbacks of its own, and what they write goes to its folder."""
    callbacks = [*map(_make, hardware.callback_specs), *own]
    if strays := [type(callback).__name__ for callback in callbacks if not isinstance(callback, Callback)]:
        raise InputError(f"trainer.callbacks holds a {strays[0]}, which is no lightning.Callback.")
    if taken := [key for key in hardware.options or () if key in RUNNERS_OWN]:
        raise InputError(f"trainer.options.{taken[0]} is the runner's to set. See the keys of conf/trainer/auto.yaml.")
    kind, is_ddp = accelerator(hardware), hardware.strategy == "ddp"
    processes = len(make_fabric(hardware).strategy.parallel_devices) if is_ddp else 1  # type: ignore[attr-defined]
    needs_logger = any(isinstance(each, LearningRateMonitor | DeviceStatsMonitor) for each in callbacks)
    options = {
        "logger": CSVLogger(folder) if folder and needs_logger else False,
        "num_sanity_val_steps": 0,
        "enable_model_summary": False,
        "enable_progress_bar": any(isinstance(callback, ProgressBar) for callback in callbacks),
        "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        "default_root_dir": folder,
    } | _make(hardware.options or {})
    check_arguments(Trainer, "trainer.options", options)
    try:
        return Trainer(
            accelerator=kind,
            devices=gpus(hardware)[:processes] or processes,
            strategy=DDPStrategy(start_method="spawn", find_unused_parameters=True) if is_ddp else "auto",
            precision="bf16-mixed" if kind == "cpu" and hardware.precision == "16-mixed" else hardware.precision,  # type: ignore[arg-type]
            max_epochs=max_epochs,
            callbacks=callbacks,
            # Naming the environment keeps Lightning from taking a Slurm job's tasks for its own processes.
            plugins=[LightningEnvironment(), _AtomicFiles()],
            **options,
        )
    except (TypeError, ValueError, MisconfigurationException) as error:
        raise InputError(f"trainer.options: {error}") from error


def check(hardware: Hardware) -> None:
    """Tell of a mistake in the callbacks or options before any fold is trained."""
    with _quietly():
        make_trainer(hardware, 1)


def _make(node: Any) -> Any:
    if isinstance(node, list):
        return list(map(_make, node))
    if not isinstance(node, Mapping):
        return node
    values = {key: _make(value) for key, value in node.items() if key != "_target_"}
    return Factory(node["_target_"], values).check("A part of the trainer") if "_target_" in node else values


def _read(state: Path) -> dict[str, Any] | None:
    """None also if a callback's state is no plain value. The fold then starts again, since no pickle is run."""
    try:
        return torch.load(state, map_location="cpu", weights_only=True)
    except (FileNotFoundError, pickle.UnpicklingError):
        return None


@contextmanager
def _quietly() -> Iterator[None]:
    """Lightning's remarks on hardware and settings would come again for each fold."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PossibleUserWarning)
        try:
            for logger in loggers:
                logger.setLevel(logging.WARNING)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


class _AtomicFiles(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        save(checkpoint, Path(path))


class _Keeper(Checkpoint):
    """Seeds and records each epoch, stops as the recipe says, and writes the state. As a `Checkpoint`, it goes last."""

    def __init__(self, lesson: Lesson, progress: Progress) -> None:
        self.lesson, self.progress = lesson._replace(model=None), progress  # type: ignore[arg-type]
        self.last: dict[str, Any] = {}
        self.rate = 0.0

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        repeatable_arithmetic()

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        seed_everything(seed_from(self.lesson.data.seed, trainer.current_epoch, trainer.global_rank))
        self.rate = float(trainer.optimizers[0].param_groups[0]["lr"])

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if lacking := {"validation_loss", "validation_accuracy"} - metrics.keys():
            raise InputError(
                f"An epoch ended with no {min(lacking)}, which chooses the best one. Validate in every epoch."
            )
        progress, lesson = self.progress, self.lesson
        progress.epoch += 1
        ours = {
            name: metrics[name] for name in ("train_loss", "validation_loss", "validation_accuracy") if name in metrics
        }
        row = trainer.strategy.broadcast({"epoch": progress.epoch} | ours | metrics | {"learning_rate": self.rate})
        progress.record(row, pl_module, lesson.recipe)
        self.last = _weights(pl_module)
        if progress.ended:
            trainer.should_stop = True
        elif not trainer.should_stop:
            trainer.save_checkpoint(lesson.state)
        if lesson.on_epoch:
            lesson.on_epoch(row)

    def on_save_checkpoint(self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]) -> None:
        checkpoint["progress"] = vars(self.progress)

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        progress, final = self.progress, _weights(pl_module)
        progress.ended = progress.ended or "callback"
        # A callback that sets the final weights, as weight averaging does, has chosen them over the best epoch's.
        if self.last and progress.ended != "nan" and any(not torch.equal(final[k], self.last[k]) for k in self.last):
            progress.best = final
        if trainer.is_global_zero:
            save({"progress": vars(progress)}, self.lesson.state)


def _weights(model: LightningModule) -> dict[str, Any]:
    return {name: tensor.detach().to("cpu", copy=True) for name, tensor in model.state_dict().items()}
