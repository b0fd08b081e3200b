"""Decoding as a device does it: chunk by chunk, from the past alone."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from aad.dsp.channels import channel_key, find_channels
from aad.dsp.envelope import to_float
from aad.errors import InputError, check_number
from aad.online.adaptation import make_adapter
from aad.online.gain import STATES
from aad.online.intake import Intake
from aad.online.scorer import Scorer
from aad.online.smoothing import DWELL
from aad.online.tracker import Decision, Tracker, Tracking
from aad.online.trained import (
    Checkpoint,
    check_channels,
    choose_listener,
    name_of,
    open_model,
    positions_of,
    settings_of,
)
from aad.preprocessing.causal import eeg_chain, envelope_chain, sound_chain
from aad.preprocessing.montage import derive

BLOCK = 10.0
"""Seconds of a long chunk that are worked on at once."""

MOST_LEAD = 60.0
"""Seconds by which the EEG or the streams may run ahead of the other. What waits must be kept in memory."""


class OnlineDecoder:
    """Takes EEG and sound or envelopes in chunks of any size, and gives decisions that use no future sample.

    Args:
        checkpoint: A model that was trained with `preprocess.causal=true`, or its path.
        fs: The rate of the EEG in Hz.
        channels: The names of its rows, in any order and with any others among them. By default, the model's.
        sound_fs: The rate of the streams in Hz, if they are sound.
        envelope_fs: Their rate, if they are unfiltered envelopes. A direction model needs neither.
        talkers: The number of streams; by default that of `azimuths`, or else of training.
        azimuths: Each talker's azimuth in degrees, for fusion and for models that use position.
        window: Seconds in a decision window. By default the model's nearest to 5 s, or to 1 s if they are summed.
        hop: Seconds between decisions; by default windows do not overlap.
        fuse: A second checkpoint. One must decode streams and the other directions.
        fuse_window: The second one's window, if it differs.
        smooth: Smooth with a hidden Markov model.
        dwell: Its mean time between switches, in seconds.
        adapt: Keep learning without labels. By default, only a model that was tested so does.
        states: The number of gain states.
        error_rate: Sum the windows' evidence, and decide as soon as at most this share of decisions would be wrong.
        listener: Who is listening, for a model that has a part of its own for this subject of its training data.

    Attributes:
        candidates: What is chosen between: the streams or, for a direction model alone, its directions.
        window: Seconds, rounded to samples; of two models, the longer.
        hop: Seconds, rounded to samples.
        delay: Seconds by which a decision trails the end of the sound that it is about: the filters' delay and the
            model's look-ahead. Computing time comes on top.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        fs: float,
        channels: Sequence[str] | None = None,
        *,
        sound_fs: float | None = None,
        envelope_fs: float | None = None,
        talkers: int | None = None,
        azimuths: ArrayLike | None = None,
        window: float | None = None,
        hop: float | None = None,
        fuse: Checkpoint | None = None,
        fuse_window: float | None = None,
        smooth: bool = False,
        dwell: float = DWELL,
        adapt: bool | None = None,
        states: int = STATES,
        error_rate: float | None = None,
        listener: str | None = None,
    ) -> None:
        models = [open_model(each) for each in (checkpoint, fuse) if each is not None]
        if listener is not None:
            choose_listener(models, listener)
        if smooth not in (True, False, "causal"):
            raise InputError(f"smooth is {smooth!r}, but must be True or False. Only aad decode can smooth offline.")
        for model in models:
            if "adapts" in model.caveats and not make_adapter(model):
                model.caveats["adapts"] = f"{name_of(model)} was tested with adaptation, and runs here without it."
        adapt = any("adapts" in model.caveats and make_adapter(model) for model in models) if adapt is None else adapt
        tracking = Tracking(window, fuse_window, hop, "causal" if smooth else None, dwell, adapt, states, error_rate)
        self._tracker = tracker = Tracker(models, tracking)
        first = tracker.scorers[0]

        for name, rate in (("fs", fs), ("sound_fs", sound_fs), ("envelope_fs", envelope_fs)):
            if rate is not None or name == "fs":
                check_number(name, rate, above=0)
        if first.reads_streams and (sound_fs is None) == (envelope_fs is None):
            raise InputError(f"{name_of(first.model)} reads streams. Give their rate as sound_fs or as envelope_fs.")
        if fuse is not None and azimuths is None:
            raise InputError("Fusion must know where each talker is. Give azimuths, as in azimuths=[-90, 90].")
        if talkers is None:
            talkers = first.model.signal.n_streams if azimuths is None else np.size(azimuths)
        check_number("talkers", talkers, at_least=0, whole=True)
        self._talkers, self._azimuths = talkers, np.full(talkers, np.nan)
        self._place(azimuths)

        self._channels = _channel_names(models[0].signal.channels if channels is None else channels)
        self._fs, self._stream_fs = float(fs), float(sound_fs or envelope_fs or fs)
        self._reads_streams = first.reads_streams
        self._feeds = [_Feed(s, self._channels, self._fs, self._stream_fs, bool(sound_fs)) for s in tracker.scorers]
        self._warned, self._lead, self._skipped = False, 0.0, 0.0
        self._start()
        self.candidates, self.window, self.hop = tracker.candidates, tracker.window, tracker.hop
        self.delay = tracker.look_ahead + max(feed.eeg.delay for feed in self._feeds)

    @property
    def caveats(self) -> dict[str, str]:
        """What must be said beside the decisions, the checkpoints' caveats included: a sentence for each label."""
        return self._tracker.caveats

    def push(
        self, eeg: ArrayLike | None = None, streams: ArrayLike | None = None, *, azimuths: ArrayLike | None = None
    ) -> list[Decision]:
        """Take the next samples, and return the decisions that they complete.

        EEG and streams start at the same moment, but need not come in step. NaN stands for a missing sample.

        Args:
            eeg: (channel, time) in microvolts.
            streams: (talker, time): sound from -1 to 1, or envelopes.
            azimuths: Where the talkers are from this chunk of EEG on.
        """
        eeg = _chunk("eeg", eeg, len(self._channels), "channels")
        streams = _chunk("streams", streams if self._reads_streams else None, self._talkers, "talkers")
        lead = self._lead + eeg.shape[1] / self._fs - streams.shape[1] / self._stream_fs
        if self._reads_streams and MOST_LEAD < abs(self._lead) < abs(lead):
            raise InputError(
                f"The EEG is {abs(self._lead):.0f} s {'ahead of' if self._lead > 0 else 'behind'} the streams, and at "
                f"most {MOST_LEAD:g} s can wait. Push both, and check their rates ({self._fs:g} and "
                f"{self._stream_fs:g} Hz)."
            )
        self._place(azimuths)
        self._lead = lead
        return self._feed(eeg, streams)

    def skip(self, seconds: float) -> list[Decision]:
        """Say that this much of both EEG and streams was lost. Returns the suspended decisions."""
        check_number("seconds", seconds, at_least=0)
        # Rounding the total keeps the two clocks together over any number of gaps.
        before, self._skipped = self._skipped, self._skipped + seconds
        eeg, streams = (
            np.broadcast_to(np.nan, (rows, round(self._skipped * fs) - round(before * fs)))
            for rows, fs in ((len(self._channels), self._fs), (self._talkers, self._stream_fs))
        )
        return self._feed(eeg, streams)

    def finish(self) -> list[Decision]:
        """End the recording, and return the decisions that were waiting for their look-ahead.

        With an error rate, evidence that was not yet enough comes last, with its probabilities and no choice.
        The next push starts a new recording at time 0. Only what adaptation has learnt is kept.
        """
        made = self._tracker.decisions(last=True)
        self._start()
        return made

    def _start(self) -> None:
        self._tracker.start(self._talkers)
        self._lead = self._skipped = 0.0
        for feed in self._feeds:
            feed.reset()

    def _place(self, azimuths: ArrayLike | None) -> None:
        if azimuths is not None:
            degrees = np.array(azimuths)
            if degrees.shape != (self._talkers,) or degrees.dtype.kind not in "fiu":
                raise InputError(
                    f"azimuths is {azimuths!r}, but must give degrees for each of {self._talkers} talkers, negative "
                    "to the left. The constructor sets their number."
                )
            self._azimuths = degrees

    def _feed(self, eeg: np.ndarray, streams: np.ndarray) -> list[Decision]:
        made, sizes = [], [max(1, round(BLOCK * fs)) for fs in (self._fs, self._stream_fs)]
        while eeg.shape[1] or streams.shape[1]:
            for feed in self._feeds:
                feed.push(eeg[:, : sizes[0]], streams[:, : sizes[1]], self._azimuths)
            eeg, streams = eeg[:, sizes[0] :], streams[:, sizes[1] :]
            made += self._tracker.decisions()
        if made and not self._warned and "EEG level" in self.caveats:
            self._warned = True
            warnings.warn(self.caveats["EEG level"], stacklevel=3)
        return made


class _Feed:
    """One model's own preprocessing, from what is pushed to its scorer."""

    def __init__(self, scorer: Scorer, channels: Sequence[str], fs: float, stream_fs: float, is_sound: bool) -> None:
        model, settings = scorer.model, settings_of(scorer.model)
        if not settings.causal:
            raise InputError(
                f"{name_of(model)} was trained on zero-phase filters, which need future samples. Train it with "
                "preprocess.causal=true, or decode whole recordings with aad decode."
            )
        check_channels(model, channels, "Name the rows of the EEG with channels=, and include those.")
        self._derivation = derive(settings, channels, positions=positions_of(model, channels))
        self._rows = find_channels(model.signal.channels, self._derivation.channels, name_of(model))
        self._scorer, self._is_sound = scorer, is_sound
        self.eeg = Intake(eeg_chain(settings, fs), fs, settings.fs, level_free=bool(settings.highpass))
        self.streams = None
        if scorer.reads_streams:
            chain = (sound_chain if is_sound else envelope_chain)(settings, stream_fs)
            self.streams = Intake(chain, stream_fs, settings.fs)

    def reset(self) -> None:
        for intake in filter(None, (self.eeg, self.streams)):
            intake.reset()

    def push(self, eeg: np.ndarray, streams: np.ndarray, azimuths: np.ndarray) -> None:
        if eeg.shape[1]:
            with np.errstate(invalid="ignore", over="ignore"):
                derived = self._derivation.matrix @ eeg[self._derivation.inputs]
            samples = self.eeg.push(derived)[self._rows]
            self._scorer.eeg.append(samples)
            self._scorer.azimuths.append(azimuths[:, None].repeat(samples.shape[1], axis=1))
        if self.streams is not None and streams.shape[1]:
            samples = to_float(streams) if self._is_sound and streams.dtype.kind != "f" else streams
            self._scorer.envelopes.append(self.streams.push(samples.astype(np.float64)))


def _channel_names(channels: Sequence[str]) -> tuple[str, ...]:
    names = (channels,) if isinstance(channels, str) else tuple(map(str, channels))
    keys = [channel_key(name) for name in names]
    if twice := [name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1]:
        raise InputError(f"channels has {', '.join(twice)}, but each row needs a name of its own.")
    return names


def _chunk(name: str, values: ArrayLike | None, rows: int, what: str) -> np.ndarray:
    wanted = f"must be numbers of shape ({rows} {what}, time)"
    try:
        chunk = np.empty(0) if values is None else np.asarray(values)
    except ValueError as error:
        raise InputError(f"The rows of {name} differ in length, but it {wanted}.") from error
    if not chunk.size:
        return np.empty((rows, 0))
    if chunk.ndim != 2 or len(chunk) != rows or chunk.dtype.kind not in "fiu":
        hint = " Transpose it." if chunk.shape[1:] == (rows,) != chunk.shape[:1] else ""
        raise InputError(f"{name} is {chunk.dtype} of shape {chunk.shape}, but {wanted}.{hint}")
    return chunk
