"""One model's scores for windows of preprocessed signals that arrive bit by bit."""

import numpy as np
import torch
from torch import Tensor

from aad.errors import InputError
from aad.models.base.decoder import Decoder
from aad.online.adaptation import Adapter
from aad.online.trained import caveats_of, name_of

BATCH_SAMPLES = 2**13
WRONG_UNIT = 100
"""EEG that is this many times larger or smaller than in training is taken to be in another unit."""


class Tape:
    """The samples of a signal (row, time) that are still needed. Before its start it is zero, as in training."""

    def __init__(self, rows: int, lead_in: int = 0) -> None:
        self._samples, self._first = np.zeros((rows, lead_in), dtype=np.float32), -lead_in

    @property
    def end(self) -> int:
        return self._first + self._samples.shape[1]

    def append(self, samples: np.ndarray) -> None:
        rows = samples.reshape(len(self._samples), samples.shape[-1])
        self._samples = np.concatenate([self._samples, rows], axis=1, dtype=np.float32)

    def take(self, starts: np.ndarray, length: int) -> np.ndarray:
        """(window, row, time). Beyond the end it is zero too."""
        pieces = np.zeros((len(starts), len(self._samples), length), dtype=np.float32)
        for piece, start in zip(pieces, starts - self._first, strict=True):
            known = self._samples[:, start : start + length]
            piece[:, : known.shape[1]] = known
        return pieces

    def forget_before(self, sample: int) -> None:
        if (count := min(sample, self.end) - self._first) > 0:
            self._samples, self._first = self._samples[:, count:].copy(), self._first + count


class Scorer:
    """Holds the recent signals at a model's rate, and scores windows of them.

    Attributes:
        window: Seconds in a window.
        look_ahead: Seconds of signal that the model needs after a window.
        caveats: The checkpoint's, and what has been noticed since.
        eeg, envelopes, azimuths: The tapes to append to.
        stream_rows: The axis that speech features add to a stream, if the model takes any.
    """

    def __init__(self, model: Decoder, window: float, adapter: Adapter | None = None) -> None:
        self.model, self.window, self.adapter = model, window, adapter
        self.fs, self.length = model.signal.fs, model.signal.samples(window)
        self.before, self.after = model.context
        self.look_ahead = self.after / self.fs
        self.reads_streams = model.decodes == "stream"
        self.stream_rows = (model.signal.n_rows,) if model.signal.features else ()
        self.caveats = caveats_of(model)
        self._order_matters: dict[int, bool] = {}
        if self.length not in map(model.signal.samples, model.signal.windows):
            lengths = ", ".join(f"{seconds:g}" for seconds in model.signal.windows)
            self.caveats["uncalibrated window"] = (
                f"{name_of(model)} was fitted and calibrated for windows of {lengths} s, and is used on {window:g} s."
            )

    def start(self, talkers: int) -> None:
        """Begin a recording."""
        self._streams = talkers if self.reads_streams else 0
        self._places = max(talkers, self.model.signal.n_streams) if self.reads_streams else 0
        if self._places not in self._order_matters:
            self._order_matters[self._places] = self._try_out()
        self.eeg = Tape(self.model.signal.n_channels, self.before)
        self.envelopes = Tape(self._streams * self.model.signal.n_rows, self.before)
        self.azimuths = Tape(talkers)
        self._learnt_until, self._level_checked = 0, False

    @torch.no_grad()
    def stop(self) -> None:
        if self.adapter is not None:
            self.adapter.pause()

    @property
    def received(self) -> int:
        """The samples that have come of every signal that the model reads."""
        return min(self.eeg.end, self.envelopes.end) if self.reads_streams else self.eeg.end

    def forget_before(self, end: int) -> None:
        """Keep only what windows need that end at this sample or later."""
        for tape in (self.eeg, self.envelopes, self.azimuths):
            tape.forget_before(end - self.length - self.before)

    def azimuths_at(self, ends: np.ndarray) -> np.ndarray:
        """(window, talker): where the talkers are in the middle of each window."""
        return self.azimuths.take(ends - self.length + self.length // 2, 1)[..., 0]

    @torch.no_grad()
    def score(self, ends: np.ndarray) -> np.ndarray:
        """Scores (window, candidate) of the windows that end before these samples; NaN where a gap touches one."""
        span = self.before + self.length + self.after
        size = 1 if self.adapter else max(1, BATCH_SAMPLES // span)
        scores = np.full((len(ends), self._streams or self.model.signal.n_classes), np.nan)
        for rows in np.split(np.arange(len(ends)), range(size, len(ends), size)):
            starts = ends[rows] - self.length - self.before
            eeg, envelopes = self.eeg.take(starts, span), self.envelopes.take(starts, span)
            whole = np.isfinite(eeg).all(axis=(1, 2)) & np.isfinite(envelopes).all(axis=(1, 2))
            if whole.any():
                envelopes = envelopes.reshape(len(starts), self._streams, *self.stream_rows, span)
                rows, inputs = rows[whole], (torch.from_numpy(eeg[whole]), torch.from_numpy(envelopes[whole]))
                self._check_level(inputs[0][0])
                scores[rows] = self._call(*inputs, self.azimuths_at(ends[rows]))
                if np.isfinite(scores[rows]).all():
                    self._learn(*inputs, int(ends[rows[-1]]))
        scores[~np.isfinite(scores).all(axis=1)] = np.nan
        return scores

    def log_probabilities(self, scores: np.ndarray) -> np.ndarray:
        """The checkpoint's calibration of scores (window, candidate)."""
        return self.model.probabilities(torch.from_numpy(scores), self.window).clamp_min(1e-300).log().numpy()

    def _call(self, eeg: Tensor, envelopes: Tensor, azimuths: np.ndarray) -> np.ndarray:
        """The streams go in from left to right if training had them so. Otherwise their order must not matter."""
        if not self.reads_streams:
            return self.model(eeg, envelopes).numpy()
        placed = ~np.isnan(azimuths).any(axis=1, keepdims=True) & self.model.provenance["by_position"]
        by_position = np.where(placed, azimuths, 0).argsort(axis=1, kind="stable")
        turns = self._streams if self._order_matters[self._places] and not placed.all() else 1
        total = np.zeros(azimuths.shape)
        for turn in range(turns):
            order = np.where(placed, by_position, np.roll(by_position, turn, axis=1))
            arranged = envelopes.new_zeros(len(eeg), self._places, *envelopes.shape[2:])
            arranged[:, : self._streams] = envelopes[torch.arange(len(eeg))[:, None], torch.from_numpy(order)]
            scores = self.model(eeg, arranged)
            total += np.take_along_axis(scores.numpy(), order.argsort(axis=1), axis=1)
        return total / turns

    def _learn(self, eeg: Tensor, envelopes: Tensor, end: int) -> None:
        if self.adapter is not None and end > self._learnt_until:
            eeg, envelopes = self.model.front(eeg[0], envelopes[0])
            self.adapter.learn(eeg, envelopes, min(end - self._learnt_until, self.length))
            self._learnt_until = end

    @torch.no_grad()
    def _try_out(self) -> bool:
        """Check on noise that the model takes this window and this many streams. Say if their order matters."""
        signal, span = self.model.signal, self.before + self.length + self.after
        shapes, generator = [(signal.n_channels,), (self._places, *self.stream_rows)], torch.Generator().manual_seed(0)
        eeg, envelopes = (torch.randn(2, *shape, span, generator=generator) for shape in shapes)
        refusal = f"{name_of(self.model)} cannot decode windows of {self.window:g} s"
        if self._places > signal.n_streams:
            refusal += f" with {self._places} streams, as it was trained on {signal.n_streams}"
        try:
            scores = self.model(eeg, envelopes)
        except RuntimeError as error:
            raise InputError(f"{refusal}. Its own windows are {list(signal.windows)} s. ({error})") from error
        if not self.reads_streams:
            return False
        if scores.shape[1] != self._places:
            raise InputError(f"{refusal}.")
        turned = self.model(eeg, envelopes.roll(1, 1)).roll(-1, 1)
        return self.model.uses_position or not torch.allclose(scores, turned, atol=1e-5)

    def _check_level(self, eeg: Tensor) -> None:
        if self._level_checked or self.model.covariance is None:
            return
        now, then = eeg.square().mean(-1).median(), self.model.covariance.diagonal().median()
        self._level_checked = bool(now > 0)
        if now > 0 and then > 0 and not 1 / WRONG_UNIT < (ratio := float(now / then) ** 0.5) < WRONG_UNIT:
            self.caveats["EEG level"] = (
                f"The EEG is {ratio:.2g} times as large as what {name_of(self.model)} was trained on. Is it in "
                "microvolts? Most models depend on the scale."
            )
