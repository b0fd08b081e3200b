"""Adaptation without labels while a decoder runs. Each window is decided before it is learnt from."""

from typing import Protocol

import torch
from torch import Tensor

from aad.layers.network_parts import correlation
from aad.models.base.backward import Backward
from aad.models.base.decoder import Decoder
from aad.models.base.direction import Spatial
from aad.solvers.moments import as_kernels, lagged
from aad.solvers.shrinkage import scatter, shrunk_covariance


class Adapter(Protocol):
    def learn(self, eeg: Tensor, envelopes: Tensor, fresh: int) -> None:
        """Take a window (row, time), with its context and after `front`, whose last `fresh` samples are new."""

    def pause(self) -> None:
        """The recording ends here. The next may have other streams."""


def make_adapter(model: Decoder) -> Adapter | None:
    """The way in which this model can adapt, if it has one."""
    if isinstance(model, Backward):
        return TimeAdaptive(model)
    return RunningBias(model) if isinstance(model, Spatial) else None


class TimeAdaptive:
    """The recursive backward decoder of Geirnaert, Francart and Bertrand (2022).

    Each segment is labelled by the current decoder, and then R <- aR + (1 - a) R_k, r <- ar + (1 - a) r_k, d = R⁻¹r.
    The paper starts at random. Here the start is the trained decoder d₀. A checkpoint has no lagged covariance, so the
    start takes the listener's own: R₀ is the weighted mean of the R_k so far, and r₀ = R₀d₀.
    """

    SEGMENT = 60.0
    KEPT = 0.9
    """a, for a segment of that many seconds."""
    CORRELATION = 0.15
    """A least-squares reconstruction of a unit envelope has its correlation as its deviation. This scales d₀."""

    def __init__(self, model: Backward) -> None:
        self.model = model
        self._trained = model.decoder.weight.detach().mT.flatten(1).to(torch.float64, copy=True)
        size = self._trained.shape[1]
        self._covariance, self._cross = self._trained.new_zeros(size, size), self._trained.new_zeros(size)
        self._start_share = 1.0
        self._pieces: list[tuple[Tensor, Tensor]] = []
        self._held = self._index = 0

    def learn(self, eeg: Tensor, envelopes: Tensor, fresh: int) -> None:
        heard = self.model.crop(envelopes)
        # A model with a decoder for each window length is judged by the one in use.
        self._index = min(self.model.signal.window_index(heard.shape[-1]), len(self._trained) - 1)
        self._pieces.append((lagged(eeg, self.model.taps)[-fresh:].clone(), heard[:, -fresh:].clone()))
        self._held += fresh
        if self._held >= self.model.signal.samples(self.SEGMENT):
            self.pause()

    def pause(self) -> None:
        pieces, self._pieces, self._held = self._pieces, [], 0
        if pieces:
            self._update(torch.cat([x for x, _ in pieces]).double(), torch.cat([y for _, y in pieces], dim=1).double())

    def _update(self, x: Tensor, envelopes: Tensor) -> None:
        """Learn from lagged EEG (time, feature) and envelopes (stream, time)."""
        current = self.model.decoder.weight[self._index].T.flatten().double()
        attended = envelopes[correlation(x @ current, envelopes).argmax()]
        if len(x) < 2 or not attended.std() > 0 or not x.std(0).any():
            return
        kept = self.KEPT ** (len(x) / self.model.signal.samples(self.SEGMENT))
        self._covariance.lerp_(shrunk_covariance(scatter(x.T)), 1 - kept)
        self._cross.lerp_((attended - attended.mean()) / attended.std() @ x / (len(x) - 1), 1 - kept)
        self._start_share *= kept

        covariance = self._covariance / (1 - self._start_share)
        deviations = ((self._trained @ covariance) * self._trained).sum(1, keepdim=True).sqrt().clamp_min(1e-150)
        start = self._trained * (self._start_share * self.CORRELATION / deviations)
        weights = start + torch.linalg.solve(covariance, self._cross)
        self.model.decoder.weight.copy_(as_kernels(weights, self.model.taps))


class RunningBias:
    """Centres a direction classifier on the running mean of its features (Vidaurre et al., 2011).

    That assumes that the directions are attended about equally often within `MEMORY`.
    """

    MEMORY = 600.0
    """The mean's time constant in seconds."""
    TRUST = 120.0
    """The trained bias counts as this many seconds of the listener's data."""

    def __init__(self, model: Spatial) -> None:
        self.model = model
        self._seconds = self.TRUST

    def learn(self, eeg: Tensor, envelopes: Tensor, fresh: int) -> None:
        classifier, signal = self.model.classifier, self.model.signal
        length, seconds = signal.window_index(self.model.crop(eeg).shape[-1]), fresh / signal.fs
        self._seconds = min(self._seconds, self.MEMORY - min(seconds, self.MEMORY)) + seconds
        # The bias is linear in the mean, so its running mean is the bias of the features' running mean.
        before = classifier.bias[length].clone()
        classifier.recentre(self.model.features(eeg[None])[0], length)
        classifier.bias[length] = before.lerp(classifier.bias[length], seconds / self._seconds)

    def pause(self) -> None:
        """Nothing waits to be learnt."""
