"""Checkpoints: tensors and plain values only, with all that is needed to decode new EEG."""

import io
import pickle
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import torch

from aad import __version__
from aad.errors import InputError
from aad.files import atomic
from aad.models.base.decoder import Decoder
from aad.models.base.per_window import PerWindow
from aad.models.base.signal_spec import SignalSpec
from aad.runs.study import Factory

CHECKPOINT_FORMAT = 1
ATTRIBUTES = ("chosen", "caveats", "patterns", "covariance", "provenance", "listener")


def model_class(factory: Factory) -> type[Decoder]:
    found = factory.locate()
    if not (isinstance(found, type) and issubclass(found, Decoder)):
        raise InputError(f"{factory.target} is not a model: it must be a subclass of aad.Decoder.")
    return found


def build_model(factory: Factory, signal: SignalSpec, per_window: bool = False) -> Decoder:
    if not model_class(factory).takes_features and signal.features:
        raise InputError(f"{factory.target} takes one envelope, not speech features. Set preprocess.features=envelope.")
    build = partial(factory.check, "model")
    return PerWindow(signal, build) if per_window else build(signal)


def save(values: dict[str, Any], path: Path) -> None:
    """Write atomically. Going through memory makes a full disk an ordinary OSError."""
    buffer = io.BytesIO()
    torch.save(values, buffer)
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def save_model(model: Decoder, factory: Factory, path: Path) -> None:
    state = {name: tensor.detach().to("cpu", copy=True) for name, tensor in model.state_dict().items()}
    attributes = {name: getattr(model, name) for name in ATTRIBUTES}
    header = {"format": CHECKPOINT_FORMAT, "version": __version__, "signal": asdict(model.signal)}
    build = {"target": factory.target, "arguments": dict(factory.arguments), "per_window": isinstance(model, PerWindow)}
    on_cpu = {name: value.cpu() if isinstance(value, torch.Tensor) else value for name, value in attributes.items()}
    save(header | build | on_cpu | {"state_dict": state}, path)


def load_model(path: str | Path) -> Decoder:
    """Load a trained model from a `model.ckpt` or its folder, on the CPU and in evaluation mode."""
    path = Path(path)
    if (path / "run.json").exists():
        raise InputError(
            f"{path} is a whole run. Choose one of its models: {path / 'folds' / '<fold>' / 'model.ckpt'}."
        )
    path = path / "model.ckpt" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"There is no checkpoint at {path}.")
    try:
        saved = torch.load(path, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, ValueError, KeyError, IndexError) as error:
        raise InputError(f"{path} is damaged, or is not a checkpoint of aad ({type(error).__name__}).") from error
    if not isinstance(saved, dict) or not {"format", "target", "signal", "state_dict"} <= saved.keys():
        raise InputError(f"{path} is a torch file, but not a checkpoint of aad.")
    if saved["format"] > CHECKPOINT_FORMAT:
        raise InputError(f"{path} has format {saved['format']}; this aad reads up to {CHECKPOINT_FORMAT}. Upgrade aad.")

    with torch.random.fork_rng(devices=[]):
        factory = Factory(saved["target"], saved["arguments"])
        model = build_model(factory, SignalSpec(**saved["signal"]), saved["per_window"])
    try:
        model.load_state_dict(saved["state_dict"])
    except RuntimeError as error:
        raise InputError(f"The weights in {path} do not fit {factory.target} as it is now. {error}") from error
    for name in ATTRIBUTES:
        setattr(model, name, saved.get(name, getattr(model, name)))
    return model.eval()
