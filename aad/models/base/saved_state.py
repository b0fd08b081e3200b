"""What a checkpoint holds beside a model's weights, whether the runner or a Lightning Trainer writes it."""

import inspect
import pickle
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from aad import __version__
from aad.errors import InputError
from aad.imports import name_of
from aad.models.base.signal_spec import SignalSpec

if TYPE_CHECKING:
    from aad.models.base.decoder import Decoder

CHECKPOINT_FORMAT = 2
ATTRIBUTES = ("chosen", "caveats", "patterns", "covariance", "provenance", "listener")
KEYS = {"format", "target", "signal", "state_dict"}


@dataclass
class Standing:
    """How a model was made, and how far it has come.

    Attributes:
        arguments: What its constructor was given after the signal, by name.
        recipe: The keys of `model.recipe` that `make_model` gave it.
        fitted: It has been prepared or solved, or has loaded weights.
        solved: The Trainer that fits it has nothing to learn.
        metrics: The names that it has logged itself.
        epoch: The one that the short loop is in, from 0.
    """

    arguments: dict[str, Any] = field(default_factory=dict)
    recipe: dict[str, Any] | None = None
    fitted: bool = False
    solved: bool = False
    metrics: set[str] = field(default_factory=set)
    epoch: int = 0


def keeping_arguments(constructor: Callable[..., None]) -> Callable[..., None]:
    """Make a model's constructor note its arguments. That of the outermost class ends last, so its note stays."""
    parameters = list(inspect.signature(constructor).parameters.values())[1:]
    names = [each.name for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]

    @wraps(constructor)
    def construct(self: "Decoder", /, *args: Any, **kwargs: Any) -> None:
        constructor(self, *args, **kwargs)
        given = dict(zip(names, args, strict=False)) | kwargs
        self._standing.arguments = {name: value for name, value in given.items() if not isinstance(value, SignalSpec)}
        # What `save_hyperparameters` keeps for loggers, which cannot write a frozen dataclass.
        getattr(self, "_hparams_initial", {}).pop("signal", None)

    return construct


def describe(model: "Decoder") -> dict[str, Any]:
    """Tensors and plain values only. Arguments that are neither are named in `lacking`."""
    per_window = name_of(type(model)) == "aad.models.base.per_window.PerWindow"
    built: Any = model.members[0] if per_window else model  # type: ignore[index]
    arguments, lacking = {}, []
    for name, value in built._standing.arguments.items():
        try:
            arguments[name] = plain(value)
        except TypeError:
            lacking.append(name)
    attributes = {name: getattr(model, name) for name in ATTRIBUTES}
    # A user's kernels can then be drawn where the class is missing.
    is_ours = type(built).__module__.startswith("aad.models.")
    kernels = None if is_ours else model.kernels()
    return {name: value.cpu() if torch.is_tensor(value) else value for name, value in attributes.items()} | {
        "format": CHECKPOINT_FORMAT,
        "version": __version__,
        "signal": asdict(model.signal),
        "target": name_of(type(built)),
        "arguments": arguments,
        "lacking": lacking,
        "per_window": per_window,
        "recipe": model._standing.recipe,
        "kernels": None if kernels is None else plain(kernels._asdict()),
    }


def restore(model: "Decoder", saved: Mapping[str, Any]) -> None:
    for name in ATTRIBUTES:
        setattr(model, name, saved.get(name, getattr(model, name)))
    model._standing.recipe = model._standing.recipe or saved.get("recipe")


def read(path: Any, map_location: Any = "cpu", weights_only: bool = True) -> Any:
    try:
        return torch.load(path, map_location=map_location, weights_only=weights_only)
    except (FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"There is no checkpoint at {path}.") from error
    except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, ValueError, KeyError, IndexError) as error:
        raise InputError(f"{path} is damaged, or is not a checkpoint of aad ({type(error).__name__}).") from error


def check(saved: object, path: object, given: Mapping[str, Any] | None = None) -> None:
    if not isinstance(saved, dict) or not saved.keys() >= KEYS:
        raise InputError(f"{path} is a torch file, but not a checkpoint of aad.")
    if saved["format"] > CHECKPOINT_FORMAT:
        raise InputError(f"{path} has format {saved['format']}; this aad reads up to {CHECKPOINT_FORMAT}. Upgrade aad.")
    if lacking := [name for name in saved.get("lacking", ()) if name not in (given or {})]:
        kind = saved["target"].partition("@")[0].rpartition(".")[2]
        raise InputError(
            f"{path} does not hold the model's argument {', '.join(lacking)}, which is no plain value. Give it again, "
            f"as in {kind}.load_from_checkpoint(path, {lacking[0]}=...)."
        )


def plain(value: Any) -> Any:
    """The value as `torch.load` takes it with `weights_only`. Raises TypeError if there is no such form."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, torch.Tensor):
        return value.detach().to("cpu", copy=True)
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(plain, value))
    if value is None or type(value) in (bool, int, float, str):
        return value
    raise TypeError(type(value))
