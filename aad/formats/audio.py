"""What a stream's cell names: a channel of a sound file, or an envelope."""

import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from aad.errors import InputError, suggest
from aad.formats.arrays import Array
from aad.formats.references import Reference

MAX_HOURS = 48
_BLOCK = 1 << 18


@dataclass(frozen=True, eq=False)
class Audio:
    """`source` is a hash of the samples, so it is the same under any file name, key or lossless format."""

    reference: Reference
    source: str
    n_samples: int
    fs: float
    truncated: bool = False
    envelope: np.ndarray | None = None

    @property
    def duration(self) -> float:
        return self.n_samples / self.fs


def from_envelope(reference: Reference, array: Array, fs: float | None) -> Audio:
    """One column of an array, with time along the longer axis."""
    if fs is None:
        raise InputError("it is an array, so the column stream_fs must give its rate in Hz.")
    rows = array.values if len(array.values) <= array.values.shape[1] else array.values.T
    channel = reference.channel
    if reference.key and reference.suffix not in (".npz", ".mat"):
        names = [name.casefold() for name in array.names]
        if reference.key.casefold() not in names:
            known = ", ".join(array.names) or "unnamed"
            raise InputError(f"its columns are {known}.{suggest(reference.key, array.names)}")
        channel = names.index(reference.key.casefold())
    if channel is None and len(rows) > 1:
        raise InputError(
            f"it has shape {array.values.shape}, but an envelope is one column. Choose, as in {reference}:1."
        )
    _check_channel(channel, len(rows))
    envelope = np.array(rows[channel or 0], dtype=np.float32)
    return Audio(
        reference, f"envelope-{hashlib.sha256(envelope.data).hexdigest()[:20]}", len(envelope), fs, envelope=envelope
    )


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
            fs, truncated = file.samplerate, re.search(r"data : \d+ \(should be", file.extra_info) is not None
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
        raise InputError(
            f"it cannot be read as sound ({getattr(error, 'error_string', error)}). "
            "Is it truncated? Use WAV or FLAC, or an envelope array."
        ) from error
    if not peak:
        raise InputError("it is silent. Name the file or channel that holds the talker.")
    return f"sound-{content.hexdigest()[:20]}", n_samples, float(fs), truncated


def _check_channel(channel: int | None, n_channels: int) -> None:
    if channel is not None and channel >= n_channels:
        raise InputError(f"there is no channel {channel + 1}, as the file has {n_channels}.")
