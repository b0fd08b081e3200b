"""Checkpoints: tensors and plain values only, with all that is needed to decode new EEG."""

import io
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import torch

from aad.adapters.specs import is_estimator, is_network, texts
from aad.digests import object_digest
from aad.errors import InputError
from aad.files import atomic
from aad.imports import is_live, is_registered, locate
from aad.models.base import saved_state
from aad.models.base.decoder import Decoder
from aad.models.base.kernels import Kernels
from aad.models.base.per_window import PerWindow
from aad.models.base.signal_spec import SignalSpec
from aad.runs.study import Factory

NETWORK, ESTIMATOR = "aad.adapters.network.Network", "aad.adapters.estimator.Estimator"


def adapted(factory: Factory) -> Factory:
    """The factory of a model: this one, or that of the adapter for another library's network or classifier."""
    found = factory.locate()
    if isinstance(found, type) and issubclass(found, Decoder):
        return factory
    if not (is_network(found) or is_estimator(found)):
        raise InputError(
            f"{factory.target} is not a model: it must be a subclass of aad.Decoder or of torch.nn.Module, or a "
            "scikit-learn classifier."
        )
    return Factory(NETWORK if is_network(found) else ESTIMATOR, {"_target_": factory.target, **factory.arguments})


def model_class(factory: Factory) -> type[Decoder]:
    return adapted(factory).locate()


def build_model(factory: Factory, signal: SignalSpec, per_window: bool = False) -> Decoder:
    if not model_class(factory).takes_features and signal.features:
        raise InputError(f"{factory.target} takes one envelope, not speech features. Set preprocess.features=envelope.")
    build = partial(adapted(factory).check, "model")
    return PerWindow(signal, build) if per_window else build(signal)


def save(values: dict[str, Any], path: Path) -> None:
    """Write atomically. Going through memory makes a full disk an ordinary OSError."""
    buffer = io.BytesIO()
    torch.save(values, buffer)
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def save_model(model: Decoder, factory: Factory, path: Path) -> None:
    state = {name: tensor.detach().to("cpu", copy=True) for name, tensor in model.state_dict().items()}
    build = {"target": adapted(factory).target, "arguments": dict(adapted(factory).arguments), "lacking": []}
    save(saved_state.describe(model) | build | {"state_dict": state}, path)


def load_model(path: str | Path) -> Decoder:
    """Load a trained model from a run's or a Trainer's checkpoint, on the CPU and in evaluation mode."""
    saved = _read(Path(path))
    saved_state.check(saved, path)
    factory = Factory(saved["target"], saved["arguments"])
    with torch.random.fork_rng(devices=[]):
        model = build_model(factory, SignalSpec(**saved["signal"]), saved["per_window"])
    try:
        model.load_state_dict(saved["state_dict"])
    except RuntimeError as error:
        raise InputError(f"The weights in {path} do not fit {factory.target} as it is now. {error}") from error
    for target in filter(is_live, (factory.target, *texts(factory.arguments, "_target_"))):
        if not is_registered(target) and not object_digest(locate(target)).startswith(target.partition("@")[2]):
            name = target.partition("@")[0]
            warnings.warn(f"{name} has changed since {path} was trained, and its present code runs.", stacklevel=2)
    saved_state.restore(model, saved)
    return model.eval()


def load_for_drawing(path: Path) -> Decoder:
    """The model or, if its code is not aad's and so may be missing, one that has only its kernels."""
    saved = _read(path)
    if not isinstance(saved, dict) or "kernels" not in saved or saved["target"].startswith("aad.models."):
        return load_model(path)
    kernels = saved["kernels"] and Kernels(**saved["kernels"])
    name = saved["arguments"].get("_target_", saved["target"]).partition("@")[0].rpartition(".")[2]
    model = type(name, (Decoder,), {"kernels": lambda self: kernels})(SignalSpec(**saved["signal"]))
    saved_state.restore(model, saved)
    return model


def _read(path: Path) -> Any:
    if (path / "run.json").exists():
        raise InputError(
            f"{path} is a whole run. Choose one of its models: {path / 'folds' / '<fold>' / 'model.ckpt'}."
        )
    path = path / "model.ckpt" if path.is_dir() else path
    return saved_state.read(path)
