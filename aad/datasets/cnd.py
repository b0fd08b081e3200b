"""CND, the CNSP initiative's convention for MAT files. It marks no stream as attended, so the user names them."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aad.datasets.folder import FolderDataset, degrees, listed, require_content
from aad.datasets.source import Subjects
from aad.errors import InputError, check_choice, check_number
from aad.formats import cnd, matlab
from aad.formats.channel_types import Choices, lay_out
from aad.trial import Origin, Stream, Trial


class _Place(NamedTuple):
    """Where a feature is. `feature` is a name, or a number from 1."""

    path: Path
    variable: str | None
    feature: str


class CND(FolderDataset):
    """`dataSub<n>.mat` is the subject `Sub<n>`. `conf/data/cnd.yaml` explains the options."""

    name = "cnd"
    where_sides_are = "Name each stream's side with data.azimuths."

    def __init__(
        self,
        root: str | Path | None = None,
        subjects: Subjects = None,
        montage: str | None = None,
        streams: Any = None,
        attended: Any = None,
        azimuths: Any = None,
        features: Any = None,
        groups: Mapping[Any, str] | None = None,
        prefix: str = "dataSub",
    ) -> None:
        super().__init__(root, subjects, montage)
        self.streams, self.features = listed(streams), [listed(entry) for entry in listed(features)]
        self.attended, self.azimuths, self.groups, self.prefix = attended, azimuths, groups, str(prefix)
        if len(self.streams) == 1 and self.features:
            self.features = [[entry for entries in self.features for entry in entries]]
        if self.streams and len(self.features) not in (0, len(self.streams)):
            raise InputError(f"data.features must have an entry for each of the {len(self.streams)} data.streams.")
        if groups is not None and not isinstance(groups, Mapping):
            raise InputError(f"data.groups is {groups!r}, but must name listeners, as in '{{1-17:young,18-33:old}}'.")

    def subjects(self) -> list[str]:
        subjects = self.chosen(self._recordings, f"files named {self.prefix}<n>.mat (see data.prefix).")
        if not self.streams or (len(self.streams) > 1 and self.attended is None):
            raise InputError(
                "CND does not say which features are the talkers, nor who is attended. Name them, as in "
                "'data.streams=[1,2]' data.attended=1. An entry is [FILE:][VARIABLE:]FEATURE, with * for the "
                f"listener's number. The files hold:\n{self._contents(subjects[0])}"
            )
        return subjects

    def files(self, subject: str) -> list[Path]:
        entries = [*self.streams, *(entry for own in self.features for entry in own)]
        paths = [self._recordings[subject], *(self._place(entry, subject).path for entry in entries)]
        return [require_content(path) for path in dict.fromkeys(paths)]

    def settings(self, subject: str) -> dict[str, Any]:
        own = {key: _for_listener(getattr(self, key), key, subject) for key in ("attended", "azimuths", "groups")}
        return own | {"montage": self.montage, "streams": self.streams, "features": self.features}

    def read(self, subject: str) -> Iterator[Trial]:
        path, *stimuli = self.files(subject)
        try:
            neural = cnd.Neural(path)
        except InputError as error:
            raise InputError(f"{error} To go on without {subject}, name the others in data.subjects.") from error
        loaded = {file: matlab.load_mat(file) for file in stimuli}

        def feature(entry: Any) -> cnd.Feature:
            place = self._place(entry, subject)
            found = cnd.Feature(loaded[place.path], place.variable, place.feature, place.path)
            if len(found.trials) != len(neural.trials):
                raise InputError(f"{path} has {len(neural.trials)} trials, but {place.path} has {len(found.trials)}.")
            return found

        talkers = [feature(entry) for entry in self.streams]
        extras = [list(map(feature, own)) for own in self.features] or [[]] * len(talkers)
        if len({found.fs for own in extras for found in (*own, *talkers)}) > 1:
            raise InputError(f"data.features must have the rate of data.streams, which is {talkers[0].fs:g} Hz.")
        settings = self.settings(subject)
        attended = self._attended(settings["attended"], neural, talkers[0])
        azimuths = [degrees(each, "Each of data.azimuths") for each in listed(settings["azimuths"])]
        heard = [*talkers, *(found for own in extras for found in own)]
        kept = [n for n, eeg in enumerate(neural.trials) if eeg.size and all(found.trials[n].size for found in heard)]
        if not kept:
            raise InputError(f"{path} has no trial with both EEG and streams. Leave it out with data.subjects.")
        first = neural.recording(kept[0])
        try:
            layout = lay_out(first, Choices(self.montage, aux=neural.external))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        notes, gains = list(layout.notes), first.to_microvolts(layout.eeg)[:, None].astype(np.float32)
        if empty := len(attended) - len(kept):
            notes.append(f"Left out: {empty} empty trial(s) of {subject}.")
        for index in kept:
            recording = neural.recording(index)
            seconds = min(len(found.trials[index]) / found.fs for found in heard)
            count = min(recording.n_samples, int(seconds * neural.fs + 1e-6))
            streams = [_stream(*found, index, count / neural.fs) for found in zip(talkers, extras, strict=True)]
            yield Trial(
                subject=subject,
                name=str(index + 1),
                fs=neural.fs,
                **layout.fields(recording.fetch(0, count) * gains),
                streams=tuple(streams),
                attended=np.array(attended[index] - 1),
                azimuths=np.array(azimuths),
                order=neural.order(index),
                condition=talkers[0].condition(index),
                notes=tuple(notes),
                group=settings["groups"] and str(settings["groups"]),
            )

    def _attended(self, given: Any, neural: cnd.Neural, first: cnd.Feature) -> list[int]:
        """Each trial's attended stream, from 1."""
        count = len(neural.trials)
        if isinstance(given, str):
            holders = [struct for struct in (neural.struct, first.struct) if given in struct]
            check_choice("The field that data.attended names", given, [*neural.struct, *first.struct])
            given = [int(n) if n.is_integer() else n for n in matlab.numbers(holders[0], given, neural.path).tolist()]
        numbers = listed(1 if given is None else given)
        if len(numbers) not in (1, count):
            raise InputError(f"data.attended gives {len(numbers)} streams, but {neural.path} has {count} trials.")
        for number in numbers:
            check_number("Each of data.attended", number, at_least=1, at_most=len(self.streams), whole=True)
        return numbers * (count // len(numbers))

    def _place(self, entry: Any, subject: str) -> _Place:
        *before, feature = str(entry).split(":")
        number = subject.removeprefix("Sub")
        names = [f"dataStim{number}.mat", "dataStim.mat"]
        if before and before[0].lower().endswith(".mat"):
            names = [before.pop(0).replace("*", number)]
        own = self._recordings[subject].parents
        for name in names:
            if found := [path for path in self.index if f"/{path.as_posix().lower()}".endswith(f"/{name.lower()}")]:
                nearest = max(found, key=lambda path: len({*own} & {*path.parents}))
                return _Place(nearest, before[0] if before else None, feature)
        raise InputError(f"{self.root} has no {' or '.join(names)}. It holds:\n{self._contents(subject)}")

    def _contents(self, subject: str) -> str:
        """A line for each variable of the files that are this subject's or everyone's."""
        own = re.compile(rf"\D*({subject.removeprefix('Sub')})?\.mat", re.IGNORECASE)
        paths = [path for path in self.index if own.fullmatch(path.name)][:12]
        return "\n".join(f"  {path.relative_to(self.root)}: {line}" for path in paths for line in cnd.describe(path))

    @cached_property
    def _recordings(self) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for path in self.index:
            match = re.fullmatch(rf"{re.escape(self.prefix)}(\d+)\.mat", path.name, re.IGNORECASE)
            if match and (other := found.setdefault(f"Sub{match[1]}", path)) != path:
                raise InputError(f"{other} and {path} are both subject {match[1]}. Set data.root to one of them.")
        return found


def _for_listener(value: Any, key: str, subject: str) -> Any:
    """An option's value, which may be given by listener, as in {1-17: 1, 18-33: 2}."""
    if not isinstance(value, Mapping):
        return value
    found = []
    for listeners, own in value.items():
        if not (match := re.fullmatch(r"(?:sub)?(\d+)(?:-(\d+))?", str(listeners), re.IGNORECASE)):
            raise InputError(f"data.{key} names {listeners!r}, but must name listeners as 3 or as 1-17.")
        found += [own] * (int(match[1]) <= int(subject.removeprefix("Sub")) <= int(match[2] or match[1]))
    if len(found) > 1 or (not found and key == "attended"):
        raise InputError(f"data.{key} has {len(found)} entries for {subject}, but must have one.")
    return found[0] if found else None


def _stream(talker: cnd.Feature, extras: list[cnd.Feature], index: int, seconds: float) -> Stream:
    """A feature with several columns is a stream of bands, whose envelope is their mean."""
    whole, count = talker.trials[index].astype(np.float32), round(seconds * talker.fs)
    rows = [extra.trials[index][:count].T for extra in extras] or [whole[:count].T] * (whole.shape[1] > 1)
    origin = Origin(f"envelope-{hashlib.sha256(whole.tobytes()).hexdigest()[:20]}", 0, seconds)
    features = np.concatenate(rows, dtype=np.float32) if rows else None
    return Stream(whole[:count].mean(axis=1), talker.fs, origins=(origin,), features=features)
