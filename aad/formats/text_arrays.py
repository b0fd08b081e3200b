"""Signals saved as text, with or without names, a title and a column of times."""

import csv
import io
import re
from itertools import compress
from pathlib import Path

import numpy as np

from aad.errors import InputError
from aad.formats.tables import column_key, decode

MAX_BYTES = 4_000_000_000

_TITLE_LINES = 100
_NUMBER = re.compile(r"(?i)[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)")
_COUNTER = re.compile(r"(t|times?|timestamps?|index|samples?|sampleindex)(m?s|sec|seconds|[(\[].*)?")


def read_text_array(path: Path, encoding: str | None = None) -> tuple[np.ndarray, tuple[str, ...]]:
    """The numbers as a matrix, and the channel names from the first row or column, if there are any."""
    import pandas as pd

    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"it holds {size / 1e9:.0f} GB, but text may hold {MAX_BYTES / 1e9:.0f} GB. Save it as .npy.")
    text, _ = decode(path, path.read_bytes(), encoding)
    lines = [line.strip(" \x1a") for line in text.replace("\u2212", "-").splitlines()]
    lines = [line for line in lines if line.strip(",;\t ")]
    if not lines:
        raise InputError("the file holds no numbers.")
    delimiter = _delimiter(lines)
    top = [_split(line, delimiter) for line in lines[:_TITLE_LINES]]
    first = _first_of_numbers(top)
    if first is None:
        raise InputError(f"the file holds no rows of numbers. It begins with {lines[0][:60]!r}.")

    body = "\n".join(lines[first:])
    decimal = "," if delimiter != "," and re.search(r"\d,\d", body) else "."
    try:
        frame = pd.read_csv(
            io.StringIO(body),
            sep=delimiter or r"\s+",
            header=None,
            skipinitialspace=True,
            decimal=decimal,
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(f"its rows differ in length ({str(error).strip()}).") from error
    header = _header(top[:first], frame.shape[1])
    if not header[-1] and frame.iloc[:, -1].notna().all() and header[0]:  # R leaves out the name of its index.
        header = ["", *header[:-1]]

    columns, row_names = [], []
    for column, cells in frame.items():
        if cells.dtype.kind in "iuf":
            if cells.notna().any() or header[column]:  # Else each line merely ends in a separator.
                columns.append(column)
            continue
        texts = cells.dropna().astype(str).str.strip()
        numeric = texts.str.fullmatch(_NUMBER.pattern)
        if numeric.sum() > len(cells) / 2:
            odd = texts[~numeric] if not numeric.all() else texts[texts.str.contains(".", regex=False)]
            raise InputError(f"column {column + 1} holds {next(iter(odd), '')!r} among its numbers. Repair that cell.")
        if column == 0 and len(texts) == len(cells):
            row_names = list(texts)
    values = frame[columns].to_numpy(dtype=float)
    if row_names and len(values) < values.shape[1]:
        return _without_counters(values.T, row_names)
    if not columns:
        raise InputError("no column holds only numbers.")
    return _without_counters(values, [header[column] for column in columns])


def _delimiter(lines: list[str]) -> str:
    """Judged from the last lines, which no title disturbs. "" stands for spaces."""
    tail = "\n".join(lines[-3:])
    delimiter = next((mark for mark in "\t;," if mark in tail), "")
    # One column with decimal commas looks like two columns of whole numbers, but there few would begin with 0.
    if delimiter == "," and all(re.fullmatch(r"-?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in lines[-200:]):
        return ";" if any(re.search(r",0\d", line) for line in lines[-200:]) else ","
    return delimiter


def _split(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#% ")  # numpy.savetxt writes its header as a comment.
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) if delimiter else line.split()
    cells = [cell.strip() for cell in cells]
    return cells[:-1] if cells and not cells[-1] else cells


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
    """The nearest line that names each column differently, as a title or a line of units does not."""
    for cells in reversed(above):
        names = list(filter(None, cells))
        if width - 1 <= len(cells) <= width and names and len(set(names)) == len(names):
            return cells + [""] * (width - len(cells))
    return [""] * width


def _without_counters(values: np.ndarray, names: list[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Drop the times or sample numbers along either edge, which pandas and most recorders write."""
    if 1 < len(values) < values.shape[1] and _counts(values[0]):
        values = values[1:]
    keep = [not _COUNTER.fullmatch(column_key(name)) for name in names]
    keep[0] = keep[0] and not (len(keep) > 1 and _counts(values[:, 0]))
    if not any(keep):
        raise InputError("the file holds times, but no signal.")
    names = [name for name, kept in zip(names, keep, strict=True) if kept]
    return values[:, keep], () if all(name.isdecimal() or not name for name in names) else tuple(names)


def _counts(values: np.ndarray) -> bool:
    """Whether the values rise in even steps, to within the rounding of printed times."""
    steps = np.diff(values)
    return len(steps) > 1 and bool(steps.min() > 0 and steps.max() <= 1.5 * steps.min())
