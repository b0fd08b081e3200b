"""Zip files: reading one that is still on the server, and unpacking only what is safe."""

import io
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import BinaryIO, NamedTuple

from aad.datasets.download.zenodo import RemoteFile, Zenodo
from aad.errors import InputError
from aad.files import atomic

DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError)
"""What reading a damaged archive raises."""

_TAIL = 1 << 14
_LARGEST_DIRECTORY = 1 << 24
_CHUNK = 1 << 20


class Member(NamedTuple):
    """A file in an archive. It is unpacked under its bare `name`, so that its `path` cannot lead anywhere."""

    path: str
    size: int
    crc: int

    @property
    def name(self) -> str:
        return PureWindowsPath(self.path).name

    def matches(self, file: Path) -> bool:
        if file.stat().st_size != self.size:
            return False
        crc = 0
        with file.open("rb") as content:
            while chunk := content.read(_CHUNK):
                crc = zlib.crc32(chunk, crc)
        return crc == self.crc


def check_member(archive: str, member: str, is_link: bool) -> None:
    """An archive with links or escaping paths is not the release."""
    path = PureWindowsPath(member)
    if path.anchor or ".." in path.parts or ":" in member or is_link:
        raise InputError(f"{archive} holds {member!r}, which points outside its folder. The archive is refused.")


def list_members(archive: zipfile.ZipFile, name: str) -> list[Member]:
    """The files, without macOS's hidden ones."""
    members = []
    for info in archive.infolist():
        check_member(name, info.filename, stat.S_ISLNK(info.external_attr >> 16))
        if not info.is_dir() and not PureWindowsPath(info.filename).name.startswith("."):
            members.append(Member(info.filename, info.file_size, info.CRC))
    return members


def unpack(archive: zipfile.ZipFile, member: Member, target: Path) -> None:
    """Write a member. zipfile checks its CRC, and yields no more than its declared size."""
    try:
        with archive.open(member.path) as content, atomic(target) as scratch:
            with scratch.open("wb") as file:
                shutil.copyfileobj(content, file, _CHUNK)
            set_aside(target)
    except (NotImplementedError, RuntimeError) as error:
        raise InputError(f"{member.path} cannot be unpacked ({error}). Unpack it by hand to {target}.") from error


def set_aside(path: Path) -> None:
    """Keep a file that is about to be replaced: its owner may have changed it on purpose."""
    spare = path
    while spare.exists():
        spare = spare.with_name(f"{spare.name}.old")
    if spare != path:
        path.rename(spare)


class RemoteArchive:
    """An archive on the server, of which only the directory, at its end, has been fetched."""

    def __init__(self, zenodo: Zenodo, file: RemoteFile) -> None:
        self._view = _View(zenodo, file)
        self._zip = zipfile.ZipFile(self._view)
        self.members = list_members(self._zip, file.name)

    def span(self, member: Member) -> tuple[int, int]:
        """The bytes that hold a member, its header included."""
        start = self._zip.getinfo(member.path).header_offset
        later = [info.header_offset for info in self._zip.infolist() if info.header_offset > start]
        return start, min(later, default=self._zip.start_dir)

    @contextmanager
    def holding(self, member: Member, piece: Path) -> Iterator[zipfile.ZipFile]:
        """The archive, with the member readable from `piece`, a copy of its span."""
        with piece.open("rb") as file:
            self._view.piece = (self.span(member)[0], file)
            try:
                yield self._zip
            finally:
                self._view.piece = None


class _View(io.RawIOBase):
    """Shows zipfile a whole archive, while holding just its tail or one piece of it."""

    def __init__(self, zenodo: Zenodo, file: RemoteFile) -> None:
        self.zenodo, self.file = zenodo, file
        self.piece: tuple[int, BinaryIO] | None = None
        self._position, self._tail = 0, b""

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self.file.size)[whence])
        return self._position

    def read(self, size: int = -1) -> bytes:
        start, source = self.piece or self._covering_tail()
        source.seek(self._position - start)
        content = source.read(size)
        self._position += len(content)
        return content

    def _covering_tail(self) -> tuple[int, BinaryIO]:
        held = self.file.size - len(self._tail)
        start = max(0, min(self._position, held, self.file.size - _TAIL))
        if self.file.size - start > _LARGEST_DIRECTORY:
            raise zipfile.BadZipFile("its directory is implausibly large")
        self._tail = b"".join(self.zenodo.stream(self.file, start, held, need_ranges=True)) + self._tail
        return start, io.BytesIO(self._tail)
