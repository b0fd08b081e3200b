"""A model of `conf/model`, with the recipe that a stock Trainer follows."""

import inspect
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from aad.config.build import Config, make_factory, make_recipe, resolve
from aad.config.compose import compose
from aad.errors import InputError, suggest
from aad.models.base.decoder import Decoder
from aad.models.base.saved_state import plain
from aad.models.base.signal_spec import SignalSpec
from aad.runs.checkpoint import build_model, model_class

TRAINERS_OWN = ("max_epochs", "patience", "monitor")


def make_model(name: str, signal: SignalSpec, *, config_dir: str | Path | None = None, **settings: Any) -> Decoder:
    """An untrained model, as `model=name` describes it.

    Args:
        settings: Keys of its YAML file (`hidden=8`), of its recipe (`batch_size=32`, or `recipe={...}`), or of the
            recipe's optimiser (`lr=1e-2`).
    """
    if not isinstance(name, str) or not isinstance(signal, SignalSpec):
        raise InputError(
            f"make_model takes a name and a SignalSpec, as in make_model('ridge', data.signal), but got a "
            f"{type(name).__name__} and a {type(signal).__name__}. Your own class is called as MyNet(data.signal)."
        )
    if idle := [key for key in TRAINERS_OWN if key in settings or key in settings.get("recipe", ())]:
        warnings.warn(f"{idle[0]} has no effect here: how long to train is for your Trainer to say.", stacklevel=2)
    node = resolve(compose([f"model={name}"], config_dir))["model"]
    recipe = merged(node.pop("recipe"), settings.pop("recipe", {}))
    node.pop("name")
    own = {*node, *inspect.signature(make_factory(node, "model").locate()).parameters} - {"signal", "_target_"}
    optimizer = {*recipe["optimizer"], "lr", "weight_decay"} - {"_target_"}
    for key, value in settings.items():
        if key in own:
            node[key] = value
        elif key in recipe or key in optimizer:
            recipe = merged(recipe, {key: value} if key in recipe else {"optimizer": {key: value}})
        else:
            raise InputError(
                f"{name} has no setting {key}.{suggest(key, [*own, *recipe, *optimizer])} Its own are "
                f"{', '.join(sorted(own)) or 'none'}, and those of its recipe {', '.join(recipe)}."
            )
    typed, factory = make_recipe(recipe), make_factory(node, "model")
    _check_signal(name, factory, signal)
    model = build_model(factory, signal)
    model._standing.recipe = recipe
    if not model.hparams:  # For the Trainer's logger.
        with suppress(TypeError):
            model.save_hyperparameters(plain(model._standing.arguments | {"recipe": recipe}))
    model.make_optimizer, model.make_scheduler = typed.optimizer, typed.scheduler
    return model


def _check_signal(name: str, factory: Any, signal: SignalSpec) -> None:
    kind = model_class(factory).decodes
    if (count := signal.n_streams if kind == "stream" else signal.n_classes) < 2:
        raise InputError(
            f"{name} chooses between {kind}s, but the signal has {count}. Take the signal of a DataModule that was "
            f"made with 'model={name}'."
        )


def merged(recipe: Mapping[str, Any], changes: Mapping[str, Any]) -> Config:
    """Nested keys merge as in Hydra, except that another `_target_` starts afresh."""
    result = dict(recipe)
    for key, value in changes.items():
        old = result.get(key)
        is_nested = isinstance(old, Mapping) and isinstance(value, Mapping)
        same = is_nested and value.get("_target_", old.get("_target_")) == old.get("_target_")  # type: ignore[union-attr]
        result[key] = merged(old, value) if same else value  # type: ignore[arg-type]
    return result


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Config:
    """What `merged` must add to `old` to give `new`."""
    found = {}
    for key, value in new.items():
        if key not in old or value != (before := old[key]):
            nested = key in old and isinstance(before, Mapping) and isinstance(value, Mapping)
            found[key] = changes(before, value) if nested and before.get("_target_") == value.get("_target_") else value
    return found
