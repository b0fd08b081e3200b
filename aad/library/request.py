"""Overrides together with a user's own trials and model. These become configs like any other."""

import inspect
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig

from aad.config.build import Config, make_study, resolve
from aad.config.compose import compose
from aad.datasets.memory import HeldTrials, InMemory
from aad.digests import object_digest
from aad.errors import InputError, check_number
from aad.imports import is_importable, name_of, register
from aad.runs.study import Study
from aad.trial import Trial

Overrides = str | Sequence[str]
Data = str | Iterable[Trial] | None


class Request:
    """What a call such as `aad.train` asks for. `data` and `model` may be names, as in the overrides."""

    def __init__(
        self, overrides: Sequence[Overrides], config_dir: str | Path | None, data: Data = None, model: Any = None
    ) -> None:
        self.config_dir = config_dir
        self.overrides: list[Any] = [item for group in overrides for item in (group if _is_many(group) else [group])]
        for item in self.overrides:
            if not isinstance(item, str):
                raise InputError(
                    f"An override is a text such as 'model=ridge', but one is a {type(item).__name__}. Give your own "
                    "objects by keyword: data=trials, model=MyNet."
                )
        self.nodes: dict[str, Config] = {}
        for group, given in (("model", model), ("data", data)):
            if given is not None and (twice := [item for item in self.overrides if item.startswith(f"{group}=")]):
                raise InputError(f"The {group} is given twice: as {twice[0]!r} and by the keyword. Leave one out.")
            if given is not None:
                self.overrides.insert(0, f"{group}={given if isinstance(given, str) else '_own'}")
        if data is not None and not isinstance(data, str):
            self.held = HeldTrials(data)
            self.nodes["data"] = {"_target_": name_of(InMemory), "trials": self.held.key, "subjects": None}
        if model is not None and not isinstance(model, str):
            self.nodes["model"] = _model_node(model, self.overrides)

    def _compose(self, more: Sequence[str] = (), with_hydra: bool = False) -> DictConfig:
        for group, node in self.nodes.items():
            ConfigStore.instance().store("_own", node, group=group)
        return compose([*self.overrides, *more], self.config_dir, with_hydra)

    def config(self, more: Sequence[str] = ()) -> Config:
        return resolve(self._compose(more))

    def study_to_audit(self, permutations: int | None) -> Study:
        """Tell of mistakes before the slow imports."""
        if permutations is not None:
            check_number("permutations", permutations, at_least=0, below=100_000, whole=True)
        cfg = self._compose(with_hydra=True)
        study = make_study(resolve(cfg))
        if cfg.hydra.sweeper.get("params"):
            raise InputError(
                "This experiment is a sweep, but an audit is of one run. Name its model= and data= instead."
            )
        if study.control or study.share.folds is not None or study.share.shard:
            raise InputError(
                "An audit is of a whole run, and adds its own controls. Leave out folds=, shard= and control."
            )
        return study


def _is_many(group: object) -> bool:
    return isinstance(group, Iterable) and not isinstance(group, str)


def _model_node(model: Any, overrides: Sequence[str]) -> Config:
    """What the model's YAML file would hold."""
    kind: Any = model.func if isinstance(model, partial) else model
    if not (isinstance(kind, type) or hasattr(kind, "get_params")):
        hint = f"model={type(model).__name__}" if hasattr(model, "forward") else "model=MyNet"
        raise InputError(
            f"model is a {type(model).__name__} object, but each fold needs a new model. Give a class, as in {hint}, "
            "with its settings as overrides ('model.hidden=8') or in a functools.partial; or a scikit-learn classifier."
        )
    node = _spec(model)
    node.pop("_partial_", None)
    if reserved := node.keys() & {"name", "recipe"}:
        raise InputError(f"The model has a setting called {reserved.pop()}, which is the runner's. Rename it.")
    # Without a key in the config, its override would need a plus.
    named = {found[1]: None for item in overrides if (found := re.match(r"model\.(?!recipe)(\w+)=", item))}
    last = kind.steps[-1][1] if isinstance(getattr(kind, "steps", None), list) else kind
    return named | node | {"name": getattr(last, "__name__", type(last).__name__).lower()}


def _spec(value: Any) -> Any:
    """An object as plain values, from which `aad.adapters.specs.build` makes it again."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _spec(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spec(item) for item in value]
    if isinstance(value, partial):
        return _spec(value.func) | _spec(value.keywords) | ({"_args_": _spec(value.args)} if value.args else {})
    if isinstance(value, np.ufunc):
        return {"_target_": f"numpy.{value.__name__}", "_partial_": True}
    if callable(value) and hasattr(value, "__name__") and not inspect.ismethod(value):
        return {"_target_": _target(value), "_partial_": True}
    parameters = inspect.signature(type(value)).parameters if hasattr(value, "get_n_splits") else {}
    if parameters and all(hasattr(value, name) for name in parameters):  # The folds of a GridSearchCV.
        return {"_target_": _target(type(value))} | _spec({name: getattr(value, name) for name in parameters})
    if not hasattr(value, "get_params"):
        raise InputError(
            f"The model's settings hold a {type(value).__name__}, which a config cannot. Use plain values."
        )
    defaults = {name: each.default for name, each in inspect.signature(type(value)).parameters.items()}
    changed = {
        name: each for name, each in value.get_params(deep=False).items() if repr(each) != repr(defaults.get(name))
    }
    return {"_target_": _target(type(value))} | _spec(changed)


def _target(thing: Any) -> str:
    return name_of(thing) if is_importable(thing) else register(thing, object_digest(thing)[:8])
