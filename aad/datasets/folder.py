"""A dataset whose files are found by their names, in any folders below a root."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from aad.datasets.source import Source, Subjects, select_subjects
from aad.errors import InputError
from aad.files import data_dir

_MAX_DEPTH = 6


class FolderDataset(Source):
    """Its `root` is by default a folder with its name in the data folder."""

    def __init__(self, root: str | Path | None = None, subjects: Subjects = None, montage: str | None = None) -> None:
        self.root = (data_dir() / self.name if root is None else Path(str(root)).expanduser()).absolute()
        self.selection, self.montage = subjects, montage

    @cached_property
    def index(self) -> list[Path]:
        """The files below the root, nearest first, through links and without hidden ones."""
        if self.root.is_file():
            raise InputError(f"data.root is the file {self.root}, but must be the folder that holds the dataset.")
        files: list[Path] = []
        seen = set()
        for folder, subfolders, names in os.walk(self.root, followlinks=True):
            real = Path(folder).resolve()
            if real in seen or len(Path(folder).parts) > len(self.root.parts) + _MAX_DEPTH:
                subfolders.clear()
                continue
            seen.add(real)
            subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
            files += [Path(folder, name) for name in names if not name.startswith(".")]
        return sorted(files, key=lambda path: (len(path.parts), path.parts))

    def chosen(self, on_disk: Iterable[str], lacking: str) -> list[str]:
        """The selected ones of these subjects. `lacking` says what the root should hold, and where to get it."""
        if not (found := natural_order(on_disk)):
            raise InputError(f"{self.root} has no {lacking} Set data.root to the dataset's folder.")
        return select_subjects(found, self.selection)


def listed(value: Any) -> list[Any]:
    """An option that takes a list, of which one value stands for a list of one."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def degrees(value: object, what: str) -> float:
    """An azimuth as typed: a number, left or right. NaN if there is none."""
    words = {"left": -90, "l": -90, "right": 90, "r": 90, "none": math.nan}
    with suppress(ValueError):
        if not abs(azimuth := float(words.get(str(value).lower(), str(value)))) > 180:
            return azimuth
    raise InputError(f"{what} is {value!r}, but must be left, right, or degrees from -180 to 180.")


def natural_order(subjects: Iterable[str]) -> list[str]:
    return sorted(set(subjects), key=lambda subject: (len(subject), subject))


def require_content(path: Path) -> Path:
    """Raise unless a file is there. A git clone of a dataset has links in place of its large files."""
    if path.is_symlink() and not path.exists():
        raise InputError(
            f"{path} is a link to nothing, as in a git clone that has only the dataset's listing. "
            "Fetch the contents with `datalad get` or `git annex get`."
        )
    if not path.exists():
        raise InputError(f"There is no file {path}.")
    return path
