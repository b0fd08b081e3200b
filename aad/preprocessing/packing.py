"""A subject's preprocessed trials on disk: all signals in one flat array, and everything else as JSON."""

import json
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from aad.files import atomic, write_text
from aad.trial import Origin, Stream, Trial

_PLAIN = ("subject", "name", "fs", "order", "story", "condition", "block", "group")
_NAMES = ("channels", "aux_channels", "eog", "notes", "steps")
_STREAMS = ("streams", "unloaded_streams")
_STREAM_SIGNALS = ("envelope", "outline", "features")


def pack(folder: Path, trials: Iterable[Trial], files: Sequence[Path]) -> None:
    """Store trials as they come. Sound is recorded by its place in `files`, so it is found after the data is moved."""
    places = {os.path.realpath(path): place for place, path in enumerate(files)}
    size = 0

    def store(values: np.ndarray | None) -> list[Any] | None:
        nonlocal size
        if values is None:
            return None
        file.write(values.astype("<f4", copy=False).tobytes())
        size += values.size
        return [size - values.size, values.shape]

    def describe(origin: Origin) -> dict[str, Any]:
        path = origin.path and places.get(os.path.realpath(origin.path), str(origin.path))
        return asdict(origin) | {"path": path}

    def stream(each: Stream) -> dict[str, Any]:
        signals = {key: store(getattr(each, key)) for key in _STREAM_SIGNALS}
        return signals | {"talker": each.talker, "origins": [describe(origin) for origin in each.origins]}

    def record(trial: Trial) -> dict[str, Any]:
        return (
            {key: getattr(trial, key) for key in _PLAIN + _NAMES}
            | {key: store(getattr(trial, key)) for key in ("eeg", "aux", "positions")}
            | {key: store(_once_if_constant(getattr(trial, key))) for key in ("attended", "azimuths")}
            | {key: [stream(each) for each in getattr(trial, key)] for key in _STREAMS}
            | {"recordings": [describe(origin) for origin in trial.recordings]}
            | {"mixture": trial.mixture and describe(trial.mixture)}
        )

    def write_header() -> None:
        """It is padded, so its length does not depend on the size."""
        file.seek(0)
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": (size,)})

    with atomic(folder / "signals.npy") as scratch, scratch.open("wb") as file:
        write_header()
        records = list(map(record, trials))
        write_header()
    # Written last: an entry without it is not there.
    write_text(folder / "trials.json", json.dumps({"size": size, "trials": records}, default=np.generic.item))


def unpack(folder: Path, files: Sequence[Path]) -> list[Trial] | None:
    """The stored trials as read-only views of one memory map, or None if the entry is missing or damaged."""
    try:
        index = json.loads((folder / "trials.json").read_bytes())
        signals = np.load(folder / "signals.npy", mmap_mode="r")
        if signals.shape != (index["size"],):
            return None
        paths = [str(path.absolute()) for path in files]
        return [_trial(record, np.asarray(signals), paths) for record in index["trials"]]
    except (OSError, EOFError, ValueError, LookupError, TypeError):
        return None


def _trial(record: dict[str, Any], signals: np.ndarray, paths: Sequence[str]) -> Trial:
    def view(place: list[Any] | None) -> Any:
        return None if place is None else signals[place[0] : place[0] + math.prod(place[1])].reshape(place[1])

    def origin(fields: dict[str, Any]) -> Origin:
        if isinstance(fields["path"], int):
            fields["path"] = paths[fields["path"]]
        return Origin(**fields)

    def stream(fields: dict[str, Any]) -> Stream:
        arrays = {key: view(fields[key]) for key in _STREAM_SIGNALS}
        return Stream(fs=record["fs"], talker=fields["talker"], origins=tuple(map(origin, fields["origins"])), **arrays)

    fields: dict[str, Any] = {key: record[key] for key in _PLAIN} | {key: tuple(record[key]) for key in _NAMES}
    fields |= {key: view(record[key]) for key in ("eeg", "aux", "positions", "attended", "azimuths")}
    fields |= {key: tuple(map(stream, record[key])) for key in _STREAMS}
    fields["mixture"] = record["mixture"] and origin(record["mixture"])
    return Trial(recordings=tuple(map(origin, record["recordings"])), **fields)


def _once_if_constant(labels: np.ndarray) -> np.ndarray:
    first = labels[..., :1]
    return first if np.array_equal(labels, np.broadcast_to(first, labels.shape), equal_nan=True) else labels
