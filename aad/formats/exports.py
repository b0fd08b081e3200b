"""What the columns of a recorder's text export mean: time stamps, counters, events, and what its title says.

OpenBCI, Emotiv and Muse's programs all write such files.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from aad.errors import InputError
from aad.formats import clocks
from aad.formats.markers import Marker
from aad.formats.recordings import Array
from aad.formats.tables import column_key

if TYPE_CHECKING:
    import pandas as pd

_TIME = re.compile(r"(t|times?|timestamps?)(m?s|sec|seconds|[(\[].*)?")
_COUNTER = re.compile(r"(index|samples?|sampleindex)([(\[].*)?")
_RATE = re.compile(r"(?i)sampl(?:e|ing)[ _]?(?:rate|frequency)?\s*[=:]\s*(?:eeg_)?(\d+(?:\.\d+)?)(?![\d.]|\s*k)")
_PRECISION = 0.05  # Seconds. A computer stamps the samples when they arrive, so its stamps are no better.


def names_in_title(title: str, first_row: Sequence[str]) -> list[str]:
    """The columns' names, for the older exports that describe them in their first lines. Empty for other files."""
    if listed := re.search(r"labels:\s*([^,\n]+)", title):  # Emotiv
        names = listed[1].split()
        return names if len(names) == len(first_row) else []
    if not re.match(r"%OpenBCI Raw", title):
        return []
    others = [f"Other {n + 1}" for n in range(len(first_row))]
    stamps = [
        n for n, cell in enumerate(first_row) if ":" in cell or re.fullmatch(r"\d{10,13}(\.\d+)?|1\.\d+E(9|12)", cell)
    ]
    stated = re.search(r"Number of channels = (\d+)", title)
    count = int(stated[1]) if stated else len(first_row) - len(stamps) - 4
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count)), *others[count + 1 :]]
    return [
        "Timestamp" + " (Formatted)" * (":" in cell) if n in stamps else names[n] for n, cell in enumerate(first_row)
    ]


def interpret(
    values: np.ndarray, names: Sequence[str], texts: Sequence["pd.Series"], title: str, joins: Sequence[int] = ()
) -> Array:
    """The signals among `values` (row, column). `texts` are the other columns, and `joins` rows after a new header."""
    if 1 < len(values) < values.shape[1] and _counts(values[0]):
        values = values[1:]
    keys = [column_key(name) for name in names]
    keep = [not (_TIME.fullmatch(key) or _COUNTER.fullmatch(key)) for key in keys]
    keep[0] = keep[0] and not (len(keep) > 1 and _counts(values[:, 0]))
    if not any(keep):
        raise InputError("the file holds times, but no signal.")

    dates = [_seconds(cells) for cells in texts]
    events = [cells for cells, seconds in zip(texts, dates, strict=True) if seconds is None]
    is_sample = np.ones(len(values), dtype=bool)
    for cells in events:  # A row that holds an event and no number is not a sample.
        is_sample &= ~(cells.notna().to_numpy() & np.isnan(values[:, keep]).all(axis=1))
    columns = [_in_seconds(values[is_sample, n], key) for n, key in enumerate(keys) if _TIME.fullmatch(key)]
    columns += [seconds[is_sample] for seconds in dates if seconds is not None]
    stamps = next((column for column in columns if _can_time(column)), None)

    names = _distinct([name for name, kept in zip(names, keep, strict=True) if kept])
    unnamed = all(name.isdecimal() or not name for name in names)
    stated = _RATE.search(title)
    array = Array(values[is_sample][:, keep], () if unnamed else names, float(stated[1]) or None if stated else None)
    if stamps is not None:
        clock = clocks.from_stamps(stamps, array.fs, _PRECISION)
        array = replace(
            array,
            fs=max(clock, key=lambda run: run.count).fs,
            runs=clocks.shifted(clock, -clock[0].start),
            start=float(stamps[0]) if -60 < stamps[0] < 0 else 0.0,
            time_first=True,
        )
    samples = np.cumsum(is_sample) - is_sample
    marks = [
        (str(label).strip(), int(samples[row]))
        for cells in events
        for row, label in cells[cells.notna() & ((cells != cells.shift()) | ~is_sample)].items()
    ]
    marks += [("New Segment", int(samples[row])) for row in joins if stamps is None and 0 < row < len(samples)]
    return replace(array, events=tuple(Marker(label, sample) for label, sample in marks))


def _seconds(cells: "pd.Series") -> np.ndarray | None:
    """A column of dates or times of day as seconds, or None if it is something else."""
    import pandas as pd

    if cells.isna().any() or not re.search(r"\d\d?:\d\d:\d\d", str(cells.iloc[0])):
        return None
    parts = cells.astype(str).str.replace(",", ".").str.extract(r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
    seconds = parts.apply(pd.to_numeric).to_numpy(dtype=float) @ [3600, 60, 1]
    return np.unwrap(seconds - seconds[0], period=24 * 3600)


def _in_seconds(column: np.ndarray, key: str) -> np.ndarray | None:
    """The unit is the one that gives a rate of EEG, unless the name states it."""
    step = (column[-1] - column[0]) / max(len(column) - 1, 1)
    if re.search(r"ms[)\]]?$", key):
        return column / 1e3
    if abs(step - 1) < 1e-9 and column[0] < 1e11:  # Sample numbers.
        return None
    if re.search(r"[(\[]s[)\]]|sec", key) or 1e9 < column[0] < 1e10:
        return column
    return next((column / scale for scale in (1, 1e3, 1e6, 1e9) if 5e-5 < step / scale <= 0.05), None)


def _can_time(stamps: np.ndarray | None) -> bool:
    """A spreadsheet may have rounded the stamps away, and they may start anew with each trial."""
    if stamps is None or not np.isfinite(stamps).all():
        return False
    steps = np.diff(stamps)
    return bool(np.count_nonzero(steps > 0) >= max(10, len(stamps) / 200) and steps.min() > -1 and steps.sum() > 0)


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """A name that comes again gets a number."""
    return tuple(
        f"{name} ({names[:n].count(name) + 1})" if name and name in names[:n] else name for n, name in enumerate(names)
    )


def _counts(values: np.ndarray) -> bool:
    """Whether the values rise in even steps, to within the rounding of printed times."""
    steps = np.diff(values)
    return len(steps) > 1 and bool(steps.min() > 0 and steps.max() <= 1.5 * steps.min())
