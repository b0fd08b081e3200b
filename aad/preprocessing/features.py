"""The rows that `preprocess.features` gives a stream."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from aad.dsp.envelope import open_sound
from aad.dsp.filters import resample
from aad.dsp.speech_features import MEL_FS, PRETRAINED_FS, mel_spectrogram, pretrained_layer
from aad.errors import InputError
from aad.preprocessing.cache_entries import content_hash
from aad.preprocessing.settings import Preprocess
from aad.preprocessing.sounds import cached
from aad.trial import Origin, Stream, Trial

ONSET_FS = 64.0
"""Hz. Onsets are taken at this rate whatever the preset: at a higher one they would follow the pitch."""


def raw_features(
    stream: Stream, envelope: np.ndarray, fs: float, settings: Preprocess
) -> Iterator[tuple[np.ndarray, float]]:
    """For each kind of feature, its unfiltered rows (row, time) and their rate, given the envelope at `fs`."""
    for kind in settings.features:
        if kind == "envelope":
            yield envelope[None], fs
        elif kind == "onsets":
            smooth = resample(envelope[None], fs, ONSET_FS, max(2, math.ceil(len(envelope) / fs * ONSET_FS)))
            yield np.gradient(smooth, axis=1).clip(min=0), ONSET_FS
        elif kind == "dataset":
            if stream.features is None:
                raise InputError(
                    "preprocess.features=dataset takes the rows that come with the data, but its streams have "
                    f"{'sound' if stream.envelope is None else 'one envelope'} only. Use "
                    f"{'mel or pretrained' if stream.envelope is None else '[envelope,onsets]'}."
                )
            yield stream.features, fs
        elif not stream.origins or not all(origin.path for origin in stream.origins):
            raise InputError(
                f"preprocess.features={kind} is computed from sound, but the streams have no sound files. Name those, "
                f"or use preprocess.features={'[envelope,onsets]' if stream.features is None else 'dataset'}."
            )
        elif kind == "mel":
            yield _played(stream.origins, lambda origin: _mel(origin, settings), MEL_FS), MEL_FS
        else:
            yield _played(stream.origins, lambda origin: _pretrained(origin, settings), PRETRAINED_FS), PRETRAINED_FS


def feature_sizes(trials: Sequence[Trial], settings: Preprocess) -> tuple[int, ...]:
    """How many rows each kind of feature has in these preprocessed trials; nothing for the envelope alone."""
    counts = {len(s.features): trial for trial in trials for s in trial.streams if s.features is not None}
    if len(counts) > 1:
        found = " but ".join(f"{n} in subject {t.subject}, trial {t.name}" for n, t in list(counts.items())[:2])
        raise InputError(f"Every stream needs the same features, but their rows number {found}.")
    if not counts:
        return ()
    known = {"envelope": 1, "onsets": 1, "mel": settings.mel_bands}
    rest = max(counts) - sum(known.get(kind, 0) for kind in settings.features)
    return tuple(known.get(kind, rest) for kind in settings.features)


def speech_model_key(settings: Preprocess) -> str | list[str] | None:
    """What tells one pretrained model from another: its name on the hub, or the contents of its folder."""
    if "pretrained" not in settings.features:
        return None
    folder = Path(settings.speech_model).expanduser()
    if not folder.is_dir():
        return settings.speech_model
    return [content_hash(path) for path in sorted(folder.iterdir()) if path.suffix in (".json", ".safetensors", ".bin")]


def _mel(origin: Origin, settings: Preprocess) -> np.ndarray:
    def compute() -> np.ndarray:
        with open_sound(str(origin.path), origin.channel) as sound:
            return mel_spectrogram(sound, settings.mel_bands, settings.power)

    sound = content_hash(Path(str(origin.path))), origin.channel
    return cached(["mel", sound, settings.mel_bands, settings.power], compute)


def _pretrained(origin: Origin, settings: Preprocess) -> np.ndarray:
    version = str(speech_model_key(settings))

    def compute() -> np.ndarray:
        with open_sound(str(origin.path), origin.channel) as sound:
            return pretrained_layer(sound, settings.speech_model, settings.speech_layer, version)

    sound = content_hash(Path(str(origin.path))), origin.channel
    return cached(["pretrained", sound, version, settings.speech_layer], compute)


def _played(origins: Sequence[Origin], of_file: Callable[[Origin], np.ndarray], rate: int) -> np.ndarray:
    """The frames of origins that play one after another. One that starts between two frames is interpolated."""
    pieces, elapsed, done = [], 0.0, 0
    for origin in origins:
        whole, first = of_file(origin), (origin.start - elapsed) * rate + done
        elapsed += origin.stop - origin.start
        if count := math.ceil(elapsed * rate - 1e-6) - done:
            low = min(math.floor(first + 1e-6), whole.shape[1] - 1)
            offset = max(0.0, round(first - low, 4)) / rate
            pieces.append(resample(whole[:, low : low + count + 1], rate, rate, count, offset).astype(np.float32))
            done += count
    return np.concatenate(pieces, axis=1)
