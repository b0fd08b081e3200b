"""Envelopes of sound files, computed once and shared by all trials, subjects and presets that play them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from aad import cache_space
from aad.dsp.envelope import envelope, open_sound
from aad.errors import InputError
from aad.files import atomic, cache_dir, digest
from aad.preprocessing.cache_entries import (
    code_hash,
    content_hash,
    explaining_write_errors,
    preprocessing_code,
    writing,
)
from aad.preprocessing.causal import sound_chain
from aad.preprocessing.settings import Preprocess
from aad.trial import Origin

ENVELOPE_FS = 512.0
"""Hz. Fast enough for every preset, and for cutting a stretch to within a millisecond."""


def stream_envelope(origins: Sequence[Origin], settings: Preprocess) -> np.ndarray:
    """The unfiltered envelope (time,) at `ENVELOPE_FS` of origins that play one after another."""
    pieces, elapsed, n_samples = [], 0.0, 0
    for number, origin in enumerate(origins, 1):
        whole = _file_envelope(Path(str(origin.path)), origin.channel, settings)
        elapsed += origin.stop - origin.start
        rows = round(origin.start * ENVELOPE_FS) + np.arange(round(elapsed * ENVELOPE_FS) - n_samples)
        if number == len(origins):  # Earlier stretches keep their length, or all that follows would come early.
            rows = rows[rows < len(whole)]
        pieces.append(whole.take(rows, mode="clip"))
        n_samples += len(rows)
    return np.concatenate(pieces)


def causal_stream_envelope(origins: Sequence[Origin], settings: Preprocess) -> np.ndarray:
    """The finished envelope (time,) at `settings.fs`, as a device would make it from hearing just these origins."""

    def compute() -> np.ndarray:
        chain, fs, pieces = None, 0, [np.empty(0)]
        for number, origin in enumerate(origins, 1):
            with open_sound(str(origin.path), origin.channel) as sound:
                if chain is None:
                    chain, fs = sound_chain(settings, sound.fs), sound.fs
                if sound.fs != fs:
                    raise InputError(
                        f"{origin.path} is at {sound.fs} Hz but follows sound at {fs} Hz in one stream. "
                        "Causal preprocessing needs one rate for a stream: save the files at the same rate."
                    )
                first, last = round(origin.start * fs), round(origin.stop * fs)
                last = min(last, sound.n_samples) if number == len(origins) else last
                for at in range(first, last, 10 * fs):
                    pieces.append(chain.push(sound.read(at, min(at + 10 * fs, last))[None])[0])
        return np.concatenate(pieces).astype(np.float32)

    played = [(content_hash(Path(str(o.path))), o.channel, float(o.start), float(o.stop)) for o in origins]
    steps = ("envelope", "power", "fs", "highpass", "lowpass", "normalise", "segment")
    return cached([played, [getattr(settings.for_streams, step) for step in steps]], compute)


def _file_envelope(path: Path, channel: int | None, settings: Preprocess) -> np.ndarray:
    return cached(
        [content_hash(path), channel, settings.envelope, settings.power],
        lambda: envelope(path, ENVELOPE_FS, channel=channel, recipe=settings.envelope, power=settings.power),
    )


@cache
def _code() -> str:
    return code_hash(preprocessing_code())


def cached(key: Any, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """What `compute` gives, which is kept under this key."""
    path = cache_dir() / "envelopes" / digest([_code(), key])[:32] / "envelope.npy"
    cache_space.use(path.parent)
    with suppress(OSError, ValueError, EOFError):
        return np.load(path)
    with writing(path.parent):
        with suppress(OSError, ValueError, EOFError):  # Another job may have made it meanwhile.
            return np.load(path)
        values = compute()
        with explaining_write_errors(), atomic(path) as scratch:
            np.save(scratch, values)
        return values
