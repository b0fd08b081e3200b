"""EEG-BIDS. The standard has no place for a second talker or for attention, so the options say where those are."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from aad.datasets.folder import FolderDataset, degrees, listed, require_content
from aad.datasets.source import Subjects
from aad.errors import InputError, check_choice, check_number, suggest
from aad.formats import bids
from aad.formats.arrays import Arrays
from aad.formats.audio import Audio, from_numbers, from_sound
from aad.formats.channel_types import Choices
from aad.formats.references import Reference, parse_reference
from aad.trial import Origin, Stream, Trial

OPTIONS: dict[str, Any] = {"stimuli": "stimuli", "duration": "duration"} | dict.fromkeys(
    "task event streams extension stream_fs attended azimuths side talkers story condition group aux eeg".split()  # noqa: SIM905
)
"""With their defaults. `conf/data/bids.yaml` explains them."""

_CONTINUOUS = "_stim:"
_FIELD = re.compile(r"\{([^{}]+)\}")
_SHORTEST = 1.0
"""Seconds. An event that lasts no longer marks a moment, and says nothing about its trial's length."""


class BIDS(FolderDataset):
    """A trial starts at a row of `_events.tsv`.

    A column is one of that table or of `participants.tsv`, a part of the file's name such as `run`, or `trial`, which
    counts a recording's trials from 1 unless the events have such a column.
    """

    name = "bids"
    where_sides_are = "Name them with data.azimuths or data.side."
    lacking = "recordings named sub-*_eeg.edf, .bdf, .vhdr or .set."

    def __init__(
        self, root: str | Path | None = None, subjects: Subjects = None, montage: str | None = None, **options: Any
    ) -> None:
        super().__init__(root, subjects, montage)
        for key in options:
            check_choice("An option of data=bids", key, OPTIONS)
        self.options = OPTIONS | options
        if self.options["stream_fs"] is not None:
            check_number("data.stream_fs", self.options["stream_fs"], above=0)
        self.streams = [str(stream) for stream in listed(self.options["streams"])]
        for key in ("azimuths", "talkers"):
            if self.streams and len(listed(self.options[key])) not in (0, len(self.streams)):
                raise InputError(f"data.{key} must have an entry for each of the {len(self.streams)} data.streams.")

    def subjects(self) -> list[str]:
        subjects = self.chosen((each.subject for each in self._acquisitions), self.lacking)
        if not self.streams or (len(self.streams) > 1 and self.options["attended"] is None):
            raise InputError(
                "BIDS does not say where the talkers are, nor who is attended. Name them, as in "
                f"'data.streams=[stim_file,masker_file]' data.attended=1. {self._contents(self._of(subjects[0])[0])}"
            )
        return subjects

    def files(self, subject: str) -> list[Path]:
        paths: list[Path | None] = []
        for each in self._of(subject):
            paths += each.files()
            for cell in (cell for row in self.starts(each) for cell in self._cells(row) if cell):
                continuous = cell.startswith(_CONTINUOUS)
                paths += (
                    map(each.sidecar, ("stim.tsv.gz", "stim.json")) if continuous else [self._file(each, cell).path]
                )
        return [require_content(path) for path in dict.fromkeys(paths) if path]

    def settings(self, subject: str) -> dict[str, Any]:
        return self.options | {"montage": self.montage, "names": [each.path.name for each in self._of(subject)]}

    def starts(self, each: bids.Acquisition) -> list[bids.Row]:
        """The rows that start a trial, with all their columns."""
        events, wanted = each.events(), [str(value) for value in listed(self.options["event"])]
        shared = each.participant() | each.entities
        if wanted:
            events = [row for row in events if any(_is_event(row, event) for event in wanted)]
        elif not (events := [row for row in events if any(stream in row for stream in self.streams)]):
            raise InputError(
                f"No row of {each.sidecar('events.tsv')} has a value in a column of data.streams. Name the rows that "
                f"start a trial with data.event. {self._contents(each)}"
            )
        rows = [shared | {"trial": str(number)} | row for number, row in enumerate(events, 1)]
        known = dict.fromkeys(column for row in rows for column in row)
        for stream in self.streams if rows else ():
            for column in _FIELD.findall(stream) or [stream] * bool(re.fullmatch(r"\w+", stream)):
                check_choice(f"A column of data.streams, in {each.path.name},", column, known)
        return rows

    def read(self, subject: str) -> Iterator[Trial]:
        choices = Choices(self.montage, *(tuple(map(str, listed(self.options[key]))) for key in ("aux", "eeg")))
        acquisitions, order = self._of(subject), 0
        for each in acquisitions:
            rows, opened = self.starts(each), each.open(choices)
            end = opened.recording.n_samples / opened.fs
            onsets = [_onset(row, each) for row in rows]
            if twice := [onset for onset, count in Counter(onsets).items() if count > 1 and onset <= end - _SHORTEST]:
                raise InputError(
                    f"Two trials of {each.path.name} start at {twice[0]:g} s. Choose one row for each trial with "
                    f"data.event, and name all its talkers in data.streams. {self._contents(each)}"
                )
            breaks = [marker.time for marker in opened.recording.annotations if marker.is_break]
            breaks += [_onset(row, each) for row in each.events() if _is_event(row, "boundary")]
            notes = list(opened.notes)
            if lost := sum(onset > end - _SHORTEST for onset in onsets):
                notes.append(f"Left out: {lost} trial(s) of {subject} whose onset is unknown or beyond the EEG.")
            prefix = each.path.stem.removeprefix(f"{subject}_").removesuffix("eeg") * (len(acquisitions) > 1)
            distinct = len({row["trial"] for row in rows}) == len(rows)
            for number, (row, onset) in enumerate(zip(rows, onsets, strict=True), 1):
                if onset <= end - _SHORTEST:
                    stop = min(time for time in (end, *onsets, *breaks) if time > max(onset, 0) + 0.01)
                    order += 1
                    name = row["trial"] if distinct else number
                    try:
                        fields = self._fields(each, opened, row, onset, stop, notes)
                        yield Trial(subject, f"{prefix}{name}", order=order, **fields)
                    except InputError as error:
                        raise InputError(f"{each.path.name}, trial {name}: {error}") from error
        if not order:
            raise InputError(f"No trial of {subject} starts at data.event. {self._contents(acquisitions[0])}")

    def _fields(
        self, each: bids.Acquisition, opened: bids.Opened, row: bids.Row, onset: float, stop: float, notes: list[str]
    ) -> dict[str, Any]:
        """The trial lasts while the EEG goes on unbroken and all its streams play."""
        cells = self._cells(row)
        places = [place for place, cell in enumerate(cells) if cell]
        played = [self._audio(each, str(cells[place]), onset) for place in places]
        start, planned = max(0, onset, *(at for _, at in played)), min(at + audio.duration for audio, at in played)
        if (column := self.options["duration"]) in row and (length := bids.number(row, column, "its row")) > _SHORTEST:
            planned = min(planned, onset + length)
        first = round(start * opened.fs)
        count = min(math.floor((min(stop, planned) - start) * opened.fs + 1e-6), opened.recording.n_samples - first)
        if count < 2:
            raise InputError(f"its streams play until {planned:g} s, but its EEG starts at {start:g} s.")
        if planned - stop > _SHORTEST:
            notes = [*notes, f"Trials of {each.subject} are cut short where the EEG ends, breaks or starts the next."]
        fields = stretch(opened, first, count)
        if flat := [name for name, x in zip(fields["channels"], fields["eeg"], strict=True) if not np.ptp(x)]:
            notes = [*notes, f"{each.subject} has flat channels: {', '.join(flat)}."]
        talkers = [self._entry(talker, row) for talker in listed(self.options["talkers"])] or [None] * len(cells)
        attended, azimuths = self._labels(row, cells, talkers)
        streams = [
            _stream(audio, start - at, count / opened.fs, talkers[place])
            for (audio, at), place in zip(played, places, strict=True)
        ]
        fields |= {key: self._column(key, row) for key in ("story", "condition", "group")}
        labels = {"attended": np.array(places.index(attended)), "azimuths": azimuths[places]}
        return fields | labels | {"streams": tuple(streams), "notes": tuple(notes)}

    def _labels(self, row: bids.Row, cells: list[str | None], talkers: Sequence[str | None]) -> tuple[int, np.ndarray]:
        """The attended stream's place in `data.streams`, and the azimuth of each."""
        given = [degrees(self._entry(each, row), "Each of data.azimuths") for each in listed(self.options["azimuths"])]
        azimuths, option = np.array(given or [math.nan] * len(cells)), self.options["attended"] or 1
        said = str(option) if isinstance(option, int) else self._column("attended", row) or "n/a"
        fitting = [
            place
            for place, cell in enumerate(cells)
            if cell and said.lower() in _names(place, cell, talkers[place], azimuths[place])
        ]
        if len(fitting) != 1:
            raise InputError(
                f"data.attended gives {said!r}, but must give one stream's number from 1, its file, its talker "
                "(see data.talkers), or left or right (see data.azimuths)."
            )
        if self.options["side"] is not None:
            side = degrees(self._column("side", row), "data.side")
            azimuths = np.where(np.arange(len(cells)) == fitting[0], side, -side if len(cells) == 2 else math.nan)
        return fitting[0], azimuths

    def _column(self, key: str, row: bids.Row) -> str | None:
        """The value in the column that an option names."""
        if (column := self.options[key]) is None or "{" in str(column):
            return column and _fill(column, row)
        if column not in row and column not in self._columns:
            known = list(dict.fromkeys([*row, *self._columns]))
            raise InputError(
                f"data.{key} is {column!r}, but the columns are {', '.join(known)}.{suggest(str(column), known)}"
            )
        return row.get(column)

    def _entry(self, entry: object, row: bids.Row) -> str | None:
        """An entry of an option that takes values or columns. None if it is a column that is empty in this row."""
        return None if str(entry) not in row and str(entry) in self._columns else _fill(entry, row)

    def _cells(self, row: bids.Row) -> list[str | None]:
        """What each stream's entry names in this row; None where its column is empty."""
        cells = [row.get(each) if re.fullmatch(r"\w+", each) else _fill(each, row) for each in self.streams]
        if not any(cells):
            raise InputError(f"The trial of sub-{row['sub']} at {row.get('onset')} s has none of data.streams.")
        return cells

    def _file(self, each: bids.Acquisition, cell: str) -> Reference:
        if extension := self.options["extension"]:
            cell = re.sub(r"(\.\w+)?(:.*)?$", "", cell, count=1) + "." + str(extension).lstrip(".")
        return parse_reference(cell, each.root / Path(str(self.options["stimuli"])).expanduser())

    def _audio(self, each: bids.Acquisition, cell: str, onset: float) -> tuple[Audio, float]:
        """A stream, and the second of the recording at which it starts."""
        if cell.startswith(_CONTINUOUS):
            array, start = each.stimulus_signal(cell.removeprefix(_CONTINUOUS))
            return from_numbers(Reference(each.path), array, array.fs), start
        reference = self._file(each, cell)
        try:
            if not reference.is_array:
                return from_sound(reference), onset
            array = Arrays().load(reference)
            if not ((fs := self.options["stream_fs"]) or array.fs):
                raise InputError("it is an array, so data.stream_fs must give its rate in Hz.")
            return from_numbers(reference, array, fs), onset
        except InputError as error:
            raise InputError(f"{reference.path}: {error}") from error

    def _contents(self, each: bids.Acquisition) -> str:
        events = each.events()
        columns = ", ".join(dict.fromkeys(column for row in events for column in row))
        values = Counter(row[column] for row in events for column in ("trial_type", "value") if column in row)
        return (
            f"The events of {each.path.name} have values in the columns {columns}, and these for data.event: "
            f"{', '.join(f'{value} ({count})' for value, count in values.most_common(15)) or 'none'}. "
            f"participants.tsv has {', '.join(each.participant()) or 'nothing on this subject'}."
        )

    def _of(self, subject: str) -> list[bids.Acquisition]:
        return [each for each in self._acquisitions if each.subject == subject]

    @cached_property
    def _columns(self) -> list[str]:
        """Those with a value anywhere, to tell an empty cell from a mistyped name."""
        tables = [self._acquisitions[0].table("participants.tsv"), *(a.table("events.tsv") for a in self._acquisitions)]
        return list(dict.fromkeys(column for table in tables for row in table for column in row))

    @cached_property
    def _acquisitions(self) -> list[bids.Acquisition]:
        found, task = bids.find_acquisitions(self.index, self.root), self.options["task"]
        tasks = list(dict.fromkeys(each.entities.get("task") for each in found))
        if found and (task is not None or len(tasks) > 1):
            check_choice("data.task", None if task is None else str(task), tasks)
        return [each for each in found if task is None or each.entities.get("task") == str(task)]


def stretch(opened: bids.Opened, first: int, count: int) -> dict[str, Any]:
    """The fields of a `Trial` that hold these samples."""
    signals = opened.recording.microvolts(first, first + count, opened.layout.eeg)
    origin = Origin(opened.recording.identity, first / opened.fs, (first + count) / opened.fs)
    return opened.layout.fields(signals) | {"fs": opened.fs, "recordings": (origin,)}


def _is_event(row: bids.Row, event: str) -> bool:
    """`event` is a value of trial_type or value, or else column:value."""
    column, _, value = event.partition(":")
    return event in (row.get("trial_type"), row.get("value")) or row.get(column) == value


def _onset(row: bids.Row, each: bids.Acquisition) -> float:
    """Infinite if it is unknown."""
    return bids.number(row, "onset", each.path.name) if "onset" in row else math.inf


def _fill(entry: object, row: bids.Row) -> str | None:
    """A column's value, or else the entry itself with each {column} filled in. None if one of those is empty."""
    text = str(entry)
    if text in row or not all(column in row for column in _FIELD.findall(text)):
        return row.get(text)
    return _FIELD.sub(lambda match: row[match[1]], text)


def _names(place: int, cell: str, talker: str | None, azimuth: float) -> set[str]:
    """What a label may call a stream."""
    sides = ["left", "l"] if azimuth < 0 else ["right", "r"] if azimuth > 0 else []
    return {name.lower() for name in (str(place + 1), f"{place + 1}.0", cell, talker, *sides) if name}


def _stream(audio: Audio, start: float, seconds: float, talker: str | None) -> Stream:
    if audio.envelope is None:
        path, channel = str(audio.reference.path), audio.reference.channel
        return Stream(talker=talker, origins=(Origin(audio.source, start, start + seconds, path, channel),))
    heard = slice(first := round(start * audio.fs), first + round(seconds * audio.fs))
    bands = None if audio.bands is None else audio.bands[:, heard]
    origins = (Origin(audio.source, start, start + seconds),)
    return Stream(audio.envelope[heard], audio.fs, talker, origins, features=bands)
