"""SparrKULee (KU Leuven), from its derivatives: one talker, so for match-mismatch and pretraining."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aad.datasets import biosemi
from aad.datasets.folder import FolderDataset, require_content
from aad.datasets.source import Subjects
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError
from aad.formats import bids
from aad.formats.arrays import Arrays
from aad.formats.references import Reference
from aad.trial import Origin, Stream, Trial

DOI = "https://doi.org/10.48804/K3VSND"
FS = 64.0
"""Hz, of every derivative. No file states it."""

_EEG = re.compile(r"(?P<run>(?P<subject>sub-[^_]+)_.*?)_desc-.*?-audio-(?P<stimulus>.+)_eeg\.npy")
_LISTENERS = 85
_SURPLUS = 10
"""Seconds by which the EEG may outlast its story without a note. It is 2-3 s longer in the release."""

_AUTHORS_STEPS = (
    "SparrKULee's derivatives were preprocessed by their authors (64 Hz, 0.5 Hz high-pass, artifact filter fitted on "
    "each recording, average reference)."
)


class _Recording(NamedTuple):
    """`events` is the raw recording's table, which names the condition. It and `mel` may be absent."""

    run: str
    stimulus: str
    eeg: Path
    envelope: Path | None
    mel: Path | None
    events: Path | None


class SparrKULee(FolderDataset):
    """85 listeners who each hear several stories of about 15 minutes. The stream's features are its mel bands."""

    name = "sparrkulee"
    citation = f"Accou, Bollens et al., SparrKULee, KU Leuven RDR, {DOI}"
    where_sides_are = "SparrKULee has one talker, and no sides."

    def __init__(
        self, root: str | Path | None = None, subjects: Subjects = None, montage: str | None = "biosemi64"
    ) -> None:
        super().__init__(root, subjects, montage)

    def subjects(self) -> list[str]:
        usable = [subject for subject in self._recordings if self._usable(subject)]
        lacking = "recordings named sub-*_desc-preproc-audio-<stimulus>_eeg.npy"
        if self._recordings:
            lacking = "envelopes for its EEG, named <stimulus>_-_envelope.npy"
        elif any(path.name.endswith("_-_eeg.npy") for path in self.index):
            lacking += "; split_data is not read, since it shares every recording between training and test"
        return self.chosen(
            usable,
            f"{lacking}. Fetch derivatives/preprocessed_eeg and derivatives/preprocessed_stimuli from {DOI} "
            "(CC BY-NC 4.0).",
        )

    def remarks(self) -> list[str]:
        asked = self._recordings if self.selection is None else self.subjects()
        lost = [each.stimulus for subject in asked for each in self._recordings[subject] if not each.envelope]
        remarks = []
        if lost:
            names = ", ".join(sorted(set(lost)))
            remarks.append(f"{len(lost)} recording(s) of SparrKULee are left out, as no envelope is there for {names}.")
        if self.selection is None and len(asked) < _LISTENERS:
            remarks.append(f"{len(asked)} of SparrKULee's {_LISTENERS} listeners are on disk.")
        return remarks

    def files(self, subject: str) -> list[Path]:
        paths = (path for each in self._usable(subject) for path in (each.eeg, each.envelope, each.mel, each.events))
        return [require_content(path) for path in dict.fromkeys(paths) if path]

    def settings(self, subject: str) -> dict[str, Any]:
        return {"montage": self.montage, "names": [path.name for path in self.files(subject)]}

    def read(self, subject: str) -> Iterator[Trial]:
        for order, each in enumerate(self._usable(subject), 1):
            assert each.envelope
            eeg, envelope = _array(each.eeg, len(BIOSEMI64)), _array(each.envelope, 1)[0]
            mel = _array(each.mel) if each.mel else None
            n = min(signal.shape[-1] for signal in (eeg, envelope, mel) if signal is not None)
            cut = ["Some stories end long before their EEG, which was cut to match."]
            origin = Origin(f"{self.name}/{each.stimulus}", 0, n / FS)
            rows = bids.read_tsv(each.events) if each.events else []
            yield Trial(
                subject=subject,
                name=each.run.removeprefix(f"{subject}_").replace("_task-listeningActive", ""),
                fs=FS,
                **biosemi.signals(eeg[:, :n].T, BIOSEMI64, (), self.montage, str(each.eeg)),
                streams=(Stream(envelope[:n], FS, origins=(origin,), features=None if mel is None else mel[:, :n]),),
                attended=np.array(0),
                order=order,
                story=re.sub(r"^([a-z]+_\d+)_.*", r"\1", each.stimulus),  # audiobook_7_5 is part 5 of audiobook 7.
                condition=rows[0].get("condition") if rows else None,
                notes=(_AUTHORS_STEPS, *(cut if eeg.shape[1] - n > _SURPLUS * FS else ())),
            )

    def _usable(self, subject: str) -> list[_Recording]:
        return [each for each in self._recordings[subject] if each.envelope]

    @cached_property
    def _recordings(self) -> dict[str, list[_Recording]]:
        paths = {path.name: path for path in reversed(self.index)}
        found: dict[str, list[_Recording]] = {}
        for name in sorted(paths):
            if (match := _EEG.fullmatch(name)) and "_task-rest" not in name:
                run, stimulus = match["run"], match["stimulus"]
                beside = f"{stimulus}_-_envelope.npy", f"{stimulus}_-_mel.npy", f"{run}_events.tsv"
                recording = _Recording(run, stimulus, paths[name], *map(paths.get, beside))
                found.setdefault(match["subject"], []).append(recording)
        return found


def _array(path: Path, rows: int | None = None) -> np.ndarray:
    """(row, time). The EEG is stored that way, and the stimuli with time first."""
    try:
        values = Arrays().load(Reference(path)).values
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if rows is not None and rows not in values.shape:
        raise InputError(f"{path} has shape {values.shape}, but must hold {rows} signal(s). Download it again.")
    return np.array(values if len(values) == rows else values.T, dtype=np.float32)
