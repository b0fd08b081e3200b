"""What a checkpoint asks of new data."""

import os
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np

from aad.dsp.channels import channel_key
from aad.errors import InputError, check_choice, check_number
from aad.models.base.decoder import Decoder
from aad.preprocessing.settings import Preprocess
from aad.runs.checkpoint import load_model
from aad.splits.directions import Directions

Checkpoint = str | os.PathLike[str] | Decoder

USUAL_WINDOW = 5.0


def open_model(checkpoint: Checkpoint) -> Decoder:
    """A copy of the model for one user alone, on the CPU and in evaluation mode."""
    if not isinstance(checkpoint, Decoder):
        return load_model(Path(checkpoint).expanduser())
    if "preprocess" not in checkpoint.provenance:
        raise InputError("The model does not say how its input is preprocessed. Load one with aad.load_model.")
    return deepcopy(checkpoint).cpu().eval()


def choose_listener(models: Sequence[Decoder], name: str) -> None:
    """Have the models use what they have learnt of this subject of their training data."""
    known = list(dict.fromkeys(listener for model in models for listener in model.signal.listeners))
    if not known:
        raise InputError(
            f"{' and '.join(map(name_of, models))} has no parts for single listeners, so none can be chosen. "
            "likelihood and dual_encoder have them under protocol=pooled."
        )
    check_choice("The listener", name, known)
    for model in models:
        model.listener = name


def name_of(model: Decoder) -> str:
    return f"model={model.provenance['name']}"


def caveats_of(model: Decoder) -> dict[str, str]:
    """Its run's caveats, as far as they are about the model and not about that run's test windows."""
    caveats = model.provenance["caveats"] | model.caveats
    for label in ("overlapping windows", "separated"):
        caveats.pop(label, None)
    if "simulated" in caveats:
        caveats["simulated"] = f"{name_of(model)} comes from a run on simulated data."
    return caveats


def directions_of(model: Decoder) -> Directions | None:
    rule = model.provenance["directions"]
    return Directions(**rule) if rule else None


def settings_of(model: Decoder) -> Preprocess:
    """Its preprocessing, held to the channels of training, so that further ones stay out of an average reference."""
    settings = Preprocess(**model.provenance["preprocess"])
    return settings if settings.channels == "ears" else replace(settings, channels=model.signal.channels)


def choose_window(model: Decoder, seconds: float | None, usual: float = USUAL_WINDOW) -> float:
    """Seconds, rounded to whole samples. By default, the model's own window that is nearest to `usual`."""
    signal = model.signal
    if seconds is None:
        seconds = signal.windows[signal.window_index(signal.samples(usual))]
    check_number("window", seconds, at_least=1 / signal.fs, at_most=3600)
    return signal.samples(seconds) / signal.fs


def check_channels(model: Decoder, channels: Sequence[str], fix: str) -> None:
    """Name every channel that the model reads, also as a reference, and that is not among `channels`."""
    settings, present = settings_of(model), set(map(channel_key, channels))
    needed = [*model.signal.channels]
    for names in (settings.interpolate, None if settings.channels == "ears" else settings.reference):
        needed += names if isinstance(names, tuple) else ()
    if missing := [name for name in dict.fromkeys(needed) if channel_key(name) not in present]:
        raise InputError(
            f"{name_of(model)} needs the channels {', '.join(missing)}, but the EEG has {', '.join(channels)}. {fix}"
        )


def positions_of(model: Decoder, channels: Sequence[str]) -> np.ndarray | None:
    """(channel, 3): where training had these electrodes, NaN for the others."""
    if model.signal.positions is None:
        return None
    known = dict(zip(map(channel_key, model.signal.channels), model.signal.positions, strict=True))
    return np.array([known.get(channel_key(name), (np.nan,) * 3) for name in channels])
