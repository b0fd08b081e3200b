"""The cells that name a file, or a part of one: `a.wav:2`, `a.npz:key`, `a.mat:data.eeg{3}`."""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from aad.errors import InputError, suggest

ARRAYS = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt")
_PICKLES = (".pkl", ".pickle", ".pt", ".pth", ".joblib")
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


@dataclass(frozen=True)
class Reference:
    """A file, a `key` within it (or ""), and a `channel` of that, counted from 0."""

    path: Path
    key: str = ""
    channel: int | None = None
    typed: str = field(default="", compare=False)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def is_array(self) -> bool:
        return self.suffix in ARRAYS

    def __str__(self) -> str:
        return self.typed


def parse_reference(typed: str, folder: Path) -> Reference:
    """Resolve a cell against the manifest's folder. The file need not exist."""
    text = typed.strip("'\"").replace("\\", "/")
    match = re.fullmatch(r"(.*?\.\w+)\s*:([^/]*|/.*)", text)
    name, selectors = (match[1], [part.strip() for part in match[2].split(":")]) if match else (text, [])
    path = _find(folder / os.path.expanduser(name))  # noqa: PTH111 (Path's version fails on "~draft.wav")
    suffix = path.suffix.lower()
    if suffix in _PICKLES:
        raise InputError(f"{typed!r}, a pickle, which could run any code when loaded. Save the array as .npy.")
    if suffix in _HEADERS and (header := _find(path.with_suffix(_HEADERS[suffix]))).exists():
        path = header

    key = selectors.pop(0) if selectors and suffix in (".npz", ".mat") else ""
    channel = int(selectors.pop()) - 1 if selectors and selectors[-1].isdecimal() else None
    if channel == -1:
        raise InputError(f"{typed!r}, but channels count from 1.")
    if selectors and not key and suffix in (".csv", ".tsv", ".txt"):
        key = selectors.pop(0)
    if any(selectors):
        raise InputError(f"{typed!r}, but only a channel's number may follow {path.name}, as in {path.name}:1.")
    return Reference(path, key, channel, typed)


def require_file(reference: Reference) -> None:
    """Raise unless the file is there and holds something."""
    path = reference.path
    if not os.path.exists(path):  # noqa: PTH110 (Path's version fails on names that are too long)
        neighbours = [other.name for other in _listing(path.parent)]
        raise InputError(
            f"there is no file {path}. Paths are relative to the manifest.{suggest(path.name, neighbours)}"
        )
    if path.is_file() and not path.stat().st_size:
        raise InputError("the file is empty. Copy or save it again.")


def companions(path: Path) -> list[Path]:
    """The file and the others that hold its recording, found without reading any signal."""
    if path.is_dir():
        return sorted(member for member in path.rglob("*") if member.is_file())
    suffix, others = path.suffix.lower(), []
    if suffix in (".vhdr", ".ahdr"):
        names = re.findall(rb"(?im)^(?:Data|Marker)File\s*=(.*)$", path.read_bytes())
        others = [path.parent / os.fsdecode(name.strip()) for name in names]
        others += [path.with_suffix(".eeg"), path.with_suffix(".vmrk")]
    elif suffix == ".set":
        others = [path.with_suffix(".fdt"), path.with_suffix(".dat")]
    elif suffix == ".fif":
        split = re.escape(path.stem).replace(r"split\-01", r"split\-\d+") + r"(-\d+)?\.fif"
        others = sorted(other for other in _listing(path.parent) if re.fullmatch(split, other.name))
    return list(dict.fromkeys([path, *(other for other in others if other.is_file())]))


def _find(path: Path) -> Path:
    """Match names as Windows and macOS do, where the manifest may have been written."""
    if os.path.exists(path) or path.parent == path:  # noqa: PTH110
        # Not the file itself: in DataLad and git-annex it links to a blob, away from its companions.
        return path.parent.resolve() / path.name
    folder = _find(path.parent)
    matches = [other for other in _listing(folder) if _folded(other.name) == _folded(path.name)]
    return matches[0] if len(matches) == 1 else folder / path.name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _listing(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []
