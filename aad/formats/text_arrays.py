"""Signals saved as text, with or without names, a title and a column of times."""

import csv
import gzip
import io
import re
import zlib
from itertools import compress
from pathlib import Path

from aad.errors import InputError
from aad.formats import exports
from aad.formats.recordings import Array
from aad.formats.tables import decode

MAX_BYTES = 4_000_000_000

_TITLE_LINES = 100
_EVENTS = re.compile(r"(?i)elements|events?|markers?|comments?|remarks?")
_NUMBER = re.compile(r"(?i)[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)")


def read_text_array(path: Path, encoding: str | None = None) -> Array:
    """The numbers as a matrix, and the channel names from the first row or column, if there are any."""
    import pandas as pd

    text, _ = decode(path, _content(path), encoding)
    lines = [line.strip(" \x1a") for line in text.replace("\u2212", "-").splitlines()]
    lines = [line for line in lines if line.strip(",;\t ")]
    if not lines:
        raise InputError("the file holds no numbers.")
    delimiter = _delimiter(lines)
    top = [_split(line, delimiter) for line in lines[:_TITLE_LINES]]
    first = _first_of_numbers(top)
    if first is None:
        raise InputError(f"the file holds no rows of numbers. It begins with {lines[0][:60]!r}.")

    title, above = "\n".join(lines[:first]), top[:first]
    if title.startswith("%OpenBCI") and set(top[first]) == {"0.0"} and first + 1 < len(top):  # In place of names.
        first += 1
    rows: list[str] = []
    joins: list[int] = []
    heads = {line for line in lines[:first] if re.search("[A-Za-z]{2}", line)}
    for line in lines[first:]:  # A recorder that is started again repeats its header.
        if line in heads or line[0] in "%#":
            joins += [len(rows)] * (line in heads and len(rows) not in joins)
        else:
            rows.append(line)
    body = "\n".join(rows)
    # Rows may leave out a last column of events.
    width = max(len(_split(line, delimiter, whole=True)) for line in rows[:_TITLE_LINES] or lines[-1:])
    width += any(len(cells) == width + 1 and _EVENTS.fullmatch(cells[-1]) for cells in above)
    decimal = "," if delimiter != "," and re.search(r"\d,\d", body) else "."
    try:
        frame = pd.read_csv(
            io.StringIO(body),
            sep=delimiter or r"\s+",
            header=None,
            names=range(width),
            skipinitialspace=True,
            decimal=decimal,
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(f"its rows differ in length ({str(error).strip()}).") from error
    header = _header(above, width)
    if (not any(header) or "labels:" in "".join(header)) and (described := exports.names_in_title(title, top[first])):
        header = described + [""] * (width - len(described))
    if not header[-1] and frame.iloc[:, -1].notna().all() and header[0]:  # R leaves out the name of its index.
        header = ["", *header[:-1]]

    columns, others, row_names = [], [], []
    for column, cells in frame.items():
        if cells.dtype.kind in "iuf":
            # An empty last column is a separator at the end of each line, or a place for events.
            if cells.notna().any() or (header[column] and not _EVENTS.fullmatch(header[column])):
                columns.append(column)
            continue
        texts = cells.dropna().astype(str).str.strip()
        numeric = texts.str.fullmatch(_NUMBER.pattern)
        if numeric.sum() > len(cells) / 2:
            odd = texts[~numeric] if not numeric.all() else texts[texts.str.contains(".", regex=False)]
            raise InputError(f"column {column + 1} holds {next(iter(odd), '')!r} among its numbers. Repair that cell.")
        if column == 0 and len(texts) == len(cells):
            row_names = list(texts)
        others.append(cells)
    values = frame[columns].to_numpy(dtype=float)
    if row_names and len(values) < values.shape[1]:
        return exports.interpret(values.T, row_names, (), title)
    if not columns:
        raise InputError("no column holds only numbers.")
    return exports.interpret(values, [header[column] for column in columns], others, title, joins)


def _content(path: Path) -> bytes:
    packed = path.suffix.lower() == ".gz"
    try:
        with gzip.open(path) if packed else path.open("rb") as file:
            size, pieces = 0 if packed else path.stat().st_size, []
            while size <= MAX_BYTES and (piece := file.read(1 << 24)):
                size += packed * len(piece)
                pieces.append(piece)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"the gzip file is damaged or truncated ({error}). Copy it again.") from error
    if size > MAX_BYTES:
        raise InputError(f"it holds over {MAX_BYTES / 1e9:.0f} GB, which is the most for text. Save it as .npy.")
    return b"".join(pieces)


def _delimiter(lines: list[str]) -> str:
    """Judged from the last lines, which no title disturbs. "" stands for spaces."""
    tail = "\n".join(lines[-3:])
    delimiter = next((mark for mark in "\t;," if mark in tail), "")
    # One column with decimal commas looks like two columns of whole numbers, but there few would begin with 0.
    if delimiter == "," and all(re.fullmatch(r"-?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in lines[-200:]):
        return ";" if any(re.search(r",0\d", line) for line in lines[-200:]) else ","
    return delimiter


def _split(line: str, delimiter: str, whole: bool = False) -> list[str]:
    line = line.lstrip("#% ")  # numpy.savetxt writes its header as a comment.
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) if delimiter else line.split()
    cells = [cell.strip() for cell in cells]
    return cells[:-1] if cells and not cells[-1] and not whole else cells


def _first_of_numbers(top: list[list[str]]) -> int | None:
    """The first line of the data, which may hold a name, a date or a marker beside its numbers."""
    numeric = [[_NUMBER.fullmatch(cell) is not None for cell in cells] for cells in top]
    for n, (cells, numbers) in enumerate(zip(top, numeric, strict=True)):
        following = numeric[min(n + 1, len(top) - 1)]
        is_header = cells == ["", "0"] or _is_numbering(list(compress(cells, numbers)))
        if any(numbers) and not is_header and sum(numbers) >= max(sum(following), sum(map(bool, cells))) / 2:
            return n
    return None


def _is_numbering(cells: list[str]) -> bool:
    """Whether a line counts its columns, as pandas does where they have no names."""
    return len(cells) > 1 and any(cells == [str(n + base) for n in range(len(cells))] for base in (0, 1))


def _header(above: list[list[str]], width: int) -> list[str]:
    """The nearest line that names the columns most differently, as a title or a line of units does not."""

    def variety(cells: list[str]) -> float:
        names = list(filter(None, cells))
        fits = names and width - 1 <= len(cells) <= width
        return len(set(names)) / max(len(names), len(cells) / 2) if fits else 0

    cells = max(reversed(above), key=variety, default=[])
    cells = cells if variety(cells) > 0.7 else []
    return cells + [""] * (width - len(cells))
