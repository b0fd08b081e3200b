"""A manifest's cells as checked values. No signal file is opened here."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from aad.datasets.manifest.columns import UNITS, match_columns
from aad.datasets.manifest.problems import Problems
from aad.datasets.manifest.times import Cue, parse_cue
from aad.errors import InputError
from aad.formats.references import Reference, parse_reference
from aad.formats.tables import Record, Table
from aad.trial import UNKNOWN

MIN_RATE, MAX_RATE = 4, 400_000
MAX_SECONDS = 30 * 24 * 3600

_SIDES = {"l": -90.0, "left": -90.0, "r": 90.0, "right": 90.0}
_LABELS = ("subject", "trial", "story", "condition", "talker", "block", "group")
_NOTHING = {"na", "n/a", "#n/a", "nan", "none", "null", "-", "\u2013", "\u2014"}

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """A stretch of a trial. `attended` counts from 0, and a value that was not given is None, "" or NaN."""

    number: int
    subject: str
    trial: str
    eeg: Reference
    eeg_fs: float | None
    start: float | Cue | None
    stop: float | Cue | None
    streams: tuple[Reference, ...]
    stream_fs: float | None
    stream_start: float | None
    attended: int
    azimuths: tuple[float, ...]
    talkers: tuple[str, ...]
    story: str
    condition: str
    order: int | None
    eog: str
    block: str = ""
    group: str = ""
    mixture: Reference | None = None
    mixture_start: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def files(self) -> tuple[Reference, ...]:
        return (self.eeg, *self.streams, *filter(None, [self.mixture]))


class RowParser:
    """Turns a table's records into rows. `notes` are sentences about the whole table."""

    def __init__(self, table: Table, path: Path, labelled: bool) -> None:
        self.table, self.labelled = table, labelled
        self.headers, self.notes = match_columns(table.columns, path.name)
        self._reference = cache(lambda typed: parse_reference(typed, path.parent))
        hints = " ".join(["", *self.notes])
        if not table.records:
            raise InputError(f"{path.name} has a header but no rows. Add a row for each trial.")
        if labelled and "attended" not in self.headers:
            raise InputError(f"{path.name} has no column attended, the attended stream's number from 1.{hints}")
        used = [record.cells[header] for record in table.records for header in self.headers.values()]
        if table.guessed_encoding and (example := next((cell for cell in used if not cell.isascii()), None)):
            self.notes.append(
                f"{path.name} is not Unicode and was read as Windows-1252. "
                f"If {example!r} looks wrong, set data.encoding (such as cp1250) or save it as UTF-8."
            )
        for word in ("story", "talker", "condition", "block", "group"):
            headers = [header for column, header in self.headers.items() if column.startswith(word)]
            spellings = sorted(
                {record.cells[header] for record in table.records for header in headers},
                key=lambda name: (name.lower(), name),
            )
            if twins := next((pair for pair in pairwise(spellings) if pair[0].lower() == pair[1].lower()), None):
                self.notes.append(f"{path.name} has both {twins[0]!r} and {twins[1]!r} as a {word}; they count as two.")

    def trial(self, record: Record) -> str:
        """The trial that a record belongs to, even if it cannot be parsed."""
        return record.cells[self.headers["trial"]] if "trial" in self.headers else ""

    def parse(self, record: Record, problems: Problems) -> Row | None:
        """The row, or None once each of its bad cells is in `problems`."""
        before = problems.count
        cells = {column: record.cells[header] for column, header in self.headers.items()}
        cells = {column: _tidy(column, text) for column, text in cells.items() if _is_given(column, text)}
        if record.surplus:
            advice = "Put cells that contain the separator in quotation marks, or name the extra column."
            problems.add(
                record.number, f"it has more cells than the header, ending in {record.surplus[-1]!r}. {advice}"
            )
            return None

        def read(column: str, convert: Callable[[str, str], T]) -> T | None:
            with problems.at(record.number, f"{column} is "):
                return convert(column, cells[column]) if column in cells else None
            return None

        def count(word: str) -> int:
            return max((int(column[len(word) :]) for column in cells if re.fullmatch(rf"{word}\d+", column)), default=0)

        numbers = range(1, (count("stream") or count("azimuth")) + 1)
        needed = ["subject", "eeg", *(f"stream{n}" for n in range(1, count("stream") + 1))]
        for column in needed + ["attended"] * self.labelled:
            if column not in cells:
                problems.add(record.number, f"{column} is empty. Fill it in, or remove the row.")
        for column in cells:
            read(column, self._check_text)
        if problems.count > before and self.table.guessed_encoding:
            return None

        eeg = read("eeg", lambda _, text: self._reference(text))
        streams = [read(f"stream{n}", lambda _, text: self._reference(text)) for n in numbers]
        rates = [read(column, self._rate) for column in ("eeg_fs", "stream_fs")]
        mixture = read("mixture", lambda _, text: self._reference(text))
        start, stop = (read(column, self._moment) for column in ("start", "stop"))
        stream_start, mixture_start = (read(column, self._time) for column in ("stream_start", "mixture_start"))
        angles = [read(f"azimuth{n}", self._azimuth) for n in numbers]
        azimuths = tuple(math.nan if angle is None else angle for angle in angles)
        if not numbers and cells.get("attended", "").lower() in _SIDES:
            azimuths = (_SIDES["left"], _SIDES["right"])
        if not azimuths and self.labelled:
            hints = " ".join(["", *self.notes])
            problems.add(record.number, f"it has no talkers. Give stream1, stream2 or azimuth1, azimuth2.{hints}")
        attended = read("attended", lambda _, text: self._attended(text, azimuths)) if azimuths else None
        order = read("order", self._whole)
        if isinstance(stop, float) and not isinstance(start, Cue) and stop <= (start or 0):
            problems.add(record.number, f"stop is {stop:g} s, but must come after start ({start or 0:g} s).")
        if eeg is None or problems.count > before:
            return None
        return Row(
            number=record.number,
            subject=cells["subject"],
            trial=cells.get("trial", ""),
            eeg=eeg,
            eeg_fs=rates[0],
            start=start,
            stop=stop,
            streams=tuple(filter(None, streams)),
            stream_fs=rates[1],
            stream_start=stream_start,
            attended=UNKNOWN if attended is None else attended,
            azimuths=azimuths,
            talkers=tuple(cells.get(f"talker{n + 1}", "") for n in range(len(azimuths))),
            story=cells.get("story", ""),
            condition=cells.get("condition", ""),
            order=order,
            eog=cells.get("eog", ""),
            block=cells.get("block", ""),
            group=cells.get("group", ""),
            mixture=mixture,
            mixture_start=mixture_start,
        )

    def _check_text(self, column: str, text: str) -> None:
        if re.search(r"[\x00-\x08\x0a-\x1f\x7f]", text):
            raise InputError(f"{text[:60]!r}, with a line break or control character. Is a quotation mark left open?")
        if self.table.guessed_encoding and _is_garbled(text):
            raise InputError(
                f"{text!r} if the table's encoding is Windows-1252, which looks wrong. "
                "Save it as UTF-8, or set data.encoding (such as cp1252, cp1251 or gbk)."
            )

    def _number(self, column: str, text: str) -> float:
        units = "|".join(UNITS.get(column.rstrip("0123456789"), ()))
        return self.table.number(re.sub(rf"(?i)(?<=\d)\s*({units})$", "", text))

    def _whole(self, column: str, text: str) -> int:
        value = self._number(column, text)
        if not value.is_integer() or abs(value) > 2**53:
            raise InputError(f"{text!r}, but must be a whole number.")
        return int(value)

    def _rate(self, column: str, text: str) -> float:
        value = self._number(column, text)
        if not MIN_RATE <= value <= MAX_RATE:
            raise InputError(f"{text!r}, but must be a rate from {MIN_RATE} to {MAX_RATE} Hz.")
        return value

    def _moment(self, column: str, text: str) -> float | Cue:
        if cue := parse_cue(text, self.table.number):
            return cue
        if re.match(r"[^\W\d]", text) and not re.fullmatch(r"(?i)inf\w*", text):
            raise InputError(f"{text!r}, but must be a number of seconds, or a marker, as in marker:{text}.")
        return self._time(column, text)

    def _time(self, column: str, text: str) -> float:
        if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", text):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        value = self._number(column, text)
        if not 0 <= value <= MAX_SECONDS:
            raise InputError(f"{text!r}, but must be from 0 to {MAX_SECONDS} seconds.")
        return value

    def _azimuth(self, column: str, text: str) -> float:
        if text.lower() in _SIDES:
            return _SIDES[text.lower()]
        if not re.search(r"\d", text) or abs(value := self._number(column, text)) > 180:
            raise InputError(f"{text!r}, but must be left, right, or degrees from -180 to 180 (negative is left).")
        return value

    def _attended(self, text: str, azimuths: tuple[float, ...]) -> int:
        allowed = f"a talker's number from 1 to {len(azimuths)}"
        if text.lower() in _SIDES:
            there = [n for n, azimuth in enumerate(azimuths) if azimuth * _SIDES[text.lower()] > 0]
            if len(there) != 1:
                raise InputError(f"{text!r}, but the azimuths put {len(there)} talkers on that side. Give {allowed}.")
            return there[0]
        value = self.table.number(text) if text[0].isdigit() else math.nan
        if value not in range(1, len(azimuths) + 1):
            raise InputError(f"{text!r}, but must be {allowed}.")
        return int(value) - 1


def _is_given(column: str, text: str) -> bool:
    """R and pandas write NA for an empty cell, but among names it may be someone's initials."""
    return bool(text) and (column.rstrip("0123456789") in _LABELS or text.lower() not in _NOTHING)


def _tidy(column: str, text: str) -> str:
    """Labels get plain spaces. Line breaks among separators stay, to be refused: they are rows run together."""
    is_label = column.rstrip("0123456789") in _LABELS
    return " ".join(text.split()) if is_label and not re.search(r"\n.*[,;\t].*[,;\t]", text) else text


def _is_garbled(text: str) -> bool:
    """Other scripts, read as Windows-1252, give symbols and long runs of accents that Western words lack."""
    symbols = [
        char for char in text if not (char.isascii() or char.isalpha() or char in "\xa0°\u2013\u2014\u2018\u2019“”€…")
    ]
    return bool(symbols or re.search(r"[^\x00-\x7f]{3}", text))
