"""Das-2015 (KU Leuven): the release, and the `preproc_trials` files that its script makes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aad.datasets import biosemi
from aad.datasets.public import PREPROCESSED, RAW, PublicDataset
from aad.datasets.release import Part, Release
from aad.datasets.source import Subjects
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError, check_choice
from aad.formats import matlab
from aad.formats.matlab_header import variable_names
from aad.trial import Origin, Stream, Trial

_EEG = Part(r"(?P<subject>S\d+)\.mat", 4.7e9)
_SOUND = Part(r".*\.wav", 0.45e9, archive="stimuli.zip", folder="stimuli")
_README = Part(r"README[\w.]*", 13e3)
_VARIABLES = {RAW: "trials", PREPROCESSED: "preproc_trials"}
_SECONDS = (124, 389, 391, 399)

# (track, first of its two parts): the story and its narrator, as in the code of Vandecappelle et al. (2021).
_STORIES = {
    (1, 1): ("milan", "narrator1"),
    (1, 3): ("maarten", "narrator2"),
    (2, 1): ("bianca", "narrator3"),
    (2, 3): ("eline", "narrator3"),
}
_LATE = "The EEG of Das-2015 version 2.0 is reported to be 70-80 ms late; preprocess.shift=0.07 makes up for that."
_FILTERED = "These Das-2015 files were filtered by the authors' script (by default to 1-9 Hz, with Cz as reference)."


@dataclass(frozen=True)
class _Sound:
    """What a stimulus's name says. The trial's own `part` field does not identify the audio in experiment 3."""

    repeated: bool
    part: int
    track: int

    @classmethod
    def parse(cls, name: str, where: str) -> "_Sound":
        match = re.search(r"(rep_)?part([1-4])_track([12])_(dry|hrtf)(\.wav)?$", name, re.IGNORECASE)
        if match is None:
            raise InputError(
                f"{where}: stimuli names {name!r}, but must name [rep_]part<1-4>_track<1-2>_<dry|hrtf>.wav."
            )
        return cls(bool(match[1]), int(match[2]), int(match[3]))

    @property
    def content(self) -> str:
        return f"part{self.part}_track{self.track}"

    @property
    def files(self) -> list[str]:
        """Always dry, as in the authors' script. A repetition is the beginning of its parent, which can stand in."""
        return [f"{prefix}{self.content}_dry.wav" for prefix in (("rep_", "") if self.repeated else ("",))]

    @property
    def story_and_narrator(self) -> tuple[str, str]:
        return _STORIES[self.track, 1 if self.part < 3 else 3]


class Das2015(PublicDataset):
    """16 listeners, two male narrators at -90 and +90 degrees. The streams are track 1 and track 2.

    `repetitions=False` leaves out experiment 3 (trials 9-20), which repeats the beginnings of trials 1-4.
    """

    name = "das2015"
    release = Release("Das-2015", 4004271, "CC BY-NC-SA 4.0", tuple(f"S{number}" for number in range(1, 17)))
    citation = (
        "Biesmans, Das, Francart and Bertrand (2017), Auditory-inspired speech envelope extraction methods for "
        "improved EEG-based auditory attention detection in a cocktail party scenario, IEEE TNSRE 25(5), 402-412; "
        f"and Das et al., Auditory Attention Detection Dataset KULeuven, version 2.0, {release.doi}"
    )
    where_sides_are = "Das-2015 has them in each trial's attended_ear."

    def __init__(
        self,
        root: str | Path | None = None,
        subjects: Subjects = None,
        montage: str | None = "biosemi64",
        layout: str = "auto",
        audio: bool = True,
        repetitions: bool = True,
    ) -> None:
        super().__init__(root, subjects, montage, layout, audio)
        check_choice("data.repetitions", repetitions, (True, False))
        self.repetitions = repetitions

    def parts(self) -> list[Part]:
        if self.layout == PREPROCESSED:
            raise InputError(
                f"Das-2015's preprocessed files come from its MATLAB script, and none are in {self.root}. "
                "Set data.root to the folder that holds them, or leave out data.layout to use the release itself."
            )
        return [_README, _SOUND, _EEG] if self.audio else [_README, _EEG]

    def settings(self, subject: str) -> dict[str, Any]:
        return super().settings(subject) | {"repetitions": self.repetitions}

    def _identify(self, path: Path) -> tuple[str, str] | None:
        if not _EEG.includes(path.name):
            return None
        # The script saves its output under the name of its input.
        return PREPROCESSED if _VARIABLES[PREPROCESSED] in variable_names(path) else RAW, path.stem.upper()

    def _advice(self) -> str:
        if not any(re.fullmatch(r"dataS\d+\.mat", path.name) for path in self.index):
            return ""
        return "The dataS<n>.mat files there cannot serve: their segments do not say which trial they were cut from."

    def read(self, subject: str) -> Iterator[Trial]:
        layout, path = self.recording(subject)
        records = matlab.items(matlab.get(matlab.load_mat(path), _VARIABLES[layout], path))
        notes = [_LATE, *self._rivals(subject), *biosemi.count_notes(subject, len(records), 20)]
        if layout == PREPROCESSED:
            notes.append(_FILTERED)
        kept = []
        for position, record in enumerate(records, 1):
            where = f"{path}, trial {position}"
            if isinstance(record, np.ndarray) and not record.size:
                continue  # The script leaves a cell empty when it is told to skip a trial.
            sounds = [_Sound.parse(name, where) for name in matlab.texts(record, "stimuli", where)]
            if not self.repetitions and any(sound.repeated for sound in sounds):
                continue
            side = _attended_side(record, sounds, where)
            if (track := matlab.number(record, "attended_track", where)) == sounds[side].track:
                kept.append((position, record, sounds, side, where))
                continue
            notes.append(
                f"Trial {position} of {subject} is left out: attended_track is {track:g}, but attended_ear is "
                f"{'LR'[side]}, where stimuli (left, right) has track {sounds[side].track}."
            )
        if not kept and "left out" in notes[-1]:
            raise InputError(f"{path}: no trial can be used. {notes[-1]} Download the file again.")
        for position, record, sounds, side, where in kept:
            yield self._trial(subject, position, record, sounds, side, notes, where)

    def _trial(
        self, subject: str, position: int, record: Any, sounds: list[_Sound], side: int, notes: list[str], where: str
    ) -> Trial:
        """`sounds` and the stored envelopes are ordered left, right."""
        fs = biosemi.sampling_rate(record, "FileHeader.SampleRate", where)
        samples = matlab.matrix(record, "RawData.EegData", where)
        labels = "FileHeader.Channels.Label"
        names = matlab.texts(record, labels, where) if matlab.has(record, labels) else list(BIOSEMI64)

        preprocessed = self.recording(subject)[0] == PREPROCESSED
        envelopes = _envelopes(record, where) if preprocessed else []
        paths = [self.sound(*sound.files, where=where) for sound in sounds] if self.audio and not preprocessed else []
        lengths = [*map(len, envelopes), *(biosemi.sound_samples(path, fs) for path in paths)]
        n, cut = biosemi.common_length(len(samples), lengths, fs, where)

        def stream(at: int) -> Stream:
            origin = Origin(f"{self.name}/{sounds[at].content}", 0, n / fs, str(paths[at]) if paths else None)
            _, narrator = sounds[at].story_and_narrator
            if preprocessed:
                return Stream(envelopes[at][:n], fs, narrator, (origin,))
            return Stream(talker=narrator, origins=(origin,))

        by_track = sorted((0, 1), key=lambda at: sounds[at].track)
        streams = tuple(map(stream, by_track))
        number = int(matlab.number(record, "TrialID", where)) if matlab.has(record, "TrialID") else position
        return Trial(
            subject=subject,
            name=str(number),
            fs=fs,
            **biosemi.signals(samples[:n], names, (), self.montage, where),
            streams=streams if lengths else (),
            unloaded_streams=() if lengths else streams,
            attended=np.array(by_track.index(side)),
            azimuths=np.array([-90, 90])[by_track],
            order=number,
            story=sounds[side].story_and_narrator[0],
            condition=matlab.text(record, "condition", where).lower(),
            notes=(*notes, *cut, *biosemi.length_notes(len(samples) / fs, _SECONDS)),
        )


def _attended_side(record: Any, sounds: list[_Sound], where: str) -> int:
    """0 for left and 1 for right."""
    tracks = [sound.track for sound in sounds]
    if sorted(tracks) != [1, 2]:
        raise InputError(f"{where}: stimuli has the tracks {tracks}, but must have one file each of tracks 1 and 2.")
    ear = matlab.text(record, "attended_ear", where)
    check_choice(f"{where}: attended_ear", ear.upper(), ("L", "R"))
    return "LR".index(ear.upper())


def _envelopes(record: Any, where: str) -> list[np.ndarray]:
    """The left and the right envelope: the weighted sums of their bands."""
    field = "Envelope.AudioData"
    bands = matlab.get(record, field, where)
    if not isinstance(bands, np.ndarray) or bands.dtype.kind != "f" or bands.ndim > 3 or bands.shape[-1] != 2:
        raise InputError(f"{where}: {field} must be time x band x 2, but is {matlab.describe(bands)}.")
    bands = bands.reshape(len(bands), -1, 2)
    weights = np.ones(bands.shape[1])
    if matlab.has(record, "Envelope.subband_weights"):
        weights = matlab.numbers(record, "Envelope.subband_weights", where)
    if len(weights) != bands.shape[1]:
        raise InputError(f"{where}: {field} has {bands.shape[1]} bands, but subband_weights has {len(weights)}.")
    return [biosemi.envelope(bands[:, :, side] @ weights, field, where) for side in (0, 1)]
