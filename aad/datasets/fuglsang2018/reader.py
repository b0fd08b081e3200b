"""Fuglsang-2018's two layouts as trials."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from aad.datasets import biosemi
from aad.datasets.fuglsang2018 import events, expinfo
from aad.datasets.fuglsang2018.expinfo import ROOMS, TALKERS, Expinfo, Row
from aad.datasets.public import PREPROCESSED, RAW, PublicDataset
from aad.datasets.release import Part, Release, format_size
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError
from aad.formats import matlab
from aad.formats.matlab_header import variable_names
from aad.trial import Origin, Stream, Trial

_EEG = Part(r"(?P<subject>S\d+)\.mat", 16_044_939_963, archive="EEG.zip", folder="EEG")
_SOUND = Part(r".*\.wav", 385_086_237, archive="AUDIO.zip", folder="AUDIO")
_PREPROCESSED = Part(r"(?P<subject>S\d+)_data_preproc\.mat", 1_838_947_136, "DATA_preproc.zip", "DATA_preproc")
_EOG = ("EXG3", "EXG4", "EXG5", "EXG6", "EXG7", "EXG8")  # EXG1 and EXG2 are the mastoids.
_TRIALS, _SECONDS, _AZIMUTH = 60, 50, 60
_ABORTED = {("S8", 38): 19.6}
"""Seconds until the stray end marker, which the preprocessed file runs past."""

_AUTHORS_STEPS = (
    "These Fuglsang-2018 files were preprocessed by their authors (64 Hz, average reference, EOG removed), "
    "and their envelopes have the power 0.3."
)
_BLOCKS = (
    "Fuglsang-2018 presents the attended talker in blocks: it changes only 1 to 3 times a listener. A model that can "
    "tell the man from the woman may so score from slow drift in the EEG; aad audit tests for that."
)
_NO_SIDES = "Sides are unknown: the preprocessed Fuglsang-2018 files have none, and no expinfo table was found."
_NO_SOUNDS = (
    "There are no streams, because no readable expinfo table names the sound files. "
    "Export it in MATLAB with writetable(expinfo, 'expinfo_S1.csv'), and put it anywhere below data.root."
)


class Fuglsang2018(PublicDataset):
    """18 listeners, two talkers at -60 and +60 degrees. The streams are the male and the female talker.

    The two-talker trials are named 1 to 60 in both layouts. The ten single-talker trials offer no choice to decode,
    and are left out.
    """

    name = "fuglsang2018"
    release = Release("Fuglsang-2018", 1199011, "CC BY-NC 4.0", tuple(f"S{number}" for number in range(1, 19)))
    citation = (
        f"Fuglsang, Wong and Hjortkjær (2018), EEG and audio dataset for auditory attention decoding, {release.doi}"
    )
    where_sides_are = (
        "The preprocessed Fuglsang-2018 files hold no sides: their event value is the talker's sex. Sides are in the "
        "table expinfo, in the raw S<n>.mat files of EEG.zip. Put those files, or exports such as expinfo_S1.csv, "
        "anywhere below data.root; `aad download data=fuglsang2018 data.layout=raw` fetches them "
        "(0.9 GB a subject)."
    )
    where_stories_are = (
        "Fuglsang-2018's stories are in the sound files' names, which only the table expinfo has, in its columns "
        "wavfile_male and wavfile_female. Put the raw S<n>.mat files of EEG.zip, or full exports such as "
        "expinfo_S1.csv, anywhere below data.root."
    )

    def parts(self) -> list[Part]:
        names = [path.name for path in self.index]
        has_raw = _EEG.archive in names or any(RAW in layouts for layouts in self._recordings.values())
        if self.layout == PREPROCESSED or (self.layout != RAW and _PREPROCESSED.archive in names and not has_raw):
            return [_PREPROCESSED]
        return [_SOUND, _EEG] if self.audio else [_EEG]

    def remarks(self) -> list[str]:
        return [*super().remarks(), _BLOCKS]

    def files(self, subject: str) -> list[Path]:
        tables = [*self._raw_files(subject), *expinfo.find_exports(self.index, subject)]
        return list(dict.fromkeys([*super().files(subject), *tables]))

    def _identify(self, path: Path) -> tuple[str, str] | None:
        if match := re.fullmatch(_PREPROCESSED.pattern, path.name, re.IGNORECASE):
            return PREPROCESSED, match["subject"].upper()
        if _EEG.includes(path.name) and variable_names(path) != {"expinfo"}:
            return RAW, path.stem.upper()
        return None

    def _advice(self) -> str:
        smaller = (
            f"With data.layout=preprocessed it is {format_size(_PREPROCESSED.size)} for everyone, but has no sides."
        )
        raw = (
            f"These files have no sides. With data.layout=raw, which has, it is {format_size(_EEG.size + _SOUND.size)}."
        )
        return "" if self.layout == PREPROCESSED else raw if self.parts() == [_PREPROCESSED] else smaller

    def _raw_files(self, subject: str) -> list[Path]:
        return [path for path in self.index if _EEG.includes(path.name, [subject])]

    def _expinfo(self, subject: str) -> Expinfo | None:
        """The original table if it can be decoded, and otherwise the export that says most."""
        _, recording = self.recording(subject)
        exports = expinfo.find_exports(self.index, subject)
        for path in dict.fromkeys([recording, *self._raw_files(subject)]):
            if table := expinfo.read_embedded(path):
                return table
        tables = [table for path in exports if (table := expinfo.read_export(path))]
        for table in tables[1:]:
            ours, theirs = ([row for row in each.rows if not row.single] for each in (tables[0], table))
            if len(ours) != len(theirs) or any(map(Row.contradicts, ours, theirs)):
                raise InputError(
                    f"{tables[0].path} and {table.path} label {subject} differently. Remove the wrong one."
                )
        return max(tables, key=lambda table: any(row.sounds for row in table.rows), default=None)

    def read(self, subject: str) -> Iterator[Trial]:
        layout, path = self.recording(subject)
        table = self._expinfo(subject)
        file = matlab.load_mat(path, ["data"])
        if "data" not in file:
            found = ", ".join(sorted(variable_names(path))) or "none"
            raise InputError(f"{path} must hold the variable data, but has {found}. Is it a file of Fuglsang-2018?")
        read = self._read_raw if layout == RAW else self._read_preprocessed
        yield from read(subject, file, table, path)

    def _read_raw(self, subject: str, file: Any, table: Expinfo | None, path: Path) -> Iterator[Trial]:
        fs = biosemi.sampling_rate(file, "data.fsample.eeg", path)
        samples = matlab.matrix(file, "data.eeg", path)
        names = matlab.texts(file, "data.dim.chan.eeg", path)
        if samples.shape[1] != len(names):
            raise InputError(f"{path}: data.eeg is {matlab.describe(samples)}, but must be time x {len(names)}.")
        spans = events.read_spans(file, len(samples), fs, path)
        if table:
            pairs, notes = events.rows_from_table(spans, table, path)
        else:
            pairs = events.rows_from_codes(spans, path)
            notes = ["Talkers and sides were read from the start codes, as no readable expinfo table was found."]
        notes += self._subject_notes(subject, len(pairs))
        if self.audio and not all(row.sounds for _, row in pairs):
            notes.append(_NO_SOUNDS)

        for number, (span, row) in enumerate(pairs, 1):
            where = f"{path}, trial {number}"
            sounds = [self.sound(name, where=where) for name in row.sounds] if self.audio else []
            recorded = samples[span.start : span.start + span.length]
            n, cut = biosemi.common_length(len(recorded), [biosemi.sound_samples(wav, fs) for wav in sounds], fs, where)
            origins = [Origin(f"{self.name}/{wav.stem.lower()}", 0, n / fs, str(wav)) for wav in sounds]
            streams = [Stream(talker=TALKERS[at], origins=(origin,)) for at, origin in enumerate(origins)]
            length = _aborted(subject, number, n / fs) if span.aborted else biosemi.length_notes(n / fs, [_SECONDS])
            signals = biosemi.signals(recorded[:n], names, _EOG, self.montage, where)
            trial = _trial(subject, number, row, fs, signals, streams, [*notes, *cut, *length])
            yield trial if streams else replace(trial, unloaded_streams=self._unloaded(row, n / fs))

    def _unloaded(self, row: Row, seconds: float) -> tuple[Stream, ...]:
        origins = [(Origin(f"{self.name}/{Path(name).stem.lower()}", 0, seconds),) for name in row.sounds]
        return tuple(Stream(talker=talker, origins=origins[at] if origins else ()) for at, talker in enumerate(TALKERS))

    def _read_preprocessed(self, subject: str, file: Any, table: Expinfo | None, path: Path) -> Iterator[Trial]:
        fs = biosemi.sampling_rate(file, "data.fsample.eeg", path)
        for field in ("data.fsample.wavA", "data.fsample.wavB"):
            if matlab.has(file, field) and (rate := matlab.number(file, field, path)) != fs:
                raise InputError(f"{path}: {field} is {rate:g}, but must equal data.fsample.eeg, which is {fs:g}.")
        columns = {name: matlab.items(matlab.get(file, f"data.{name}", path)) for name in ("eeg", "wavA", "wavB")}
        rows = _preprocessed_rows(file, table, path)
        if any(len(column) != len(rows) for column in columns.values()):
            counts = ", ".join(f"data.{name} has {len(column)}" for name, column in columns.items())
            raise InputError(f"{path}: data.event.eeg has {len(rows)} trials, but {counts}.")
        notes = [_AUTHORS_STEPS, *self._subject_notes(subject, len(rows)), *([] if table else [_NO_SIDES])]

        for number, (row, eeg, wav_a, wav_b) in enumerate(zip(rows, *columns.values(), strict=True), 1):
            where = f"{path}, trial {number}"
            samples = matlab.matrix({"data": {"eeg": eeg}}, "data.eeg", where)
            # wavA is always the attended talker, so the stored order would give the answer away.
            envelopes = [biosemi.envelope(wav_a, "data.wavA", where), biosemi.envelope(wav_b, "data.wavB", where)]
            envelopes = envelopes[::-1] if row.talker else envelopes
            n, cut = biosemi.common_length(len(samples), [len(envelope) for envelope in envelopes], fs, where)
            length = biosemi.length_notes(n / fs, [_SECONDS])
            if (subject, number) in _ABORTED:
                n = min(n, int(_ABORTED[subject, number] * fs))
                length = _aborted(subject, number, n / fs)
            # Named by their content even where expinfo names the files, so that subjects with and without it agree.
            streams = [
                Stream(
                    envelope[:n], fs, talker, (Origin(f"{self.name}/{biosemi.fingerprint(envelope, fs)}", 0, n / fs),)
                )
                for envelope, talker in zip(envelopes, TALKERS, strict=True)
            ]
            signals = biosemi.signals(
                samples[:n], _preprocessed_channels(file, number, where), _EOG, self.montage, where
            )
            yield _trial(subject, number, row, fs, signals, streams, [*notes, *cut, *length])

    def _subject_notes(self, subject: str, n_trials: int) -> list[str]:
        # A raw file that was saved again with a plain expinfo differs in size, but not in its EEG.
        rivals = self._rivals(subject) if self.recording(subject)[0] == PREPROCESSED else []
        return [*rivals, *biosemi.count_notes(subject, n_trials, _TRIALS)]


def _preprocessed_rows(file: Any, table: Expinfo | None, path: Path) -> list[Row]:
    """The event value is the attended talker's sex, whatever the authors' script calls it. It is never a side."""
    values = matlab.numbers(file, "data.event.eeg.value", path)
    if not set(values) <= {1, 2}:
        found = ", ".join(f"{value:g}" for value in np.unique(values))
        raise InputError(f"{path}: data.event.eeg.value has {found}, but must be 1 (male) or 2 (female).")
    talkers = [int(value) - 1 for value in values]
    if table is None:
        return [Row(talker) for talker in talkers]
    rows = [row for row in table.rows if not row.single]
    if len(rows) != len(talkers):
        raise InputError(
            f"{table.path}: expinfo has {len(rows)} two-talker rows, but {path} has {len(talkers)} trials."
        )
    for number, (row, talker) in enumerate(zip(rows, talkers, strict=True), 1):
        if row.talker != talker:
            raise InputError(
                f"{table.path}: attend_mf is {TALKERS[row.talker]} in two-talker trial {number}, but the event value "
                f"in {path} is {TALKERS[talker]}. Is it this subject's table, with its rows in their original order?"
            )
    return rows


def _preprocessed_channels(file: Any, number: int, where: str) -> list[str]:
    """The names are stored once for each trial, or else once for all."""
    field = "data.dim.chan.eeg"
    if not matlab.has(file, field):
        return [*BIOSEMI64, "EXG1", "EXG2"]
    lists = matlab.items(matlab.get(file, field, where))
    if not lists or isinstance(lists[0], str):
        return matlab.texts(file, field, where)
    return matlab.texts(lists[min(number, len(lists)) - 1], "", f"{where}, {field}")


def _aborted(subject: str, number: int, seconds: float) -> list[str]:
    return [f"Trial {number} of {subject} ends early and was probably aborted; its first {seconds:.1f} s are used."]


def _trial(
    subject: str, number: int, row: Row, fs: float, signals: dict[str, Any], streams: list[Stream], notes: list[str]
) -> Trial:
    azimuths = np.full(2, np.nan)
    if row.side is not None:
        azimuths[:] = (-_AZIMUTH, _AZIMUTH) if row.side == row.talker else (_AZIMUTH, -_AZIMUTH)
    return Trial(
        subject=subject,
        name=str(number),
        fs=fs,
        **signals,
        streams=tuple(streams),
        attended=np.array(row.talker),
        azimuths=azimuths,
        order=number,
        story=re.sub(r"(_trial_\d+)?\.wav$", "", row.sounds[row.talker].lower()) if row.sounds else None,
        condition=None if row.room is None else ROOMS[row.room],
        notes=tuple(notes),
    )
