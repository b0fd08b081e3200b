"""The record that every reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from aad.errors import InputError

UNKNOWN = -1
"""The value of `Trial.attended` where nobody knows which stream was attended."""


@dataclass(frozen=True)
class Origin:
    """A stretch of audio, or of a continuous recording, in seconds.

    `source` identifies the content: two origins with one source and overlapping times are the same sound, whatever
    their files are called. `path` is a sound file that plays it, if there is one, and `channel` counts that file's
    channels from 0 (None for their mean).
    """

    source: str
    start: float
    stop: float
    path: str | None = None
    channel: int | None = None

    def overlap(self, other: "Origin") -> float:
        """The seconds that two stretches share, or 0."""
        return max(0.0, min(self.stop, other.stop) - max(self.start, other.start)) * (self.source == other.source)


@dataclass(frozen=True, eq=False)
class Stream:
    """One candidate for the listener's attention. It starts with the EEG.

    A reader gives either an `envelope` (time,) with its rate `fs`, or origins that all have a sound file, from which
    preprocessing computes it. `origins` play one after another; there is usually one, and none if it is unknown.
    Preprocessing adds the `outline`, a coarse raw envelope by which copies of the sound are recognised.

    `features` (row, time), also at `fs`, are the bands or other rows that come with a dataset; without an envelope,
    their mean is taken for it. After preprocessing they are the rows of `preprocess.features`, if that asks for any.
    """

    envelope: np.ndarray | None = None
    fs: float | None = None
    talker: str | None = None
    origins: tuple[Origin, ...] = ()
    outline: np.ndarray | None = field(default=None, repr=False)
    features: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Impostor(Stream):
    """A rival that nobody heard: other stretches, `spacing` seconds apart, of its trial's first stream."""

    spacing: float | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """An uninterrupted recording of one subject.

    After preprocessing, every stream has an envelope with the rate and length of the EEG.

    Attributes:
        subject: The listener's name.
        name: The trial's name, unique within the subject.
        eeg: (channel, time), in microvolts where the unit is known.
        fs: The rate in Hz of `eeg`, `aux`, `attended` and `azimuths`.
        channels: The EEG channels' names.
        positions: (channel, 3) in metres, in MNE's head frame, NaN for an unknown electrode; None if all are unknown.
        aux: (channel, time): EOG, mastoids and whatever else is not scalp EEG.
        aux_channels: The names of the rows of `aux`.
        eog: Those of `aux_channels` that record the eyes.
        streams: The candidates; empty for direction-only data.
        attended: (time,): the attended talker's row in `streams` and `azimuths`, from 0, or `UNKNOWN`.
            One number stands for the whole trial.
        azimuths: (talker, time) in degrees, negative to the left, NaN where unknown. (talker,) stands for the whole
            trial. Direction-only data has azimuths and no streams.
        order: The trial's place in the subject's recording order, if known.
        story: What was attended, for splits that keep stories apart.
        condition: The experimental condition, for results by condition.
        notes: Sentences that every result from this trial should carry.
        recordings: The stretches of continuous recordings that the EEG was cut from. Trials that overlap there, or
            follow each other closely with one label, stay on one side of a split.
        block: States that grouping instead: a subject's trials with the same block stay together.
        unloaded_streams: The talkers and origins of streams whose sound was not loaded, for the splits.
        steps: The steps of preprocessing that depend on the data, and were taken.
        mixture: A recording of a hearing aid's microphones: all channels of a sound file, starting with the EEG.
        separated: A separator's output for each of the streams, which models are tested on in their place.
        group: The listener's group, such as a hearing status, for results by group.
    """

    subject: str
    name: str
    eeg: np.ndarray
    fs: float
    channels: tuple[str, ...]
    positions: np.ndarray | None = None
    aux: np.ndarray | None = None
    aux_channels: tuple[str, ...] = ()
    eog: tuple[str, ...] = ()
    streams: tuple[Stream, ...] = ()
    attended: np.ndarray = field(default_factory=lambda: np.array(UNKNOWN))
    azimuths: np.ndarray = field(default_factory=lambda: np.empty(0))
    order: int | None = None
    story: str | None = None
    condition: str | None = None
    notes: tuple[str, ...] = ()
    recordings: tuple[Origin, ...] = ()
    block: str | None = None
    unloaded_streams: tuple[Stream, ...] = ()
    steps: tuple[str, ...] = ()
    mixture: Origin | None = None
    separated: tuple[Stream, ...] = ()
    group: str | None = None

    def __post_init__(self) -> None:
        if self.eeg.ndim != 2 or len(self.eeg) != len(self.channels):
            self._refuse(f"the EEG has shape {self.eeg.shape}, but must be ({len(self.channels)} channels, time)")
        if not self.fs > 0:
            self._refuse(f"the rate is {self.fs} Hz, but must be positive")
        aux_shape = (len(self.aux_channels), self.n_samples)
        if self.aux is not None and self.aux.shape != aux_shape:
            self._refuse(f"the auxiliary channels have shape {self.aux.shape}, but must be {aux_shape}")

        azimuths = np.asarray(self.azimuths, dtype=np.float32)
        if not len(azimuths):
            azimuths = np.full(len(self.streams), np.nan, dtype=np.float32)
        if self.streams and len(azimuths) != len(self.streams):
            self._refuse(f"there are {len(self.streams)} streams but {len(azimuths)} azimuths")
        attended = np.asarray(self.attended, dtype=np.int16)
        if attended.size and not UNKNOWN <= attended.min() <= attended.max() < len(azimuths):
            self._refuse(f"attended holds {np.unique(attended)}, but counts {len(azimuths)} talkers from 0")
        self._spread("attended", attended, (self.n_samples,))
        self._spread("azimuths", azimuths[:, None] if azimuths.ndim == 1 else azimuths, (len(azimuths), self.n_samples))

    @classmethod
    def from_mne(
        cls,
        raw: Any,
        subject: str,
        streams: Sequence[Any] = (),
        attended: int | np.ndarray = UNKNOWN,
        *,
        name: str = "",
        stream_fs: float | None = None,
        stream_start: float | None = None,
        picks: Sequence[str] | None = None,
        **fields: Any,
    ) -> "Trial":
        """A trial from an `mne.io.Raw` that is cropped to it.

        Args:
            streams: For each talker an envelope or a sound as an array, the name of a channel that holds one, a sound
                file, or a `Stream`.
            attended: The attended one's place in `streams` and `azimuths`, from 0; or one such number a sample.
            name: By default, the trial is later numbered among its subject's.
            stream_fs: The rate of the arrays; by default the EEG's.
            stream_start: The second of the arrays and sound files at which the trial begins; by default 0.
            picks: The channels that are EEG. By default their types, names and signals decide, as in a manifest.
            fields: Any other attributes, such as `azimuths`, `order`, `story` and `condition`.
        """
        from aad.datasets.mne_trials import trial_from_raw

        labels = {key: value for key, value in fields.items() if value is not None}
        labels |= {"subject": str(subject), "name": name, "attended": attended}
        return trial_from_raw(raw, streams, stream_fs, stream_start, picks, labels)

    def _spread(self, name: str, values: np.ndarray, shape: tuple[int, ...]) -> None:
        """Repeat a constant over time as a view, which costs no memory."""
        try:
            object.__setattr__(self, name, np.broadcast_to(values, shape))
        except ValueError:
            self._refuse(f"{name} has shape {values.shape}, but must be {shape}")

    def _refuse(self, problem: str) -> None:
        raise InputError(f"Subject {self.subject}{f', trial {self.name}' * (self.name != '')}: {problem}.")

    @property
    def n_samples(self) -> int:
        return self.eeg.shape[1]

    @property
    def duration(self) -> float:
        """Seconds."""
        return self.n_samples / self.fs

    @property
    def n_talkers(self) -> int:
        return len(self.azimuths)

    @property
    def played(self) -> tuple[Stream, ...]:
        """The streams that the listener heard, whether or not their sound is loaded."""
        return self.streams[:1] if self.has_impostors else self.streams or self.unloaded_streams

    def talker_of(self, stream: int) -> str | None:
        """Who speaks in a stream, be it an impostor or one whose sound is not loaded."""
        streams = self.streams or self.unloaded_streams
        return streams[stream].talker if streams else None

    def as_tested(self) -> "Trial":
        """The trial with its separated streams, if it has any, in place of the clean ones."""
        return replace(self, streams=self.separated) if self.separated else self

    @property
    def envelopes(self) -> np.ndarray:
        """(stream, time), once the trial is preprocessed."""
        rows = [stream.envelope for stream in self.streams if stream.envelope is not None]
        if len(rows) < len(self.streams):
            self._refuse("its envelopes are computed in preprocessing, which has not run")
        return np.stack(rows) if rows else np.empty((0, self.n_samples), dtype=np.float32)

    @property
    def features(self) -> np.ndarray:
        """(stream, row, time), once the trial is preprocessed: the rows of `preprocess.features`, without impostors."""
        rows = [stream.features for stream in self.streams if stream.features is not None]
        return np.stack(rows) if rows else self.envelopes[: 1 if self.has_impostors else None, None]

    @property
    def has_impostors(self) -> bool:
        return bool(self.streams) and isinstance(self.streams[-1], Impostor)

    @property
    def attended_azimuth(self) -> np.ndarray:
        """(time,): the attended talker's azimuth in degrees, NaN where unknown."""
        if not self.n_talkers:
            return np.full(self.n_samples, np.nan, dtype=np.float32)
        azimuth = self.azimuths[self.attended, np.arange(self.n_samples)]
        return np.where(self.attended == UNKNOWN, np.float32(np.nan), azimuth)

    def __repr__(self) -> str:
        return (
            f"Trial(subject={self.subject!r}, name={self.name!r}, {len(self.channels)} channels, "
            f"{self.duration:g} s at {self.fs:g} Hz, {len(self.streams)} streams)"
        )
