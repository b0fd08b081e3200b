"""A first look at a dataset: its balance, its channels, and whether EEG and sound line up."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import fft

from aad.dsp.filters import band_pass, z_score
from aad.dsp.spatial import find_bad_channels
from aad.preprocessing.same_audio import identify_audio
from aad.splits.folds import Segment
from aad.splits.shared_audio import SharedAudio
from aad.trial import UNKNOWN, Trial

PLAUSIBLE = (0.0, 0.35)
"""The lags in seconds at which cortical responses to a speech envelope peak."""
SEARCH = 5.0
"""Seconds of lag that are searched each way."""

_CLEAR = 4.0  # Standard deviations of the noise, which the highest of some 200 lags seldom reaches.
_BAND = (2.0, 8.0)  # Hz. Slower waves smear the peak over seconds, and faster ones add only noise.
_BLOCK_SECONDS = 10.0
_SHRINKAGE = 0.01
_STEP_FS = 32


@dataclass
class Recorded:
    """What one subject's trials were like before preprocessing. `flat` and `noisy` count trials by channel."""

    n_trials: int = 0
    seconds: float = 0.0
    rates: set[float] = field(default_factory=set)
    channels: dict[str, bool] = field(default_factory=dict)  # Whether each has a position.
    aux: dict[str, bool] = field(default_factory=dict)  # Whether each records the eyes.
    flat: Counter[str] = field(default_factory=Counter)
    noisy: Counter[str] = field(default_factory=Counter)


def survey(trials: Iterable[Trial]) -> Recorded:
    """Go through trials as they are read: after re-referencing, a dead electrode is no longer flat."""
    found = Recorded()
    for trial in trials:
        found.n_trials += 1
        found.seconds += trial.duration
        found.rates.add(trial.fs)
        placed = np.zeros(len(trial.channels), bool) if trial.positions is None else np.isfinite(trial.positions[:, 0])
        rows = np.flatnonzero(~np.isnan(trial.eeg).all(axis=1))
        found.channels.update((trial.channels[row], bool(placed[row])) for row in rows)
        found.aux.update({name: name in trial.eog for name in trial.aux_channels})
        steps = _steps(trial)[rows]
        amplitudes = np.median(np.abs(steps), axis=1)
        for row in find_bad_channels(steps):
            (found.flat if amplitudes[row] < np.median(amplitudes) else found.noisy)[trial.channels[rows[row]]] += 1
    return found


def _steps(trial: Trial) -> np.ndarray:
    """(channel, time): the steps between 1/32 s averages, which offsets, drift and mains hum hardly touch."""
    width = max(1, min(round(trial.fs / _STEP_FS), trial.n_samples // 2))
    blocks = trial.eeg[:, : trial.n_samples // width * width].reshape(len(trial.eeg), -1, width)
    return np.diff(blocks.mean(axis=-1, dtype=float))


@dataclass(frozen=True)
class Balance:
    """Shares of the labelled time. `sides` is (left, front, right) over the time with a known side, or empty."""

    streams: tuple[float, ...]
    sides: tuple[float, ...]
    n_switches: int


def balance(trials: Sequence[Trial]) -> Balance:
    """How attention is shared out. A switch is a change of the attended stream or of its side."""
    streams, sides, n_switches = np.zeros(max(len(trial.streams) for trial in trials)), np.zeros(3), 0
    for trial in trials:
        known = trial.attended != UNKNOWN
        attended, side = trial.attended[known], np.sign(trial.attended_azimuth[known])
        if trial.streams:
            streams += np.bincount(attended, minlength=len(streams)) / trial.fs
        sides += (side == np.array([[-1], [0], [1]])).sum(axis=1) / trial.fs
        n_switches += int(np.count_nonzero((np.diff(attended) != 0) | (np.abs(np.diff(side)) > 0)))
    shares = [tuple((seconds / seconds.sum()).tolist()) if seconds.any() else () for seconds in (streams, sides)]
    return Balance(shares[0], shares[1], n_switches)


@dataclass(frozen=True)
class Sharing:
    """Of `n_known` trials whose audio is identified, how many share some with any other, and with their subject's."""

    n_known: int
    with_any: int
    within_subject: int
    predicts_label: bool


def sharing(trials: Sequence[Trial]) -> Sharing:
    known = [trial for trial in identify_audio(trials) if any(stream.origins for stream in trial.played)]
    if not known:
        return Sharing(0, 0, 0, False)
    index, everyone = SharedAudio(known), tuple(Segment(number) for number in range(len(known)))

    def count(subject: str | None) -> int:
        segments = tuple(each for each in everyone if subject in (None, known[each.trial].subject))
        return sum(len(group) for group in index.groups(segments) if len(group) > 1)

    within = sum(map(count, {trial.subject for trial in known}))
    return Sharing(len(known), count(None), within, index.predicts_label(everyone))


@dataclass(frozen=True, eq=False)
class LagProfile:
    """The correlation of EEG and envelope at each of `lags` (seconds; positive is EEG after sound).

    `ignored` is for the mean of the other streams. A peak is clear once it is above `threshold`.
    """

    lags: np.ndarray
    attended: np.ndarray
    ignored: np.ndarray
    threshold: float

    @property
    def peak(self) -> float:
        """The lag of the attended stream's highest correlation."""
        return float(self.lags[self.attended.argmax()])

    @property
    def is_clear(self) -> bool:
        return bool(self.attended.max() > self.threshold)

    @property
    def is_plausible(self) -> bool:
        return bool(self._in_range[self.attended.argmax()])

    @property
    def favours_ignored(self) -> bool:
        """Whether the EEG clearly follows the ignored stream more, as it does when the labels are swapped."""
        attended, ignored = self.attended[self._in_range].max(), self.ignored[self._in_range].max()
        return bool(ignored > max(self.threshold, attended + self.threshold / 2))

    @property
    def _in_range(self) -> np.ndarray:
        return (self.lags >= PLAUSIBLE[0] - 1e-9) & (self.lags <= PLAUSIBLE[1] + 1e-9)


def mean_profile(profiles: Sequence[LagProfile]) -> LagProfile:
    """The mean over subjects at the lags that all have. It shows a common delay that is too weak to see in each."""
    lags = min((profile.lags for profile in profiles), key=len)
    curves = [np.stack([each.attended, each.ignored])[:, np.isin(each.lags, lags)] for each in profiles]
    attended, ignored = np.mean(curves, axis=0)
    independent = np.linalg.norm([profile.threshold for profile in profiles]) / len(profiles)
    return LagProfile(lags, attended, ignored, max(_CLEAR * _spread(attended), float(independent)))


def lag_profile(trials: Sequence[Trial]) -> LagProfile | None:
    """Correlate one subject's preprocessed EEG with the envelopes, a lag at a time; None if there is too little.

    Single channels correlate too weakly to show a peak, so each lag gets the best spatial filter, as in the single-lag
    analysis of O'Sullivan et al. (2015). Each block of about 10 s is scored with the filter of all the others, so
    that the correlation is zero on average where there is no response.
    """
    trials = [trial for trial in trials if trial.streams and (trial.attended != UNKNOWN).any()]
    if not trials or sum(trial.duration for trial in trials) < 2 * _BLOCK_SECONDS:
        return None
    fs = trials[0].fs
    reach = round(min(SEARCH, max(trial.duration for trial in trials) / 2) * fs)
    signals = [_filtered(trial) for trial in trials]
    covariance = sum((eeg @ eeg.T).astype(float) for eeg, _ in signals)
    variances, axes = np.linalg.eigh(covariance)
    whitener = (axes / np.sqrt(variances.clip(0) + _SHRINKAGE * variances.mean() + 1e-30)).T

    # Two passes, because the products of all blocks of a long recording would take gigabytes.
    def blocks() -> Iterator[np.ndarray]:
        for eeg, pair in signals:
            yield from _products(whitener.astype(np.float32) @ eeg, pair, fs, reach)

    total = sum(blocks())
    whitened = whitener @ covariance @ whitener.T
    r = np.zeros((2, 2 * reach + 1))
    for block in blocks():
        filters = total - block
        power = np.einsum("scl,c->sl", filters**2, np.diag(whitened))
        r += (filters * block).sum(axis=1) / np.sqrt(power + 1e-30)
    r /= np.sqrt(sum(np.count_nonzero(trial.attended != UNKNOWN) for trial in trials))

    floor = 1 / np.sqrt(sum(trial.n_samples for trial in trials))
    return LagProfile(np.arange(-reach, reach + 1) / fs, r[0], r[1], _CLEAR * max(_spread(r[0]), floor))


def _spread(r: np.ndarray) -> float:
    """The noise's standard deviation: a response takes up few of the lags, so it hardly moves the median."""
    return float(1.4826 * np.median(np.abs(r - np.median(r))))


def _filtered(trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """The EEG (channel, time), and the attended and ignored envelopes (2, time), which are 0 where unlabelled."""
    band = _BAND if trial.fs > 2 * _BAND[1] else (None, None)
    # Every trial gets the same power, so that one with artifacts does not drown the others.
    eeg = z_score(band_pass(trial.eeg.astype(float), trial.fs, *band), together=True)
    envelopes = z_score(band_pass(trial.envelopes.astype(float), trial.fs, *band))
    attended = envelopes[trial.attended, np.arange(trial.n_samples)]
    ignored = (envelopes.sum(axis=0) - attended) / np.sqrt(max(len(envelopes) - 1, 1))
    return eeg.astype(np.float32), (np.stack([attended, ignored]) * (trial.attended != UNKNOWN)).astype(np.float32)


def _products(eeg: np.ndarray, envelopes: np.ndarray, fs: float, reach: int) -> Iterator[np.ndarray]:
    """For each block of the envelopes, (envelope, channel, lag): the sum of the envelope times the later EEG."""
    n_samples = eeg.shape[1]
    eeg = np.pad(eeg, ((0, 0), (reach, reach)))
    edges = np.linspace(0, n_samples, max(1, round(n_samples / fs / _BLOCK_SECONDS)) + 1).astype(int)
    for start, stop in pairwise(edges):
        size = fft.next_fast_len(stop - start + 2 * reach, real=True)
        heard = fft.rfft(envelopes[:, None, start:stop], size)
        yield fft.irfft(fft.rfft(eeg[:, start : stop + 2 * reach], size) * heard.conj(), size)[..., : 2 * reach + 1]
