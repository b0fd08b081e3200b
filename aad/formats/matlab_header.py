"""What a MAT file tells about itself in a millisecond, before anything is decoded."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from aad.errors import InputError

_HEADER_BYTES = 128
_VERSION_5 = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_COMPRESSED = 15
_OBJECT = 17


def check_whole(path: Path) -> None:
    """Refuse foreign files, and v5 files that end inside a variable. HDF5 checks its own length."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header[126:] not in (b"IM", b"MI"):
            if header.startswith(b"MATLAB"):
                raise InputError(f"{path} is truncated: it has only {size} bytes. Download or copy it again.")
            found = f"it begins with {header[:24]!r}" if header else "it is empty"
            raise InputError(f"{path} is not a MAT file: {found}. Download it again, or save it with -v7 or -v7.3.")
        order = _VERSION_5.get(header[124:])
        end = max((end for _, end in _elements(file, order)), default=size) if order else size
    if end > size:
        raise InputError(f"{path} is truncated: it has {size} bytes of at least {end}. Download or copy it again.")


def variable_names(path: Path) -> set[str]:
    """The names of a file's variables; none if it is unreadable, which `load_mat` explains."""
    try:
        with path.open("rb") as file:
            if order := _VERSION_5.get(file.read(_HEADER_BYTES)[124:]):
                return {_name(file, kind, order) for kind, _ in _elements(file, order)} - {""}
        import h5py

        with h5py.File(path) as hdf:
            return {name for name in hdf if not name.startswith("#")}
    except (OSError, ValueError, struct.error, zlib.error):
        return set()


def _elements(file: BinaryIO, order: str) -> Iterator[tuple[int, int]]:
    """The type and the end of each top-level element, with the file at its content."""
    end = _HEADER_BYTES
    while tag := file.read(8):
        kind, length = struct.unpack(f"{order}II", tag.ljust(8, b"\0"))
        end += 8 + length
        yield kind, end
        file.seek(end)


def _name(file: BinaryIO, kind: int, order: str) -> str:
    """A variable starts with its flags, its dimensions (unless it is an object) and its name."""
    head = file.read(2048)
    if kind == _COMPRESSED:
        head = zlib.decompressobj().decompress(head, 512)[8:]
    flags, _, _, dimension_bytes = struct.unpack_from(f"{order}4I", head, 8)
    at = 16 if flags & 0xFF == _OBJECT else 24 + -(-dimension_bytes // 8) * 8
    tag, length = struct.unpack_from(f"{order}II", head, at)
    start, length = (at + 4, tag >> 16) if tag >> 16 else (at + 8, length)  # A short name shares its tag's 8 bytes.
    return head[start : start + length].decode("ascii")
