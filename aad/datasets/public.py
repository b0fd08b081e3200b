"""What the public datasets share: finding their files below a root, and saying how to get those that are missing."""

import re
import shlex
from abc import abstractmethod
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from aad.datasets.folder import FolderDataset, natural_order
from aad.datasets.release import Part, Release, format_size
from aad.datasets.source import Subjects, select_subjects
from aad.errors import InputError, check_choice
from aad.files import data_dir

RAW, PREPROCESSED = "raw", "preprocessed"


class MissingDataset(InputError):
    """Files that `aad download` can fetch are not on disk. `subjects` is None for all; `size` is in bytes.

    `options` are the message's lines on what would make the download smaller or needless.
    """

    def __init__(
        self, message: str, dataset: "PublicDataset", subjects: list[str] | None, size: float, options: str = ""
    ) -> None:
        super().__init__(message)
        self.dataset, self.subjects, self.size, self.options = dataset, subjects, size, options

    def __reduce__(self) -> tuple[Any, ...]:
        """Lets a launcher's worker send the error back."""
        return type(self), (str(self), self.dataset, self.subjects, self.size, self.options)


class PublicDataset(FolderDataset):
    """A dataset on Zenodo, with its subjects' files in any folders below `root`.

    Args:
        root: The dataset's folder; by default the one that `aad download` fills.
        subjects: Names or numbers; by default everyone on disk.
        montage: The MNE montage that gives the electrodes' positions.
        layout: `raw` (EEG and sound files), `preprocessed` (the authors' EEG and envelopes) or `auto`.
        audio: False reads the raw layout without its sound files, as direction-only data.
    """

    release: ClassVar[Release]

    def __init__(
        self,
        root: str | Path | None = None,
        subjects: Subjects = None,
        montage: str | None = "biosemi64",
        layout: str = "auto",
        audio: bool = True,
    ) -> None:
        check_choice("data.layout", layout, ("auto", RAW, PREPROCESSED))
        check_choice("data.audio", audio, (True, False))
        super().__init__(root, subjects, montage)
        self.layout, self.audio = layout, audio

    @abstractmethod
    def parts(self) -> list[Part]:
        """What to download for these settings, in the order to fetch it."""

    @abstractmethod
    def _identify(self, path: Path) -> tuple[str, str] | None:
        """The layout and the subject, if a file is one of this dataset's recordings."""

    def _advice(self) -> str:
        """What else a user who lacks the data should know."""
        return ""

    def subjects(self) -> list[str]:
        on_disk = natural_order(self._recordings)
        wanted = self.wanted_subjects()
        if not on_disk or (wanted and set(wanted) - set(on_disk)):
            absent = wanted and [subject for subject in wanted if subject not in on_disk]
            whose = f" for {', '.join(absent)}" if absent else ""
            kind = "" if self.layout == "auto" else f"{self.layout} "
            raise self.missing(f"There is no {kind}{self.release.title} data{whose} in {self.root}.", absent)
        chosen = wanted or on_disk
        if self.audio and not self.sounds and any(self.recording(subject)[0] == RAW for subject in chosen):
            problem = (
                f"{self.root} has the EEG of {self.release.title}, but none of its sound files (.wav). "
                "Models that decode direction need none: add data.audio=false."
            )
            raise self.missing(problem, chosen, [part for part in self.parts() if not part.per_subject])
        return chosen

    def wanted_subjects(self) -> list[str] | None:
        """The subjects that `data.subjects` names, on disk or not; None if it names none."""
        if self.selection is None:
            return None
        return select_subjects(natural_order({*self._recordings, *self.release.subjects}), self.selection)

    def remarks(self) -> list[str]:
        remarks = []
        absent = [subject for subject in self.release.subjects if subject not in self._recordings]
        if self.selection is None and absent:
            remarks.append(
                f"These subjects of {self.release.title} are not on disk, and are left out: {', '.join(absent)}."
            )
        raw = [subject for subject in self._chosen() if self.recording(subject)[0] == RAW]
        if 0 < len(raw) < len(self._chosen()):
            remarks.append(
                f"The layouts are mixed: {', '.join(raw)} from raw files, and the others as the authors preprocessed "
                "them. They differ in filters and envelopes; choose one with data.layout."
            )
        return remarks

    def _chosen(self) -> list[str]:
        """The selected subjects that are on disk."""
        return [name for name in self.wanted_subjects() or natural_order(self._recordings) if name in self._recordings]

    def files(self, subject: str) -> list[Path]:
        layout, path = self.recording(subject)
        return [path, *(self.sounds.values() if layout == RAW and self.audio else ())]

    def settings(self, subject: str) -> dict[str, Any]:
        layout, _ = self.recording(subject)
        return {"record": self.release.record, "layout": layout, "montage": self.montage, "audio": self.audio}

    def recording(self, subject: str) -> tuple[str, Path]:
        """The subject's layout and file. Layouts are mixed only if neither has everyone who is selected."""
        found = self._recordings[subject]
        preferred = (RAW, PREPROCESSED) if self.sounds or not self.audio else (PREPROCESSED, RAW)
        complete = [layout for layout in preferred if all(layout in self._recordings[name] for name in self._chosen())]
        layout = next(layout for layout in (*complete, *preferred) if layout in found)
        return layout, found[layout][0]

    def sound(self, *names: str, where: str) -> Path:
        """The first of these sound files that is on disk."""
        for name in names:
            if name.lower() in self.sounds:
                return self.sounds[name.lower()]
        command = self.download_command(natural_order(self._recordings))
        raise InputError(f"{where}: the sound file {names[0]} is not in {self.root}. Fetch it with:\n\n    {command}")

    def _rivals(self, subject: str) -> list[str]:
        """A note if there was a choice between files that differ."""
        layout, path = self.recording(subject)
        if all(other.stat().st_size == path.stat().st_size for other in self._recordings[subject][layout]):
            return []
        return [f"data.root holds differing files of a subject; those in {path.parent.name}/ were read."]

    def missing(self, problem: str, subjects: list[str] | None, parts: list[Part] | None = None) -> InputError:
        """The error that says what to download, how large it is and where it goes."""
        wanted = parts or self.parts()
        here = {path.name for path in self.index}
        archives = " and ".join(str(part.archive) for part in wanted if part.archive in here)
        size = self.download_size(subjects, [part for part in wanted if part.archive not in here])
        source = f"from {self.release.doi} ({self.release.licence}), which goes to {self.root}"
        options = [
            f"That command{' also' * bool(size)} unpacks {archives}, found there." if archives else "",
            f"Add 'data.subjects=[{self.release.subjects[0]}]' to fetch one subject." if size and not subjects else "",
            "" if parts else self._advice(),
            "If you have the files elsewhere, set data.root to a folder that holds them all, in any subfolders.",
        ]
        lines = [
            problem + f" It is still packed in {archives}." * (not size),
            f"It is a download of about {format_size(size)} {source}:" if size else "Unpack it there, or run:",
            f"\n    {self.download_command(subjects)}\n",
            *options,
        ]
        advice = "\n".join(filter(None, options[1:]))
        return MissingDataset("\n".join(filter(None, lines)), self, subjects, size, advice)

    def download_size(self, subjects: list[str] | None, parts: list[Part]) -> float:
        """An estimate in bytes."""
        share = len(subjects or self.release.subjects) / len(self.release.subjects)
        return sum(part.size * (share if part.per_subject else 1) for part in parts)

    def download_command(self, subjects: list[str] | None) -> str:
        """A command that can be pasted into a shell."""
        words = ["aad", "download", f"data={self.name}"]
        if self.root != (data_dir() / self.name).absolute():
            words.append(f"data.root={_quote_for_hydra(str(self.root))}")
        if subjects and tuple(subjects) != self.release.subjects:
            words.append(f"data.subjects=[{','.join(subjects)}]")
        if self.layout != "auto":
            words.append(f"data.layout={self.layout}")
        if not self.audio:
            words.append("data.audio=false")
        return shlex.join(words)

    def refresh(self) -> None:
        """Forget what was on disk."""
        for name in ("index", "sounds", "_recordings"):
            self.__dict__.pop(name, None)

    @cached_property
    def sounds(self) -> dict[str, Path]:
        """The sound files by their names in lower case."""
        return {path.name.lower(): path for path in reversed(self.index) if path.suffix.lower() == ".wav"}

    @cached_property
    def _recordings(self) -> dict[str, dict[str, list[Path]]]:
        found: dict[str, dict[str, list[Path]]] = defaultdict(dict)
        for path in self.index:
            if (identity := self._identify(path)) and self.layout in ("auto", identity[0]):
                layout, subject = identity
                found[subject].setdefault(layout, []).append(path)
        return dict(found)


def _quote_for_hydra(text: str) -> str:
    if re.fullmatch(r"[\w/.:-]+", text, re.ASCII):
        return text
    text = re.sub(r"(\\*)(\$\{)", r"\1\1\\\2", text)
    return '"' + re.sub(r'(\\*)("|$)', lambda match: 2 * match[1] + ('\\"' if match[2] else ""), text) + '"'
