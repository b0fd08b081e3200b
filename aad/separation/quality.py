"""The only uses of the clean sounds once they are mixed: to tell which output is which talker, and how good it is."""

import numpy as np
import scipy

from aad.dsp.filters import z_score
from aad.trial import Trial

LONGEST_PATH = 1.0
"""Seconds spanned by the filter that takes a talker's clean sound to that talker's share of an output."""


def correlations(clean: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """(talker, output) for envelopes (talker, time) and (output, time). Silence correlates with nothing."""

    def unit(rows: np.ndarray) -> np.ndarray:
        centred = rows - rows.mean(axis=1, keepdims=True, dtype=np.float64)
        return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30)

    return unit(clean) @ unit(outputs).T


def match(clean: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """The output (talker,) that stands for each talker: one assignment for all the time, whoever is attended."""
    return scipy.optimize.linear_sum_assignment(correlations(clean, outputs), maximize=True)[1]


def envelope_quality(trial: Trial) -> dict[str, float]:
    """How the separated envelopes correlate with the clean ones.

    `correlation` is with the same talker's and `crosstalk` with the others'. `contrast` is between how each differs
    from the mean of its kind, which is all that a choice between streams rests on.
    """
    both = trial.envelopes, trial.as_tested().envelopes
    r, own = correlations(*both), np.eye(trial.n_talkers, dtype=bool)
    scaled = [z_score(envelopes) for envelopes in both]
    contrast = correlations(*(rows - rows.mean(axis=0) for rows in scaled))[own]
    measures = {"correlation": r[own], "crosstalk": r[~own], "contrast": contrast}
    return {name: round(float(values.mean()), 4) for name, values in measures.items()}


def talker_shares(clean: np.ndarray, outputs: np.ndarray, fs: int) -> np.ndarray:
    """(talker, output, time): the part of each output that is a filtered copy of each talker's clean sound.

    The filters are fitted by least squares, so this needs no knowledge of the room or the separator. A talker's share
    includes that talker's reverberation; noise and a separator's artifacts are in nobody's.
    """
    n_samples = clean.shape[1]
    length = 2 * max(1, min(round(LONGEST_PATH * fs), n_samples // 16) // 2)
    talkers, heard = (scipy.signal.stft(rows, nperseg=length)[2].transpose(1, 2, 0) for rows in (clean, outputs))
    adjoint = talkers.conj().swapaxes(1, 2).astype(complex)
    power = adjoint @ talkers
    floor = 1e-7 * np.einsum("fkk->k", power).real / len(power) + 1e-30
    paths = scipy.fft.irfft(np.linalg.solve(power + np.diag(floor), adjoint @ heard), length, axis=0)
    paths = np.roll(paths, length // 2, axis=0).transpose(1, 2, 0).astype(np.float32)
    return scipy.signal.oaconvolve(clean[:, None], paths, axes=2)[..., length // 2 : length // 2 + n_samples]
