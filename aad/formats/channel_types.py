"""Gives a file's channels their standard names, and tells scalp EEG from the rest."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from aad.dsp.channels import channel_key, electrode_positions, montage_channels
from aad.errors import InputError, suggest

_EYES = re.compile(r"eog|^(lo|io|so)[12]$")
_NOT_SCALP = re.compile(
    r"ecg|ekg|emg|mast|trig|status|marker|photo|audio|"
    r"^(exg|ext|aux|bip|gsr|erg|resp|plet|temp(?!or)|acc|gyro|misc|sti|event|annot|counter|battery|packet|sample|time)|"
    r"^(m[12]|[lr]m|[lr]pa|nose|[xyz]_dir)$"
)
_EARLOBES = ("a1", "a2")
_BIOSEMI_BANKS = tuple(f"{bank}{n}" for bank in "abcdefgh" for n in range(1, 33))


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's channel `names`, its rows that are scalp `eeg` with their `positions`, and its `eog` rows."""

    names: tuple[str, ...]
    eeg: tuple[int, ...]
    eog: tuple[int, ...]
    positions: np.ndarray | None

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(name.lower() for name in self.names)

    @property
    def aux(self) -> tuple[int, ...]:
        return tuple(sorted(set(range(len(self.names))) - set(self.eeg)))


def lay_out(
    labels: Sequence[str], kinds: Sequence[str], eog: str, aux: Sequence[str], montage: str | None = None
) -> Layout:
    """Sort out channels, whose `labels` are all "" if the file has none. `kinds` are MNE's channel types.

    `eog` is the manifest's cell. It and `aux` hold names or numbers from 1; a file may lack some of `aux`.
    """
    if montage is not None and not any(labels) and len(labels) == len(montage_channels(montage)):
        labels = montage_channels(montage)
    keys = [_key(label) or f"ch{n + 1}" for n, label in enumerate(labels)]
    if len(set(keys)) < len(keys):
        keys = [label.lower() for label in labels]
    if len(set(keys)) < len(keys):
        raise InputError(f"more than one channel is called {max(labels, key=labels.count)!r}. Rename all but one.")

    eyes = _listed_eog(eog, keys, labels)
    eyes |= {n for n, label in enumerate(labels) if kinds[n] == "eog" or _EYES.search(label.lower())}
    apart = eyes | {row for name in aux if (row := _row(name, keys)) is not None}
    others = {n for n, key in enumerate(keys) if kinds[n] != "eeg" or _NOT_SCALP.search(key)}
    exg = {n for n in others if keys[n].startswith("exg")}
    # Some amplifiers, such as OpenBCI's, call every input EXG.
    apart |= others if len(others | apart) < len(keys) else others - exg
    if "a3" not in keys:  # In a cap that is numbered A1, A2, A3 and on, the first two are on the scalp.
        apart |= {n for n, key in enumerate(keys) if key in _EARLOBES}
    eeg = [n for n in range(len(keys)) if n not in apart]
    if not eeg:
        raise InputError(f"none of its channels is scalp EEG: {', '.join(labels)}.")

    names = [
        _standard_names().get(key, label) if label else f"Ch{n + 1}"
        for n, (key, label) in enumerate(zip(keys, labels, strict=True))
    ]
    if montage is not None:
        for row, name in zip(eeg, _in_montage([names[n] for n in eeg], montage), strict=True):
            names[row] = name
    positions = electrode_positions([names[n] for n in eeg], montage) if montage or any(labels) else None
    return Layout(tuple(names), tuple(eeg), tuple(sorted(eyes)), positions)


def _key(label: str) -> str:
    """As `channel_key`, and without the common reference that clinical systems append, as in "C3-A2"."""
    key = channel_key(label.strip("'\""))
    bare = re.sub(r"\s*[(\[][uµμm]?v[)\]]$", "", re.sub(r"^eeg[-_.:]|[-:](ref|le|avg?|a[12]|m[12])$", "", key))
    return bare if bare != key and bare in _standard_names() else key


@cache
def _standard_names() -> dict[str, str]:
    return {name.lower(): name for name in montage_channels("standard_1005")}


def _row(name: str, keys: list[str]) -> int | None:
    if _key(name) in keys:
        return keys.index(_key(name))
    return int(name) - 1 if name.isdecimal() and 1 <= int(name) <= len(keys) else None


def _listed_eog(cell: str, keys: list[str], labels: Sequence[str]) -> set[int]:
    rows = set()
    for part in filter(None, (part.strip(" '\"[]") for part in re.split(r"[,;|+/]", cell))):
        for name in [part] if _row(part, keys) is not None else part.split():  # A name may hold spaces.
            row = _row(name, keys)
            if row is None:
                known = ", ".join(labels) if any(labels) else f"numbered 1 to {len(keys)}"
                raise InputError(f"eog names {name!r}, but the channels are {known}.{suggest(name, labels)}")
            rows.add(row)
    return rows


def _in_montage(names: list[str], montage: str) -> list[str]:
    """Names in a montage's spelling. Channels that are merely numbered take its names in order."""
    cap = {name.lower(): name for name in montage_channels(montage)}
    keys = [name.lower() for name in names]
    found = sum(key in cap for key in keys)
    in_banks = montage.lower().startswith("biosemi") and tuple(keys) == _BIOSEMI_BANKS[: len(keys)]
    if found > len(keys) / 2 or not (
        in_banks or all(re.fullmatch(r"(ch\w*?|eeg|e|var)?[ _-]?\d+", key) for key in keys)
    ):
        if not found:
            raise InputError(f"data.montage is {montage}, which has none of the channels {', '.join(names)}.")
        return [cap.get(key, name) for key, name in zip(keys, names, strict=True)]
    if len(cap) != len(names):
        raise InputError(
            f"it has {len(names)} EEG channels, but the montage {montage} has {len(cap)}. "
            "Choose another data.montage, or give the numbers of the other channels in the column eog or in data.aux."
        )
    return list(cap.values())
