"""The cells that name a file, or a part of one: `a.wav:2`, `a.npz:key`, `a.mat:data.eeg{1,3}`, `a-epo.fif:3`."""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from aad.errors import InputError, suggest

ARRAYS = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt")
_PICKLES = (".pkl", ".pickle", ".pt", ".pth", ".joblib")
_HEADERS = {
    **dict.fromkeys((".eeg", ".vmrk", ".seg"), (".vhdr",)),
    **{".fdt": (".set",), ".dat": (".vhdr", ".set", ".lay"), ".head": (".data",), ".dpa": ("",), ".dpo": ("",)},
}
_SIDECARS = {  # Curry, Nicolet, Persyst, Nihon Kohden and ANT Neuro
    **dict.fromkeys((".cdt", ".cef", ".dat", ".dap", ".rs3"), r"cdt(\.\w+)?|dat|dap|rs3|cef|ceo"),
    **{".data": "head", ".lay": "dat", ".eeg": "21e|pnt|log", ".cnt": "evt|trg|seg"},
}
_KEYED = (".csv", ".tsv", ".txt", ".xdf", ".xdfz")


@dataclass(frozen=True)
class Reference:
    """A file, a `key` within it (or ""), and a `channel` of that, counted from 0.

    In a file of epochs, the one number is the epoch. Of two numbers, the first is the `epoch`.
    """

    path: Path
    key: str = ""
    channel: int | None = None
    typed: str = field(default="", compare=False)
    epoch: int | None = None

    @property
    def suffix(self) -> str:
        return suffix_of(self.path)

    @property
    def is_array(self) -> bool:
        return self.suffix in ARRAYS

    def __str__(self) -> str:
        return self.typed


def suffix_of(path: Path) -> str:
    """In lower case, and that before a .gz."""
    return (Path(path.stem) if path.suffix.lower() == ".gz" else path).suffix.lower()


def parse_reference(typed: str, folder: Path) -> Reference:
    """Resolve a cell against the manifest's folder. The file need not exist."""
    text = typed.strip("'\"").replace("\\", "/")
    match = re.fullmatch(r"(.*?\.\w+)\s*:([^/]*|/.*)", text)
    name, rest = match.groups() if match else (text, None)
    selectors = [] if rest is None else [part.strip() for part in re.split(r":(?![^(){}]*[)}])", rest)]
    path = _find(folder / os.path.expanduser(name))  # noqa: PTH111 (Path's version fails on "~draft.wav")
    suffix = suffix_of(path)
    if suffix in _PICKLES:
        raise InputError(f"{typed!r}, a pickle, which could run any code when loaded. Save the array as .npy.")
    headers = (_find(path.with_suffix(other)) for other in _HEADERS.get(suffix, ()))
    path = next((header for header in headers if header.exists()), None) or _named_by(path)

    is_keyed = suffix in (".xdf", ".xdfz") or (suffix in (".npz", ".mat") and not "".join(selectors[:1]).isdecimal())
    key = selectors.pop(0) if selectors and is_keyed else ""
    channel = int(selectors.pop()) - 1 if selectors and selectors[-1].isdecimal() else None
    epoch = int(selectors.pop()) - 1 if selectors and selectors[-1].isdecimal() and suffix in ARRAYS[:3] else None
    if -1 in (channel, epoch):
        raise InputError(f"{typed!r}, but epochs and channels count from 1.")
    if selectors and not key and suffix in _KEYED:
        key = selectors.pop(0)
    if any(selectors):
        raise InputError(f"{typed!r}, but only a number may follow {path.name}, as in {path.name}:1.")
    return Reference(path, key, channel, typed, epoch)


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
    elif suffix in _SIDECARS:
        beside = rf"(?i){re.escape(path.stem.removesuffix('.cdt'))}\.({_SIDECARS[suffix]})"
        others = sorted(other for other in _listing(path.parent) if re.fullmatch(beside, other.name))
    return list(dict.fromkeys([path, *(other for other in others if other.is_file())]))


def _named_by(path: Path) -> Path:
    """The one BrainVision header of another name that this file belongs to, or else the file itself."""
    headers = [other for other in _listing(path.parent) if other.suffix == ".vhdr"] if path.suffix == ".eeg" else []
    owners = [header for header in headers if header.is_file() and path in companions(header)]
    return owners[0] if len(owners) == 1 else path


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
