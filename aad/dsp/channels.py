"""Electrode names and positions. Names are matched whatever their letter case."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from aad.errors import InputError, check_choice

BIOSEMI64 = tuple(
    """Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz
    Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2
    """.split()  # noqa: SIM905
)

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def channel_key(name: str) -> str:
    """What two names of one electrode have in common: "FP1", "Fp1." and "EEG Fp1-REF" all give "fp1"."""
    key = name.strip().lower().removeprefix("eeg ").removesuffix("-ref").strip(" .")
    return key or name


def montage_channels(montage: str) -> tuple[str, ...]:
    """The channels of one of MNE's built-in montages, in its order."""
    return BIOSEMI64 if montage.lower() == "biosemi64" else tuple(_montage(montage))


def electrode_positions(channels: Sequence[str], montage: str | None = None) -> np.ndarray | None:
    """(channel, 3) in metres in MNE's head frame, NaN for an unknown electrode; None if all are unknown.

    Without a montage the names are looked up in the 10-05 system, provided that most of them belong to it: in a cap
    numbered A1 to D32, C3 is not the C3 of that system.
    """
    keys = [channel_key(name) for name in channels]
    if montage is None and set(keys) <= {name.lower() for name in BIOSEMI64}:
        montage = "biosemi64"
    known = {name.lower(): position for name, position in _montage(montage or "standard_1005").items()}
    keys = [key if key in known else _OLD_NAMES.get(key, key) for key in keys]
    found = sum(key in known for key in keys)
    numbered = montage is None and any(key in keys for key in ("a3", "b1", "c7"))
    if not found or numbered or (montage is None and found <= len(keys) / 2):
        return None
    return np.array([known.get(key, np.full(3, np.nan)) for key in keys])


def on_head(positions: np.ndarray | None) -> np.ndarray | None:
    """Positions (channel, 3) in metres. Files give them in any unit, or on a unit sphere, which becomes a head."""
    if positions is None or not (known := np.nan_to_num(positions).any(axis=1)).any():
        return None
    radius = np.median(np.linalg.norm(np.nan_to_num(positions[known]), axis=1))
    return positions if 0.05 < radius < 0.2 else positions * 0.095 / radius


@cache
def _montage(name: str) -> dict[str, np.ndarray]:
    import mne

    builtin = {known.lower(): known for known in mne.channels.get_builtin_montages()}
    for key, known in list(builtin.items()):  # MNE 1.13 renamed standard_* to colin27_*; either name works here.
        for old, new in (("colin27_", "standard_"), ("standard_", "colin27_")):
            builtin.setdefault(key.replace(old, new), known)
    if name.lower() not in builtin:
        check_choice("data.montage", name, builtin)
    montage = mne.channels.make_standard_montage(builtin[name.lower()])
    to_head = mne.channels.compute_native_head_t(montage, on_missing="ignore")
    return {
        channel: mne.transforms.apply_trans(to_head, position)
        for channel, position in montage.get_positions()["ch_pos"].items()
    }


def find_channels(wanted: Sequence[str], channels: Sequence[str], what: str) -> list[int]:
    """The rows of `wanted` in `channels`. `what` begins the message about missing ones."""
    rows = {channel_key(name): row for row, name in enumerate(channels)}
    missing = [name for name in wanted if channel_key(name) not in rows]
    if missing:
        raise InputError(
            f"{what} needs the channels {', '.join(missing)}, but the data has {', '.join(channels)}. "
            "Name channels that it has; data.montage names the channels of a bare array."
        )
    return [rows[channel_key(name)] for name in wanted]
