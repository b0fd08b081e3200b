"""Channels that no model should see unannounced: those without a single sample, and copies of the stimulus."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from aad.dsp.channels import channel_key
from aad.preprocessing.settings import Preprocess
from aad.trial import Trial

_COPY = "is a copy of the stimulus"
_RATE = 32
_SECONDS = 24
_REACH = 0.5
_RESPONSES = (0.05, 0.35)


def drop_empty_channels(trial: Trial, settings: Preprocess) -> Trial:
    """Move the channels that are NaN throughout to the auxiliary ones, unless the settings rebuild or name them."""
    rebuilds_all = settings.interpolate == "auto" and trial.positions is not None
    if rebuilds_all or settings.channels is not None or not np.isnan(trial.eeg[:, 0]).any():
        return trial
    lists = [names for names in (settings.interpolate, settings.reference) if isinstance(names, tuple)]
    named = {channel_key(name) for names in lists for name in names}
    empty = np.isnan(trial.eeg).all(axis=1) & [channel_key(name) not in named for name in trial.channels]
    if empty.all() or not empty.any():
        return trial
    names, zeros = np.array(trial.channels, dtype=object), np.zeros((empty.sum(), trial.n_samples), dtype=np.float32)
    note = (
        f"{', '.join(names[empty])} of {trial.subject} is NaN throughout a trial, and is left out. "
        f"preprocess.interpolate=[{','.join(names[empty])}] rebuilds it."
    )
    return replace(
        trial,
        eeg=trial.eeg[~empty],
        channels=tuple(names[~empty]),
        positions=None if trial.positions is None else trial.positions[~empty],
        aux=zeros if trial.aux is None else np.vstack([trial.aux, zeros]),
        aux_channels=(*trial.aux_channels, *names[empty]),
        notes=(*trial.notes, note),
    )


def note_stimulus_copies(trial: Trial, rows: Iterable[int], envelopes: Sequence[tuple[np.ndarray, float]]) -> list[str]:
    """A note on each of the EEG's `rows` that records a stream. `envelopes` are the streams' own, with their rates."""
    rows = [row for row in rows if row < len(trial.channels)]
    if not rows or not envelopes:
        return []
    return [
        f"The channel {trial.channels[rows[at]]} {_COPY}, and no brain signal. Keep it apart with "
        f"data.aux=[{trial.channels[rows[at]]}], or leave it out with preprocess.channels."
        for at in np.flatnonzero(_are_copies(trial.eeg[rows, : round(_SECONDS * trial.fs)], trial.fs, envelopes))
    ]


def stimulus_caveat(trials: Iterable[Trial]) -> dict[str, str]:
    """The label of a run whose model was given such a channel."""
    names = dict.fromkeys(
        note.removeprefix("The channel ").partition(f" {_COPY}")[0]
        for trial in trials
        for note in trial.notes
        if _COPY in note
    )
    text = (
        f"The EEG includes a copy of the sound ({', '.join(names)}), so the accuracy says nothing about the brain. "
        "Keep that apart with data.aux."
    )
    return {"stimulus in EEG": text} if names else {}


def _are_copies(eeg: np.ndarray, fs: float, envelopes: Sequence[tuple[np.ndarray, float]]) -> np.ndarray:
    """(channel,): whether it follows an envelope, as such or as a waveform would, far more closely than a brain does.

    One electrode of real EEG reaches r = 0.2. A response also comes late and in many channels, unlike a copy.
    """
    width = max(1, round(fs / _RATE))
    rate, seconds = fs / width, min(eeg.shape[1] / fs, *(len(values) / own for values, own in envelopes))
    count, reach = int(seconds * rate) - 1, round(_REACH * rate)
    if seconds < 4 * _REACH or count < 8:
        return np.zeros(len(eeg), dtype=bool)
    eeg = np.nan_to_num(eeg[:, : count * width + 1], posinf=0, neginf=0)
    averaging = np.full(width, 1 / width, dtype=np.float32)
    forms = [form.reshape(len(eeg), count, width) @ averaging for form in (eeg[:, :-1], np.abs(np.diff(eeg)))]
    edges = np.arange(count + 1) / rate
    heard = [
        np.diff(np.interp(edges * own, np.arange(len(v) + 1), np.r_[0, v.cumsum(dtype=float)])) for v, own in envelopes
    ]
    padded = np.pad(_standard(np.array(heard), reach), ((0, 0), (reach, reach)))
    delayed = np.lib.stride_tricks.sliding_window_view(padded, count, axis=1)[:, ::-1]
    r = np.abs(np.tensordot(_standard(np.array(forms), reach), delayed, (2, 2))).max(axis=2) / count  # form, row, lag

    lags = np.arange(-reach, reach + 1)[r.argmax(axis=2)] / rate
    peaks, could_respond = r.max(axis=2), (_RESPONSES[0] < lags) & (lags <= _RESPONSES[1])
    by_chance = math.tanh(5.5 / math.sqrt(8 * seconds))
    stands_out = peaks > 2.5 * np.quantile(peaks, 0.25, axis=1, keepdims=True)
    clear = np.where(could_respond, stands_out & (peaks > 0.8), (stands_out & (peaks > 0.5)) | (peaks > 0.9))
    return (clear & (peaks > by_chance)).any(axis=0)


def _standard(signals: np.ndarray, width: int) -> np.ndarray:
    """Without drift, and with unit variance after artifacts are clipped, so that one burst makes no correlation."""
    from scipy.ndimage import uniform_filter1d

    signals = (signals - signals[..., :1]).astype(np.float32)
    signals -= uniform_filter1d(signals, width | 1, mode="nearest")
    for limit in (2.5, np.inf):
        spread = signals.std(axis=-1, keepdims=True)
        signals = np.divide(signals, spread, out=np.zeros_like(signals), where=spread > 0).clip(-limit, limit)
    return signals
