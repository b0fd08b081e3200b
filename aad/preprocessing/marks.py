"""What a recording and a sound are known by. It is taken from the raw signals, so no setting or model changes it."""

import hashlib

import numpy as np

from aad.trial import Origin, Trial

OUTLINE_FS = 32.0
PROBE_SECONDS = 10


def outline(envelope: np.ndarray, fs: float, start: float, duration: float) -> np.ndarray:
    """The means of a raw envelope (time,) around each sample at `OUTLINE_FS`, from `start` seconds on."""
    area = np.concatenate([[0], np.cumsum(envelope - envelope.mean(dtype=np.float64))])
    edges = start + (np.arange(round(duration * OUTLINE_FS) + 1) - 0.5) / OUTLINE_FS
    return np.diff(np.interp(edges * fs + 0.5, np.arange(len(area)), area) * OUTLINE_FS / fs).astype(np.float32)


def recordings_of(trial: Trial) -> tuple[Origin, ...]:
    """Where the reader says that the EEG is from or else, unless it is flat, a recording named after its samples."""
    if trial.recordings:
        return trial.recordings
    for probe in (trial.eeg[:, : round(PROBE_SECONDS * trial.fs) : max(1, round(trial.fs / 16))], trial.eeg):
        if probe.size and np.ptp(np.nan_to_num(probe), axis=1).any():
            name = hashlib.sha256(np.ascontiguousarray(probe, dtype=np.float32).data).hexdigest()
            return (Origin(f"eeg-{name[:20]}", 0.0, trial.duration),)
    return ()
