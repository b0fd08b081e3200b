"""The built-in separators. Each maps the microphones' `sound` (microphone, time) at `fs` Hz to (talker, time)."""

import numpy as np
import scipy

from aad.errors import InputError, check_choice, check_number
from aad.separation.scene import direction, room_acoustics

FITTED_FRAMES = 1000
"""Filters are fitted on at most this many frames, spread over the trial. More cost time and add little."""


def raw_microphones(sound: np.ndarray, fs: int, n_talkers: int) -> np.ndarray:
    """No separation: the front microphone of each ear, and those behind them if there are more talkers."""
    _check_enough(sound, n_talkers, "separation=none")
    return sound[_ears_in_turn(len(sound))[:n_talkers]]


def beamformer(
    sound: np.ndarray,
    fs: int,
    azimuths: np.ndarray,
    positions: np.ndarray,
    frame: float = 0.032,
    loading: float = 0.001,
) -> np.ndarray:
    """For each talker, the filter that passes a plane wave from that azimuth and as little else as it can (MVDR)."""
    check_number("separation.loading", loading, above=0)
    pra, length = room_acoustics(), _frame_length(frame, fs)
    spectra = _analyse(sound, length)
    covariances = _covariances(_sample(spectra))
    power = np.einsum("fmm->f", covariances).real / len(sound)
    covariances = covariances / np.maximum(power, 1e-30)[:, None, None] + loading * np.eye(len(sound))

    array = pra.Beamformer(positions.T, fs, N=length)
    talkers = [pra.SoundSource(positions.mean(axis=0) + direction(azimuth)) for azimuth in azimuths]
    filters = np.empty((len(covariances), len(talkers), len(sound)), dtype=np.complex64)
    for index, frequency in enumerate(scipy.fft.rfftfreq(length, 1 / fs)):
        array.frequencies = np.array([frequency])  # pyroomacoustics takes one covariance for all its frequencies.
        for row, talker in enumerate(talkers):
            array.rake_max_sinr_weights(talker, R_n=covariances[index], ff=True, attn=False)
            filters[index, row] = array.weights[:, 0].conj()
    return _synthesise(_filter(filters, spectra), length, sound.shape[1])


def blind(
    sound: np.ndarray, fs: int, n_talkers: int, frame: float = 0.128, iterations: int = 20, model: str = "gauss"
) -> np.ndarray:
    """Independent vector analysis with more microphones than talkers (OverIVA; Scheibler and Ono, 2019)."""
    check_number("separation.iterations", iterations, at_least=1, whole=True)
    check_choice("separation.model", model, ["gauss", "laplace"])
    _check_enough(sound, n_talkers, "separation=blind")
    pra, length = room_acoustics(), _frame_length(frame, fs)
    spectra = _analyse(sound[_ears_in_turn(len(sound))], length)
    sample = _sample(spectra)
    if len(sample) < 2 * len(sound):
        raise InputError(f"{sound.shape[1] / fs:g} s of sound are too short for separation=blind. Use longer trials.")
    # Digital silence, an empty band or a dead microphone would leave the equations without a solution.
    faint = np.random.default_rng(0).standard_normal((*sample.shape[:2], 2 * len(sound))).view(complex)
    sample = sample / (sample.std() or 1.0) + 1e-4 * faint
    # In noise, a search that starts from the principal components fails far less often than one from the microphones.
    start = np.linalg.eigh(_covariances(sample))[1][..., -n_talkers:].conj().swapaxes(1, 2)
    _, filters = pra.bss.auxiva(sample, n_talkers, iterations, False, start, model, return_filters=True)
    outputs = _filter(filters.astype(np.complex64), spectra)
    # Each output gets the level and colour that it has at the ear where it is louder.
    ears = np.array([outputs * pra.bss.projection_back(outputs, spectra[..., ear]).conj() for ear in (0, 1)])
    louder = np.square(np.abs(ears)).sum(axis=(1, 2)).argmax(axis=0)
    return _synthesise(np.choose(louder, ears), length, sound.shape[1])


def _check_enough(sound: np.ndarray, n_talkers: int, method: str) -> None:
    if len(sound) < n_talkers:
        raise InputError(f"{method} needs a microphone for each of the {n_talkers} talkers, but has {len(sound)}.")


def _ears_in_turn(n_microphones: int) -> np.ndarray:
    """The order left, right, left, ... of microphones whose first half is at the left ear."""
    return np.argsort(np.arange(n_microphones) % -(-n_microphones // 2), kind="stable")


def _frame_length(frame: float, fs: int) -> int:
    check_number("separation.frame (in seconds)", frame, at_least=0.002, at_most=2)
    return 2 * scipy.fft.next_fast_len(round(frame * fs / 2), real=True)


def _analyse(sound: np.ndarray, length: int) -> np.ndarray:
    """Spectra (frame, frequency, microphone) of frames that overlap by half."""
    padded = np.pad(sound, ((0, 0), (0, max(0, length - sound.shape[1]))))
    return scipy.signal.stft(padded, nperseg=length)[2].T


def _sample(spectra: np.ndarray) -> np.ndarray:
    frames = np.linspace(0, len(spectra) - 1, min(len(spectra), FITTED_FRAMES))
    return spectra[frames.round().astype(int)].astype(complex)


def _covariances(spectra: np.ndarray) -> np.ndarray:
    """(frequency, microphone, microphone)."""
    return spectra.transpose(1, 2, 0) @ spectra.transpose(1, 0, 2).conj()


def _filter(filters: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Apply filters (frequency, talker, microphone), for spectra (frame, frequency, talker)."""
    return (filters @ spectra.transpose(1, 2, 0)).transpose(2, 0, 1)


def _synthesise(spectra: np.ndarray, length: int, n_samples: int) -> np.ndarray:
    return scipy.signal.istft(spectra.T, nperseg=length)[1][:, :n_samples]
