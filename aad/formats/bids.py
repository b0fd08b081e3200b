"""EEG-BIDS: which files are recordings, and the tables that describe each."""

import csv
import gzip
import io
import json
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from aad.dsp.channels import on_head
from aad.errors import InputError, check_choice
from aad.formats.arrays import Array
from aad.formats.channel_types import Choices, Layout, lay_out
from aad.formats.mne_files import open_recording
from aad.formats.recordings import Recording
from aad.formats.references import companions
from aad.formats.tables import decode

Row = dict[str, str]
"""A table's row by column, without the cells that have no value."""

_RECORDING = re.compile(r"sub-[^_]+_.*eeg\.(edf|bdf|vhdr|set)", re.IGNORECASE)
_MISSING = ("", "n/a", "N/A", "-", "NaN", "nan")


@dataclass(frozen=True)
class Opened:
    """A recording whose channels are sorted out, with what its users should be told."""

    recording: Recording
    layout: Layout
    notes: tuple[str, ...]

    @property
    def fs(self) -> float:
        return float(self.recording.fs or 0)


@dataclass(frozen=True)
class Acquisition:
    """One recording, with the tables of its dataset."""

    path: Path

    @cached_property
    def entities(self) -> dict[str, str]:
        """The parts of its name, such as sub, task and run."""
        return _entities(self.path)

    @property
    def subject(self) -> str:
        return f"sub-{self.entities['sub']}"

    @property
    def root(self) -> Path:
        """The folder that holds the subjects' folders."""
        return next((folder.parent for folder in self.path.parents if folder.name == self.subject), self.path.parent)

    def sidecar(self, ending: str) -> Path | None:
        """The file, such as `events.tsv`, that applies to it: the nearest whose name parts are all among its own."""
        for folder in self.path.parents[: len(self.path.parts) - len(self.root.parts)]:
            named = [path for path in folder.glob(f"*{ending}") if path.name.rpartition("_")[2] == ending]
            if fitting := [p for p in named if p.name[0] != "." and _entities(p).items() <= self.entities.items()]:
                return max(fitting, key=lambda path: len(_entities(path)))
        return None

    def table(self, ending: str) -> list[Row]:
        return read_tsv(path) if (path := self.sidecar(ending)) else []

    def participant(self) -> Row:
        """Its subject's row of `participants.tsv`."""
        names = self.subject, self.entities["sub"]
        return next((row for row in self.table("participants.tsv") if row.get("participant_id") in names), {})

    def files(self) -> list[Path]:
        """The files of its samples, events, channels and participants."""
        tables = (self.sidecar(f"{name}.tsv") for name in ("events", "channels", "participants"))
        samples = self.path.with_suffix({".set": ".fdt", ".vhdr": ".eeg"}.get(self.path.suffix, self.path.suffix))
        own = companions(self.path) if self.path.exists() else [self.path]
        return list(dict.fromkeys([*own, *[samples] * samples.is_symlink(), *filter(None, tables)]))

    def events(self) -> list[Row]:
        if (path := self.sidecar("events.tsv")) is None:
            raise InputError(f"{self.path} has no _events.tsv beside it, which must say when its trials start.")
        return read_tsv(path)

    def open(self, choices: Choices) -> "Opened":
        """The types in its table of channels count as the user's word, unless the user names a channel as EEG."""
        listed = [row for row in self.table("channels.tsv") if "name" in row and row["name"] not in choices.eeg]
        kinds = {row["name"]: row.get("type", "EEG").upper() for row in listed}
        aux = [*choices.aux, *(name for name, kind in kinds.items() if kind != "EEG")]
        uses = {row["name"]: f"{row.get('type')} {row.get('description')}".upper() for row in listed}
        eog = [name for name in aux if "EOG" in uses.get(name, "")]
        try:
            recording = open_recording(self.path)
            if len(recording.runs) > 1:
                raise InputError("it was paused, and BIDS counts no pauses. Read it through a manifest.")
            layout = lay_out(recording, replace(choices, aux=tuple(aux), eog=(*choices.eog, *eog)))
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error
        notes = list(layout.notes)
        if recording.truncated:
            notes.append(f"{self.path.name} ends sooner than its header says. Fetch it again.")
        if bad := [row["name"] for row in listed if row.get("status") == "bad"]:
            notes.append(f"{self.subject} has channels marked bad: {', '.join(bad)}. See preprocess.interpolate.")
        return Opened(recording, replace(layout, positions=on_head(layout.positions)), tuple(notes))

    def stimulus_signal(self, column: str) -> tuple[Array, float]:
        """A column of `_stim.tsv.gz`, and the seconds after the first EEG sample at which it starts."""
        path, described = self.sidecar("stim.tsv.gz"), self.sidecar("stim.json")
        if path is None or described is None:
            raise InputError(f"{self.path.name} has no _stim.tsv.gz with its _stim.json.")
        try:
            about = json.loads(described.read_text(encoding="utf-8-sig"))
            check_choice(f"The column of {path.name}", column, about["Columns"])
            with gzip.open(path, "rt") as file:
                values = np.loadtxt(file, np.float32, usecols=about["Columns"].index(column), delimiter="\t", ndmin=1)
            return Array(values[None], fs=float(about["SamplingFrequency"])), float(about["StartTime"])
        except InputError:
            raise
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} must hold numbers with no header row, and {described.name} their Columns, SamplingFrequency "
                f"and StartTime ({error!r})."
            ) from error


def find_acquisitions(files: Iterable[Path], top: Path) -> list[Acquisition]:
    """The raw recordings among the files below `top`, in the order of their sessions and runs."""
    runs: dict[str, Acquisition] = {}
    for path in files:
        if _RECORDING.fullmatch(path.name) and not {"derivatives", "sourcedata"} & {*path.relative_to(top).parts}:
            runs.setdefault(path.stem, Acquisition(path))
    # A first run may have no number, and run-10 follows run-9.
    return [runs[stem] for stem in sorted(runs, key=lambda stem: re.sub(r"\d+", lambda n: n[0].zfill(9), stem[:-4]))]


def read_tsv(path: Path) -> list[Row]:
    try:
        text, _ = decode(path, path.read_bytes())
        header, *lines = [cells for cells in csv.reader(io.StringIO(text, newline=None), delimiter="\t") if cells]
    except OSError as error:
        raise InputError(f"Cannot read the table {path}: {error.strerror}.") from error
    except InputError:
        raise
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is empty, or is not a table with tabs between its columns.") from error
    return [
        {name.strip(): cell.strip() for name, cell in zip(header, cells, strict=False) if cell.strip() not in _MISSING}
        for cells in lines
    ]


def number(row: Row, column: str, where: object) -> float:
    try:
        if np.isfinite(value := float(row[column])):
            return value
    except (KeyError, ValueError):
        pass
    raise InputError(f"{where}: {column} is {row.get(column, 'n/a')!r}, but must be a number.")


def _entities(path: Path) -> dict[str, str]:
    return dict(part.partition("-")[::2] for part in path.name.split("_")[:-1])
