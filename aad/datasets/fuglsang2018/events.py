"""The trials of a raw recording: where its events put them, and which rows of `expinfo` describe them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aad.datasets.fuglsang2018.expinfo import START_CODES, Expinfo, Row
from aad.errors import InputError
from aad.formats import matlab

_END_CODE = 191
_MARKER_SLACK = 8
"""Samples. An end marker comes 3-4 samples before the end of the sound."""


@dataclass(frozen=True)
class Span:
    """A trial's samples, counted from 0, and its start code."""

    start: int
    length: int
    code: int
    aborted: bool


def read_spans(file: Any, n_samples: int, fs: float, path: Path) -> list[Span]:
    """Pair the events by position: S8 has an end marker that is also a valid start code."""
    samples = matlab.numbers(file, "data.event.eeg.sample", path)
    codes = matlab.numbers(file, "data.event.eeg.value", path)
    if len(samples) != len(codes) or len(codes) % 2 or not len(codes) or not np.isfinite(codes).all():
        raise InputError(
            f"{path}: data.event.eeg has {len(samples)} samples and {len(codes)} values, "
            "but must have a start and an end for every trial."
        )
    spans = []
    for number, ((start, end), (code, end_code)) in enumerate(
        zip(samples.reshape(-1, 2), codes.reshape(-1, 2), strict=True), 1
    ):
        if not 1 <= start < end <= n_samples + 1 or code == _END_CODE:
            raise InputError(
                f"{path}: data.event.eeg puts trial {number} at samples {start:.0f} to {end:.0f}, with the codes "
                f"{code:g} and {end_code:g}, but it must go from a start code to {_END_CODE} within the {n_samples} "
                "samples of data.eeg."
            )
        whole_seconds = round(fs * max(1, round((end - start) / fs)))
        length = whole_seconds if abs(end - start - whole_seconds) <= _MARKER_SLACK else int(end - start)
        spans.append(Span(int(start) - 1, length, int(code), end_code != _END_CODE))
    return spans


def rows_from_codes(spans: list[Span], path: Path) -> list[tuple[Span, Row]]:
    """The two-talker trials, where there is no table: all is known but the sound files."""
    if unknown := sorted({span.code for span in spans} - set(START_CODES)):
        raise InputError(
            f"{path} has no readable expinfo, and data.event.eeg.value has the unknown start codes {unknown}. "
            f"Export the table in MATLAB with writetable(expinfo, 'expinfo_{path.stem}.csv') and put it beside it."
        )
    return [(span, START_CODES[span.code]) for span in spans if not START_CODES[span.code].single]


def rows_from_table(spans: list[Span], table: Expinfo, path: Path) -> tuple[list[tuple[Span, Row]], list[str]]:
    """The two-talker trials and any notes, once the start codes have confirmed that this is the recording's table."""
    rows = table.rows
    if not any(row.single for row in rows):  # Some exports leave those rows out.
        spans = [span for span in spans if not (span.code in START_CODES and START_CODES[span.code].single)]
    if len(rows) < len(spans):
        raise InputError(f"{table.path}: expinfo has {len(rows)} rows, but {path} has events for {len(spans)} trials.")
    notes = []
    pairs = list(zip(spans, rows, strict=False))
    for number, (span, row) in enumerate(pairs, 1):
        unusual = span.code not in START_CODES or row.contradicts(START_CODES[span.code])
        if row.trigger != span.code and (row.trigger is not None or unusual):
            found = "other labels" if row.trigger is None else f"the trigger {row.trigger}"
            raise InputError(
                f"{table.path}: expinfo has {found} for trial {number}, which starts with the code {span.code} in "
                f"{path}. Is it this subject's table, with its rows in their original order?"
            )
        if unusual:
            notes = [f"Some start codes of {path.stem} do not mean what they do for S1; expinfo's labels were used."]
    return [(span, row) for span, row in pairs if not row.single], notes
