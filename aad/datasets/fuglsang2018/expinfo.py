"""`expinfo`, the table of a subject's trials: from the raw file, from any export of it, or from the start codes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from aad.errors import InputError
from aad.formats import matlab
from aad.formats.tables import column_key, read_table

TALKERS = ("male", "female")
SIDES = ("left", "right")
ROOMS = ("anechoic", "mild reverberation", "high reverberation")

_REQUIRED = ("attend_mf", "attend_lr")
_SOUNDS = ("wavfile_male", "wavfile_female")
_COLUMNS = (*_REQUIRED, "acoustic_condition", "n_speakers", *_SOUNDS, "trigger")
_LARGEST_EXPORT = 1_000_000


@dataclass(frozen=True)
class Row:
    """One trial. `talker`, `side` and `room` count from 0 in `TALKERS`, `SIDES` and `ROOMS`."""

    talker: int
    side: int | None = None
    room: int | None = None
    single: bool = False
    sounds: tuple[str, ...] = ()
    trigger: int | None = None

    def contradicts(self, other: "Row") -> bool:
        pairs = zip((self.talker, self.side, self.room), (other.talker, other.side, other.room), strict=True)
        return self.single != other.single or any(None not in pair and pair[0] != pair[1] for pair in pairs)


# Read from S1's table. That they hold for everyone is an inference, so they are checked wherever there is a table.
START_CODES = {
    code: Row(talker, side, room, trigger=code)
    for (talker, side), codes in {
        (0, 0): (141, 137, 240),
        (0, 1): (160, 132, 248),
        (1, 0): (192, 133, 224),
        (1, 1): (135, 150, 131),
    }.items()
    for room, code in enumerate(codes)
} | {code: Row(0, side, 0, single=True, trigger=code) for side, code in enumerate((252, 254))}


@dataclass(frozen=True)
class Expinfo:
    path: Path
    rows: list[Row]


def find_exports(files: Iterable[Path], subject: str) -> list[Path]:
    """A subject's exports, such as S1.csv, expinfo_S1.csv, S1_expinfo.mat and S1_metadata.mat."""
    exports = []
    for path in files:
        stem, suffix = path.stem.lower(), path.suffix.lower()
        numbers = re.findall(r"(?<![a-z])s0*(\d+)", stem.replace("expinfo", "_"))
        if numbers != [subject[1:]] or suffix not in (".csv", ".tsv", ".txt", ".xlsx", ".mat") or stem.startswith("~"):
            continue
        # People export the EEG itself as S1.csv too.
        bare = re.fullmatch(r"s\d+", stem) and suffix in (".csv", ".xlsx") and path.stat().st_size < _LARGEST_EXPORT
        if bare or "expinfo" in stem or "metadata" in stem:
            exports.append(path)
    return exports


def read_export(path: Path) -> Expinfo | None:
    """A fault in an export is an error. None if neither the file's name nor its columns say that it is one."""
    is_named = "expinfo" in path.stem.lower()
    if path.suffix.lower() != ".mat":
        if not (is_named or any(_has_column(path, name) for name in _REQUIRED)):
            return None
        table = read_table(path, _REQUIRED)
        names = {column_key(name): name for name in _COLUMNS}
        rows = []
        for record in table.records:
            cells = {names.get(column_key(key), ""): text.strip("'\" ") for key, text in record.cells.items()}
            rows.append(_row(cells, f"{path}, row {record.number}"))
        return Expinfo(path, rows)
    file = matlab.load_mat(path)
    for candidate in (file, *file.values()):
        if matlab.has(candidate, "attend_lr"):
            return _from_matlab(candidate, path)
    if not is_named and "expinfo" not in file:
        return None
    found = ", ".join(f"{name} ({matlab.describe(value)})" for name, value in file.items())
    raise InputError(f"{path} must hold expinfo's columns, attend_lr among them, but has {found or 'no variables'}.")


def _has_column(path: Path, name: str) -> bool:
    try:
        read_table(path, [name])
    except InputError:
        return name.encode() in path.read_bytes().lower()
    return True


def read_embedded(path: Path) -> Expinfo | None:
    """The table in a recording, read without its EEG; None if it has none that can be decoded."""
    file = matlab.load_mat(path, ["expinfo"])
    return _from_matlab(file["expinfo"], path) if matlab.has(file, "expinfo.attend_lr") else None


def _from_matlab(table: Any, path: Path) -> Expinfo:
    """A table, a struct of columns and a struct array of rows all answer to the same field names."""
    columns = {
        name: matlab.items(matlab.get(table, name, path)) if name in _SOUNDS else matlab.numbers(table, name, path)
        for name in _COLUMNS
        if name in _REQUIRED or matlab.has(table, name)
    }
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"{path}: expinfo's columns must have one entry a trial, but {lengths}.")
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return Expinfo(path, [_row(cells, f"{path}, expinfo row {number}") for number, cells in enumerate(rows, 1)])


def _row(cells: dict[str, Any], where: str) -> Row:
    def code(name: str, allowed: Sequence[int], meaning: str) -> int:
        try:
            value = float(str(cells[name]).replace(",", "."))
        except ValueError:
            value = None
        if value is None or value not in allowed:
            raise InputError(f"{where}: {name} is '{cells[name]}', but must be {meaning}.")
        return int(value)

    def index(name: str, labels: Sequence[str]) -> int:
        meaning = " or ".join(f"{number} ({label})" for number, label in enumerate(labels, 1))
        return code(name, range(1, len(labels) + 1), meaning) - 1

    trigger = code("trigger", range(256), "a start code from 0 to 255") if "trigger" in cells else None
    files = [cells.get(name) for name in _SOUNDS]
    sounds = tuple(PureWindowsPath(file.strip("' ")).name if isinstance(file, str) else "" for file in files)
    if "n_speakers" in cells:
        single = code("n_speakers", (1, 2), "1 or 2") == 1
    else:
        single = trigger in (252, 254) or sounds[0].lower() == "dss.wav"
    named = not single and all(name in cells for name in _SOUNDS)
    if named and not all(sounds):
        raise InputError(f"{where}: {_SOUNDS[sounds.index('')]} is empty, but a trial with two talkers has two files.")
    room = index("acoustic_condition", ROOMS) if "acoustic_condition" in cells else None
    return Row(index("attend_mf", TALKERS), index("attend_lr", SIDES), room, single, sounds if named else (), trigger)
