"""Trials that the user holds in memory."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from aad.datasets.source import Source, Subjects, select_subjects
from aad.digests import object_digest
from aad.errors import InputError
from aad.files import digest
from aad.trial import Origin, Stream, Trial

TWICE = "These trials came from load_trials with other settings, so they were preprocessed twice."
NOT_SEPARATED = "The separated streams that came with these trials are not used. A run makes its own with separation=."

UNNAMED_RECORDING = "unnamed recording"
"""The source of a stretch whose time in its recording is known, but not which recording that is."""

_HELD: WeakValueDictionary[str, "HeldTrials"] = WeakValueDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class LoadedTrial(Trial):
    """A trial from `load_trials`. Given back as data, it is not filtered again, and stays marked as simulated."""

    preprocessing: Mapping[str, Any] = field(default_factory=dict)
    simulated: bool = False

    @classmethod
    def of(cls, trial: Trial, preprocessing: Mapping[str, Any], simulated: bool) -> "LoadedTrial":
        values = {each.name: getattr(trial, each.name) for each in fields(Trial)}
        return cls(**values, preprocessing=preprocessing, simulated=simulated)


class HeldTrials:
    """Checked trials by subject. While this lives, a config can name them by `key`, a hash of their content."""

    def __init__(self, given: Iterable[Trial]) -> None:
        trials = list(given) if isinstance(given, Iterable) else [given]
        strays = [f"holds a {type(item).__name__}" for item in trials if not isinstance(item, Trial)]
        if strays or not trials:
            raise InputError(
                f"data must be a list of aad.Trial, but {strays[0] if strays else 'is empty'}. "
                "aad.Trial.from_mne makes one from a recording."
            )
        self.by_subject: dict[str, list[Trial]] = {}
        for trial in trials:
            own = self.by_subject.setdefault(str(trial.subject), [])
            own.append(_completed(trial, len(own) + 1))
        self._check_distinct()
        self.by_subject = {subject: list(_name_recordings(own)) for subject, own in self.by_subject.items()}
        self.digests = {subject: object_digest(own) for subject, own in self.by_subject.items()}
        self.key = digest(list(self.digests.items()))[:16]
        self._kept = _HELD.setdefault(self.key, self)

    def _check_distinct(self) -> None:
        seen: dict[tuple[object, ...], Trial] = {}
        for subject, own in self.by_subject.items():
            name, count = Counter(trial.name for trial in own).most_common(1)[0]
            if count > 1:
                raise InputError(
                    f"Subject {subject} has {count} trials called {name}. Give each its own name, or none."
                )
            for trial in own:
                twin = seen.setdefault((trial.eeg.shape, trial.eeg[:, :: trial.n_samples // 64 + 1].tobytes()), trial)
                if twin is not trial and np.array_equal(twin.eeg, trial.eeg):
                    raise InputError(
                        f"Subject {subject}, trial {trial.name} has the same EEG as subject {twin.subject}, trial "
                        f"{twin.name}, so it would be trained on and tested. Give each recording once."
                    )


def _completed(trial: Trial, number: int) -> Trial:
    """With what every reader gives: names, an order, arrays, and origins by which copies of a sound are known."""
    name = str(number if trial.name in ("", None) else trial.name)
    if strays := [type(stream).__name__ for stream in trial.streams if not isinstance(stream, Stream)]:
        raise InputError(
            f"Subject {trial.subject}, trial {name}: a stream is a {strays[0]}, not an aad.Stream(envelope, fs)."
        )
    streams = tuple(map(_with_origin, trial.played if trial.has_impostors else trial.streams))
    eeg = np.asarray(trial.eeg)
    if eeg.dtype.kind != "f":
        eeg = eeg.astype(np.float32)
    if trial.separated:
        trial = replace(trial, separated=(), notes=(*trial.notes, NOT_SEPARATED))
    order = number - 1 if trial.order is None and not isinstance(trial, LoadedTrial) else trial.order
    trial = replace(trial, subject=str(trial.subject), name=name, order=order)
    return replace(trial, eeg=eeg, channels=tuple(trial.channels), streams=streams)


def _name_recordings(trials: list[Trial]) -> Iterator[Trial]:
    """A subject's unnamed stretches are of one recording, until one has other EEG for a time that is taken."""
    name = ""
    taken: list[Trial] = []
    for trial in trials:
        if [origin.source for origin in trial.recordings] == [UNNAMED_RECORDING]:
            if not taken or any(_contradicts(trial, other) for other in taken):
                name, taken = f"raw-{object_digest(trial.eeg)[:20]}", []
            taken.append(trial)
            trial = replace(trial, recordings=(replace(trial.recordings[0], source=name),))
        yield trial


def _contradicts(trial: Trial, other: Trial) -> bool:
    (one,), (two,) = trial.recordings, other.recordings
    if (seconds := min(one.overlap(two), 10)) < 0.1:
        return False
    if (trial.fs, trial.channels) != (other.fs, other.channels):
        return True
    firsts = [round((max(one.start, two.start) - origin.start) * trial.fs) for origin in (one, two)]
    ours, theirs = (
        np.nan_to_num(np.diff(each.eeg[:, first : first + int(seconds * trial.fs) - 1].astype(float))).ravel()
        for each, first in zip((trial, other), firsts, strict=True)
    )
    return ours.shape != theirs.shape or ours @ theirs < 0.9 * np.linalg.norm(ours) * np.linalg.norm(theirs)


def _with_origin(stream: Stream) -> Stream:
    if stream.envelope is None or stream.origins or not stream.fs:
        return stream
    values = np.array(stream.envelope, dtype=np.float32)
    origin = Origin(f"envelope-{hashlib.sha256(values.tobytes()).hexdigest()[:20]}", 0.0, len(values) / stream.fs)
    return replace(stream, envelope=values, origins=(origin,))


class InMemory(Source):
    """The trials that were given as `data=`, by their key."""

    name = "memory"

    def __init__(self, trials: str, subjects: Subjects = None) -> None:
        if (held := _HELD.get(trials)) is None:
            raise InputError("This run's trials were given in memory. Repeat it with aad.train(..., data=trials).")
        self.held, self.selected = held, select_subjects(list(held.by_subject), subjects)
        self.simulated = any(getattr(t, "simulated", False) for own in held.by_subject.values() for t in own)  # type: ignore[misc]

    def subjects(self) -> list[str]:
        return self.selected

    def files(self, subject: str) -> list[Path]:
        own = self.held.by_subject[subject]
        sounds = [o for trial in own for stream in trial.streams if stream.envelope is None for o in stream.origins]
        paths = dict.fromkeys(Path(o.path) for o in [*sounds, *(trial.mixture for trial in own)] if o and o.path)
        if lacking := [path for path in paths if not path.is_file()]:
            raise InputError(f"A trial of subject {subject} plays {lacking[0]}, but there is no such file.")
        return list(paths)

    def settings(self, subject: str) -> dict[str, Any]:
        return {"trials": self.held.digests[subject]}

    def read(self, subject: str) -> Iterator[Trial]:
        for trial in self.held.by_subject[subject]:
            yield replace(trial, notes=(*trial.notes, TWICE)) if isinstance(trial, LoadedTrial) else trial

    def earlier_settings(self) -> list[Mapping[str, Any]]:
        """Each way in which `load_trials` has preprocessed some of these trials already."""
        trials = (trial for subject in self.selected for trial in self.held.by_subject[subject])
        return list({repr(t.preprocessing): t.preprocessing for t in trials if isinstance(t, LoadedTrial)}.values())

    def preprocessed(self, subject: str, settings: Mapping[str, Any]) -> list[Trial]:
        own = self.held.by_subject[subject]
        return own if all(_is_finished(trial, settings) for trial in own) else []


def _is_finished(trial: Trial, settings: Mapping[str, Any]) -> bool:
    """The user may have changed it since it was loaded."""
    if not isinstance(trial, LoadedTrial) or trial.preprocessing != settings or trial.fs != settings["fs"]:
        return False
    envelopes = [stream.envelope for stream in trial.streams if stream.fs == trial.fs]
    if [np.shape(envelope) for envelope in envelopes] != [(trial.n_samples,)] * len(trial.streams):  # type: ignore[arg-type]
        return False
    return all(np.isfinite(values).all() for values in (trial.eeg, *envelopes))  # type: ignore[arg-type]
