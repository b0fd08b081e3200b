"""A trial from MNE's `Raw`."""

import os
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


def trial_from_raw(raw: Any, streams: Sequence[Any], stream_fs: float | None, **labels: Any) -> Trial:
    """`Trial.from_mne`. `labels` are the trial's other fields."""
    if not hasattr(raw, "first_time"):
        raise InputError(
            f"Trial.from_mne takes one uninterrupted recording, an mne.io.Raw, but got a {type(raw).__name__}. "
            "For an epoch, make mne.io.RawArray(epochs.get_data()[k], epochs.info)."
        )
    _check_labels(labels)
    if stream_fs is not None:
        check_number("stream_fs", stream_fs, above=0)
    given = [streams] if isinstance(streams, str | os.PathLike | Stream) else list(streams)
    recording, fs = from_raw(raw), float(raw.info["sfreq"])
    layout = lay_out(recording, Choices(aux=tuple(s for s in given if isinstance(s, str) and s in raw.ch_names)))
    values = layout.fields(recording.microvolts(0, recording.n_samples, layout.eeg))
    if recording.positions is not None and np.isfinite(own := recording.positions[list(layout.eeg)]).all():
        values["positions"] = own  # The user's montage goes before the standard one.

    duration, made = recording.n_samples / fs, []
    for number, item in enumerate(given):
        try:
            made.append(_stream(item, raw, stream_fs, duration))
        except InputError as error:
            raise InputError(f"Subject {labels['subject']}, streams[{number}]: {error}") from error
    if not isinstance(labels.get("mixture"), Origin | None):
        labels["mixture"] = _mixture(labels["mixture"], duration)
    notes = [note.replace("data.eeg=[...] makes a channel EEG.", "").strip() for note in layout.notes]
    if recording.bads:
        notes.append(f"{', '.join(recording.bads)} of {labels['subject']} are marked as bad, but read like the others.")
    if any(str(text).lower().startswith(("bad", "edge")) for text in raw.annotations.description):
        notes.append("Stretches that are annotated as bad, and the joins of recordings, are read like the rest.")
    origin = Origin(_recording_name(raw), float(raw.first_time), float(raw.first_time) + duration)
    notes += labels.pop("notes", ())
    values.update(fs=fs, streams=tuple(made), notes=tuple(notes), recordings=(origin,))
    return Trial(**values | labels)


def _check_labels(labels: dict[str, Any]) -> None:
    known = [each.name for each in fields(Trial)]
    for name in labels.keys() - known:
        raise InputError(f"A trial has no field {name}.{suggest(name, [*known, 'stream_fs'])}")
    if np.asarray(labels["attended"]).dtype.kind not in "iu":
        raise InputError(
            f"attended is {labels['attended']!r}, but must be the attended talker's place in streams and azimuths, "
            "from 0: one whole number, or one for each sample."
        )


def _recording_name(raw: Any) -> str:
    """Crops of one file share it. A date would not do, since recordings that are made from one `info` share that."""
    files = [Path(name).resolve() for name in raw.filenames if name is not None]
    return f"recording-{digest(str(files[0]))[:20]}" if files else UNNAMED_RECORDING


def _mixture(file: Any, duration: float) -> Origin:
    if not isinstance(file, str | os.PathLike) or not (path := Path(file).expanduser().absolute()).is_file():
        raise InputError(f"mixture must name a sound file with a channel for each microphone, but is {file!s:.200}.")
    audio = from_sound(Reference(path, typed=str(file)))
    if audio.duration < duration - SLACK:
        raise InputError(f"The EEG lasts {duration:g} s, but {file} {audio.duration:g} s. Crop the recording to it.")
    return Origin(audio.source, 0.0, min(duration, audio.duration), str(path))


def _stream(item: Any, raw: Any, stream_fs: float | None, duration: float) -> Stream:
    fs, may_be_longer = stream_fs or float(raw.info["sfreq"]), stream_fs is not None
    if isinstance(item, Stream):
        return item
    if isinstance(item, str) and item in raw.ch_names:
        item, fs = raw.get_data(picks=[raw.ch_names.index(item)])[0], float(raw.info["sfreq"])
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
    if audio.duration < duration - SLACK or (audio.duration > duration + SLACK and not may_be_longer):
        raise InputError(
            f"the EEG lasts {duration:g} s, but this stream {audio.duration:g} s at {audio.fs:g} Hz. Crop the "
            f"recording to the trial, or give stream_fs: at {audio.n_samples / duration:.4g} Hz they would agree."
        )
    origin = Origin(audio.source, 0.0, min(duration, audio.duration))
    if audio.envelope is None:
        return Stream(origins=(replace(origin, path=str(audio.reference.path)),))
    return Stream(audio.envelope, audio.fs, origins=(origin,), features=audio.bands)
