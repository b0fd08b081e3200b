"""What a channel's samples say: whether it is a counter or a code, and whether it behaves as the electrodes do."""

import numpy as np

from aad.formats.recordings import Recording

_PIECES, _SECONDS, _BAND = 6, 4, (2, 20)
_LEAST_AGREEMENT, _MOST_RATIO = 0.35, 3


def like_electrodes(recording: Recording, rows: list[int], electrodes: list[int]) -> set[int]:
    """Those of `rows` that are as large as the `electrodes`, and in phase with one, as neighbours on a head are.

    Every frequency counts the same, so the hum and drift that all of an amplifier's inputs share prove nothing.
    """
    fs = recording.fs or 128  # An array need not state its rate, and the band need not be exact.
    length = min(round(_SECONDS * fs), recording.n_samples)
    frequencies = np.fft.rfftfreq(length, 1 / fs)
    band = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
    if not (rows and electrodes and band.any()):
        return set()
    starts = np.linspace(0, recording.n_samples - length, min(_PIECES, recording.n_samples // length)).astype(int)
    pieces = np.stack([recording.fetch(start, start + length)[rows + electrodes] for start in starts], axis=1)
    steps = np.diff(np.nan_to_num(pieces.astype(float), posinf=0, neginf=0))
    spectra = np.fft.rfft(steps * np.hanning(length - 1), length)[..., band].reshape(len(steps), -1)
    phases, sizes = spectra / np.maximum(np.abs(spectra), 1e-300), np.median(np.abs(spectra), axis=1)
    agreement = (phases[: len(rows)] @ phases[len(rows) :].conj().T).real.max(axis=1) / phases.shape[1]
    least = max(_LEAST_AGREEMENT, 4 / np.sqrt(phases.shape[1]))  # Chance is high in a short file.
    usual = np.median(sizes[len(rows) :])
    return {
        row
        for row, shared, size in zip(rows, agreement, sizes, strict=False)
        if shared > least and usual / _MOST_RATIO < size < usual * _MOST_RATIO
    }


def unlike_eeg(recording: Recording, rows: list[int], doubtful: list[int]) -> dict[int, str]:
    """Counters, codes and slow sensors among `rows`. A flat channel may be a dead electrode, and stays."""
    probes = recording.probes
    if probes.shape[-1] < 32:
        return {}
    lively = [row for row in rows if _habit(probes[:, row]) == "lively"]
    if not lively:
        return {}
    habits = {row: _habit(probes[:, row]) for row in doubtful}
    flat = [row for row, habit in habits.items() if habit == "flat"]
    if 0 < len(flat) <= 16 and not recording.in_volts:  # The probes may have fallen between two triggers.
        habits |= {row: _habit(values[None]) for row, values in zip(flat, recording.whole(flat), strict=True)}
    reasons = {row: habit for row, habit in habits.items() if habit not in ("lively", "flat")}
    if "counting" in reasons.values():  # A device's whole packets, with their spare columns.
        reasons |= {row: "unused" for row in flat if row not in reasons and np.isin(probes[:, row], range(256)).all()}
    return reasons


def _habit(pieces: np.ndarray) -> str:
    """How a channel's samples (piece, time) follow each other."""
    present = np.isfinite(pieces)
    if present.any() and np.count_nonzero(np.diff(present)) > 8 and present.mean() <= 0.5:
        return "mostly empty"
    with np.errstate(invalid="ignore"):
        steps = np.nan_to_num(np.diff(pieces.astype(float)), posinf=0, neginf=0)
    moves = steps != 0
    if not moves.any():
        return "flat"
    usual = np.median(steps)
    is_time = pieces.min() > 1e9 and (steps >= 0).mean() > 0.95
    if is_time or (usual > 0 and (np.abs(steps - usual) <= 0.3 * usual).mean() > 0.95):
        return "counting"
    return "lively" if (moves[:, 2:] & moves[:, 1:-1] & moves[:, :-2]).any() else "changing only in steps"
