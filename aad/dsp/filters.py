"""Zero-phase steps on whole signals of shape (channel, time)."""

import math
from functools import cache

import numpy as np
import scipy

from aad.dsp.streaming import Resampler

REACH = 16
"""Periods of the slower rate that resampling looks either way. It is then flat up to 90 % of the Nyquist frequency."""


def resample(signal: np.ndarray, fs_in: float, fs_out: float, n_samples: int, start: float = 0.0) -> np.ndarray:
    """`n_samples` at `fs_out`, of which the first lies `start` seconds into the signal. Its ends are mirrored."""
    if fs_in == fs_out and not start and n_samples <= signal.shape[1]:
        return signal[:, :n_samples].astype(np.float64)
    reach = REACH / min(fs_in, fs_out)
    before = math.ceil(reach * fs_in)
    after = max(0, math.ceil((start + n_samples / fs_out + reach) * fs_in) + 1 - signal.shape[1])
    resampler = Resampler(fs_in, fs_out, reach, delay=-start - before / fs_in)
    return resampler.push(np.pad(signal, ((0, 0), (before, after)), mode="reflect"))[:, :n_samples]


def has_low_pass(fs: float, lowpass: float | None, causal: bool = False) -> bool:
    """Near half the rate there is no room for a transition, and resampling has made the cut."""
    return bool(lowpass and lowpass < (1 if causal else 0.95) * fs / 2)


def band_pass(signal: np.ndarray, fs: float, highpass: float | None, lowpass: float | None) -> np.ndarray:
    """Filter with MNE's default FIR design, whose pass band includes both edges; None leaves an edge out."""
    if not has_low_pass(fs, lowpass):
        lowpass = None
    if not (highpass or lowpass) or not signal.size:
        return signal
    if highpass:
        signal = signal - signal[:, :1]  # A flat channel then comes out as exact zeros.
    taps = _design(fs, highpass, lowpass)
    padded = np.pad(signal, ((0, 0), (len(taps) // 2, len(taps) // 2)), mode="reflect")
    # All channels in one FFT, which is several times faster than MNE's loop over them.
    return scipy.signal.fftconvolve(padded, taps[None], mode="valid", axes=1)


@cache
def _design(fs: float, highpass: float | None, lowpass: float | None) -> np.ndarray:
    import mne

    return mne.filter.create_filter(None, fs, highpass, lowpass, verbose="error")


def z_score(signal: np.ndarray, together: bool = False) -> np.ndarray:
    """Give each channel zero mean, and unit variance to each or, with `together`, to all as one. Flat ones give 0."""
    if not signal.size:
        return signal
    centred = signal - signal.mean(axis=1, keepdims=True, dtype=np.float64)
    spread = np.sqrt(np.mean(centred**2, axis=None if together else 1, keepdims=True))
    return np.divide(centred, spread, out=np.zeros_like(centred), where=spread > 1e-9 * np.abs(signal).max())
