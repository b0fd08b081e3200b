"""CSV files in which users' text stays text."""

import re
from pathlib import Path

import pandas as pd

from aad.files import write_text

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A spreadsheet that splits at semicolons or tabs starts a new cell there, whatever the quotes say.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula; leave all else as it is."""
    if not isinstance(value, str) or _NUMBER.fullmatch(value) or value in ("-", "+"):
        return value
    return _FORMULA_START.sub(r"\1'", value)


def csv_text(frame: pd.DataFrame) -> str:
    """The table as CSV, without its index."""
    safe = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_text))
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write the table atomically, as UTF-8."""
    write_text(path, csv_text(frame))
