"""Whole recordings with stretches of NaNs: filled in for the filters, and then hidden from the model."""

from dataclasses import dataclass, replace

import numpy as np

from aad.dsp.channels import channel_key
from aad.dsp.gaps import bridge, runs
from aad.online.intake import SETTLING
from aad.preprocessing.settings import Preprocess
from aad.trial import Stream, Trial


@dataclass(frozen=True)
class Dropouts:
    """The (start, stop) in seconds of what a trial lacks, on the clock of its preprocessed signals."""

    spans: tuple[tuple[float, float], ...]
    settling: tuple[float, float]

    def hide(self, trial: Trial) -> Trial:
        """The preprocessed trial with NaN for EEG wherever a filter has heard the filling."""
        if not self.spans:
            return trial
        eeg = trial.eeg.copy()
        for start, stop in self.spans:
            first, last = (start - self.settling[0]) * trial.fs, (stop + self.settling[1]) * trial.fs
            eeg[:, max(0, int(first)) : max(0, int(last) + 1)] = np.nan
        return replace(trial, eeg=eeg)


def fill_dropouts(trial: Trial, settings: Preprocess) -> tuple[Trial, Dropouts]:
    """A trial that can be preprocessed. Only the channels that `settings` read count for its dropouts."""
    names = [channel_key(name) for name in (*trial.channels, *trial.aux_channels)]
    signals = trial.eeg if trial.aux is None else np.vstack([trial.eeg, trial.aux])
    missing = ~np.isfinite(signals)
    rebuilt = set(map(channel_key, settings.interpolate)) if isinstance(settings.interpolate, tuple) else set()
    if settings.interpolate == "auto":
        rebuilt = {
            name for name, row in zip(names, missing, strict=True) if row.all() and not missing.all(axis=0).any()
        }
    picked = isinstance(settings.channels, tuple) and not settings.interpolate
    read = {*(settings.channels or () if picked else trial.channels)}
    read |= {*(settings.reference if isinstance(settings.reference, tuple) else ())}
    used = [name in set(map(channel_key, read)) - rebuilt for name in names]

    lost = missing[used].any(axis=0)
    spans = _seconds(lost, trial.fs, max(settings.shift, 0))
    notes = []
    if spans:
        whole = [name for name, row, use in zip(trial.channels, missing, used, strict=False) if use and row.all()]
        cause = f" {', '.join(whole)} is NaN throughout." if 0 < len(whole) < sum(used) else ""
        where = f"Subject {trial.subject}, trial {trial.name}"
        notes.append(f"{where} lacks {lost.sum() / trial.fs:.1f} s of EEG, which get no decision.{cause}")
    streams = []
    for stream in trial.streams:
        if stream.envelope is not None and stream.fs and not np.isfinite(stream.envelope).all():
            spans += _seconds(~np.isfinite(stream.envelope), stream.fs, max(-settings.shift, 0))
            notes.append(f"Subject {trial.subject}, trial {trial.name} has NaNs in a stream, which get no decision.")
            stream = _bridged(stream)
        streams.append(stream)
    dropouts = Dropouts(tuple(spans), (0.0 if settings.causal else SETTLING / 2, SETTLING))
    if not spans and not missing.any():
        return trial, dropouts
    n_eeg = len(trial.channels)
    filled = np.array(used) | [n < n_eeg or name in map(channel_key, trial.eog) for n, name in enumerate(names)]
    signals = np.where(missing & ~filled[:, None], 0, signals)  # Slow sensors are blank between their samples.
    signals = bridge(signals)
    aux = None if trial.aux is None else signals[n_eeg:]
    return replace(trial, eeg=signals[:n_eeg], aux=aux, streams=tuple(streams), notes=(*trial.notes, *notes)), dropouts


def _seconds(lost: np.ndarray, fs: float, shift: float) -> list[tuple[float, float]]:
    return [(start / fs - shift, stop / fs - shift) for start, stop in runs(lost)]


def _bridged(stream: Stream) -> Stream:
    assert stream.envelope is not None
    features = None if stream.features is None else bridge(stream.features)
    return replace(stream, envelope=bridge(stream.envelope[None])[0], features=features)
