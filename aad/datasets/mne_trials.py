"""A trial from MNE's `Raw`."""

import os
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from aad.datasets.memory import UNNAMED_RECORDING
from aad.errors import InputError, check_number, suggest
from aad.files import digest
from aad.formats.arrays import Array
from aad.formats.audio import from_numbers, from_sound
from aad.formats.channel_types import Choices, lay_out
from aad.formats.mne_files import from_raw
from aad.formats.references import Reference
from aad.trial import Origin, Stream, Trial

SLACK = 1.0
"""Seconds by which a stream's length may differ from the EEG's."""

_FROM_ZERO = "A stream far outlasts its trial, and is taken to play from 0 s. If it played on, give stream_start."


def trial_from_raw(
    raw: Any,
    streams: Sequence[Any],
    stream_fs: float | None,
    stream_start: float | None,
    picks: Sequence[str] | None,
    labels: dict[str, Any],
) -> Trial:
    """`Trial.from_mne`. `labels` are the trial's other fields."""
    if not hasattr(raw, "first_time"):
        raise InputError(
            f"Trial.from_mne takes one uninterrupted recording, an mne.io.Raw, but got a {type(raw).__name__}. "
            "For an epoch, make mne.io.RawArray(epochs.get_data()[k], epochs.info)."
        )
    _check_labels(labels)
    if stream_fs is not None:
        check_number("stream_fs", stream_fs, above=0)
    if stream_start is not None:
        check_number("stream_start", stream_start, at_least=0)
    if isinstance(streams, np.ndarray):  # Time is the longer axis.
        streams = np.atleast_2d(streams.T if streams.ndim == 2 and streams.shape[0] > streams.shape[1] else streams)
    given = [streams] if isinstance(streams, str | os.PathLike | Stream) else list(streams)
    recording, fs = from_raw(raw), float(raw.info["sfreq"])
    layout = lay_out(recording, _choices(raw.ch_names, given, picks))
    values = layout.fields(recording.microvolts(0, recording.n_samples, layout.eeg))
    if recording.positions is not None and np.isfinite(own := recording.positions[list(layout.eeg)]).all():
        values["positions"] = own  # The user's montage goes before the standard one.

    duration, made, notes = recording.n_samples / fs, [], list(layout.notes)
    for number, item in enumerate(given):
        try:
            stream, seconds = _stream(item, raw, stream_fs, stream_start, duration)
        except InputError as error:
            raise InputError(f"Subject {labels['subject']}, streams[{number}]: {error}") from error
        made.append(stream)
        if stream_start is None and seconds > 1.9 * duration and _FROM_ZERO not in notes:
            notes.append(_FROM_ZERO)
    if not isinstance(labels.get("mixture"), Origin | None):
        labels["mixture"] = _mixture(labels["mixture"], stream_start or 0.0, duration)
    notes = [re.sub(r"data\.(eeg|aux)=.*", "picks=[...] says which channels are EEG.", note) for note in notes]
    if recording.bads:
        notes.append(f"{', '.join(recording.bads)} of {labels['subject']} are marked as bad, but read like the others.")
    if any(str(text).lower().startswith(("bad", "edge")) for text in raw.annotations.description):
        notes.append("Stretches that are annotated as bad, and the joins of recordings, are read like the rest.")
    origin = Origin(_recording_name(raw), float(raw.first_time), float(raw.first_time) + duration)
    notes += labels.pop("notes", ())
    values.update(fs=fs, streams=tuple(made), notes=tuple(notes), recordings=(origin,))
    return Trial(**values | labels)


def _choices(channels: list[str], streams: list[Any], picks: Sequence[str] | None) -> Choices:
    if picks is None:
        return Choices(aux=tuple(each for each in streams if isinstance(each, str) and each in channels))
    eeg = (picks,) if isinstance(picks, str) else tuple(picks)
    for name in (name for name in eeg if name not in channels):
        raise InputError(f"picks takes names of channels, and {name!r} is none.{suggest(str(name), channels)}")
    return Choices(eeg=eeg, aux=tuple(name for name in channels if name not in eeg))


def _check_labels(labels: dict[str, Any]) -> None:
    known = [each.name for each in fields(Trial)]
    for name in labels.keys() - known:
        raise InputError(f"A trial has no field {name}.{suggest(name, [*known, 'stream_fs', 'stream_start'])}")
    if np.asarray(labels["attended"]).dtype.kind not in "iu":
        raise InputError(
            f"attended is {labels['attended']!r}, but must be the attended talker's place in streams and azimuths, "
            "from 0: one whole number, or one for each sample."
        )


def _recording_name(raw: Any) -> str:
    """Crops of one file share it. A date would not do, since recordings that are made from one `info` share that."""
    files = [Path(name).resolve() for name in raw.filenames if name is not None]
    return f"recording-{digest(str(files[0]))[:20]}" if files else UNNAMED_RECORDING


def _mixture(file: Any, start: float, duration: float) -> Origin:
    if not isinstance(file, str | os.PathLike) or not (path := Path(file).expanduser().absolute()).is_file():
        raise InputError(f"mixture must name a sound file with a channel for each microphone, but is {file!s:.200}.")
    audio = from_sound(Reference(path, typed=str(file)))
    if (left := audio.duration - start) < duration - SLACK:
        raise InputError(f"The EEG lasts {duration:g} s, but {file} {left:g} s. Crop the recording to it.")
    return Origin(audio.source, start, start + min(duration, left), str(path))


def _stream(item: Any, raw: Any, stream_fs: float | None, start: float | None, duration: float) -> tuple[Stream, float]:
    """With the seconds of all that it was cut from."""
    fs, may_be_longer = stream_fs or float(raw.info["sfreq"]), stream_fs is not None or start is not None
    if isinstance(item, Stream):
        return item, duration
    if isinstance(item, str) and item in raw.ch_names:
        item, fs, start = raw.get_data(picks=[raw.ch_names.index(item)])[0], float(raw.info["sfreq"]), None
    if isinstance(item, str | os.PathLike):
        if not (path := Path(item).expanduser().absolute()).is_file():
            raise InputError(f"{item} is neither a sound file nor a channel.{suggest(str(item), raw.ch_names)}")
        audio, may_be_longer = from_sound(Reference(path, typed=str(item))), True
    else:
        values = np.asarray(item)
        if values.dtype.kind not in "fiu" or values.ndim not in (1, 2) or not values.size:
            raise InputError("it must be an array (time,), a channel's name, a sound file or an aad.Stream.")
        if not np.isfinite(values).all() or not np.ptp(values):
            raise InputError("it is constant, or holds NaN or infinite values, but must be an envelope or a sound.")
        audio = from_numbers(Reference(Path("array.npy")), Array(np.atleast_2d(values)), fs)
    if start and audio.duration - start < duration - SLACK:
        raise InputError(f"it lasts {audio.duration:g} s, too short for {duration:g} s from stream_start={start:g} on.")
    if audio.duration < duration - SLACK or (audio.duration > duration + SLACK and not may_be_longer):
        raise InputError(
            f"the EEG lasts {duration:g} s, but this stream {audio.duration:g} s at {audio.fs:g} Hz. Crop the "
            f"recording to the trial, or give stream_fs: at {audio.n_samples / duration:.4g} Hz they would agree."
        )
    start = float(start or 0)
    origin = Origin(audio.source, start, min(start + duration, audio.duration))
    if audio.envelope is None:
        return Stream(origins=(replace(origin, path=str(audio.reference.path)),)), audio.duration
    heard = slice(first := round(start * audio.fs), first + round(duration * audio.fs))
    bands = None if audio.bands is None else audio.bands[:, heard]
    return Stream(audio.envelope[heard], audio.fs, origins=(origin,), features=bands), audio.duration
