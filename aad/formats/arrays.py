"""Bare arrays from NumPy, MATLAB and text files, with the channel names and rate that some store beside them."""

import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aad.errors import InputError, suggest
from aad.formats import matlab
from aad.formats.references import Reference
from aad.formats.tables import column_key
from aad.formats.text_arrays import read_text_array

MAX_BYTES = 32_000_000_000

_NAME_FIELDS = ("label", "labels", "chnames", "channames", "channelnames", "channels", "chanlocs")
_RATE_FIELDS = ("fs", "srate", "sfreq", "fsample", "eegfs")


@dataclass(frozen=True, eq=False)
class Array:
    """Real numbers in their file's axis order, with the `names` along one axis and `fs` if the file has them."""

    values: np.ndarray
    names: tuple[str, ...] = ()
    fs: float | None = None


class Arrays:
    """Loads arrays, and each file only once until it is forgotten."""

    def __init__(self, encoding: str | None = None) -> None:
        self.encoding = encoding
        self._variables: dict[Path, dict[str, Any]] = {}

    def load(self, reference: Reference) -> Array:
        """The array that `reference.path` and `reference.key` name."""
        loaded = self._variables.setdefault(reference.path, {})
        if reference.suffix == ".mat":
            return _from_mat(reference, loaded)
        key = reference.key if reference.suffix == ".npz" else ""
        if key not in loaded:
            if reference.suffix in (".npy", ".npz"):
                loaded[key] = _from_numpy(reference.path, key)
            else:
                loaded[key] = Array(*read_text_array(reference.path, self.encoding))
        return loaded[key]

    def forget(self, path: Path) -> None:
        self._variables.pop(path, None)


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
    return _described(values, beside)


def _from_mat(reference: Reference, loaded: dict[str, Any]) -> Array:
    path = reference.path
    if not loaded:
        loaded.update(matlab.load_mat(path))
    key = reference.key or _only_signal([name for name in loaded if not _is_metadata(name)])
    value, parent = loaded, loaded
    for field, index in re.findall(r"([^.(){}]+)|[({]\s*(.*?)\s*[)}]", key):
        if field:
            parent, value = matlab.unwrap(value), matlab.get(value, field.strip(), path.name)
            continue
        items = matlab.items(value)
        if not index.isdecimal() or not 1 <= int(index) <= len(items):
            raise InputError(f"the index is {index!r}, but must be one number from 1 to {len(items)}.")
        value = items[int(index) - 1]
    if isinstance(value, dict):
        raise InputError(f"it is {matlab.describe(value)}. Name the field, as in {path.name}:{key}.data.")
    if isinstance(value, np.ndarray) and value.dtype == object:
        raise InputError(f"it is {matlab.describe(value)}. Name one element, as in {path.name}:{key}{{1}}.")
    return _described(_matrix(value), parent if isinstance(parent, dict) else {})


def _is_metadata(name: str) -> bool:
    return column_key(name) in _NAME_FIELDS + _RATE_FIELDS


def _only_signal(names: list[str]) -> str:
    if len(names) != 1:
        raise InputError(f"the file holds {', '.join(names) or 'no array'}. Name the signal after a colon.")
    return names[0]


def _matrix(value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
        raise InputError(f"it holds {getattr(value, 'dtype', type(value).__name__)} values, but must be real numbers.")
    squeezed = value.squeeze()
    if squeezed.ndim not in (1, 2) or not value.size:
        raise InputError(f"it has shape {value.shape}, but must be time, or time and channels, of one recording.")
    return squeezed.reshape(len(squeezed), -1)


def _described(values: np.ndarray, beside: Mapping[str, Any]) -> Array:
    """Take names and a rate from the variables beside an array, as FieldTrip, EEGLAB and many scripts store them."""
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
    return Array(values, names, fs)
