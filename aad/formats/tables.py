"""Tables as people save them, read as text: CSV in any encoding and dialect, and Excel workbooks."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aad.errors import InputError

MAX_ROWS = 100_000
MAX_BYTES = 100_000_000
MAX_CELLS = 5_000_000
DELIMITERS = ",;\t|"

_TITLE_LINES = 100
_BYTE_ORDER_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\0"))
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")

Grid = list[list[str]]


@dataclass(frozen=True)
class Record:
    """A row: its number as a spreadsheet shows it, its cells by column, and any text to the right of the header."""

    number: int
    cells: dict[str, str]
    surplus: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """The rows below a header. Cells are trimmed and otherwise as typed, so that `01` and `NA` stay what they are.

    Attributes:
        columns: The headers, as typed.
        guessed_encoding: Whether the file is not Unicode and was taken to be Windows-1252.
        unclear_marks: The marks that, before three digits, could separate either decimals or thousands here.
    """

    columns: tuple[str, ...]
    records: tuple[Record, ...]
    guessed_encoding: bool = False
    unclear_marks: str = ""

    def number(self, text: str) -> float:
        """Read a finite number, with a decimal point or comma. The error's message goes on from "<column> is "."""
        plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
        if match := _MAYBE_THOUSANDS.fullmatch(plain):
            if match[1] in self.unclear_marks:
                whole, fraction = plain.replace(match[1], ""), plain.replace(",", ".")
                raise InputError(f"{text!r}, which could be {whole} or a decimal. Write {whole} or {fraction}0.")
        elif match := _GROUPED.fullmatch(plain):
            plain = plain if plain.lstrip("+-").startswith("0") else plain.replace(match[1], "")
        try:
            value = float(plain.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in plain:
            raise InputError(f"{text!r}, but must be a number.")
        return value


def column_key(header: str) -> str:
    """What headers are compared by: `EEG fs`, `eeg-fs` and `eeg_fs` are one column."""
    return re.sub(r"[\s_.#*:'\"-]+", "", unicodedata.normalize("NFKC", header)).casefold()


def read_table(path: Path, required: Collection[str], encoding: str | None = None, sheet: str | None = None) -> Table:
    """Read the table whose header has the `required` columns, skipping titles, comments and empty rows.

    The keys of each record's cells are the `required` names as given, and the other headers as typed.
    """
    try:
        _check_size(path, path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the table {path}: {error.strerror}.") from error
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name} is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return Table(
            *_records(path, _choose_sheet(path, _sheets(path, content), required, sheet), required), False, ","
        )

    text, guessed = decode(path, content, encoding)
    top = text.splitlines()[:_TITLE_LINES]
    try:
        delimiter = max(DELIMITERS, key=lambda mark: _header([_split(line, mark) for line in top], required)[1])
        grid = _parse(path, text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path.name} is not a CSV table, or has a quotation mark left open ({error}).") from error
    columns, records = _records(path, grid, required)
    return Table(columns, records, guessed, _unclear_marks(records, delimiter))


def decode(path: Path, content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return a file's text, and whether its encoding was guessed. A byte-order mark overrules `encoding`."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    unmarked = ("utf-16-le" if odd > even else "utf-16-be") if even + odd > len(content[:400]) / 4 else None
    known = marked or encoding or unmarked
    try:
        return content.decode(known or "utf-8").lstrip("\ufeff"), False
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is unknown. Use a name such as utf-8, cp1252 or gbk.") from None
    except UnicodeDecodeError as error:
        if known:
            line = content[: error.start].count(b"\n") + 1
            raise InputError(f"{path.name}, line {line} is not valid {known}. Save the file as UTF-8.") from None
    return content.decode("cp1252", errors="replace"), True


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path.name} holds {size / 1e6:.0f} MB, but a table may hold {MAX_BYTES / 1e6:.0f} MB.")


def _check_length(path: Path, n_rows: int) -> None:
    if n_rows > MAX_ROWS + _TITLE_LINES:
        raise InputError(f"{path.name} has too many rows: a table may have {MAX_ROWS:,}. Split it.")


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()


def _split(line: str, delimiter: str) -> list[str]:
    return [_clean(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _parse(path: Path, text: str, delimiter: str) -> Grid:
    # An open quotation mark swallows all later rows without an error. It then swallows this last line too.
    end = "end of the table"
    grid, n_filled = [], 0
    for cells in csv.reader(io.StringIO(f"{text}\n{end}", newline=None), delimiter=delimiter, skipinitialspace=True):
        grid.append([_clean(cell) for cell in cells] if any(cells) else [])
        n_filled += any(grid[-1])
        _check_length(path, n_filled)
    if grid[-1] != [end]:
        raise InputError(f"{path.name}, row {len(grid)}: a quotation mark is never closed. Close or remove it.")
    return grid[:-1]


def _header(grid: Grid, required: Collection[str]) -> tuple[int, int]:
    """The index of the first row that names the most required columns, and how many it names."""
    wanted = {column_key(name) for name in required}
    found = [len(wanted & {column_key(cell) for cell in cells}) for cells in grid[:_TITLE_LINES]] or [0]
    return found.index(max(found)), max(found)


def _records(path: Path, grid: Grid, required: Collection[str]) -> tuple[tuple[str, ...], tuple[Record, ...]]:
    filled = [cells for cells in grid if any(cells)]
    if not filled:
        raise InputError(f"{path.name} is empty. It needs a header with the columns {', '.join(required)}.")
    top, n_found = _header(grid, required)
    header = grid[top] if n_found else filled[0]
    keys = [column_key(cell) for cell in header]
    if missing := [name for name in required if column_key(name) not in keys]:
        raise InputError(
            f"{path.name} has no column {' or '.join(missing)}. Its header reads {', '.join(header)[:200]!r}, "
            f"and must include {', '.join(required)}."
        )
    spelling = {column_key(name): name for name in required}
    columns = [spelling.get(key, cell) for key, cell in zip(keys, header, strict=True)]

    records = []
    for number, cells in enumerate(grid[top + 1 :], start=top + 2):
        comment = bool(cells) and re.match(r"#+(\s|$)", cells[0]) is not None
        if any(cells) and not comment and cells != header:
            padded = zip(columns, cells + [""] * len(columns), strict=False)
            surplus = tuple(filter(None, cells[len(columns) :]))
            records.append(Record(number, {column: cell for column, cell in padded if column}, surplus))
    if twice := [name for name in required if columns.count(name) > 1]:
        raise InputError(f"{path.name} has more than one column {twice[0]}. Remove or rename all but one.")
    return tuple(filter(None, columns)), tuple(records)


def _unclear_marks(records: tuple[Record, ...], delimiter: str) -> str:
    """Judge 1,024 and 1.024 by how the table's other numbers are written."""
    decimals = {
        match[1]
        for record in records
        for cell in record.cells.values()
        if (match := re.fullmatch(r"[+-]?\d+([.,])\d+", cell)) and not _MAYBE_THOUSANDS.fullmatch(cell)
    }
    if decimals == {","}:
        return "." if delimiter != "," else ""
    return "" if delimiter == ";" and not decimals else ","


def _choose_sheet(path: Path, sheets: dict[str, Grid], required: Collection[str], sheet: str | None) -> Grid:
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"{path.name} has no visible sheet {sheet!r}, only: {', '.join(sheets)}.")
        return sheets[sheet]
    matching = [name for name, grid in sheets.items() if _header(grid, required)[1] == len(required)]
    if len(matching) > 1:
        raise InputError(f"{path.name} has such a table on the sheets {', '.join(matching)}. Choose with data.sheet.")
    return max(sheets.values(), key=lambda grid: _header(grid, required)[1], default=[])


def _sheets(path: Path, content: bytes) -> dict[str, Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()))
            for name in archive.namelist():  # Far quicker than parsing the sheets.
                _check_length(
                    path, sum(b"</v>" in row or b"</is>" in row for row in archive.read(name).split(b"</row>"))
                )
        with warnings.catch_warnings(action="ignore"):  # About styles and validation rules, which are not read.
            values, formulas = (openpyxl.load_workbook(io.BytesIO(content), data_only=only) for only in (True, False))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, in the XML parser or anywhere in openpyxl.
        raise InputError(f"{path.name} is not a readable workbook ({error}). Save it as .xlsx or CSV.") from error
    visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: list(_sheet_rows(path, sheet, formulas[sheet.title])) for sheet in visible}


def _sheet_rows(path: Path, sheet: Any, formulas: Any) -> Iterator[list[str]]:
    if sheet.max_row * sheet.max_column > MAX_CELLS:
        raise InputError(f"{path.name}, sheet {sheet.title} spans {sheet.dimensions}, over {MAX_CELLS:,} cells.")
    # A cell merged downwards, such as a subject's name, holds for each of its rows.
    merged = {
        (row, area.min_col): sheet.cell(area.min_row, area.min_col)
        for area in sheet.merged_cells.ranges
        for row in range(area.min_row, area.max_row + 1)
    }
    for cells in sheet.iter_rows():
        for cell in cells:
            if cell.value is None and cell.data_type == "n" and formulas.cell(cell.row, cell.column).data_type == "f":
                raise InputError(
                    f"{path.name}, cell {cell.coordinate} has a formula that was never calculated. "
                    "Open the file in a spreadsheet program and save it."
                )
        yield [_cell_text(merged.get((cell.row, cell.column), cell)) for cell in cells]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        # The format 00 shows the number 1 as 01, which is then the name that its author sees.
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return "" if value is None else _clean(str(value))
