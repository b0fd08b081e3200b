"""The speech envelope: a gammatone bank, a power law on each band's magnitude, and the sum over bands."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
import scipy
from numpy.typing import ArrayLike

from aad.dsp.filters import REACH, resample
from aad.dsp.gammatone import RECIPES, Recipe
from aad.dsp.streaming import Resampler
from aad.errors import InputError, check_choice

_BLOCK = 12
"""Seconds of sound in memory at a time. Whole seconds begin on a sample at every rate."""


@dataclass(frozen=True)
class Sound:
    """One channel of sound. `read(first, last)` gives those samples, and the nearest sample for any beyond the ends."""

    fs: int
    n_samples: int
    _read: Callable[[int, int], np.ndarray]
    name: str

    def read(self, first: int, last: int) -> np.ndarray:
        start = min(max(first, 0), self.n_samples - 1)
        stop = max(min(last, self.n_samples), start + 1)
        samples = self._read(start, stop)
        if len(samples) < stop - start:
            raise InputError(f"{self.name} ends sooner than its header says. Copy or export it again.")
        if not np.isfinite(samples).all():
            raise InputError(f"{self.name} holds NaN or infinite samples. Export it again without them.")
        return samples.take(np.arange(first - start, last - start), mode="clip")


def envelope(
    sound: ArrayLike | str | os.PathLike[str],
    fs: float = 64.0,
    *,
    sound_fs: float | None = None,
    channel: int | None = None,
    recipe: str = "kul",
    power: float = 0.6,
    envelope_fs: float | None = None,
) -> np.ndarray:
    """The envelope (time,) of a sound as float32, in step with the sound and with no band-pass.

    Args:
        sound: A sound file, or samples of shape (time,), (time, channel) or (channel, time).
        fs: The same as `envelope_fs`, which is the clearer name. It is not the sound's rate.
        sound_fs: The rate of the samples in Hz; a file gives its own.
        channel: The channel to take, from 0; by default the mean of all.
        recipe: "kul" (15 bands, Biesmans et al., 2017), "brain_pipe" (28 narrower bands) or "hilbert" (the Hilbert
            envelopes of the 15 bands, after Fu et al., 2021).
        power: The exponent that compresses each band.
        envelope_fs: The rate of the envelope in Hz; 64 by default.
    """
    if envelope_fs is not None and fs not in (64, envelope_fs):
        raise InputError(
            f"fs={fs} and envelope_fs={envelope_fs} both set the envelope's rate. The sound's is sound_fs."
        )
    fs = fs if envelope_fs is None else envelope_fs
    check_choice("The envelope recipe", recipe, RECIPES)
    for name, value, least in (("The envelope's rate", fs, 1), ("power", power, 0.01)):
        if not least <= value < math.inf:
            raise InputError(f"{name} is {value}, but must be at least {least}.")
    bank = RECIPES[recipe]
    resampler = Resampler(bank.fs, fs, reach=REACH / min(fs, bank.fs), delay=0)
    with open_sound(sound, channel, sound_fs) as opened:
        pieces = []
        for block in _compressed_blocks(opened, bank, power):
            pieces.append(resampler.push(block[None])[0].astype(np.float32))
        held = np.full((1, math.ceil((REACH + 2) * max(1, bank.fs / fs))), block[-1])
        pieces.append(resampler.push(held)[0].astype(np.float32))
        return np.concatenate(pieces)[: max(1, round(opened.n_samples / opened.fs * fs))]


@contextmanager
def open_sound(
    sound: ArrayLike | str | os.PathLike[str], channel: int | None = None, fs: float | None = None
) -> Iterator[Sound]:
    """Open a sound file, or wrap samples at the rate `fs`. `channel` counts from 0; None is the mean of all."""
    if not isinstance(sound, str | os.PathLike):
        samples = np.asarray(sound)
        if samples.ndim not in (1, 2) or samples.dtype.kind not in "fiu":
            raise InputError(f"The sound is {samples.dtype} of shape {samples.shape}, but must be 1-D or 2-D numbers.")
        if fs is None or not 1 <= fs < math.inf or fs != round(fs):
            raise InputError(f"sound_fs is {fs}, but samples need their rate as a whole number of Hz, such as 44100.")
        frames = np.atleast_2d(samples)
        frames = frames.T if len(frames) < frames.shape[1] else frames
        yield _mono("The sound", round(fs), frames.shape, channel, lambda first, last: to_float(frames[first:last]))
        return

    import soundfile

    path = Path(sound).expanduser()
    if not path.is_file():
        raise InputError(f"There is no sound file {path}.")
    try:
        with soundfile.SoundFile(path) as file:

            def read(first: int, last: int) -> np.ndarray:
                file.seek(first)
                return file.read(last - first, dtype="float32", always_2d=True)

            if fs not in (None, file.samplerate):
                raise InputError(f"sound_fs is {fs}, but {path} is at {file.samplerate} Hz. Leave sound_fs out.")
            yield _mono(str(path), file.samplerate, (file.frames, file.channels), channel, read)
    except soundfile.SoundFileError as error:
        raise InputError(f"{path} cannot be read as sound ({error}). Save it as WAV or FLAC.") from error


def to_float(samples: np.ndarray) -> np.ndarray:
    """Put integers on the scale that a file would give them."""
    if samples.dtype.kind == "f":
        return samples.astype(np.float32)
    full_scale = 2.0 ** (8 * samples.itemsize - 1)
    return (samples / full_scale - (samples.dtype.kind == "u")).astype(np.float32)


def _mono(
    name: str, fs: int, shape: tuple[int, ...], channel: int | None, read: Callable[[int, int], np.ndarray]
) -> Sound:
    n_samples, n_channels = shape
    if not n_samples or not n_channels:
        raise InputError(f"{name} holds no samples.")
    if fs < 1000:
        raise InputError(f"{name} is at {fs} Hz, too slow for speech. If it is an envelope, give it as an array.")
    if channel is None:
        mean = np.full(n_channels, 1 / n_channels, dtype=np.float32)
        return Sound(fs, n_samples, lambda first, last: read(first, last) @ mean, name)
    if not 0 <= channel < n_channels:
        raise InputError(f"{name} has {n_channels} channel(s), counted from 0, so there is no channel {channel}.")
    return Sound(fs, n_samples, lambda first, last: read(first, last)[:, channel], name)


def _compressed_blocks(sound: Sound, bank: Recipe, power: float) -> Iterator[np.ndarray]:
    """The sum of the compressed bands at the bank's rate, a block at a time."""
    import torch

    functional = load_torchaudio().functional
    taps, lag = bank.kernels()
    parts = [torch.tensor(part, dtype=torch.float32) for part in ((taps.real, taps.imag) if bank.analytic else (taps,))]
    total = math.ceil(sound.n_samples * bank.fs / sound.fs)
    for second in range(0, math.ceil(total / bank.fs), _BLOCK):
        n_samples = min(_BLOCK * bank.fs, total - second * bank.fs)
        last = second + math.ceil(n_samples / bank.fs) + 1  # A second either side covers every filter.
        block = to_rate(sound.read((second - 1) * sound.fs, last * sound.fs), sound.fs, bank.fs)
        first = bank.fs + lag - taps.shape[1] + 1
        # The FFT has the length of the full convolution, and some lengths are several times slower than others.
        length = scipy.fft.next_fast_len(n_samples + 2 * taps.shape[1], real=True) - taps.shape[1] + 1
        waveform = torch.from_numpy(block[None, first : first + length])
        bands = [functional.fftconvolve(waveform, part, mode="valid")[:, :n_samples] for part in parts]
        magnitudes = torch.hypot(*bands) if bank.analytic else bands[0].abs()
        yield magnitudes.pow_(power).sum(dim=0).numpy()


def to_rate(samples: np.ndarray, fs_in: int, fs_out: int) -> np.ndarray:
    import torch

    if fs_in * fs_out / math.gcd(fs_in, fs_out) ** 2 > 1e6:  # torchaudio's kernels would have this many weights.
        return resample(samples[None], fs_in, fs_out, len(samples) * fs_out // fs_in)[0].astype(np.float32)
    return (
        load_torchaudio()
        .functional.resample(
            torch.from_numpy(samples),
            fs_in,
            fs_out,
            lowpass_filter_width=10,  # With the next three, the design of MATLAB's and SciPy's resampling.
            rolloff=1.0,
            resampling_method="sinc_interp_kaiser",
            beta=5.0,
        )
        .numpy()
    )


def load_torchaudio() -> ModuleType:
    try:
        import torchaudio
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            f"Envelopes need torchaudio, which failed to load ({error}). This happens when torch and torchaudio come "
            "from different builds, such as a CPU-only torch beside a torchaudio made for CUDA. Install both from one "
            "source in one command: pip install --force-reinstall torch torchaudio"
        ) from error
    return torchaudio
