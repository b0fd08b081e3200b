"""AV-GC-AAD (KU Leuven): the audiovisual, gaze-controlled dataset of Rotaru et al. (2024)."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from aad.datasets import biosemi
from aad.datasets.public import PREPROCESSED, PublicDataset
from aad.datasets.release import Part, Release
from aad.datasets.source import Subjects
from aad.errors import InputError, check_choice
from aad.formats import matlab
from aad.trial import Origin, Stream, Trial

_EEG = Part(r"2024-AV-GC-AAD-(?P<subject>sub\d+)_preprocessed\.mat", 2.0e9)
_README = Part(r"README[\w.]*", 10e3)
_EOG = ("EXG3", "EXG4", "EXG5", "EXG6")
_ENVELOPES = ("stimulus.attendedEnvelopes", "stimulus.unattendedEnvelopes")
_PER_TRIAL = ("data", "conditionID", "initAttention", "metadata", *_ENVELOPES)
_SWAP_SECONDS = 300.0
_TRIAL_COUNTS = {"sub01": 6, "sub03": 6, "sub14": 7}
_GAZE = "The video conditions of AV-GC-AAD let gaze give the side away; compare the results by condition."
_KNOWN_FAULTS = {
    "sub03": "P1 and PO3 of sub03 are reported to be nearly flat.",
    "sub04": "Several trials of sub04 are reported to be misaligned by 20-130 ms, and MovingTargetNoise2 by about 1 s.",
    "sub07": "Several trials of sub07 are reported to be misaligned by 20-130 ms.",
    "sub16": "sub16 has no P9, and its P1 is reported to be nearly flat.",
}


class AVGC(PublicDataset):
    """13 listeners who follow one talker while the two talkers swap sides, at -90 and +90 degrees, halfway through.

    The first stream is the talker who starts on the left. A talker is known by the name of the podcast.
    """

    name = "avgc"
    release = Release("AV-GC-AAD", 11058711, "CC BY-SA 4.0", tuple(f"sub{n:02d}" for n in (1, 3, 4, *range(7, 17))))
    citation = (
        "Rotaru, Geirnaert, Heintz, Van de Ryck, Bertrand and Francart (2024), What are we really decoding? Unveiling "
        "biases in EEG-based decoding of the spatial focus of auditory attention, J. Neural Eng. 21(1), 016017; "
        f"and the dataset, {release.doi}"
    )
    where_sides_are = "AV-GC-AAD has them in initAttention."

    def __init__(
        self, root: str | Path | None = None, subjects: Subjects = None, montage: str | None = "biosemi64"
    ) -> None:
        super().__init__(root, subjects, montage)

    def parts(self) -> list[Part]:
        return [_README, _EEG]

    def _identify(self, path: Path) -> tuple[str, str] | None:
        match = re.fullmatch(_EEG.pattern, path.name, re.IGNORECASE)
        return (PREPROCESSED, match["subject"].lower()) if match else None

    def read(self, subject: str) -> Iterator[Trial]:
        _, path = self.recording(subject)
        file = matlab.load_mat(path)
        fs = biosemi.sampling_rate(file, "fs", path)
        columns = {field: matlab.items(matlab.get(file, field, path)) for field in _PER_TRIAL}
        if len({len(column) for column in columns.values()}) > 1:
            counts = ", ".join(f"{field} has {len(column)}" for field, column in columns.items())
            raise InputError(f"{path}: there must be one entry a trial, but {counts}.")
        # `randomization` has its own order, so it is joined by name.
        plans = {
            _trial_name(matlab.text(plan, "conditionID", f"{path}, randomization")): plan
            for plan in matlab.items(matlab.get(file, "randomization", path))
        }
        names = [_trial_name(name) for name in matlab.texts(file, "conditionID", path)]
        if len(set(names)) < len(names) or set(names) - set(plans):
            raise InputError(
                f"{path}: conditionID has {', '.join(names)}, but each must occur once, and also in randomization, "
                f"which has {', '.join(plans)}."
            )
        notes = [
            _GAZE,
            *self._rivals(subject),
            *biosemi.count_notes(subject, len(names), _TRIAL_COUNTS.get(subject, 8)),
        ]
        if subject in _KNOWN_FAULTS:
            notes.append(_KNOWN_FAULTS[subject])

        for index, (name, order) in enumerate(zip(names, _recording_order(columns["metadata"]), strict=True)):
            where = f"{path}, trial {name}"
            record = {field: column[index] for field, column in columns.items()}
            samples = matlab.matrix(record, "data", where)
            labels = matlab.texts(record, "metadata.FileHeader.Channels.Label", where)
            side = matlab.text(record, "initAttention", where).lower()
            check_choice(f"{where}: initAttention", side, ("left", "right"))
            attended = int(side == "right")
            fields = _ENVELOPES[::-1] if attended else _ENVELOPES
            envelopes = [biosemi.envelope(record[field], field, where) for field in fields]
            n, cut = biosemi.common_length(len(samples), [len(envelope) for envelope in envelopes], fs, where)
            podcasts = [PureWindowsPath(matlab.text(plans[name], key, where)).stem for key in ("left", "right")]
            yield Trial(
                subject=subject,
                name=name,
                fs=fs,
                **biosemi.signals(samples[:n], labels, _EOG, self.montage, where),
                streams=tuple(
                    Stream(envelope[:n], fs, podcast, (Origin(f"{self.name}/{podcast}", 0, n / fs),))
                    for envelope, podcast in zip(envelopes, podcasts, strict=True)
                ),
                attended=np.array(attended),
                azimuths=_azimuths(plans[name], np.arange(n) / fs, where),
                order=order,
                story=podcasts[attended],
                condition=name.rstrip("0123456789"),
                notes=(*notes, *cut, *biosemi.length_notes(len(samples) / fs, [600])),
            )


def _trial_name(condition_id: str) -> str:
    """The paper and the authors' loader say StaticVideo where the release says FixedVideo."""
    return condition_id.replace("StaticVideo", "FixedVideo")


def _azimuths(plan: Any, times: np.ndarray, where: str) -> np.ndarray:
    """(2, time), for the talkers who start on the left and on the right."""
    swaps = matlab.numbers(plan, "switch_times", where) if matlab.has(plan, "switch_times") else [_SWAP_SECONDS]
    swapped = np.searchsorted(np.sort(swaps), times, side="right") % 2
    return np.where(swapped, [[90], [-90]], [[-90], [90]])


def _recording_order(metadata: list[Any]) -> list[int | None]:
    """Each trial's place by the clock, which is not its place in the file; unknown unless every time is known."""
    starts = [start for entry in metadata if (start := _start_time(entry))]
    if len(set(starts)) < len(metadata):
        return [None] * len(metadata)
    return [sorted(starts).index(start) + 1 for start in starts]


def _start_time(entry: Any) -> datetime | None:
    with suppress(ValueError):  # Which InputError is too.
        stamp = matlab.text(entry, "FileHeader.DateTime", "")
        if re.match(r"\d{4}", stamp):
            return datetime.fromisoformat(stamp).replace(tzinfo=None)
        return datetime.strptime(stamp, "%d-%b-%Y %H:%M:%S")
    return None
