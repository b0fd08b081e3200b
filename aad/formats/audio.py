"""What a stream's cell names: a sound, in a sound file or an array, or an envelope in one band or several."""

import hashlib
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from aad import cache_space
from aad.errors import InputError, suggest
from aad.files import atomic, cache_dir, digest
from aad.formats.arrays import epoch_of
from aad.formats.recordings import Array
from aad.formats.references import Reference

MAX_HOURS = 48
SLOWEST_SOUND = 8000
_BLOCK = 1 << 18
_MAX_BANDS = 2048


@dataclass(frozen=True, eq=False)
class Audio:
    """`source` is a hash of the samples, so it is the same under any file name, key or lossless format.

    Of a stream with `bands` (band, time), the `envelope` is their mean.
    """

    reference: Reference
    source: str
    n_samples: int
    fs: float
    truncated: bool = False
    envelope: np.ndarray | None = None
    bands: np.ndarray | None = None

    @property
    def duration(self) -> float:
        return self.n_samples / self.fs


def from_numbers(reference: Reference, array: Array, fs: float | None) -> Audio:
    """An array's columns, or one of them, with time along the longer axis. `fs` is the rate that the user gave."""
    channel = reference.channel
    if array.values.ndim == 3:
        index, channel = (channel, None) if reference.epoch is None else (reference.epoch, channel)
        array = epoch_of(array, index, reference)
    elif reference.epoch is not None:
        raise InputError(f"it has shape {array.values.shape}, so one number chooses its column. Remove the other.")
    rows = array.values.T if array.time_first or len(array.values) > array.values.shape[1] else array.values
    if reference.key and reference.suffix not in (".npz", ".mat"):
        names = [name.casefold() for name in array.names]
        if reference.key.casefold() not in names:
            known = ", ".join(array.names) or "unnamed"
            raise InputError(f"its columns are {known}.{suggest(reference.key, array.names)}")
        channel = names.index(reference.key.casefold())
    _check_channel(channel, len(rows))
    rows = rows if channel is None else rows[channel : channel + 1]
    if len(rows) > _MAX_BANDS:
        raise InputError(f"it has shape {array.values.shape}, but a stream may have {_MAX_BANDS} bands.")
    fs = _rate(rows[0], array.fs, fs)
    if fs is None:
        raise InputError("it is an array, so the column stream_fs must give its rate in Hz.")
    if len(rows) <= 8 and any(_is_waveform(row, fs) for row in rows):
        return from_sound(replace(reference, path=_as_file(rows, fs), key="", channel=None, epoch=None))
    bands = np.array(rows, dtype=np.float32, order="C")
    source = f"envelope-{hashlib.sha256(bands.data).hexdigest()[:20]}"
    if len(bands) == 1:
        return Audio(reference, source, bands.shape[1], fs, envelope=bands[0])
    return Audio(reference, source, bands.shape[1], fs, envelope=bands.mean(axis=0), bands=bands)


def _rate(values: np.ndarray, own: float | None, typed: float | None) -> float | None:
    """The file's `own` rate may be that of another array in it, such as the sound that an envelope was made from."""
    if own is None or typed is None:
        return typed or (own if own and (own < SLOWEST_SOUND or len(values) > own) else None)
    is_measured = abs(own / typed - 1) < 0.01 and float(typed).is_integer()
    is_sound = typed < SLOWEST_SOUND / 4 and SLOWEST_SOUND <= own < len(values) / 5 and _is_waveform(values, own)
    return own if is_measured or (is_sound and len(values) / typed > 3600) else typed


def _is_waveform(values: np.ndarray, fs: float) -> bool:
    """Sound swings about zero hundreds of times a second. An envelope does not, whatever its rate or its mean."""
    if fs < SLOWEST_SOUND / 4:
        return False
    signs = values[values != 128] > 128 if values.dtype == np.uint8 else values[values != 0] > 0
    return bool(len(signs) and 0.2 < signs.mean() < 0.8 and np.count_nonzero(np.diff(signs)) * fs / len(signs) > 100)


def _as_file(rows: np.ndarray, fs: float) -> Path:
    """A sound file in the cache with the mean of these rows, so that it is treated as any other sound is."""
    import soundfile

    samples: np.ndarray = rows.astype(np.float32)
    if rows.dtype == np.uint8:
        samples = (samples - 128) / 128
    elif rows.dtype.kind in "iu" or np.abs(samples).max() > 100:
        samples /= 2**15 if np.abs(samples).max() <= 2**15 else 2**31
    mono = samples.mean(axis=0)
    folder = cache_dir() / "sounds" / digest([hashlib.sha256(mono.data).hexdigest(), round(fs)])[:32]
    cache_space.use(folder)
    if not (path := folder / "sound.wav").is_file():
        try:
            with atomic(path) as scratch:
                soundfile.write(scratch, mono, round(fs), "FLOAT")
        except (OSError, soundfile.SoundFileError) as error:
            raise InputError(f"its sound cannot be kept in {folder} ({error}). Set AAD_CACHE.") from error
        cache_space.make_room(folder)
    return path


def from_sound(reference: Reference) -> Audio:
    """A channel of a sound file, or the mean of all."""
    status = reference.path.stat()
    return Audio(reference, *_scan(reference.path, reference.channel, (status.st_size, status.st_mtime_ns)))


@lru_cache(maxsize=4096)
def _scan(path: Path, channel: int | None, version: tuple[int, int]) -> tuple[str, int, float, bool]:
    """Decode the whole file, which also shows that it can be. `version` only keeps the memory of it fresh."""
    import soundfile

    content, n_samples, peak = hashlib.sha256(), 0, 0.0
    try:
        with soundfile.SoundFile(path) as file:
            # libsndfile reads what is left of a truncated WAV file, and mentions the rest only in its log.
            # A program that writes to a pipe states the largest size instead.
            stated = re.search(r"data : (\d+) \(should be", file.extra_info)
            fs, truncated = file.samplerate, stated is not None and 0 < int(stated[1]) < 2**31 - 2**13
            _check_channel(channel, file.channels)
            if file.frames > MAX_HOURS * 3600 * fs:
                raise InputError(f"it lasts {file.frames / fs / 3600:.0f} hours, but may last {MAX_HOURS}.")
            while len(block := file.read(_BLOCK, dtype="float32", always_2d=True)):
                samples = block.mean(axis=1) if channel is None and file.channels > 1 else block[:, channel or 0].copy()
                if not np.isfinite(samples).all():
                    raise InputError("the sound holds NaN or infinite values. Save it again.")
                content.update(samples)
                n_samples, peak = n_samples + len(samples), max(peak, np.abs(samples).max())
    except soundfile.SoundFileError as error:
        reason = str(getattr(error, "error_string", error)).rstrip(".")
        doubt = "" if "recognised" in reason else "Is it truncated? "
        raise InputError(f"it cannot be read as sound ({reason}). {doubt}Use WAV or FLAC, or an array.") from error
    if not peak:
        raise InputError("it is silent. Name the file or channel that holds the talker.")
    return f"sound-{content.hexdigest()[:20]}", n_samples, float(fs), truncated


def _check_channel(channel: int | None, n_channels: int) -> None:
    if channel is not None and channel >= n_channels:
        raise InputError(f"there is no channel {channel + 1}, as the file has {n_channels}.")
