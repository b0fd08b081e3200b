"""Bare arrays from NumPy, MATLAB and text files, with the channel names and rate that some store beside them."""

import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from aad.errors import InputError, suggest
from aad.formats import matlab
from aad.formats.recordings import Array
from aad.formats.references import Reference
from aad.formats.tables import column_key
from aad.formats.text_arrays import read_text_array

MAX_BYTES = 32_000_000_000

_NAME_FIELDS = ("label", "labels", "chnames", "channames", "channelnames", "channels", "chanlocs")
_RATE_FIELDS = ("fs", "srate", "sfreq", "fsample", "eegfs", "samplerate", "samplingrate")
_TIME_FIELDS = ("tmin", "xmin", "time", "times")


class Arrays:
    """Loads arrays, and each file only once until it is forgotten."""

    def __init__(self, encoding: str | None = None) -> None:
        self.encoding = encoding
        self._variables: dict[Path, dict[str, Any]] = {}

    def load(self, reference: Reference) -> Array:
        """The array that `reference.path` and `reference.key` name. It has a third axis if it holds epochs."""
        loaded = self._variables.setdefault(reference.path, {})
        if reference.suffix == ".mat":
            return _from_mat(reference, loaded)
        key = reference.key if reference.suffix == ".npz" else ""
        if key not in loaded:
            if reference.suffix in (".npy", ".npz"):
                loaded[key] = _from_numpy(reference.path, key)
            else:
                loaded[key] = read_text_array(reference.path, self.encoding)
        return loaded[key]

    def forget(self, path: Path) -> None:
        self._variables.pop(path, None)


def epoch_axes(array: Array, reference: Reference, n_expected: int | None = None) -> tuple[int, int, int]:
    """Which of an array's three axes are the epochs, time and the channels.

    Time is the longest. Of the others, the channels are those that names or a montage count, or else the layout is
    MNE's (epoch, channel, time) or EEGLAB's (channel, time, epoch).
    """
    shape = array.values.shape
    time = shape.index(max(shape))
    first, second = (axis for axis in range(3) if axis != time)
    is_eeglab = time == 0 or (time == 1 and reference.suffix == ".mat")
    epochs, channels = (second, first) if is_eeglab else (first, second)
    swapped = shape[epochs] == (len(array.names) or n_expected) != shape[channels]
    return (channels, time, epochs) if swapped else (epochs, time, channels)


def epoch_of(array: Array, index: int | None, reference: Reference, n_expected: int | None = None) -> Array:
    """One epoch of an array with three axes, as (time, channel)."""
    shape, (epochs, time, channels) = array.values.shape, epoch_axes(array, reference, n_expected)
    check_epoch(index, shape[epochs], reference)
    axes = " x ".join({time: "time", epochs: "epochs", channels: "channels"}[axis] for axis in range(3))
    doubt = time != 2 and shape[channels] != (len(array.names) or n_expected)
    return replace(
        array,
        values=array.values.transpose(epochs, time, channels)[index],
        time_first=True,
        notes=(f"has shape {shape}, which is read as {axes}.",) * doubt,
    )


def check_epoch(index: int | None, count: int, reference: Reference) -> None:
    if index is None:
        raise InputError(
            f"it holds {count} epochs. Choose one for each row, as in {reference}:1 to {reference}:{count}."
        )
    if index >= count:
        raise InputError(f"there is no epoch {index + 1}, as it holds {count}.")


def _from_numpy(path: Path, key: str) -> Array:
    try:
        with path.open("rb") as file:
            magic = file.read(6)
        if not magic.startswith((b"\x93NUMPY", b"PK")):
            raise InputError("it is not a NumPy array, and pickles are never loaded. Save it with numpy.save.")
        if magic == b"\x93NUMPY":
            return Array(_matrix(np.load(path, mmap_mode="r", allow_pickle=False)))
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return _from_archive(archive, key)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "object" in str(error).lower():
            raise InputError("it holds Python objects, and pickles are never loaded. Save plain numbers.") from error
        raise InputError(f"the file is damaged or truncated ({error}). Copy or save it again.") from error


def _from_archive(archive: Any, key: str) -> Array:
    key = key or _only_signal([name for name in archive.files if not _is_metadata(name)])
    if key not in archive.files:
        raise InputError(f"the file has no key {key!r}, only {', '.join(archive.files)}.{suggest(key, archive.files)}")
    size = max(member.file_size for member in archive.zip.infolist())
    if size > MAX_BYTES:
        raise InputError(f"it unpacks to {size / 1e9:.0f} GB, but an array may take {MAX_BYTES / 1e9:.0f} GB.")
    values, beside = _matrix(archive[key]), {}
    for name in filter(_is_metadata, archive.files):
        try:
            found = archive[name]
        except ValueError:  # Names saved as objects are pickles, and the signal is of use without them.
            continue
        beside[name] = found.astype(str).astype(object) if found.dtype.kind in "SU" else found
    return _described(values, beside, 0)


def _from_mat(reference: Reference, loaded: dict[str, Any]) -> Array:
    path = reference.path
    if not loaded:
        loaded.update(matlab.load_mat(path))
    key = reference.key or _only_signal([name for name in loaded if not _is_metadata(name)])
    if not reference.key and isinstance(whole := matlab.unwrap(loaded[key]), dict):  # FieldTrip's or EEGLAB's struct.
        key += next(
            (f".{field}" for field, mark in (("trial", "label"), ("data", "srate")) if {field, mark} <= {*whole}), ""
        )
    value, parent, place = loaded, loaded, 0
    for field, index in re.findall(r"([^.(){}]+)|[({]\s*(.*?)\s*[)}]", key):
        if field:
            parent, value = matlab.unwrap(value), matlab.get(value, field.strip(), path.name)
        else:
            place, value = _indexed(value, index)
    if isinstance(value, dict):
        raise InputError(f"it is {matlab.describe(value)}. Name the field, as in {path.name}:{key}.data.")
    if isinstance(value, np.ndarray) and value.dtype == object:
        raise InputError(f"it is {matlab.describe(value)}. Name one element, as in {path.name}:{key}{{1}}.")
    beside = parent if isinstance(parent, dict) else {}
    is_cnd = {"data", "fs", "names"} <= beside.keys() and key.endswith("}")  # Its features are time x dimension.
    array = _described(_matrix(value), beside, place)
    return replace(array, time_first=is_cnd and np.shape(value) == array.values.shape and len(value) > 1)


def _indexed(value: Any, index: str) -> tuple[int, Any]:
    """MATLAB's `value{3}`, `value{1,3}` or `value(:,:,3)`, after the element's place in its cell, from 0."""
    parts, value = [part.strip() for part in re.split(r"[,;]", index)], matlab.unwrap(value)
    is_array = isinstance(value, np.ndarray)
    is_cell = is_array and value.dtype == object
    sliced = is_array and not is_cell and ":" in parts and len(parts) == value.ndim
    if sliced or (is_cell and len(parts) == value.ndim > 1):
        shape = value.shape
    else:
        shape = (*[1] * (len(parts) - 1), len(matlab.items(value)))
    pairs = list(zip(parts, shape, strict=True))
    if not all((sliced and part == ":") or (part.isdecimal() and 1 <= int(part) <= size) for part, size in pairs):
        allowed = " and then ".join(f"one number from 1 to {size}" for size in shape)
        raise InputError(f"the index is {index!r}, but must be {allowed}.")
    if sliced:
        return 0, value[tuple(slice(None) if part == ":" else int(part) - 1 for part in parts)]
    place = int(np.ravel_multi_index([int(part) - 1 for part in parts], shape, order="F"))
    return place, matlab.items(value)[place]


def _is_metadata(name: str) -> bool:
    return column_key(name) in _NAME_FIELDS + _RATE_FIELDS + _TIME_FIELDS


def _only_signal(names: list[str]) -> str:
    if len(names) != 1:
        raise InputError(f"the file holds {', '.join(names) or 'no array'}. Name the signal after a colon.")
    return names[0]


def _matrix(value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
        raise InputError(f"it holds {getattr(value, 'dtype', type(value).__name__)} values, but must be real numbers.")
    squeezed = value.squeeze()
    if squeezed.ndim not in (1, 2, 3) or not value.size:
        raise InputError(f"it has shape {value.shape}, but must be time, with channels and epochs at most.")
    return squeezed[:, None] if squeezed.ndim == 1 else squeezed


def _described(values: np.ndarray, beside: Mapping[str, Any], place: int) -> Array:
    """Take names, a rate and a start from the variables beside an array, as FieldTrip, EEGLAB and scripts store them.

    `place` is that of the array in its cell.
    """
    names: tuple[str, ...] = ()
    fs = None
    for field, value in beside.items():
        if column_key(field) in _NAME_FIELDS:
            items = [item.get("labels") if isinstance(item, dict) else item for item in matlab.items(value)]
            texts = tuple(item.strip() for item in items if isinstance(item, str))
            if len(set(texts)) == len(items) and len(items) in values.shape and all(texts):
                names = texts
        elif column_key(field) in _RATE_FIELDS and np.size(value) == 1 and np.asarray(value).dtype.kind in "iuf":
            fs = float(value.item())
    fs = fs if fs is not None and 0 < fs < np.inf else None
    return Array(values, names, fs, start=_start(beside, place, values.shape, fs))


def _start(beside: Mapping[str, Any], place: int, shape: tuple[int, ...], fs: float | None) -> float:
    """The seconds at which an epoch begins, if that is before its 0."""
    for field in _TIME_FIELDS:
        items = matlab.items(beside.get(field))
        times = np.ravel(items[place if place < len(items) else 0] if items else ())
        if times.dtype.kind not in "iuf" or not times.size or not times[0] < 0:
            continue
        if field.endswith("min") and times.size == 1 and times[0] > -60:
            return float(times[0])
        if times.size in shape and times.size > 1 and (step := float(times[1]) - float(times[0])) > 0:
            return float(times[0]) / (step * fs if fs else 1e3 if step > 0.1 else 1)  # They may count milliseconds.
    return 0.0
