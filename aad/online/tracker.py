"""From preprocessed signals to decisions: one time grid, fusion, smoothing and gain control."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from aad.errors import InputError, check_choice, check_number
from aad.models.base.decoder import Decoder
from aad.online.adaptation import make_adapter
from aad.online.gain import STATES, GainControl
from aad.online.scorer import Scorer
from aad.online.smoothing import DWELL, Smoother
from aad.online.stopping import Evidence, Stopper, discrimination_of
from aad.online.trained import USUAL_WINDOW, choose_window, directions_of, name_of
from aad.trial import UNKNOWN

SMOOTHED_WINDOW = 1.0
"""Seconds. The hidden Markov model or the sequential test does the integrating, so their windows are short."""


class Decision(NamedTuple):
    """What is made of one window or, with an error rate, of as many as it took. Arrays have a value for each candidate.

    Attributes:
        time: When the decision is due, in seconds from the first sample. It rests on earlier input only.
        start: Where its window starts; with two models, the longer window.
        choice: The attended candidate, from 0. None if a gap suspends decisions, in a tie, or if the recording
            ended before the evidence was enough.
        probabilities: Calibrated, and smoothed if asked for; NaN while suspended.
        gains: The state of the gain control, from 0 to 1.
        scores: For the last window alone, the model's scores, or the sum of two models' log-probabilities.
    """

    time: float
    start: float
    choice: int | None
    probabilities: np.ndarray
    gains: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True)
class Tracking:
    """The choices that `aad decode` and `OnlineDecoder` share; the latter explains them.

    `smooth` is None, "causal" or "offline".
    """

    window: float | None = None
    fuse_window: float | None = None
    hop: float | None = None
    smooth: str | None = None
    dwell: float = DWELL
    adapt: bool = False
    states: int = STATES
    error_rate: float | None = None

    def __post_init__(self) -> None:
        check_choice("smooth", self.smooth, (None, "causal", "offline"))
        if self.hop is not None:
            check_number("hop", self.hop, above=0, at_most=3600)
        if self.error_rate is not None:
            check_number("The error rate, as a fraction,", self.error_rate, at_least=1e-9, below=0.5)
            if self.smooth:
                raise InputError("Smoothing and an error rate are two ways to sum evidence over time. Choose one.")


class Tracker:
    """Follows one listener with one model, or with a stream model and a direction model.

    Call `start`, append signals to each scorer's tapes, and collect `decisions`. Adaptation outlasts a recording.

    Attributes:
        scorers: One for each model, the stream model first.
        window: The longer window in seconds.
        hop: Seconds between decisions, in whole samples of the first model.
    """

    def __init__(self, models: Sequence[Decoder], tracking: Tracking) -> None:
        _check_pair(models, tracking)
        summed = tracking.smooth or tracking.error_rate
        first = choose_window(models[0], tracking.window, SMOOTHED_WINDOW if summed else USUAL_WINDOW)
        second = tracking.window if tracking.fuse_window is None else tracking.fuse_window
        windows = [first, *(choose_window(model, second, usual=first) for model in models[1:])]
        adapters = [make_adapter(model) if tracking.adapt else None for model in models]
        if tracking.adapt and not any(adapters):
            raise InputError(
                f"{' and '.join(map(name_of, models))} cannot adapt while running. Backward decoders such as ridge "
                "can, and so can csp, fbcsp and riemann."
            )
        self.scorers = sorted(map(Scorer, models, windows, adapters), key=lambda scorer: not scorer.reads_streams)
        self.tracking, signal = tracking, self.scorers[0].model.signal
        self.window = max(windows)
        self.hop = signal.samples(tracking.hop or min(windows)) / signal.fs
        self.look_ahead = max(scorer.look_ahead for scorer in self.scorers)
        # Overlapping windows repeat each other, so each counts for the share of it that is new.
        self._shares = [min(1.0, self.hop / scorer.window) for scorer in self.scorers]
        self._discriminations = [
            discrimination_of(each.model, each.window) for each in self.scorers if tracking.error_rate
        ]

    @property
    def caveats(self) -> dict[str, str]:
        """What must be said beside the decisions."""
        caveats: dict[str, str] = {}
        for scorer in self.scorers:
            caveats |= scorer.caveats
        if self.tracking.adapt:
            adapting = " and ".join(name_of(scorer.model) for scorer in self.scorers if scorer.adapter)
            caveats["adapts"] = f"{adapting} learnt from the unlabelled past while decoding."
        if self.tracking.smooth:
            caveats["smoothed"] = (
                f"The decisions are smoothed on the assumption of a switch every {self.tracking.dwell:g} s. They are "
                "not independent, and where attention never switches, smoothing flatters them."
            )
        if self.tracking.error_rate:
            caveats["early decisions"] = (
                f"Each decision waited until its chance of error was at most {100 * self.tracking.error_rate:g} %."
                " That holds over many listeners and recordings like those of validation, not for each."
            )
        return caveats

    def start(self, talkers: int) -> None:
        """Begin a recording with this many talkers."""
        first = self.scorers[0]
        if first.reads_streams and talkers < 2:
            raise InputError(f"{name_of(first.model)} chooses between two streams or more, but there are {talkers}.")
        for scorer in self.scorers:
            scorer.start(talkers)
        streams = [f"stream{number + 1}" for number in range(talkers)]
        self.candidates = tuple(streams if first.reads_streams else first.model.signal.classes)
        self._smoother = Smoother(len(self.candidates), self.hop, self.tracking.dwell)
        self._gain = GainControl(len(self.candidates), self.tracking.states)
        self._made = 0
        self._stopper, self._undecided = None, list[Decision]()
        if self.tracking.error_rate:
            evidence = list(map(Evidence, self._discriminations, self._shares))
            self._stopper = Stopper(evidence, self.tracking.error_rate, self.window)

    def decisions(self, last: bool = False) -> list[Decision]:
        """Those that have become possible. At the `last` call, context beyond the end counts as zero."""
        heard = min((s.received - (0 if last else s.after) + 1) / s.fs for s in self.scorers)
        ends = self.window + self.hop * np.arange(self._made, (heard - self.window) // self.hop + 1)
        for scorer in self.scorers:
            ends = ends[_samples(ends, scorer) + (0 if last else scorer.after) <= scorer.received]
        made = self._decide(ends) if len(ends) else []
        self._made += len(ends)
        for scorer in self.scorers:
            scorer.forget_before(int(_samples(np.array(self.window + self.hop * self._made), scorer)))
            if last:
                scorer.stop()
        return made + self._undecided if last else made

    def _decide(self, ends: np.ndarray) -> list[Decision]:
        scores = [scorer.score(_samples(ends, scorer)) for scorer in self.scorers]
        logs = [scorer.log_probabilities(own) for scorer, own in zip(self.scorers, scores, strict=True)]
        if len(logs) == 2:
            logs[1] = self._for_talkers(logs[1], ends)
        joint = np.sum(logs, axis=0)
        suspended = np.isnan(joint).any(axis=1, keepdims=True)
        shown = joint if len(logs) == 2 else scores[0]
        if self._stopper:
            placed = [scores[0], *(self._for_talkers(own, ends) for own in scores[1:])]
            return self._decide_early(self._stopper, ends, placed, shown)
        if self.tracking.smooth:
            evidence = np.where(suspended, 0, np.tensordot(self._shares, logs, axes=1))
            offline = self.tracking.smooth == "offline"
            beliefs = self._smoother.smooth(evidence) if offline else self._smoother.filter(evidence)
        else:
            beliefs = softmax(np.where(suspended, 0, joint), axis=1)
        made = []
        rows = zip(ends, np.where(suspended, np.nan, beliefs), shown, strict=True)
        for end, belief, score in rows:
            choice = int(belief.argmax()) if (belief == belief.max()).sum() == 1 else None
            time, start = round(float(end + self.look_ahead), 9), round(float(end - self.window), 9)
            made.append(Decision(time, start, choice, belief, self._gain.step(choice), score))
        return made

    def _decide_early(
        self, stopper: Stopper, ends: np.ndarray, scores: Sequence[np.ndarray], shown: np.ndarray
    ) -> list[Decision]:
        made = []
        for end, score, *own in zip(ends.tolist(), shown, *scores, strict=True):
            if found := stopper.step(round(end - self.window, 9), own):
                belief, enough = found
                choice = int(belief.argmax()) if enough else None
                time = round(end + self.look_ahead, 9)
                decision = Decision(time, stopper.start, choice, belief, self._gain.step(choice), score)
                made += [decision] * enough
                self._undecided = [decision] * (not enough)
        return made

    def _for_talkers(self, logs: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Give each talker its direction's log-probability. Where one has no known direction, the model abstains."""
        scorer = self.scorers[1]
        directions = directions_of(scorer.model)
        assert directions is not None
        classes = directions.of_talkers(scorer.azimuths_at(_samples(ends, scorer)).T).T
        unplaced = (classes == UNKNOWN).any(axis=1, keepdims=True)
        if unplaced.any():
            scorer.caveats["not always fused"] = (
                f"{name_of(scorer.model)} is left out wherever a talker's azimuth is unknown or in none of its "
                f"directions ({', '.join(directions.classes)})."
            )
        return np.where(unplaced, 0, np.take_along_axis(logs, classes.astype(int), axis=1))


def _samples(seconds: np.ndarray, scorer: Scorer) -> np.ndarray:
    return np.floor(seconds * scorer.fs + 1e-4).astype(np.int64)


def _check_pair(models: Sequence[Decoder], tracking: Tracking) -> None:
    if len(models) == 1 and tracking.fuse_window is not None:
        raise InputError("There is a window for a second model, but no second model to fuse with.")
    if len(models) == 2 and models[0].decodes == models[1].decodes:
        raise InputError(
            f"Fusion joins a stream decoder, such as ridge, and a direction decoder, such as fbcsp, whose errors are "
            f"independent. {name_of(models[0])} and {name_of(models[1])} both decode the {models[0].decodes}."
        )
