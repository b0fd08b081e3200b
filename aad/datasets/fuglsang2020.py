"""Fuglsang-2020 (DTU, `ds-eeg-snhl`): listeners with normal and with impaired hearing."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from aad.datasets import biosemi
from aad.datasets.bids import stretch
from aad.datasets.folder import require_content
from aad.datasets.public import PREPROCESSED, PublicDataset
from aad.datasets.release import Part, Release
from aad.datasets.source import Subjects
from aad.errors import InputError, check_choice
from aad.formats import bids, matlab
from aad.formats.channel_types import Choices
from aad.trial import Origin, Stream, Trial

_TASK = "selectiveattention"
_FILES = Part(
    rf"(.*/)?((?P<subject>sub-?\d+)/(eeg/[^/]*_task-{_TASK}_[^/]*|(target|masker)/[^/]*\.mat)"
    r"|participants\.\w+|dataset_description\.json|README)",
    34.9e9,
    archive="ds-eeg-snhl.tar",
)
_TALKERS = {"attendmale": ("male", "female"), "attendfemale": ("female", "male")}
_SIDES = {"attendleft": -90, "attendright": 90}
_GROUPS = {"nh": "normal hearing", "hi": "hearing-impaired"}
_COUNTS = {"twotalker": 32, "singletalker": 16}
_KEPT = {"two": ("twotalker",), "one": ("singletalker",), "all": tuple(_COUNTS)}
_EXG = tuple(f"EXG{number}" for number in range(1, 9))
_MARGIN = 1.0
"""Seconds left out after the masker starts and before a talker stops. Those edges would tell who is attended."""

Rows = tuple[bids.Row, ...]
"""A trial's events: the target's, and then the masker's if there is one."""


class Fuglsang2020(PublicDataset):
    """44 listeners, a male and a female talker at -90 and +90 degrees. The streams are the male and the female.

    Trials are named by their place among all 48. A passage has another file for each listener, and is recognised by
    its content.

    Args:
        talkers: Keep the trials with `two` talkers, those with `one`, or `all`.
        amplified: Take the envelopes of the sound as it was amplified for the hearing-impaired.
    """

    name = "fuglsang2020"
    release = Release("Fuglsang-2020", 3618205, "CC BY 4.0", tuple(f"sub-{n:03d}" for n in range(1, 45)))
    citation = f"Fuglsang, Märcher-Rørsted, Dau and Hjortkjær (2020), the dataset ds-eeg-snhl, {release.doi}"
    where_sides_are = "Fuglsang-2020 has them in the column attend_left_right of its events."

    def __init__(
        self,
        root: str | Path | None = None,
        subjects: Subjects = None,
        montage: str | None = "biosemi64",
        talkers: str = "two",
        amplified: bool = False,
    ) -> None:
        super().__init__(root, subjects, montage)
        check_choice("data.talkers", talkers, _KEPT)
        check_choice("data.amplified", amplified, (True, False))
        self.talkers, self.amplified = talkers, amplified

    def parts(self) -> list[Part]:
        return [_FILES]

    def refresh(self) -> None:
        super().refresh()
        self.__dict__.pop("_envelopes", None)

    def _identify(self, path: Path) -> tuple[str, str] | None:
        match = re.fullmatch(rf"(sub-\d+)_task-{_TASK}(_run-\d+)?_eeg\.bdf", path.name)
        return (PREPROCESSED, match[1]) if match else None

    def files(self, subject: str) -> list[Path]:
        paths = []
        for each in self._acquisitions(subject):
            paths += each.files()
            paths += [self._envelope_file(row, subject) for rows in _trials(each) if self._keeps(rows) for row in rows]
        return [require_content(path) for path in dict.fromkeys(paths)]

    def settings(self, subject: str) -> dict[str, Any]:
        return super().settings(subject) | {"talkers": self.talkers, "amplified": self.amplified}

    def read(self, subject: str) -> Iterator[Trial]:
        acquisitions, number = {each: _trials(each) for each in self._acquisitions(subject)}, 0
        found = sum(self._keeps(rows) for trials in acquisitions.values() for rows in trials)
        notes = biosemi.count_notes(subject, found, sum(_COUNTS[kind] for kind in _KEPT[self.talkers]))
        for each, trials in acquisitions.items():
            opened, status = _open(each, self.montage), each.participant().get("hearing_status")
            if status is None:
                notes.append(f"No participants.tsv gives the hearing status of {subject}.")
            for rows in trials:
                number += 1
                if self._keeps(rows):
                    fields = self._fields(opened, rows, subject, f"{each.path}, trial {number}", notes)
                    group = status and _GROUPS.get(status, status)
                    yield Trial(subject, str(number), order=number, block=str(number), group=group, **fields)

    def _fields(self, opened: bids.Opened, rows: Rows, subject: str, where: str, notes: list[str]) -> dict[str, Any]:
        """Only the time in which both talkers speak is kept."""
        fs, samples = opened.fs, [round(bids.number(row, "sample", where)) for row in rows]
        paths = [self._envelope_file(row, subject) for row in rows]
        envelopes = [_envelope(path, fs) for path in paths]
        delays = [delay for _, delay in envelopes]
        if abs(samples[-1] - samples[0] - delays[-1]) > 0.05 * fs:
            raise InputError(
                f"{where}: the masker's trigger comes {(samples[-1] - samples[0]) / fs:.2f} s after the target's, but "
                f"{paths[-1]} starts after {delays[-1] / fs:.2f} s. Are these the files of one listener?"
            )
        margin = round(_MARGIN * fs) * (len(rows) > 1)
        start, stop = max(delays) + margin, min(len(values) + delay for values, delay in envelopes) - margin
        first = samples[0] - 1 + start
        if (count := min(stop - start, opened.recording.n_samples - first)) < 2:
            raise InputError(f"{where} has no EEG during which its talkers speak. Download it again.")
        cut = [f"A trial of {subject} is cut short where its recording ends."] * (count < stop - start)

        talkers, side = _TALKERS.get(rows[0].get("attend_male_female", "")), rows[0].get("attend_left_right")
        if len(rows) > 1:
            check_choice(f"{where}: attend_male_female", rows[0].get("attend_male_female"), _TALKERS)
            check_choice(f"{where}: attend_left_right", side, _SIDES)
        streams = []
        for place, (path, (values, delay)) in enumerate(zip(paths, envelopes, strict=True)):
            origin = Origin(f"{self.name}/{subject}/{path.stem}", (start - delay) / fs, (start - delay + count) / fs)
            streams.append(Stream(values[start - delay :][:count], fs, talkers and talkers[place], (origin,)))
        # The files list the target first, which would give the answer away.
        order = [1, 0] if len(rows) > 1 and streams[0].talker == "female" else list(range(len(rows)))
        return stretch(opened, first, count) | {
            "streams": tuple(streams[place] for place in order),
            "attended": np.array(order.index(0)),
            "azimuths": _SIDES.get(str(side), np.nan) * np.array([1, -1])[order],
            "condition": "twotalker" if len(rows) > 1 else "singletalker",
            "notes": (*opened.notes, *notes, *cut),
        }

    def _keeps(self, rows: Rows) -> bool:
        return ("twotalker" if len(rows) > 1 else "singletalker") in _KEPT[self.talkers]

    def _acquisitions(self, subject: str) -> list[bids.Acquisition]:
        return bids.find_acquisitions(self._recordings[subject][PREPROCESSED], self.root)

    def _envelope_file(self, row: bids.Row, subject: str) -> Path:
        plain = None if self.amplified else row.get("stim_file_without_cambridge_eq")
        if (sound := plain or row.get("stim_file")) is None:
            raise InputError(f"The event of {subject} at sample {row.get('sample')} has no stim_file.")
        parts = (*PurePosixPath(sound).parts[-3:-1], f"{PurePosixPath(sound).stem}.mat")
        if parts not in self._envelopes:
            raise self.missing(f"The envelope derivatives/stimuli/{'/'.join(parts)} is not in {self.root}.", [subject])
        return self._envelopes[parts]

    @cached_property
    def _envelopes(self) -> dict[tuple[str, ...], Path]:
        return {path.parts[-3:]: path for path in reversed(self.index) if path.suffix == ".mat"}


def _trials(each: bids.Acquisition) -> list[Rows]:
    trials: list[Rows] = []
    for row in each.events():
        if row.get("trigger_type") == "targetonset":
            trials.append((row,))
        elif row.get("trigger_type") == "maskeronset" and trials:
            trials[-1] += (row,)
    for number, rows in enumerate(trials, 1):
        kind = rows[0].get("single_talker_two_talker")
        if len(rows) != {"singletalker": 1, "twotalker": 2}.get(str(kind)):
            raise InputError(
                f"{each.sidecar('events.tsv')}: single_talker_two_talker is {kind or 'n/a'} in trial {number}, which "
                f"has {len(rows) - 1} rows of maskeronset. Download it again."
            )
    return trials


def _open(each: bids.Acquisition, montage: str | None) -> bids.Opened:
    """The EXG inputs differ between listeners, so they are named by what they recorded, such as left_mastoid."""
    opened = each.open(Choices(montage, aux=(*_EXG, "Status")))
    described = {row.get("name"): row.get("description") for row in each.table("channels.tsv")}
    names = tuple((name in _EXG and described.get(name)) or name for name in opened.layout.names)
    return replace(opened, layout=replace(opened.layout, names=names)) if len({*names}) == len(names) else opened


def _envelope(path: Path, fs: float) -> tuple[np.ndarray, int]:
    """An envelope, and the samples after the target's onset at which it starts."""
    file = matlab.load_mat(path, ["dat"])
    if (rate := biosemi.sampling_rate(file, "dat.fs", path)) != fs:
        raise InputError(f"{path}: dat.fs is {rate:g}, but the EEG is at {fs:g} Hz.")
    values = biosemi.envelope(matlab.get(file, "dat.feat", path), "dat.feat", str(path))
    return values, round(matlab.numbers(file, "dat.t", path)[0] * fs)
