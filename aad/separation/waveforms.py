"""A trial's sounds as samples: the talkers', the microphones', and the separated ones in the cache."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy

from aad import cache_space
from aad.dsp.envelope import open_sound
from aad.files import atomic, cache_dir
from aad.preprocessing.cache_entries import content_hash, explaining_write_errors, writing
from aad.trial import Origin, Stream


def playable(streams: Sequence[Stream]) -> bool:
    return bool(streams) and all(s.origins and all(origin.path for origin in s.origins) for s in streams)


def play(origins: Sequence[Origin], fs: int, n_samples: int) -> np.ndarray:
    """The sound (time,) at `fs` of origins that play one after another, with silence where they have ended."""
    played, elapsed = np.zeros(n_samples, dtype=np.float32), 0.0
    for origin in origins:
        with open_sound(str(origin.path), origin.channel) as sound:
            first = round(origin.start * sound.fs)
            last = min(round(origin.stop * sound.fs), sound.n_samples)
            samples = scipy.signal.resample_poly(sound.read(first, last), fs, sound.fs) if first < last else played[:0]
        room = played[round(elapsed * fs) :][: len(samples)]
        room[:] = samples[: len(room)]
        elapsed += origin.stop - origin.start
    return played


def channels(origin: Origin) -> list[Origin]:
    """Each channel of a sound file as an origin of its own."""
    import soundfile

    with open_sound(str(origin.path)):  # This explains a file that cannot be read.
        return [replace(origin, channel=channel) for channel in range(soundfile.info(origin.path).channels)]


def whole_seconds(origins: Sequence[Origin], duration: float) -> tuple[Origin, ...]:
    """Origins that last for `duration`, played on to the next whole second.

    Each preprocessing preset cuts a trial at a sample of its own rate. This lets them share the separated sound.
    """
    *first, last = origins
    length = sum(origin.stop - origin.start for origin in origins)
    if length < duration - 1e-6:
        return tuple(origins)
    return (*first, replace(last, stop=last.stop + seconds_in(duration) - length))


def seconds_in(duration: float) -> int:
    return math.ceil(duration - 1e-6)


def content(origins: Sequence[Origin]) -> list[tuple[str, int | None, float, float]]:
    """What identifies the sound of these origins, wherever its files are."""
    return [
        (content_hash(Path(str(o.path))), o.channel, round(float(o.start), 6), round(float(o.stop), 6)) for o in origins
    ]


def cached_sound(key: str, fs: int, n_samples: int, compute: Callable[[], np.ndarray]) -> Path:
    """A file with the sound (channel, time) that `compute` gives. Like an envelope, it is computed once."""
    import soundfile

    path = cache_dir() / "separated" / key / "sound.wav"
    cache_space.use(path.parent)

    def is_whole() -> bool:
        with suppress(OSError, soundfile.SoundFileError):
            return soundfile.info(path).frames == n_samples
        return False

    if not is_whole():
        with writing(path.parent):
            if not is_whole():  # Another job may have made it meanwhile.
                sound = compute()
                with explaining_write_errors(), atomic(path) as scratch:
                    scipy.io.wavfile.write(scratch, fs, sound.T)
    return path
