"""The source of trials behind `data=manifest`."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from aad.datasets.manifest.across_rows import Ledger
from aad.datasets.manifest.library import Library, Options
from aad.datasets.manifest.problems import Problems
from aad.datasets.manifest.rows import Row, RowParser
from aad.datasets.manifest.times import lost_starts
from aad.datasets.manifest.trials import join, read_parts
from aad.datasets.source import Source, Subjects, select_subjects
from aad.errors import InputError, check_choice, suggest
from aad.formats.recordings import MICROVOLTS
from aad.formats.references import Reference, companions
from aad.formats.tables import Record, read_table
from aad.trial import Trial

_PLACED = ("number", "eeg", "streams", "mixture")


class Manifest(Source):
    """Recordings that a table describes; docs/manifest.md lists its columns.

    Args:
        path: The table, as CSV or xlsx.
        subjects: Those to read; by default all.
        montage: The name of one of MNE's caps, which names the channels of bare arrays in its order.
        unit: V, mV or uV: the unit of EEG arrays. By default volts are told from microvolts by their size.
        aux: Names, or numbers from 1, of further channels that are not scalp EEG.
        encoding: That of text files with no byte-order mark, if it is not UTF-8.
        sheet: The workbook's sheet, if several hold a manifest.
        labelled: Whether `attended` is required. If not, the trials are only decoded, and may have NaNs and gaps.
        eeg: Names, or numbers from 1, of channels that are EEG whatever speaks against it.
        usual: What stands in for the columns eeg_fs, stream_fs and eog, where they and the files say nothing.
    """

    name = "manifest"
    where_sides_are = "Give the manifest the columns azimuth1 and azimuth2, in degrees or as left and right."

    def __init__(
        self,
        path: str | Path | None = None,
        subjects: Subjects = None,
        montage: str | None = None,
        unit: str | None = None,
        aux: Sequence[str | int] | str | int | None = None,
        encoding: str | int | None = None,
        sheet: str | int | None = None,
        labelled: bool = True,
        eeg: Sequence[str | int] | str | int | None = None,
        usual: Mapping[str, Any] | None = None,
    ) -> None:
        if path is None:
            raise InputError("data=manifest needs the table that lists your recordings: add data.path=trials.csv.")
        if unit is not None:
            unit = {"v": "V", "mv": "mV", "uv": "uV", "\u03bcv": "uV"}.get(str(unit).casefold(), unit)
            check_choice("data.unit", unit, MICROVOLTS)
        self.path = Path(os.path.expanduser(str(path))).absolute()  # noqa: PTH111 (Path's version fails on "~a.csv")
        self.labelled = labelled
        self._wanted = subjects
        self._sheet = None if sheet is None else str(sheet)
        usual = usual or {}
        self.options = Options(
            montage=montage,
            unit=unit,
            aux=_names(aux),
            encoding=None if encoding is None else str(encoding),
            eeg=_names(eeg),
            eog=_names(usual.get("eog")),
            eeg_fs=usual.get("eeg_fs"),
            stream_fs=usual.get("stream_fs"),
            strict=labelled,
        )
        self._checked = False

    def subjects(self) -> list[str]:
        return list(self._selected)

    def files(self, subject: str) -> list[Path]:
        named = dict.fromkeys(each.path for row in self._good_rows(subject) for each in row.files)
        if not all(os.access(path, os.R_OK) for path in named):
            self._checked = False
            self.check()
        return list(dict.fromkeys(file for path in named for file in companions(path)))

    def settings(self, subject: str) -> dict[str, Any]:
        # Without row numbers and paths, so that the cache outlives a move of the folder and other subjects' new rows.
        places: dict[Path, int] = {}
        rows = [
            [
                repr({key: value for key, value in vars(row).items() if key not in _PLACED}),
                [[places.setdefault(each.path, len(places)), each.key, each.channel, each.epoch] for each in row.files],
            ]
            for row in self._good_rows(subject)
        ]
        return {"rows": rows, "notes": self._parser.notes, **_plain(asdict(self.options))}

    def reading(self) -> dict[str, Any]:
        return dict(self._reading)

    @cached_property
    def _reading(self) -> dict[str, Any]:
        rows = [row for subject in self._selected for row in self._good_rows(subject)]
        arrays = [row for row in rows if row.eeg.is_array]
        envelopes = [row for row in rows if any(stream.is_array for stream in row.streams)]
        usual: dict[str, set[Any]] = {
            "eeg_fs": {row.eeg_fs for row in arrays},
            "stream_fs": {row.stream_fs for row in envelopes},
            "eog": {row.eog for row in rows},
        }
        options = {key: getattr(self.options, key) for key in ("montage", "unit", "aux", "eeg", "encoding")}
        options |= {key: values.pop() for key, values in usual.items() if len(values) == 1}
        return _plain({key: value for key, value in options.items() if value})

    def recordings(self) -> list[Reference]:
        """The EEG files of the selected subjects."""
        return list(dict.fromkeys(row.eeg for subject in self._selected for row in self._good_rows(subject)))

    def read(self, subject: str) -> Iterator[Trial]:
        problems = Problems(self.path.name)
        for trial in self._trials([subject], problems):
            if not problems.count:
                yield trial
        problems.raise_if_any()

    def check(self) -> None:
        """Read every selected subject, and raise one error that names all bad rows."""
        if not self._checked:
            problems = Problems(self.path.name)
            for _ in self._trials(self._selected, problems):
                pass
            problems.raise_if_any()
            self._checked = True

    @cached_property
    def _parser(self) -> RowParser:
        if not self.path.exists() or self.path.is_dir():
            folder = self.path if self.path.is_dir() else self.path.parent
            tables = [file.name for file in folder.glob("*") if file.suffix.lower() in (".csv", ".tsv", ".xlsx")]
            hint = suggest("trials.csv" if self.path.is_dir() else self.path.name, tables)
            raise InputError(f"There is no manifest file at {self.path}.{hint}")
        table = read_table(self.path, ("subject", "eeg"), self.options.encoding, self._sheet)
        return RowParser(table, self.path, self.labelled)

    @cached_property
    def _records(self) -> dict[str, list[Record]]:
        """By subject, with those that name none under ""."""
        records = defaultdict(list)
        for record in self._parser.table.records:
            records[record.cells["subject"]].append(record)
        return dict(records)

    @cached_property
    def _selected(self) -> list[str]:
        names = sorted(filter(None, self._records), key=_natural)
        if not names:
            raise InputError(f"{self.path.name} names no subject. Fill in the column subject.")
        spellings: dict[str, str] = {}
        for name in names:
            if (other := spellings.setdefault(name.casefold(), name)) != name:
                raise InputError(
                    f"{self.path.name}, row {self._records[name][0].number}: the subject {name!r} differs only in "
                    f"letter case from {other!r}. Spell one listener one way, and two listeners differently."
                )
        return select_subjects(names, self._wanted)

    @cached_property
    def _lost_starts(self) -> dict[int, bool]:
        """By row: whether it may be meant to begin at 0 s all the same."""
        records = self._parser.table.records
        filled = {
            bool(re.search(r"[1-9]|:", record.cells.get(self._parser.headers.get("start", ""), "")))
            for record in records
        }
        if len(filled) < 2:
            return {}
        rows = [row for record in records if (row := self._parser.parse(record, Problems("")))]
        return {row.number: possible for row, possible in lost_starts(rows)}

    def _rows(self, subject: str, problems: Problems) -> list[Row]:
        # A row without a subject could be anyone's, so it is everyone's problem.
        records = self._records[subject] + self._records.get("", [])
        rows = [row for record in records if (row := self._parser.parse(record, problems))]
        if any(row.order is not None for row in rows):
            ordered = {row.trial for row in rows if row.order is not None and row.trial}
            for row in rows:
                if row.order is None and row.trial not in ordered:
                    problems.add(row.number, "order is empty. Give it for all of a subject's trials or for none.")
        for place, row in enumerate(rows):
            lost = "start is empty, though the rows like it have one."
            if self._lost_starts.get(row.number):
                note = f"{self.path.name}, row {row.number}: {lost} It is read as 0: fill it in, or write 0."
                rows[place] = replace(row, notes=(note,))
            elif row.number in self._lost_starts:
                problems.add(row.number, f"{lost} Fill it in, with 0 for the beginning of the file.")
        return rows

    def _good_rows(self, subject: str) -> list[Row]:
        problems = Problems(self.path.name)
        rows = self._rows(subject, problems)
        if problems.count:
            self.check()  # For the faults in the files as well.
            problems.raise_if_any()
        return rows

    def _trials(self, subjects: Sequence[str], problems: Problems) -> Iterator[Trial]:
        """The trials that can be read; the faults of the others go into `problems`."""
        rows = {subject: self._rows(subject, problems) for subject in subjects}
        library = Library((row for subject in subjects for row in rows[subject]), self.options)
        ledger = Ledger()
        for subject in subjects:
            whole = {row.number for row in rows[subject]}
            broken = {self._parser.trial(record) for record in self._records[subject] if record.number not in whole}
            for place, (name, group) in enumerate(_group(rows[subject]).items(), start=1):
                parts = [] if group[0].trial in broken - {""} else read_parts(group, library, problems)
                for row in group:
                    library.release(row)
                if not parts:
                    continue
                with problems.at(group[0].number):
                    order = min((row.order for row in group if row.order is not None), default=place)
                    trial = join(parts, name, order, [*self._parser.notes, *ledger.enter(parts)])
                    if not any(parts[0].stretch.recording.labels):
                        ledger.check_numbering(trial, group[0].number)
                    yield trial
        if self.labelled:  # Decoding alone has no split that could leak.
            ledger.find_overlaps(problems)


def _names(value: Sequence[str | int] | str | int | None) -> tuple[str, ...]:
    return tuple(map(str, [value] if isinstance(value, str | int) else value or ()))


def _plain(options: dict[str, Any]) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in options.items()}


def _natural(name: str) -> tuple[list[str | int], str]:
    """A key that sorts S2 before S10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", name))], name


def _group(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """A subject's rows by trial. A row that names none is a trial of its own, called by its place."""
    named = {row.trial for row in rows}
    groups = defaultdict(list)
    for place, row in enumerate(rows, start=1):
        groups[row.trial or (f"{place} (unnamed)" if str(place) in named else str(place))].append(row)
    return groups
