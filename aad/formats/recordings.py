"""What every EEG format is read as: signals that are fetched a stretch at a time, with their clock and markers."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from aad.errors import InputError
from aad.formats import clocks, markers
from aad.formats.clocks import Clock, Run
from aad.formats.markers import Marker

MAX_CHANNELS = 2048
MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0}
VOLTS = re.compile(r"(?i)([nuµμm]|nano|micro|milli)?[ -]?v(olts?)?")

# EEG spreads over 1 to 1000 µV, so numbers a thousand times outside that range are in another unit.
_QUIETEST, _LOUDEST = 2e-3, 1e5
_PROBE = 256
_BLOCK = 1 << 22
_VOLTAGES = ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs")
_TRIGGER = re.compile(r"(?i)trig|marker(?!.*(index|type))|^(status|events?|sti(m|mulus)?[ _]*\d*)$")


@dataclass(frozen=True, eq=False)
class Array:
    """Real numbers in their file's axis order, with what the file says about them.

    Attributes:
        names: Those along one axis.
        time_first: Whether the first axis is known to be time.
        start: The first sample's time in seconds, which is negative in an epoch with a baseline.
        runs: The clock of its time stamps, from 0 s.
        events: Markers whose times count samples.
    """

    values: np.ndarray
    names: tuple[str, ...] = ()
    fs: float | None = None
    time_first: bool = False
    start: float = 0.0
    runs: Clock = ()
    events: tuple[Marker, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's signals. `fetch(start, stop)` gives those samples as (channel, time), in the file's own unit.

    Attributes:
        labels: The channels' names, all "" if the file has none.
        kinds: MNE's channel types.
        fs: The rate in Hz, if the file says; the measured one, if it has both.
        in_volts: Whether the file says that its unit is the volt.
        positions: (channel, 3) in the head frame, NaN where the file has none.
        all_placed: Whether the format gives any channel a position, electrode or not.
        truncated: Whether the file ends sooner than its header says.
        units: Each channel's unit as the file states it, if the format has units.
        rates: The rate at which each channel is stored, if the format lets them differ.
        left_out: Channels that cannot be fetched, as they are faster than the EEG.
        nominal_fs: The rate that the amplifier was set to, where `fs` is measured.
        runs: The clock, unless the samples are evenly spaced from 0 s on. That of an epoch may begin before 0 s.
        first_time: The first sample's time on another clock that the file's users see.
        annotations: The markers that are not in a trigger channel.
        events: Further ones, whose times count samples, since the rate may be unknown.
        is_epoch: Whether it is one of a file of epochs.
        parent: For an epoch, the recording that it was cut from, and the time of its 0 there.
        fetch_rows: Gives some channels whole, where that is quicker than `fetch`.
        notes: What every user of the file should be told. They go on from its name.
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
    all_placed: bool = False
    units: tuple[str, ...] = ()
    rates: tuple[float, ...] = ()
    left_out: tuple[str, ...] = ()
    nominal_fs: float | None = None
    runs: Clock = ()
    first_time: float = 0.0
    annotations: tuple[Marker, ...] = ()
    events: tuple[Marker, ...] = ()
    is_epoch: bool = False
    parent: tuple[str, float] | None = None
    fetch_rows: Callable[[list[int]], np.ndarray] | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.labels) > MAX_CHANNELS:
            raise InputError(f"it has {len(self.labels)} channels, but may have {MAX_CHANNELS}.")

    def clock(self, fs: float) -> Clock:
        """The runs of samples, at the rate `fs` if the file has no clock of its own."""
        if len(self.runs) > 1:
            return self.runs
        return (Run(0, self.n_samples, self.runs[0].start if self.runs else 0.0, fs),)

    def marks(self, fs: float) -> list[Marker]:
        """The markers that are known without reading a signal."""
        times = clocks.time_of(self.clock(fs), np.array([event.time for event in self.events])).tolist()
        return [*self.annotations, *(replace(each, time=time) for each, time in zip(self.events, times, strict=True))]

    def markers(self, fs: float) -> tuple[Marker, ...]:
        """The annotations and the codes of the trigger channels, which are read whole."""
        clock, found = self.clock(fs), self.marks(fs)
        rows = [n for n, label in enumerate(self.labels) if self.kinds[n] == "stim" or _TRIGGER.search(label)]
        rows = [n for n in rows if self.labels[n] not in {marker.label for marker in found}]  # EGI stores both.
        rows = [n for n in rows if self.labels[n] in ("STI 014", "STI101")] or rows  # The sum of the others.
        for row, codes in zip(rows, self.whole(rows) if rows else (), strict=True):
            if self.in_volts and self.kinds[row] in _VOLTAGES and np.abs(codes).max() < 0.1:
                codes = codes * 1e6
            if self.labels[row].lower() == "status":  # BioSemi reports its own state in the upper bits.
                codes = np.nan_to_num(codes).round().astype(np.int64) & 0xFFFF
            found += markers.from_codes(codes, lambda samples: clocks.time_of(clock, samples))
        return markers.merged(found, 1.5 / fs)

    def whole(self, rows: list[int]) -> np.ndarray:
        """(row, time): a few channels from beginning to end."""
        if self.fetch_rows:
            return self.fetch_rows(rows)
        step = _BLOCK // len(self.labels)
        starts = range(0, self.n_samples, step)
        return np.hstack([self.fetch(start, min(start + step, self.n_samples))[rows] for start in starts])

    @cached_property
    def probes(self) -> np.ndarray:
        """(3, channel, time): a little of the beginning, the middle and the end."""
        length = min(_PROBE, self.n_samples)
        starts = np.linspace(0, self.n_samples - length, 3).astype(int)
        return np.stack([self.fetch(start, start + length) for start in starts]).astype(float)

    @cached_property
    def identity(self) -> str:
        """The same for a copy of the file under another name."""
        middle = self.probes[1]
        if not np.ptp(_finite(middle), axis=1).any():  # Padding tells nothing about the recording.
            middle = self.fetch(0, self.n_samples)
        return f"{self.n_samples}-{hashlib.sha256(np.ascontiguousarray(middle, dtype=np.float32).data).hexdigest()}"

    def to_microvolts(self, eeg: Sequence[int], unit: str | None = None) -> np.ndarray:
        """(channel,): the factors for all channels, judged by the size of the rows `eeg` unless `unit` is given."""
        nominal = MICROVOLTS["V" if self.in_volts else "uV"]
        factor = nominal if unit is None or self.in_volts else MICROVOLTS[unit]
        if unit is None or self.in_volts:
            spreads = _spreads(self.probes[:, list(eeg)])
            spreads = spreads if spreads.size else _spreads(self.whole(list(eeg)))
            spread = nominal * float(np.median(spreads)) if spreads.size else 1.0
            factor *= 1e6 if spread < _QUIETEST else 1e-6 if spread > _LOUDEST and self.in_volts else 1
        return np.array([factor if kind in _VOLTAGES or n in eeg else 1.0 for n, kind in enumerate(self.kinds)])

    def microvolts(self, start: int, stop: int, eeg: Sequence[int], unit: str | None = None) -> np.ndarray:
        """(channel, time) as float32: all channels, of which the rows `eeg` tell the unit."""
        signals = np.empty((len(self.labels), stop - start), dtype=np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.multiply(self.fetch(start, stop), self.to_microvolts(eeg, unit)[:, None], out=signals)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0, neginf=0)


def _spreads(signals: np.ndarray) -> np.ndarray:
    """Those that are not 0, over the last axis."""
    spreads = _finite(signals).std(axis=-1)
    return spreads[spreads > 0]


def from_array(array: Array, n_expected: int | None = None) -> Recording:
    """Time is the longer axis, unless the file or a montage's `n_expected` channels say otherwise."""
    rows, columns = array.values.shape
    if rows == columns and not array.time_first:
        raise InputError(f"it has shape ({rows}, {columns}), so either axis could be time. Add or drop a sample.")
    n_channels = next(n for n in (len(array.names), n_expected, min(rows, columns)) if n in (rows, columns))
    values = array.values if rows == n_channels and not array.time_first else array.values.T
    n_samples = values.shape[1]
    epoch = (Run(0, n_samples, array.start, array.fs or 1.0),) if array.start else ()
    return Recording(
        fetch=lambda start, stop: values[:, start:stop],
        fetch_rows=lambda rows: values[rows],
        n_samples=n_samples,
        labels=array.names or ("",) * len(values),
        kinds=("eeg",) * len(values),
        fs=array.fs,
        runs=clocks.shifted(array.runs, array.start) or epoch,
        events=array.events,
        notes=array.notes,
    )
