"""Working out which bytes a dataset still lacks, and fetching them."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from aad.datasets.download.archives import DAMAGE, Member, RemoteArchive
from aad.datasets.download.steps import (
    SCRATCH,
    ArchiveStep,
    FileStep,
    MemberStep,
    Step,
    check_space,
    is_intact,
    listing_path,
)
from aad.datasets.download.tar import tar_steps
from aad.datasets.download.zenodo import RangesIgnored, RemoteFile, Zenodo
from aad.datasets.public import PublicDataset
from aad.datasets.release import Part
from aad.errors import InputError
from aad.files import write_json
from aad.locks import Lock

_LARGEST_WHOLE_ARCHIVE = 2e9
"""A larger one is fetched a member at a time, which halves the disk space needed."""


class Download:
    """The steps that bring `subjects` (by default all) to a dataset's root. Planning them writes nothing."""

    def __init__(self, dataset: PublicDataset, subjects: list[str] | None, zenodo: Zenodo) -> None:
        self.dataset, self.subjects, self.zenodo, self.root = dataset, subjects, zenodo, dataset.root
        parts = dataset.parts()
        dataset.refresh()
        self.record = zenodo.record(dataset.release.record)
        self.steps = [step for part in parts for step in (self._unpack(part) if part.archive else self._copy(part))]

    @property
    def size(self) -> int:
        """The bytes to fetch."""
        return sum(step.remaining for step in self.steps)

    @property
    def space(self) -> int:
        """The most disk space that is in use at any time."""
        kept = sum(step.unpacked + step.keeps_piece * step.remaining for step in self.steps)
        return kept + max((step.remaining for step in self.steps if not step.keeps_piece), default=0)

    def run(self, advance: Callable[[str, int], None] = lambda label, size: None) -> None:
        """`advance` takes the name of what is being fetched, and the number of bytes that have just arrived."""
        if not self.steps:
            return
        check_space(self.root, self.space)
        with self._alone():
            for step in self.steps:
                step.run(self.zenodo, partial(advance, step.label))
            origin = {"doi": self.dataset.release.doi, "version": self.record.version, "licence": self.record.licence}
            write_json(self.root / "zenodo.json", origin | {"citation": self.dataset.citation})
        self.dataset.refresh()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        lock = Lock(self.root / SCRATCH / "lock")
        try:
            (self.root / SCRATCH).mkdir(parents=True, exist_ok=True)
            if not lock.acquire_unless_in_use():
                raise InputError(f"Another download to {self.root} is running. Wait for it to end.")
            yield
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.root}: {error.strerror or error}. Mend that and run the command again, "
                "or choose another folder with data.root or AAD_DATA."
            ) from error
        finally:
            lock.release()

    def _copy(self, part: Part) -> list[Step]:
        files = [file for name, file in self.record.files.items() if part.includes(name, self.subjects)]
        if part.per_subject:
            self._check_offered(part, [file.name for file in files], "The record")
        return [
            FileStep(self.root, file, self.root / part.folder / file.name)
            for file in files
            if not any(is_intact(path, file) for path in self._on_disk(file.name))
        ]

    def _unpack(self, part: Part) -> list[Step]:
        if part.archive not in self.record.files:
            offered = ", ".join(self.record.files) or "no files"
            raise InputError(f"The record {self.dataset.release.doi} should have {part.archive}, but has {offered}.")
        file, folder, lacking = self.record.files[part.archive], self.root / part.folder, partial(self._lacking, part)
        if file.name.endswith(".tar"):
            return tar_steps(self.dataset, part, self.subjects, file, self.zenodo)
        if (known := self._known_members(file)) and not lacking(known):
            return []
        share = self.dataset.download_size(self.subjects, [part]) / part.size
        whole = partial(ArchiveStep, self.root, file, folder, lacking)
        if copy := next((path for path in self._on_disk(file.name) if is_intact(path, file)), None):
            return [whole(int(share * file.size), copy)]
        try:
            archive = RemoteArchive(self.zenodo, file)
        except (RangesIgnored, *DAMAGE):
            if share < 1:
                self.zenodo.say(f"The server does not hand out parts of {file.name}, so all of it must be fetched.")
            return [whole(int(share * file.size))]
        members = lacking(archive.members)
        if file.size < _LARGEST_WHOLE_ARCHIVE and members == [m for m in archive.members if part.includes(m.name)]:
            return [whole(sum(member.size for member in members))]
        return [MemberStep(self.root, file, archive, member, folder) for member in members]

    def _lacking(self, part: Part, members: list[Member]) -> list[Member]:
        wanted = [member for member in members if part.includes(member.name, self.subjects)]
        self._check_offered(part, [member.name for member in wanted], str(part.archive))
        return [member for member in wanted if not any(map(member.matches, self._on_disk(member.name)))]

    def _check_offered(self, part: Part, names: list[str], holder: str) -> None:
        subjects = self.subjects if self.subjects and part.per_subject else []
        absent = [subject for subject in subjects if not any(part.includes(name, [subject]) for name in names)]
        if absent or not names:
            what = f"no file for {', '.join(absent)}" if absent else "none of the files that are expected"
            raise InputError(f"{holder} has {what}. See {self.dataset.release.doi} for what it has.")

    def _on_disk(self, name: str) -> list[Path]:
        return [path for path in self.dataset.index if path.name == name and path.is_file()]

    def _known_members(self, file: RemoteFile) -> list[Member]:
        with suppress(OSError, ValueError, TypeError):
            return [Member(*fields) for fields in json.loads(listing_path(self.root, file).read_bytes())]
        return []
