"""Builds a network or an estimator from its spec: plain values, in which a `_target_` names a class, as in Hydra.

A checkpoint holds the spec, so only layers and estimators can be made from one, and no other function is called.
"""

import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from torch import nn

from aad.errors import InputError, check_arguments, check_choice
from aad.imports import locate

Spec = Mapping[str, Any]
JOINERS = ("sklearn.pipeline.make_pipeline", "sklearn.pipeline.make_union")


def is_network(found: object) -> bool:
    return isinstance(found, type) and issubclass(found, nn.Module)


def is_estimator(found: Any) -> bool:
    if isinstance(found, type):
        return hasattr(found, "get_params") or hasattr(found, "get_n_splits")
    return inspect.isfunction(found) and f"{found.__module__}.{found.__name__}" in JOINERS


def build(node: Any, sizes: Mapping[str, Any]) -> Any:
    """Make the node and all within it. A text such as `signal.n_channels` stands for that entry of `sizes`."""
    if isinstance(node, str) and node.startswith("signal."):
        check_choice("A size in the model's settings", node, [f"signal.{name}" for name in sizes])
        return sizes[node.removeprefix("signal.")]
    if isinstance(node, list | tuple):
        return [build(item, sizes) for item in node]
    if not isinstance(node, Mapping):
        return node
    values = {key: build(value, sizes) for key, value in node.items() if key not in ("_target_", "_convert_")}
    if "_target_" not in node:
        return values

    found, args, is_partial = (
        locate(target := node["_target_"]),
        values.pop("_args_", []),
        values.pop("_partial_", False),
    )
    if is_partial and not args and not values and not _is_standard(found):
        return found
    if not (is_network(found) or is_estimator(found)):
        raise InputError(f"{target} is neither a torch.nn.Module class nor a scikit-learn estimator.")
    parameters = inspect.signature(found).parameters
    for name, value in values.items():  # YAML has no tuples, on which scikit-learn insists.
        if isinstance(value, list) and name in parameters and isinstance(parameters[name].default, tuple):
            values[name] = tuple(value)
    if is_partial:
        return partial(found, *args, **values)
    check_arguments(found, target, values, *args)
    return found(*args, **values)


def _is_standard(found: Any) -> bool:
    return str(getattr(found, "__module__", "")).partition(".")[0] in sys.stdlib_module_names


def texts(node: Any, key: str | None = None) -> Iterator[str]:
    """Every text in a spec, or those under `key`."""
    for name, value in node.items() if isinstance(node, Mapping) else enumerate(node):
        if isinstance(value, Mapping | list | tuple):
            yield from texts(value, key)
        elif isinstance(value, str) and key in (None, name):
            yield value
