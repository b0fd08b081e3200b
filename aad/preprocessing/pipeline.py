"""The fixed steps of preprocessing, and the fitting of artifact removal.

The order is: shift, resampling, band-pass, repair of bad channels, channel set, reference, artifact removal,
normalisation. EEG and envelopes pass through the same filters, unless `highpass_envelopes` is off.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from aad.dsp.artifacts import eye_signals, fit_eye_removal, fit_muscle_removal
from aad.dsp.filters import band_pass, resample, z_score
from aad.dsp.spatial import find_bad_channels
from aad.errors import InputError
from aad.preprocessing.causal import eeg_chain, envelope_chain
from aad.preprocessing.features import raw_features
from aad.preprocessing.marks import outline, recordings_of
from aad.preprocessing.montage import Derivation, align_channels, derive
from aad.preprocessing.screening import drop_empty_channels, note_stimulus_copies
from aad.preprocessing.settings import Preprocess
from aad.preprocessing.sounds import ENVELOPE_FS, causal_stream_envelope, stream_envelope
from aad.trial import Origin, Stream, Trial

__all__ = ["Preprocess", "fit_cleaning", "preprocess_recording", "preprocess_trial"]


def preprocess_trial(trial: Trial, settings: Preprocess) -> Trial:
    """Apply the fixed steps. All signals and labels of the result share one rate and length; signals are float32."""
    return preprocess_recording([trial], settings)[0]


def preprocess_recording(trials: Iterable[Trial], settings: Preprocess) -> list[Trial]:
    """Preprocess the trials of one subject, which are cleaned as one if `settings.clean_on` is "recording"."""
    return list(preprocess_in_turn(trials, settings))


def preprocess_in_turn(trials: Iterable[Trial], settings: Preprocess) -> Iterator[Trial]:
    """The same, with one trial in memory at a time unless they are cleaned as one."""

    def filter_one(trial: Trial) -> Trial:
        try:
            return _filter(trial, settings)
        except InputError as error:
            raise InputError(f"Subject {trial.subject}, trial {trial.name}: {error}") from error

    filtered: Iterable[Trial] = map(filter_one, trials)
    if settings.cleans_recording and (whole := align_channels(list(filtered))):
        cleaning = fit_cleaning(whole, settings, seed=0).astype(np.float32)
        filtered = (replace(trial, eeg=cleaning @ trial.eeg) for trial in whole)
    for trial in filtered:
        yield _normalise(trial, settings) if settings.normalise and not settings.causal else trial


def fit_cleaning(trials: Sequence[Trial], settings: Preprocess, seed: int) -> np.ndarray:
    """Fit artifact removal on preprocessed trials: a float32 matrix (channel, channel), applied as `matrix @ eeg`."""
    matrix = np.eye(len(trials[0].channels))
    # An even sample of every trial, about 20 minutes in all, bounds the memory for folds that pool many subjects.
    share = min(1.0, 1200 / sum(trial.duration for trial in trials))
    spans = [slice(max(round(share * trial.n_samples), round(2 * trial.fs))) for trial in trials]
    stretches = [_centred(trial.eeg[:, span]) for trial, span in zip(trials, spans, strict=True)]
    if settings.remove_eyes:
        eeg = np.concatenate(stretches, axis=1)
        names = [name for name in trials[0].eog if all(name in trial.eog for trial in trials)]
        eog = [_centred(_aux(trial, names)[:, span]) for trial, span in zip(trials, spans, strict=True)]
        matrix = fit_eye_removal(eeg, eye_signals(eeg, trials[0].channels, np.concatenate(eog, axis=1)), seed)
    if settings.remove_muscle:
        matrix = fit_muscle_removal([matrix @ stretch for stretch in stretches], settings.fs, settings.top) @ matrix
    return matrix.astype(np.float32)


def _aux(trial: Trial, names: Sequence[str]) -> np.ndarray:
    if trial.aux is None:
        return np.empty((0, trial.n_samples), dtype=np.float32)
    return trial.aux[[trial.aux_channels.index(name) for name in names]]


def _centred(signal: np.ndarray) -> np.ndarray:
    return signal - signal.mean(axis=1, keepdims=True, dtype=np.float64)


def _filter(trial: Trial, settings: Preprocess) -> Trial:
    """All steps that need no other trial, up to the reference."""
    eeg_start, sound_start = max(settings.shift, 0), max(-settings.shift, 0)
    trial = drop_empty_channels(trial, settings)
    trial = replace(trial, streams=tuple(_with_envelope(stream, n) for n, stream in enumerate(trial.streams, 1)))
    raw = [_raw_envelope(stream, number, settings) for number, stream in enumerate(trial.streams, 1)]
    heard = min([trial.duration, *(len(values) / fs for values, fs in raw)])
    duration = min(trial.duration - eeg_start, heard - sound_start)
    n_samples = math.floor(duration * settings.fs + 0.5 - 1e-6)
    if n_samples < 2:
        raise InputError(
            f"the EEG lasts {trial.duration:g} s and the streams {heard:g} s, which with preprocess.shift="
            f"{settings.shift:g} leaves less than two samples at {settings.fs:g} Hz."
        )
    notes = list(trial.notes)
    if trial.duration - heard > 1:
        notes.append("Where a stream ends before the EEG, the rest of the EEG is left out.")
    if trial.fs / 2 < settings.top:
        notes.append(f"The EEG was stored at {trial.fs:g} Hz, so it holds nothing above {trial.fs / 2:g} Hz.")

    eeg, aux, derivation, repairs = _filter_recorded(trial, settings, n_samples, eeg_start)
    notes += note_stimulus_copies(trial, derivation.inputs, raw)
    streams, seconds = [], n_samples / settings.fs
    for stream, (values, fs) in zip(trial.streams, raw, strict=True):
        known_by = outline(values, fs, sound_start, seconds)
        features = _features(stream, values, fs, trial.duration, settings, n_samples)
        values = values[None, : math.ceil(trial.duration * fs)]  # Sound that was never heard stays out of the filters.
        if not settings.causal:
            values = _zero_phase(values, fs, settings.for_streams, n_samples, sound_start)
        elif stream.envelope is not None:
            values = envelope_chain(settings, fs).push(values)
        origins = _cut(stream.origins, sound_start, sound_start + seconds)
        envelope = values[0, :n_samples].astype(np.float32)
        streams.append(Stream(envelope, settings.fs, stream.talker, origins, known_by, features))
    unloaded = [replace(s, origins=_cut(s.origins, sound_start, sound_start + seconds)) for s in trial.unloaded_streams]
    steps = {
        "resampled": trial.fs != settings.fs,
        "repaired": any("is interpolated" in note for note in repairs) or isinstance(settings.interpolate, tuple),
        "envelope from sound": any(stream.envelope is None for stream in trial.streams),
        "envelope given": any(stream.envelope is not None for stream in trial.streams),
    }
    # Labels describe the sound, so they move with it.
    times = sound_start + np.arange(n_samples) / settings.fs
    rows = np.minimum((times * trial.fs + 1e-6).astype(np.int64), trial.n_samples - 1)
    return replace(
        trial,
        eeg=np.ascontiguousarray(eeg[:, :n_samples], dtype=np.float32),
        fs=settings.fs,
        channels=derivation.channels,
        positions=derivation.positions,
        aux=None if trial.aux is None else np.ascontiguousarray(aux[:, :n_samples], dtype=np.float32),
        streams=tuple(streams),
        attended=trial.attended[rows],
        azimuths=trial.azimuths[:, rows],
        notes=(*notes, *repairs),
        recordings=_cut(recordings_of(trial), eeg_start, eeg_start + seconds),
        mixture=trial.mixture and next(iter(_cut([trial.mixture], sound_start, sound_start + seconds)), None),
        unloaded_streams=tuple(unloaded),
        steps=tuple(step for step, taken in steps.items() if taken),
    )


def _filter_recorded(
    trial: Trial, settings: Preprocess, n_samples: int, start: float
) -> tuple[np.ndarray, np.ndarray, Derivation, list[str]]:
    """The EEG and the auxiliary channels at the new rate, how the former was derived, and notes."""
    names, n_eeg, notes = (*trial.channels, *trial.aux_channels), len(trial.channels), []
    derivation = derive(settings, trial.channels, trial.aux_channels, trial.positions)
    signals = np.concatenate([trial.eeg, _aux(trial, trial.aux_channels)])
    broken = np.flatnonzero(~np.isfinite(signals).all(axis=1))
    repaired = broken[broken < n_eeg].tolist() if settings.interpolate == "auto" else []
    if needed := [names[row] for row in broken if row in derivation.inputs and row not in repaired]:
        raise InputError(
            f"the EEG has NaN or infinite values in {', '.join(needed)}. Mend the file, or rebuild those channels "
            f"with preprocess.interpolate=[{','.join(needed)}]."
        )
    signals[broken] = 0
    if lost := [names[row] for row in broken if row >= n_eeg]:
        notes.append(f"Auxiliary channels with NaN or infinite values are set to zero: {', '.join(lost)}.")
    if settings.causal:
        eeg = eeg_chain(settings, trial.fs, derivation).push(signals)
        return eeg, eeg_chain(settings, trial.fs).push(signals[n_eeg:]), derivation, notes

    signals = _zero_phase(signals, trial.fs, settings, n_samples, start)
    if settings.interpolate == "auto" and (bad := sorted({*repaired, *find_bad_channels(signals[:n_eeg])})):
        derivation = derive(settings, trial.channels, trial.aux_channels, trial.positions, bad)
        notes += [f"Channel {names[row]} of {trial.subject} is interpolated where it is flat or noisy." for row in bad]
    return derivation.matrix @ signals[derivation.inputs], signals[n_eeg:], derivation, notes


def _zero_phase(signal: np.ndarray, fs: float, settings: Preprocess, n_samples: int, start: float) -> np.ndarray:
    # A long trial goes a few channels at a time, since the filters work on copies in float64.
    groups = np.array_split(signal, min(len(signal), 1 + signal.size // 2**24))
    resampled = (resample(rows, fs, settings.fs, n_samples, start) for rows in groups)
    return np.concatenate([band_pass(rows, settings.fs, settings.highpass, settings.lowpass) for rows in resampled])


def _features(
    stream: Stream, envelope: np.ndarray, fs: float, heard: float, settings: Preprocess, n_samples: int
) -> np.ndarray | None:
    """A stream's rows (row, time), of which `heard` seconds were played, filtered as its raw `envelope` is."""
    if not settings.has_features:
        return None
    start = max(-settings.shift, 0)
    kinds = [
        _zero_phase(rows[:, : math.ceil(heard * rate)], rate, settings.for_streams, n_samples, start).astype(np.float32)
        for rows, rate in raw_features(stream, envelope, fs, settings)
    ]
    return np.concatenate(kinds)


def _with_envelope(stream: Stream, number: int) -> Stream:
    """The mean of a stream's own rows stands in for an envelope that it lacks."""
    rows = stream.features
    if rows is None:
        return stream
    if rows.ndim != 2 or not len(rows) or not np.isfinite(rows).all():
        raise InputError(f"the features of stream {number}, of shape {rows.shape}, must be finite and (row, time).")
    envelope = rows.mean(axis=0) if stream.envelope is None else stream.envelope[: rows.shape[1]]
    return replace(stream, envelope=envelope)


def _raw_envelope(stream: Stream, number: int, settings: Preprocess) -> tuple[np.ndarray, float]:
    """A stream's envelope (time,) and its rate. One that is made causally from sound is already filtered."""
    if stream.envelope is None:
        if not stream.origins or not all(origin.path for origin in stream.origins):
            raise InputError(f"stream {number} has neither an envelope nor a sound file. Give it one of them.")
        if settings.causal:
            return causal_stream_envelope(stream.origins, settings), settings.fs
        return stream_envelope(stream.origins, settings), ENVELOPE_FS
    if stream.envelope.ndim != 1 or not stream.fs or not stream.fs > 0:
        raise InputError(
            f"the envelope of stream {number} has shape {stream.envelope.shape} and rate {stream.fs}, "
            "but must have shape (time,) and a positive rate."
        )
    if not np.isfinite(stream.envelope).all():
        raise InputError(f"the envelope of stream {number} has NaN or infinite values. Export it without them.")
    return stream.envelope, stream.fs


def _cut(origins: Sequence[Origin], start: float, stop: float) -> tuple[Origin, ...]:
    """The origins of what plays from `start` to `stop` seconds into a stream."""
    kept, elapsed = [], 0.0
    for origin in origins:
        length = origin.stop - origin.start
        head, tail = max(0.0, start - elapsed), max(0.0, elapsed + length - stop)
        if length - head - tail > 1e-9:
            kept.append(replace(origin, start=origin.start + head, stop=origin.stop - tail * (tail > 1e-9)))
        elapsed += length
    return tuple(kept)


def _standardised(stream: Stream, envelope: np.ndarray) -> Stream:
    features = None if stream.features is None else z_score(stream.features).astype(np.float32)
    return replace(stream, envelope=z_score(envelope[None])[0].astype(np.float32), features=features)


def _normalise(trial: Trial, settings: Preprocess) -> Trial:
    edges, streams = [0, trial.n_samples], trial.streams
    if settings.normalise == "segment":
        length = round(settings.segment * settings.fs)  # A rest of less than half a segment joins the one before it.
        edges[1:1] = range(length, trial.n_samples - length // 2, length)
    else:
        streams = tuple(map(_standardised, streams, trial.envelopes))

    def normalised(signal: np.ndarray) -> np.ndarray:
        pieces = [z_score(signal[:, first:last], settings.normalise != "channel") for first, last in pairwise(edges)]
        return np.concatenate(pieces, axis=1, dtype=np.float32)

    aux = None if trial.aux is None else normalised(trial.aux)
    return replace(trial, eeg=normalised(trial.eeg), aux=aux, streams=streams)
