"""Classes and functions by their import paths, also those of a notebook's cells, which no file holds."""

import importlib
import sys
from typing import Any

from aad.errors import InputError

_LIVE: dict[str, Any] = {}
"""What only this process can find, by names such as `__main__.MyNet@1a2b3c4d`. Each version of a cell has its own."""


def is_importable(thing: Any) -> bool:
    """Whether another process would find this very class or function under its name."""
    module = sys.modules.get(thing.__module__)
    return thing.__module__ != "__main__" and getattr(module, thing.__name__, None) is thing


def register(thing: Any, version: str) -> str:
    """Keep what is not importable, and return the name under which `locate` finds it."""
    _LIVE[name := f"{thing.__module__}.{thing.__name__}@{version}"] = thing
    return name


def name_of(thing: Any) -> str:
    return next((name for name, live in _LIVE.items() if live is thing), f"{thing.__module__}.{thing.__name__}")


def is_live(target: str) -> bool:
    return "@" in target


def is_registered(target: str) -> bool:
    return target in _LIVE


def locate(target: str) -> Any:
    """For the live name of another process, this is whatever has that name here."""
    if target in _LIVE:
        return _LIVE[target]
    module, _, name = target.partition("@")[0].rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        if is_live(target) or module == "__main__":
            raise InputError(
                f"{name} was defined in a notebook or a script, and is not defined here. Run its definition first. "
                "The run's scores and report open without it."
            ) from error
        raise InputError(
            f"{target} cannot be imported: {error}. If it is your own, give its folder with --config-dir, "
            "or put that folder on PYTHONPATH. If it is another package's, install that."
        ) from error
