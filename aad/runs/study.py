"""Everything that a run is made from, as typed values. Nothing here imports torch, so mistakes are told at once."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aad.datasets.source import Source
from aad.errors import InputError, check_arguments, check_choice, check_number
from aad.imports import locate
from aad.preprocessing.pipeline import Preprocess
from aad.separation.hearing_aid import Separation
from aad.splits.directions import Directions
from aad.splits.protocols import Protocol
from aad.trial import Trial


@dataclass(frozen=True)
class Factory:
    """A class or function by its import path, with plain keyword arguments."""

    target: str
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def locate(self) -> Any:
        return locate(self.target)

    def __call__(self, *args: Any) -> Any:
        return construct(self.locate(), self.target, self.arguments, *args)

    def check(self, what: str, *args: Any) -> Any:
        """Call it once before the work begins, and blame its arguments if a library refuses them."""
        try:
            return self(*args)
        except (TypeError, ValueError, RuntimeError, ZeroDivisionError) as error:
            if isinstance(error, InputError):
                raise
            given = ", ".join(f"{key}={value!r}" for key, value in self.arguments.items())
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
            place = traceback.extract_tb(error.__traceback__)[-1]
            raise InputError(
                f"{what} ({self.target}) cannot be made with {given or 'no arguments'}. {cause} "
                f"({Path(place.filename).name}, line {place.lineno})"
            ) from error


def construct(make: Callable[..., Any], what: str, arguments: Mapping[str, Any], *args: Any) -> Any:
    """Call `make`, naming the keyword that it does not take or still needs."""
    check_arguments(make, what, arguments, *args)
    return make(*args, **arguments)


@dataclass(frozen=True)
class Recipe:
    """How a model is trained by gradient: the keys of `model.recipe`, which `conf/config.yaml` explains."""

    optimizer: Factory = field(default_factory=lambda: Factory("torch.optim.Adam", {"lr": 1e-3}))
    scheduler: Factory | None = None
    batch_size: int = 128
    window: float = 5.0
    overlap: float = 0.5
    per_window: bool = False
    max_epochs: int = 100
    max_batches: int | None = None
    patience: int | None = 10
    monitor: str = "loss"
    augment: Mapping[str, Any] = field(default_factory=dict)
    refine: bool = False
    finetune_rate: float = 0.3
    mixed_windows: Sequence[float] = ()
    scale_subjects: bool = False

    def __post_init__(self) -> None:
        check_number("model.recipe.batch_size", self.batch_size, at_least=1, whole=True)
        check_number("model.recipe.window", self.window, above=0)
        check_number("model.recipe.overlap", self.overlap, at_least=0, below=1)
        check_number("model.recipe.finetune_rate", self.finetune_rate, above=0)
        check_number("trainer.max_epochs (or model.recipe.max_epochs)", self.max_epochs, at_least=1, whole=True)
        if not isinstance(self.mixed_windows, list | tuple):
            raise InputError(
                f"model.recipe.mixed_windows is {self.mixed_windows!r}, but must be a list, as in [1,2,5]."
            )
        for seconds in self.mixed_windows:
            check_number("Each of model.recipe.mixed_windows", seconds, above=0)
        if self.mixed_windows and self.per_window:
            raise InputError(
                "model.recipe.mixed_windows trains one network on several lengths, and per_window one for each. "
                "Set model.recipe.per_window=false or model.recipe.mixed_windows=[]."
            )
        check_choice("model.recipe.monitor", self.monitor, ["loss", "accuracy"])
        for name in ("per_window", "refine", "scale_subjects"):
            check_choice(f"model.recipe.{name}", getattr(self, name), [True, False])
        for name in ("max_batches", "patience"):
            if getattr(self, name) is not None:
                check_number(f"model.recipe.{name}", getattr(self, name), at_least=1, whole=True)


@dataclass(frozen=True)
class Hardware:
    """Where a run computes: the keys of `conf/trainer`."""

    accelerator: str = "auto"
    devices: int | str | list[int] = 1
    strategy: str = "single"
    precision: str = "32-true"
    threads: int | None = None
    side_by_side: bool = True
    stack: int | str = "auto"
    loop: str = "short"
    callbacks: Sequence[Any] | Mapping[str, Any] | None = None
    options: Mapping[str, Any] | None = None

    @property
    def callback_specs(self) -> list[Any]:
        given = self.callbacks or []
        if isinstance(given, Mapping):
            given = [given] if "_target_" in given else list(given.values())
        return [spec for spec in given if spec is not None] if isinstance(given, list | tuple) else [given]

    def __post_init__(self) -> None:
        check_choice("trainer.loop", self.loop, ["short", "lightning"])
        if self.loop == "short" and (self.callbacks or self.options):
            raise InputError(
                "trainer.callbacks and trainer.options are for a Lightning Trainer. Add trainer=lightning."
            )
        if not all(isinstance(spec, Mapping) and "_target_" in spec for spec in self.callback_specs):
            raise InputError("Each of trainer.callbacks needs a _target_: the import path of its class.")
        if not isinstance(self.options, Mapping | None):
            raise InputError("trainer.options must name its values, as in +trainer.options.gradient_clip_val=1.")
        check_choice("trainer.accelerator", self.accelerator, ["auto", "cpu", "gpu", "cuda"])
        check_choice("trainer.strategy", self.strategy, ["single", "ddp"])
        check_choice("trainer.precision", self.precision, ["32-true", "bf16-mixed", "16-mixed"])
        check_choice("trainer.side_by_side", self.side_by_side, [True, False])
        if isinstance(self.devices, list):
            for index in self.devices or [-1]:
                check_number("Each of trainer.devices", index, at_least=0, whole=True)
        elif self.devices != "auto":
            check_number("trainer.devices (unless it is auto or a list of GPUs)", self.devices, at_least=1, whole=True)
        if self.stack != "auto" and self.stack is not False:
            check_number("trainer.stack (unless it is auto or false)", self.stack, at_least=1, whole=True)
        if self.threads is not None:
            check_number("trainer.threads", self.threads, at_least=1, whole=True)


@dataclass(frozen=True)
class Share:
    """The part of a run that one job does. It is no part of the run's identity, so shares merge.

    Attributes:
        folds: Names of folds or of subjects, or numbers from 0; None for all.
        shard, shards: This job does every `shards`-th piece of work, from number `shard`.
        final: Also fit a model on all the data.
    """

    folds: tuple[str | int, ...] | None = None
    shard: int = 0
    shards: int = 1
    final: bool = False

    def __post_init__(self) -> None:
        check_number("shards", self.shards, at_least=1, whole=True)
        check_number("shard", self.shard, at_least=0, below=self.shards, whole=True)
        check_choice("final", self.final, [True, False])


@dataclass(frozen=True)
class Study:
    """One run.

    Attributes:
        config: The resolved config that all this came from, as plain values.
        windows: The decision windows in seconds, and `hop` the step between them (None: their length).
        test_source: The dataset that a cross-dataset protocol tests on.
        conditions: Keep only the trials of these conditions.
        control: Changes the preprocessed trials, for a control experiment.
        output: The run folder; by default one in `parent` that is named after the run's identity.
        impostors: The number of rivals that a trial with one talker gets, `impostor_spacing` seconds apart.
        separation: What gives the streams that are tested on; None for the clean ones.
        remarks: Warnings about the settings.
    """

    config: dict[str, Any]
    source: Source
    preprocess: Preprocess
    model: Factory
    model_name: str
    recipe: Recipe
    protocol: Protocol
    directions: Directions
    windows: tuple[float, ...]
    hop: float | None
    seeds: tuple[int, ...]
    hardware: Hardware
    share: Share
    test_source: Source | None = None
    conditions: tuple[str, ...] | None = None
    control: Callable[[list[Trial]], list[Trial]] | None = None
    output: Path | None = None
    parent: Path = Path("runs")
    impostors: int = 0
    impostor_spacing: float | None = None
    separation: Separation | None = None
    remarks: tuple[str, ...] = ()
