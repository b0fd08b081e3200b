"""A simulated experiment, made from a seed: for trying the tools, and for tests that need to know the truth."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from aad.datasets.simulator import eeg_parts as signals
from aad.datasets.simulator.eeg_parts import BACKGROUND, EOG, Planted
from aad.datasets.simulator.trial_design import Plan, attention, conditions, plan_trials
from aad.datasets.simulator.voices import voice_file
from aad.datasets.source import Source, Subjects, select_subjects
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError, check_choice
from aad.trial import Origin, Stream, Trial

_SUBJECT, _DESIGN, _TRIAL, _SPEECH, _DRIFT, _FINGERPRINT = range(6)
"""Each part draws from a generator of its own, so that one option leaves the rest of the data as it was."""


class Simulated(Source):
    """BioSemi-64 EEG with four EOG channels. `conf/data/simulated.yaml` explains each argument."""

    name = "simulated"
    simulated = True
    where_sides_are = "Set data.sides=true."

    def __init__(
        self,
        *,
        seed: int = 0,
        subjects: Subjects = None,
        n_subjects: int = 4,
        n_trials: int = 16,
        duration: float = 60.0,
        fs: float = 128.0,
        n_talkers: int | None = None,
        azimuths: Sequence[float] | Sequence[Sequence[float]] | None = None,
        switch_every: float | Sequence[float | None] | None = None,
        shared_audio: bool = False,
        repeats: int = 1,
        response: float = 1.0,
        ignored: float = 0.3,
        delay: float = 0.12,
        lateralisation: float = 1.0,
        blinks: float = 1.0,
        sides: bool = True,
        streams: bool = True,
        eog: bool = True,
        fingerprints: float = 0.0,
        gaze: float = 0.0,
        drift: float = 0.0,
        blocked: bool = False,
        one_talker: bool = False,
        attend_first: bool = False,
        sound: bool = False,
    ) -> None:
        self.seed = _whole("seed", seed, 0, 2**63)
        self.n_trials = _whole("n_trials", n_trials, 1, 10_000)
        self.repeats = _whole("repeats", repeats, 1, 10_000)
        self.duration = _number("duration", duration, 1, 7200)
        self.fs = _number("fs", fs, 64, 2048)
        self.delay = _number("delay", delay, 0, 2)
        self.response, self.ignored = _number("response", response), _number("ignored", ignored)
        self.lateralisation, self.blinks = _number("lateralisation", lateralisation, 0, 10), _number("blinks", blinks)
        self.fingerprints, self.gaze = _number("fingerprints", fingerprints), _number("gaze", gaze)
        self.drift = _number("drift", drift)
        self.sides, self.streams, self.eog = _flag("sides", sides), _flag("streams", streams), _flag("eog", eog)
        self.shared_audio, self.blocked = _flag("shared_audio", shared_audio), _flag("blocked", blocked)
        self.one_talker, self.attend_first = _flag("one_talker", one_talker), _flag("attend_first", attend_first)
        self.sound = _flag("sound", sound) and self.streams
        self.layouts = _layouts(n_talkers, azimuths)
        self.intervals = [None if not i else _number("switch_every", i, 0.5, 7200) for i in _listed(switch_every)]
        if not (self.sides or self.streams):
            raise InputError("data.sides and data.streams are both false, which leaves nothing to decode.")
        # Everything so far decides a subject's trials. How many subjects there are does not.
        self._settings = dict(vars(self))
        self._everyone = [f"S{number + 1}" for number in range(_whole("n_subjects", n_subjects, 1, 10_000))]
        self._selected = select_subjects(self._everyone, subjects)

    def subjects(self) -> list[str]:
        return list(self._selected)

    def files(self, subject: str) -> list[Path]:
        """The talkers' voices, if they have any. Any that the cache lacks are made first."""
        number = self._everyone.index(subject)
        heard = [(talker, plan.part) for plan in self._plans(number) for talker in plan.talkers] if self.sound else []
        return [Path(str(self._stream(number, *piece).origins[0].path)) for piece in heard]

    def settings(self, subject: str) -> dict[str, Any]:
        return dict(self._settings)

    def planted(self, subject: str) -> Planted:
        """The subject's true patterns and delay."""
        number = self._everyone.index(subject)
        return signals.plant(self._rng(_SUBJECT, number), number, self.delay)

    def _plans(self, subject: int) -> list[Plan]:
        return plan_trials(
            self._rng(_DESIGN, subject),
            subject,
            self.n_trials,
            conditions(self.layouts, self.intervals),
            repeats=self.repeats,
            attend_first=self.attend_first,
            one_talker=self.one_talker,
            blocked=self.blocked,
        )

    def read(self, subject: str) -> Iterator[Trial]:
        number, planted = self._everyone.index(subject), self.planted(subject)
        for order, plan in enumerate(self._plans(number)):
            rng = self._rng(_TRIAL, number, order)
            streams = [self._stream(number, talker, plan.part) for talker in plan.talkers]
            attended = attention(rng, plan, round(self.duration * self.fs), self.fs)
            recorded = self._record(rng, planted, plan, np.array([stream.envelope for stream in streams]), attended)
            recorded[: len(BIOSEMI64)] += self._flaws(number, order, len(attended))
            if self.sound:  # As with a real experiment, decoders get envelopes that are computed from the sound.
                streams = [replace(stream, envelope=None, fs=None) for stream in streams]
            yield Trial(
                subject=subject,
                name=str(order + 1),
                eeg=recorded[: len(BIOSEMI64)],
                fs=self.fs,
                channels=BIOSEMI64,
                positions=signals.positions(),
                aux=recorded[len(BIOSEMI64) :] if self.eog else None,
                aux_channels=EOG if self.eog else (),
                eog=EOG if self.eog else (),
                streams=tuple(streams) if self.streams else (),
                attended=attended,
                azimuths=np.array(plan.azimuths if self.sides else ()),
                order=order,
                story=f"story{plan.talkers[plan.attended] + 1}",
                condition=plan.condition.name,
            )

    def _rng(self, part: int, *numbers: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(part, *numbers)))

    def _stream(self, subject: int, talker: int, part: int) -> Stream:
        listener = 0 if self.shared_audio else subject + 1
        n_samples = round(self.duration * self.fs)
        envelope = signals.speech(self._rng(_SPEECH, listener, talker, part), talker, n_samples, self.fs)
        source = f"simulated-{self.seed}/{f'S{listener}' if listener else 'all'}/story{talker + 1}/part{part + 1}"
        path = str(voice_file(talker, envelope, self.fs)) if self.sound else None
        return Stream(envelope, self.fs, f"talker{talker + 1}", (Origin(source, 0.0, n_samples / self.fs, path),))

    def _record(
        self, rng: np.random.Generator, planted: Planted, plan: Plan, envelopes: np.ndarray, attended: np.ndarray
    ) -> np.ndarray:
        """EEG above EOG (channel, time). The EOG holds no brain signal, so decoding from it means gaze."""
        n_eeg, fs = len(BIOSEMI64), self.fs
        gains = np.where(np.arange(len(envelopes))[:, None] == attended, 1.0, self.ignored) * self.response
        azimuths = np.array(plan.azimuths)
        across, relative = np.sin(np.radians(azimuths)), azimuths - azimuths.mean()
        # Both where a talker is and where the others are matter, so that close talkers can still be told apart.
        pull = (across + relative / max(np.abs(relative).max(), 1e-9)) / 2
        brain = np.vstack(
            [
                signals.response(planted, envelopes, gains, fs),
                signals.rhythms(rng, planted, self.lateralisation * pull[attended], fs),
            ]
        )
        eyes = signals.eyes(rng, self.gaze * across[attended], self.blinks, fs)
        recorded = BACKGROUND * signals.noise(rng, n_eeg + len(EOG), len(attended), fs, signals.pink)
        patterns = np.vstack([planted.response, planted.alpha, planted.beta])
        recorded[:n_eeg] = _mix(planted.mixing.T, recorded[:n_eeg]) + _mix(patterns, brain)
        recorded[n_eeg:] *= 0.2
        return recorded + _mix(signals.eye_patterns(), eyes)

    def _flaws(self, subject: int, order: int, n_samples: int) -> np.ndarray | float:
        """Sources that tell trials apart without any attention: each trial's own, and two that swap over the day."""
        if not (self.fingerprints or self.drift):
            return 0.0
        rng = self._rng(_FINGERPRINT, subject, order)
        patterns = np.vstack([signals.smooth_patterns(rng, 4), signals.smooth_patterns(self._rng(_DRIFT, subject), 2)])
        sources = 2 * signals.noise(rng, 6, n_samples, self.fs, signals.band(1, 45))
        elapsed = (order + np.arange(n_samples) / n_samples) / self.n_trials
        sources[:4] *= self.fingerprints
        sources[4:] *= 2 * self.drift * np.array([elapsed, 1 - elapsed])
        return _mix(patterns, sources)


def _mix(patterns: np.ndarray, sources: np.ndarray) -> np.ndarray:
    return patterns.T.astype(np.float32) @ sources.astype(np.float32, copy=False)


def _number(key: str, value: Any, low: float = 0, high: float = 1000) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"data.{key} is {value!r}, but must be a number from {low} to {high}.")
    return float(value)


def _whole(key: str, value: Any, low: int, high: int) -> int:
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or not low <= value <= high:
        raise InputError(f"data.{key} is {value!r}, but must be a whole number from {low} to {high}.")
    return int(value)


def _flag(key: str, value: Any) -> bool:
    check_choice(f"data.{key}", value, (True, False))
    return bool(value)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _listed(value: Any) -> list[Any]:
    return (list(value) or [None]) if _is_list(value) else [value]


def _layouts(n_talkers: Any, azimuths: Any) -> list[tuple[float, ...]]:
    """The azimuths of all talkers, for each condition."""
    if azimuths is None:
        return [tuple(np.linspace(-90, 90, _whole("n_talkers", 2 if n_talkers is None else n_talkers, 2, 64)).tolist())]
    rows = _listed(azimuths) if _is_list(_listed(azimuths)[0]) else [azimuths]
    layouts = [tuple(_number("azimuths", azimuth, -180, 180) for azimuth in _listed(row)) for row in rows]
    if len({len(layout) for layout in layouts}) > 1 or len(layouts[0]) < 2 or n_talkers not in (None, len(layouts[0])):
        raise InputError(
            f"data.azimuths is {azimuths}, but must have one azimuth for each of {n_talkers or 'two or more'} talkers, "
            "as in [-60,60], or one such list for each condition."
        )
    return layouts
