"""Tar files. They have no directory, so one on the server is read from header to header."""

import io
import json
import shutil
import tarfile
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from aad.datasets.download.archives import check_member, set_aside
from aad.datasets.download.steps import Advance, Step, check_space, is_intact, listing_path
from aad.datasets.download.zenodo import RangesIgnored, RemoteFile, Zenodo
from aad.datasets.public import PublicDataset
from aad.datasets.release import Part
from aad.errors import InputError
from aad.files import atomic, write_json

_WORTH_A_REQUEST = 1 << 24
"""Bytes. A shorter gap is read through, since Zenodo allows only 60 requests a minute."""


def tar_steps(
    dataset: PublicDataset, part: Part, subjects: list[str] | None, file: RemoteFile, zenodo: Zenodo
) -> list[Step]:
    """The whole archive is fetched if all of it is needed, since only the whole has a checksum."""
    wanted = _Wanted(dataset, part, subjects, file)
    with suppress(OSError, ValueError, TypeError):
        listing = json.loads(listing_path(dataset.root, file).read_bytes())
        if not any(wanted.lacks(*member) for member in listing):
            wanted.check_offered(listing)
            return []
    size = int(dataset.download_size(subjects, [part]) / part.size * file.size)
    if copy := next((path for path in dataset.index if path.name == file.name and is_intact(path, file)), None):
        return [_WholeTar(wanted, size, copy)]
    if size < file.size or any(part.includes(path.as_posix()) for path in dataset.index):
        try:
            list(zenodo.stream(file, 0, 1, need_ranges=True))
            return [_TarMembers(wanted, size)]
        except RangesIgnored:
            zenodo.say(f"The server does not hand out parts of {file.name}, so all of it must be fetched.")
    return [_WholeTar(wanted, size)]


@dataclass(frozen=True)
class _Wanted:
    """The members that the subjects need. They keep their folders, less the one that is named after the archive."""

    dataset: PublicDataset
    part: Part
    subjects: list[str] | None
    file: RemoteFile

    def lacks(self, name: str, size: int) -> bool:
        if not self.part.includes(name, self.subjects):
            return False
        path = PurePosixPath(name)
        copies = (found for found in self.dataset.index if found.name == path.name and found.match(name))
        return not any(found.is_file() and found.stat().st_size == size for found in copies)

    def unpack(self, archive: tarfile.TarFile) -> None:
        listing, root = [], self.dataset.root
        for member in archive:
            check_member(self.file.name, member.name, is_link=member.issym() or member.islnk())
            path = PurePosixPath(member.name)
            if not member.isfile() or path.name.startswith("."):
                continue
            name = path.as_posix().removeprefix(f"{Path(self.file.name).stem}/")
            listing.append((name, member.size))
            if self.lacks(name, member.size) and (content := archive.extractfile(member)):
                check_space(root, member.size)
                with atomic(root / name) as scratch:
                    with scratch.open("wb") as target:
                        shutil.copyfileobj(content, target, 1 << 20)
                    set_aside(root / name)
        # tarfile takes a damaged header for the end of the archive, which is all zeros.
        archive.fileobj.seek(archive.offset)
        if any(archive.fileobj.read(tarfile.BLOCKSIZE)):
            raise tarfile.ReadError("a header does not match its checksum")
        write_json(listing_path(root, self.file), listing)
        self.check_offered(listing)

    def check_offered(self, listing: list[tuple[str, int]]) -> None:
        own = [name for name, _ in listing if self.part.includes(name) and not self.part.includes(name, [])]
        subjects = self.subjects or ()
        absent = [subject for subject in subjects if not any(self.part.includes(name, [subject]) for name in own)]
        if absent or not own:
            whose, doi = ", ".join(absent) or "any subject", self.dataset.release.doi
            raise InputError(f"{self.file.name} has no file for {whose}. See {doi} for what it has.")


class _WholeTar(Step):
    """`copy` is the user's own intact copy, which is used and left alone."""

    def __init__(self, wanted: _Wanted, unpacked: int, copy: Path | None = None) -> None:
        super().__init__(wanted.file.name, wanted.dataset.root, wanted.file, (0, 0) if copy else None)
        self.wanted, self.unpacked, self.copy = wanted, unpacked, copy

    def _finish(self) -> bool:
        if not self.copy and not is_intact(self.piece, self.file):
            return False
        try:
            with tarfile.open(self.copy or self.piece, "r:") as archive:
                self.wanted.unpack(archive)
        except tarfile.TarError as error:
            raise InputError(f"{self.file.name} matches its checksum, but is a damaged tar file ({error}).") from error
        return True


class _TarMembers(Step):
    """Fetches about `size` bytes. Finished members stay, so a repeated command goes on with the next."""

    keeps_piece = True

    def __init__(self, wanted: _Wanted, size: int) -> None:
        super().__init__(wanted.file.name, wanted.dataset.root, wanted.file, (0, size))
        self.wanted = wanted

    def run(self, zenodo: Zenodo, advance: Advance) -> None:
        self._view = _View(zenodo, self.file, advance)
        if not self._finish():
            raise InputError(f"{self.file.name} arrived damaged. Run the command again to go on from where it stopped.")

    def _finish(self) -> bool:
        try:
            with closing(self._view), tarfile.open(fileobj=self._view, mode="r:") as archive:
                self.wanted.unpack(archive)
        except tarfile.TarError:
            return False
        return True


class _View(io.RawIOBase):
    """A file on the server, with one transfer open for as long as it is read forwards."""

    def __init__(self, zenodo: Zenodo, file: RemoteFile, advance: Advance) -> None:
        self.zenodo, self.file, self.advance = zenodo, file, advance
        self._position, self._start, self._held = 0, 0, b""
        self._chunks: Generator[bytes, None, None] | None = None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.file.size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        stop = self.file.size if size < 0 else min(self._position + size, self.file.size)
        if self._chunks is None or not 0 <= self._position - self._start <= len(self._held) + _WORTH_A_REQUEST:
            self._hang_up()
            self._chunks = self.zenodo.stream(self.file, self._position, self.file.size)
            self._start, self._held = self._position, b""
        while self._start + len(self._held) < stop:
            passed = min(self._position - self._start, len(self._held))
            self.advance(len(chunk := next(self._chunks)))
            self._start, self._held = self._start + passed, self._held[passed:] + chunk
        content = self._held[self._position - self._start : stop - self._start]
        self._position += len(content)
        return content

    def close(self) -> None:
        self._hang_up()
        super().close()

    def _hang_up(self) -> None:
        if self._chunks is not None:
            self._chunks.close()
