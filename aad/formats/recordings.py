"""EEG files, opened once and read a stretch at a time."""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from aad.errors import InputError
from aad.formats.arrays import Array

MAX_CHANNELS = 2048
MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0}

# EEG spreads over 1 to 1000 µV, so numbers a thousand times outside that range are in another unit.
_QUIETEST, _LOUDEST = 2e-3, 1e5
_PROBE = 256
_VOLTAGES = ("eeg", "eog", "ecg", "emg")
_MNE_SAYS_TRUNCATED = ("Invalid tag with only", "outside data range")


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's signals. `fetch(start, stop)` gives those samples as (channel, time), in the file's own unit.

    Attributes:
        labels: The channels' names, all "" if the file has none.
        kinds: MNE's channel types.
        fs: The rate in Hz, if the file says.
        in_volts: Whether the file says that its unit is the volt.
        positions: (channel, 3) in the head frame, NaN where the file has none.
        truncated: Whether the file ends sooner than its header or its markers say.
    """

    fetch: Callable[[int, int], np.ndarray]
    n_samples: int
    labels: tuple[str, ...]
    kinds: tuple[str, ...]
    fs: float | None
    in_volts: bool = False
    positions: np.ndarray | None = None
    bads: tuple[str, ...] = ()
    truncated: bool = False

    def __post_init__(self) -> None:
        if len(self.labels) > MAX_CHANNELS:
            raise InputError(f"it has {len(self.labels)} channels, but may have {MAX_CHANNELS}.")

    @cached_property
    def _probes(self) -> np.ndarray:
        """(3, channel, time): a little of the beginning, the middle and the end."""
        length = min(_PROBE, self.n_samples)
        starts = np.linspace(0, self.n_samples - length, 3).astype(int)
        return np.stack([self.fetch(start, start + length) for start in starts]).astype(float)

    @cached_property
    def identity(self) -> str:
        """The same for a copy of the file under another name."""
        middle = self._probes[1]
        if not np.ptp(_finite(middle), axis=1).any():  # Padding tells nothing about the recording.
            middle = self.fetch(0, self.n_samples)
        return f"{self.n_samples}-{hashlib.sha256(np.ascontiguousarray(middle, dtype=np.float32).data).hexdigest()}"

    def to_microvolts(self, eeg: tuple[int, ...], unit: str | None) -> np.ndarray:
        """(channel,): the factors for all channels, judged by the size of the rows `eeg` unless `unit` is given."""
        nominal = MICROVOLTS["V" if self.in_volts else "uV"]
        factor = nominal if unit is None or self.in_volts else MICROVOLTS[unit]
        if unit is None or self.in_volts:
            spreads = _finite(self._probes[:, list(eeg)]).std(axis=-1)
            spreads = spreads if spreads.any() else _finite(self.fetch(0, self.n_samples)[list(eeg)]).std(axis=-1)
            spread = nominal * float(np.median(spreads[spreads > 0])) if spreads.any() else 1.0
            factor *= 1e6 if spread < _QUIETEST else 1e-6 if spread > _LOUDEST and self.in_volts else 1
        return np.array([factor if kind in _VOLTAGES else 1.0 for kind in self.kinds])


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0, neginf=0)


def from_array(array: Array, n_expected: int | None = None) -> Recording:
    """Time is the longer axis, unless the file's names or a montage's `n_expected` channels say otherwise."""
    rows, columns = array.values.shape
    if rows == columns:
        raise InputError(f"it has shape ({rows}, {columns}), so either axis could be time. Add or drop a sample.")
    n_channels = next(n for n in (len(array.names), n_expected, min(rows, columns)) if n in (rows, columns))
    values = array.values if rows == n_channels else array.values.T
    return Recording(
        fetch=lambda start, stop: values[:, start:stop],
        n_samples=values.shape[1],
        labels=array.names or ("",) * len(values),
        kinds=("eeg",) * len(values),
        fs=array.fs,
    )


def from_file(path: Path) -> Recording:
    """Open a file that MNE reads."""
    import mne

    with _reading() as said:
        try:
            raw = mne.io.read_raw(path, verbose="warning")
        except Exception as error:
            if "encoding='latin1'" not in str(error):  # EDF annotations that are not UTF-8.
                raise
            raw = mne.io.read_raw(path, encoding="latin1", verbose="warning")

    def fetch(start: int, stop: int) -> np.ndarray:
        with _reading():
            return raw.get_data(start=start, stop=stop, verbose="error")

    fs, positions = float(raw.info["sfreq"]), np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    warned = any(words in str(warning.message) for warning in said for words in _MNE_SAYS_TRUNCATED)
    return Recording(
        fetch=fetch,
        n_samples=int(raw.n_times),
        labels=tuple(raw.ch_names),
        kinds=tuple(raw.get_channel_types()),
        fs=fs,
        in_volts=True,
        positions=np.where(positions.any(axis=1, keepdims=True), positions, np.nan),
        bads=tuple(raw.info["bads"]),
        truncated=(warned and path.suffix.lower() in (".fif", ".vhdr")) or _promised(path) > (raw.n_times + 1) / fs,
    )


def _promised(path: Path) -> float:
    """The seconds that an EDF or BDF header announces. A recorder that was not stopped cleanly leaves -1 records."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return 0.0
    with path.open("rb") as file:
        header = file.read(252).replace(b"\0", b" ").replace(b",", b".")
    return float(header[236:244]) * float(header[244:252])


@contextmanager
def _reading() -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings, and turn its errors, which are of every kind on damaged files, into ours."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            yield said
        except MemoryError:
            raise
        except Exception as error:
            reason = " ".join(str(error).split())[:300] or type(error).__name__
            raise InputError(f"MNE cannot read it ({reason}). Is it truncated, incomplete or not EEG?") from error
