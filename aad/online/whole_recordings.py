"""Decoding whole recordings, with the very preprocessing that the checkpoint's run used."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from aad.batches.store import Store
from aad.dsp.channels import channel_key
from aad.errors import InputError
from aad.models.base.decoder import Decoder
from aad.online.adaptation import make_adapter
from aad.online.dropouts import Dropouts, fill_dropouts
from aad.online.tracker import Decision, Tracker, Tracking
from aad.online.trained import check_channels, directions_of, name_of, settings_of
from aad.preprocessing.montage import pick_channels
from aad.preprocessing.pipeline import preprocess_recording
from aad.preprocessing.screening import stimulus_caveat
from aad.separation import statement
from aad.separation.hearing_aid import Separation
from aad.trial import UNKNOWN, Trial


@dataclass(frozen=True, eq=False)
class Decoded:
    """The decisions of one trial.

    Attributes:
        trial: Its labels and origins at the first model's rate, without the EEG.
        candidates: The names of the streams or directions.
        places: (talker, time): the candidate that stands for each talker, or `UNKNOWN`.
        window: Seconds.
        look_ahead: Seconds from the end of a window to its decision.
    """

    trial: Trial
    candidates: tuple[str, ...]
    places: np.ndarray
    window: float
    decisions: list[Decision]
    look_ahead: float = 0.0

    @property
    def attended(self) -> np.ndarray:
        """(time,): the attended candidate, or `UNKNOWN`."""
        places = np.vstack([self.places, np.full(self.trial.n_samples, UNKNOWN)])
        return places[self.trial.attended, np.arange(self.trial.n_samples)]

    @property
    def times(self) -> np.ndarray:
        return np.array([decision.time for decision in self.decisions])

    @property
    def lengths(self) -> np.ndarray:
        """(decision,): the seconds that each rests on. That is the window, unless evidence was summed."""
        return (self.times - self.look_ahead - [decision.start for decision in self.decisions]).round(6)

    @property
    def choices(self) -> np.ndarray:
        return np.array([UNKNOWN if each.choice is None else each.choice for each in self.decisions], dtype=int)

    @property
    def targets(self) -> np.ndarray:
        """(decision,): what was attended throughout each window, or `UNKNOWN`."""
        attended, fs = self.attended, self.trial.fs
        changes = np.r_[0, ((np.diff(attended) != 0) | (np.diff(self.trial.attended) != 0)).cumsum()]
        starts = np.array([decision.start for decision in self.decisions])
        first, stop = (np.floor(seconds * fs + 1e-3).astype(int) for seconds in (starts, starts + self.lengths))
        return np.where(changes[first] == changes[stop - 1], attended[first], UNKNOWN)

    def stacked(self, field: str) -> np.ndarray:
        """(decision, candidate): the `probabilities`, `gains` or `scores`."""
        return np.array([getattr(each, field) for each in self.decisions]).reshape(-1, len(self.candidates))

    def table(self) -> pd.DataFrame:
        """A row for each decision. Streams count from 1, as in a manifest."""
        names = [name.removeprefix("stream") for name in self.candidates]
        labels = np.array([*names, None], dtype=object)
        columns = {
            "subject": self.trial.subject,
            "trial": self.trial.name,
            "window": self.lengths,
            "start": [decision.start for decision in self.decisions],
            "time": self.times,
            "decision": labels[self.choices],
            "probability": self.stacked("probabilities").max(axis=1),
            "attended": labels[self.targets],
        }
        for prefix, field in (("probability", "probabilities"), ("gain", "gains"), ("score", "scores")):
            columns |= {f"{prefix}_{name}": x for name, x in zip(self.candidates, self.stacked(field).T, strict=True)}
        return pd.DataFrame(columns)


class Listener:
    """One subject's trials in the order of recording, preprocessed for each model.

    With a `separation`, its outputs take the place of the clean streams.
    """

    def __init__(
        self, models: Sequence[Decoder], trials: Iterable[Trial], separation: Separation | None = None
    ) -> None:
        recorded = sorted(trials, key=lambda trial: trial.order or 0)
        for trial in recorded:
            _check(models, trial, separation)
        self._models, self._separation = models, separation
        filled = [[fill_dropouts(trial, settings_of(model)) for trial in recorded] for model in models]
        self._dropouts = [[dropouts for _, dropouts in own] for own in filled]
        self._prepared = [
            _prepare(model, [trial for trial, _ in own], separation) for model, own in zip(models, filled, strict=True)
        ]
        notes = [note for trials in self._prepared for trial in trials for note in trial.notes]
        read = {channel_key(name) for model in models for name in model.signal.channels}
        unused = [name for name in recorded[0].channels if channel_key(name) not in read]
        if unused and all(model.provenance["preprocess"]["channels"] is None for model in models):
            notes.append(f"These channels are not among the model's: {', '.join(unused)}.")
        self.notes = list(dict.fromkeys(notes))

    def decode(self, tracking: Tracking) -> tuple[list[Decoded], dict[str, str]]:
        """Every trial's decisions, and their caveats. Adaptation goes on from one trial to the next."""
        models = [deepcopy(model) for model in self._models]
        reasons = ["the smoothing hears from later windows"] * (tracking.smooth == "offline")
        for model, trials in zip(models, self._prepared, strict=True):
            if not settings_of(model).causal:
                reasons.append(f"{name_of(model)} was trained on zero-phase filters (see preprocess.causal)")
            if "adapts" in model.caveats and not (tracking.adapt and make_adapter(model)):
                heard = Store(trials, directions_of(model)).part().as_tested()
                model.adapt(heard.without_labels())  # As its run did.
                reasons.append(f"{name_of(model)} adapts to each subject's whole recording (see --adapt)")
        if self._separation and self._separation.separates:
            reasons.append(f"separation={self._separation.name} hears each whole trial")
        tracker = Tracker(models, tracking)
        order = [models.index(scorer.model) for scorer in tracker.scorers]
        prepared = [map(Dropouts.hide, self._dropouts[at], self._prepared[at]) for at in order]
        decoded = [_decode(tracker, versions) for versions in zip(*prepared, strict=True)]
        future = {"not causal": f"A device could not make these decisions: {'; '.join(reasons)}."} if reasons else {}
        separated = statement.caveats(self._prepared[0]) if self._separation else {}
        return decoded, tracker.caveats | stimulus_caveat(chain(*self._prepared)) | separated | future


def _check(models: Sequence[Decoder], trial: Trial, separation: Separation | None) -> None:
    try:
        for model in models:
            fix = "--montage names the channels of a bare array; preprocess.channels trains a model on fewer."
            check_channels(model, (*trial.channels, *trial.aux_channels), fix)
            if model.decodes == "stream" and len(trial.streams) < 2 and not (separation and trial.mixture):
                other = ", or take them from the mixture with separation=blind" * bool(trial.mixture)
                raise InputError(f"{name_of(model)} chooses between streams. Fill in stream1 and stream2{other}.")
        if len(models) == 2 and np.isnan(trial.azimuths).any(axis=0).all():
            raise InputError("Fusion must know where each talker is. Fill in azimuth1, azimuth2 and so on.")
    except InputError as error:
        raise InputError(f"Subject {trial.subject}, trial {trial.name}: {error}") from None


def _prepare(model: Decoder, trials: Sequence[Trial], separation: Separation | None) -> list[Trial]:
    settings = settings_of(model)
    prepared = [pick_channels(trial, model.signal.channels) for trial in preprocess_recording(trials, settings)]
    if separation is None:
        return prepared
    if model.decodes == "direction" and not separation.knows_positions:
        raise InputError(
            f"{name_of(model)} chooses a direction, but nothing says which direction an output of "
            f"separation={separation.name} comes from. Use separation=beamformer."
        )
    return [separation.placed(trial) for trial in separation.apply(prepared, settings)]


def _decode(tracker: Tracker, versions: Sequence[Trial]) -> Decoded:
    """Decode one trial, given as each of the tracker's models wants it."""
    trial = versions[0]
    tracker.start(trial.n_talkers)
    for scorer, version in zip(tracker.scorers, versions, strict=True):
        scorer.eeg.append(version.eeg)
        scorer.azimuths.append(version.azimuths)
        if scorer.reads_streams:
            scorer.envelopes.append(version.as_tested().features)
    directions = directions_of(tracker.scorers[0].model)
    talkers = np.broadcast_to(np.arange(trial.n_talkers)[:, None], trial.azimuths.shape)
    places = directions.of_talkers(trial.azimuths) if directions else talkers
    labels = replace(trial, eeg=np.empty((0, trial.n_samples)), channels=(), aux=None)
    return Decoded(labels, tracker.candidates, places, tracker.window, tracker.decisions(last=True), tracker.look_ahead)
