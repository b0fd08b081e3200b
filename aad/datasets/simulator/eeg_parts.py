"""The parts of simulated EEG: speech, the response to it, rhythms, eyes and noise. Amplitudes are in microvolts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from aad.dsp.channels import BIOSEMI64, electrode_positions

EOG = ("VEOG-up", "VEOG-down", "HEOG-left", "HEOG-right")

BACKGROUND = 10.0
RESPONSE = 0.14
"""Set so that the ridge decoder follows its published accuracy on Das-2015."""
LATERALISATION = 0.52
"""Set so that FB-CSP scores about 80 % on windows of 1 s."""


@dataclass(frozen=True, eq=False)
class Planted:
    """What is planted in one subject. Patterns are (channel,), in the order of BioSemi-64.

    Attributes:
        response: The pattern of the response to speech.
        delay: Seconds from the sound to the response's main peak, which is positive where the pattern is.
        alpha: The left and the right source of 8-13 Hz. Each is stronger while its own side is attended.
        beta: The same for 14-30 Hz.
        mixing: (channel, source), for the background.
        gain: The strength of this subject's response, about 1.
        asymmetry: How far the rhythms lean to the right without attention, as a log of amplitude.
    """

    response: np.ndarray
    delay: float
    alpha: np.ndarray
    beta: np.ndarray
    mixing: np.ndarray
    gain: float
    asymmetry: float

    def kernel(self, fs: float) -> np.ndarray:
        """The response function at lags of 0, 1 / fs, ...: the main peak between two smaller troughs."""
        lags = np.arange(round((self.delay + 0.25) * fs)) / fs - self.delay
        peaks = ((-0.06, 0.02, -0.4), (0.0, 0.025, 1.0), (0.08, 0.035, -0.45))
        return np.sum([size * np.exp(-0.5 * ((lags - at) / width) ** 2) for at, width, size in peaks], axis=0) / fs


@cache
def positions() -> np.ndarray:
    return np.asarray(electrode_positions(BIOSEMI64, "biosemi64"))


def blob(electrode: str, width: float, offset: np.ndarray | float = 0.0) -> np.ndarray:
    """A pattern (channel,) that peaks near an electrode; `width` and `offset` are in metres."""
    distances = np.linalg.norm(positions() - positions()[BIOSEMI64.index(electrode)] - offset, axis=1)
    pattern = np.exp(-0.5 * (distances / width) ** 2)
    return pattern / pattern.max()


def smooth_patterns(rng: np.random.Generator, n_patterns: int) -> np.ndarray:
    """Random patterns (pattern, channel) with an RMS of 1, alike on neighbouring electrodes."""
    patterns = rng.standard_normal((n_patterns, len(BIOSEMI64))) @ _spread()
    return patterns / np.sqrt(np.mean(patterns**2, axis=1, keepdims=True))


@cache
def _spread() -> np.ndarray:
    """Mixes independent sources into channels of unit variance whose correlation falls with distance."""
    distances = np.linalg.norm(positions()[:, None] - positions(), axis=-1)
    correlation = 0.8 * np.exp(-0.5 * (distances / 0.07) ** 2) + 0.2 * np.exp(-distances / 0.04)
    return np.linalg.cholesky(correlation).T


def plant(rng: np.random.Generator, subject: int, delay: float) -> Planted:
    """Draw a subject: the patterns that everyone shares, moved and distorted."""

    def own(electrode: str, width: float, distortion: float) -> np.ndarray:
        return blob(electrode, width, rng.normal(0, 0.012, 3)) * (1 + distortion * smooth_patterns(rng, 1)[0])

    def pair(left: str, right: str) -> np.ndarray:
        patterns = np.array([own(electrode, 0.035, 0.25) for electrode in (left, right)])
        return patterns / np.linalg.norm(patterns, axis=1, keepdims=True)

    response = own("FCz", 0.06, 0.2) - 0.5 * (own("P9", 0.04, 0.2) + own("P10", 0.04, 0.2))
    response += 0.15 * smooth_patterns(rng, 1)[0]
    mixing = _spread().T * np.exp(0.1 * rng.standard_normal((len(BIOSEMI64), 1)))
    return Planted(
        # Scaled by how far it stands out from the background, so that `gain` alone says how good a subject is.
        response=response / np.linalg.norm(np.linalg.solve(mixing, response)) * 4,
        delay=delay * float(rng.uniform(0.9, 1.1)),
        alpha=pair("PO7", "PO8"),
        beta=pair("CP5", "CP6"),
        mixing=mixing,
        # These two are not drawn, so that four subjects are a fair sample.
        gain=(1.15, 0.85, 1.35, 0.65)[subject % 4],
        asymmetry=(0.3, -0.3, -0.5, 0.5)[subject % 4],
    )


def noise(
    rng: np.random.Generator, n_signals: int, n_samples: int, fs: float, amplitude: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Gaussian noise (signal, time) with an expected variance of 1 and this amplitude at each frequency in Hz."""
    length = scipy.fft.next_fast_len(max(n_samples, round(16 * fs)), real=True)
    weights = amplitude(scipy.fft.rfftfreq(length, 1 / fs)).astype(np.float32)
    weights[0] = 0
    weights *= length / 2 / max(float(np.linalg.norm(weights)), 1e-12)
    used = np.flatnonzero(weights).max(initial=0) + 1
    spectrum = rng.standard_normal((n_signals, 2 * used), dtype=np.float32).view(np.complex64) * weights[:used]
    return scipy.fft.irfft(spectrum, length)[:, :n_samples]


def pink(frequencies: np.ndarray) -> np.ndarray:
    """Power as 1/f from 0.5 to 45 Hz."""
    return (frequencies <= 45) / np.sqrt(np.maximum(frequencies, 0.5))


def band(low: float, high: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda frequencies: (low <= frequencies) & (frequencies <= high)


def speech(rng: np.random.Generator, talker: int, n_samples: int, fs: float) -> np.ndarray:
    """An envelope (time,) of syllables and pauses, with unit variance. Talkers differ in pace and in fluency."""
    pace, fluency = ((3.6, 1.6), (5.0, 0.9), (4.8, 1.5), (3.8, 1.0))[talker % 4]
    syllables = noise(rng, 1, n_samples, fs, lambda f: (f / pace) ** 0.5 / (1 + (f / pace) ** 3))[0]
    phrases = noise(rng, 1, n_samples, fs, band(0, 0.8))[0]
    envelope = np.logaddexp(0, 2 * syllables + 1) * scipy.special.expit(6 * (phrases + fluency))
    return envelope / max(float(envelope.std()), 0.1)


def response(planted: Planted, envelopes: np.ndarray, gains: np.ndarray, fs: float) -> np.ndarray:
    """The time course (time,) of the response to `envelopes`, each weighted over time by `gains` (stream, time)."""
    heard = ((envelopes - envelopes.mean(axis=1, keepdims=True)) * gains).sum(axis=0)
    return 40 * RESPONSE * planted.gain * np.convolve(heard, planted.kernel(fs))[: len(heard)]


def rhythms(rng: np.random.Generator, planted: Planted, pull: np.ndarray, fs: float) -> np.ndarray:
    """Left and right alpha, then left and right beta (4, time), for a `pull` (time,) from -1 (left) to 1 (right).

    The balance between the sides also wanders by itself over seconds. That limits the accuracy, and the rhythms can
    then be large enough for a small network to find in minutes of data.
    """
    balance = planted.asymmetry + LATERALISATION * pull + 0.35 * noise(rng, 1, len(pull), fs, band(0, 0.4))[0]
    # The total power stays the same, or scaling a trial by it would stamp the side on every channel.
    sides = np.exp(np.outer([-1, 1], balance)) / np.sqrt(np.cosh(2 * balance))
    alpha, beta = (noise(rng, 2, len(pull), fs, band(*edges)) for edges in ((8, 13), (14, 30)))
    return 25 * np.concatenate([sides * alpha, sides * beta])


def eye_patterns() -> np.ndarray:
    """(source, EEG and EOG channel) for blinks, horizontal gaze, and the muscles beside the left and the right eye."""
    left, right = blob("AF7", 0.03) + blob("F7", 0.03), blob("AF8", 0.03) + blob("F8", 0.03)
    scalp = np.array([0.5 * blob("Fpz", 0.05), 0.25 * (right - left), 0.4 * left, 0.4 * right])
    return np.c_[scalp, [[1, -0.6, 0.1, 0.1], [0, 0, -1, 1], [0, 0, 1, 0], [0, 0, 0, 1]]]


def eyes(rng: np.random.Generator, look: np.ndarray, blinks: float, fs: float) -> np.ndarray:
    """The four sources (4, time) of `eye_patterns`, for eyes that are drawn to `look` (time,), negative to the left.

    A steady gaze is an offset, which a high-pass removes. What remains are glances back to the middle, and the tension
    of the muscles on the side that is looked at.
    """
    n_samples = len(look)
    shape = np.hanning(round(0.3 * fs) + 2) ** 2
    blinking = np.convolve(rng.random(n_samples) < 0.2 / fs, shape)[:n_samples]
    fixation = np.cumsum(rng.random(n_samples) < 1.5 / fs)
    wander, away = rng.standard_normal(fixation[-1] + 1), rng.random(fixation[-1] + 1) < 0.15
    gaze = 10 * wander[fixation] + 60 * look * ~away[fixation]
    tension = 3 + 30 * np.maximum(0, np.outer([-1, 1], look * ~away[fixation]))
    return np.vstack([150 * blinks * blinking, gaze, tension * noise(rng, 2, n_samples, fs, band(5, 45))])
