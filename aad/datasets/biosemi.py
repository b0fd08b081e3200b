"""Steps that the readers of the public datasets share. All three were recorded with a 64-channel BioSemi cap."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aad.dsp.channels import electrode_positions
from aad.errors import InputError
from aad.files import digest
from aad.formats import matlab


def sampling_rate(value: Any, field: str, where: object) -> float:
    """A MATLAB field that holds a rate in Hz."""
    fs = matlab.number(value, field, where)
    if fs <= 0:
        raise InputError(f"{where}: {field} is {fs:g}, but a rate must be positive.")
    return fs


def signals(
    samples: np.ndarray, names: Sequence[str], eog: Sequence[str], montage: str | None, where: str
) -> dict[str, Any]:
    """The signal fields of a `Trial`, from (time, channel). Channels are told apart by name, never by position."""
    if samples.shape[1] != len(names):
        raise InputError(
            f"{where}: the EEG is {matlab.describe(samples)}, but must be time x {len(names)}, "
            "with a column for each channel name."
        )
    aux = [row for row, name in enumerate(names) if name.upper().startswith("EXG")]
    scalp = [row for row, name in enumerate(names) if row not in aux and name.lower() != "status"]
    rows = samples.T.astype(np.result_type(samples.dtype, np.float32), copy=False)
    finite = np.isfinite(rows).all(axis=1)
    if broken := [names[row] for row in (*scalp, *aux) if not finite[row]]:
        raise InputError(f"{where}: the EEG has NaN or infinite values in {', '.join(broken)}. Download it again.")
    channels = tuple(names[row] for row in scalp)
    return {
        "eeg": rows[scalp],
        "channels": channels,
        "positions": electrode_positions(channels, montage),
        "aux": rows[aux] if aux else None,
        "aux_channels": tuple(names[row] for row in aux),
        "eog": tuple(names[row] for row in aux if names[row].upper() in eog),
    }


def envelope(value: Any, field: str, where: str) -> np.ndarray:
    """(time,), from the row or column that MATLAB holds in `field`."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu" or not 1 < value.size == max(value.shape):
        raise InputError(f"{where}: {field} must be an envelope in one column, but is {matlab.describe(value)}.")
    if not np.isfinite(value).all():
        raise InputError(f"{where}: {field} has NaN or infinite values. Download it again.")
    return value.ravel().astype(np.float32)


def fingerprint(envelope: np.ndarray, fs: float) -> str:
    """A name for unnamed audio: how its first quarter seconds rank in level, which scale and rounding leave alone."""
    step = max(1, min(round(fs / 4), len(envelope) // 32))
    levels = np.add.reduceat(envelope[: 32 * step], np.arange(0, min(len(envelope), 32 * step), step))
    return "envelope-" + digest(np.argsort(levels, kind="stable").tolist())[:16]


def sound_samples(path: Path, fs: float) -> int:
    """How many EEG samples a sound file lasts."""
    import soundfile

    try:
        return int(soundfile.info(path).duration * fs + 1e-6)
    except (OSError, soundfile.SoundFileError) as error:
        raise InputError(f"{path} cannot be read as sound ({error}). Download it again.") from error


def common_length(n_eeg: int, n_streams: Sequence[int], fs: float, where: str) -> tuple[int, list[str]]:
    """The samples that the EEG and all streams cover, with a note if that costs EEG."""
    n = min([n_eeg, *n_streams])
    if n < 1:
        raise InputError(f"{where}: the EEG has {n_eeg} samples and the streams {list(n_streams)}. Download it again.")
    if n_eeg - n <= fs / 10:
        return n, []
    return n, ["Some streams end before their EEG, unlike those of the release; the EEG was cut to match."]


def count_notes(subject: str, found: int, expected: int) -> list[str]:
    return [] if found == expected else [f"{subject} has {found} trials, where the release has {expected}."]


def length_notes(seconds: float, expected: Sequence[int]) -> list[str]:
    if any(abs(seconds - length) < 0.5 for length in expected):
        return []
    return [f"Some trials differ in length from those of the release ({', '.join(map(str, expected))} s)."]
