"""Direction decoding from whole covariance matrices."""

from collections.abc import Sequence
from typing import Self
from zlib import crc32

import numpy as np
import torch
from torch import Tensor

from aad.batches.store import Part
from aad.batches.windows import Windows
from aad.layers.network_parts import full_precision
from aad.models.base.direction import OneVsAll, Spatial
from aad.models.base.hyperparameters import positive, whole_number
from aad.models.base.inner_folds import labelled
from aad.models.base.shared_folds import union
from aad.models.base.signal_spec import SignalSpec
from aad.models.base.window_statistics import Spans, spans_by_segment
from aad.solvers.riemann import BATCH, NearbyTangents, logm, tangent_vectors, whitener
from aad.solvers.shrinkage import scatter, shrunk_covariance
from aad.solvers.svm import linear_svm

MANY_FITS = 40
"""From this many fits on the same trials, they share their eigendecompositions and guess each other's SVM."""


class Riemann(Spatial):
    """Each window's shrunk covariance, in the tangent space at the training windows' log-Euclidean mean, and an SVM.

    Args:
        bands: Each band's edges in Hz. The features of several bands are joined.
        cost: The SVM's cost of a margin violation.
        max_windows: The most training windows of one length. Beyond it, a fixed pseudo-random choice is used.
        causal: Filter forwards only, so that a decision needs no later EEG.
        bias_update: Update the bias on each test subject's unlabelled data.
    """

    citation = "Geirnaert, Francart and Bertrand (2021), ICASSP"
    whitening: Tensor

    def __init__(
        self,
        signal: SignalSpec,
        bands: Sequence[Sequence[float]] = ((12, 30),),
        cost: float = 1.0,
        max_windows: int = 5000,
        causal: bool = False,
        bias_update: bool = False,
    ) -> None:
        super().__init__(signal, bands, causal, bias_update)
        self.cost, self.max_windows = positive("cost", cost), whole_number("max_windows", max_windows, least=2)
        lengths, n_bands, size = len(signal.windows), len(self.bank.bands), signal.n_channels
        self.register_buffer("whitening", torch.eye(size).repeat(lengths, n_bands, 1, 1))
        self.classifier = OneVsAll(lengths, signal.n_classes, n_bands * size * (size + 1) // 2)

    def features(self, eeg: Tensor) -> Tensor:
        windows = self.crop(self.bank(eeg[:, None]))
        return self._tangents(_covariances(windows), self.signal.window_index(windows.shape[-1]))

    def segment_features(self, eeg: Tensor, spans: Sequence[Spans]) -> Sequence[Tensor]:
        banded = self.bank.by_fft(eeg)
        return [
            self._tangents(_window_covariances(banded, own.starts, own.length), self.signal.window_index(own.length))
            for own in spans
        ]

    def _tangents(self, covariances: Tensor, length: int) -> Tensor:
        """Map (window, band, channel, channel) to (window, 1, feature)."""
        whitening = self.whitening[length]
        with full_precision(whitening.device):
            return tangent_vectors(covariances.to(whitening), whitening).flatten(1)[:, None]

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        data, members = union(labelled(parts))
        windows = [Windows(data, seconds) for seconds in self.signal.windows]
        for length, own in enumerate(windows):
            used = self._choose(own, members.cpu().numpy())
            needed = np.logical_or.reduce(used)
            if not needed.any():
                continue
            covariances = torch.cat(
                [
                    _window_covariances(self.bank.by_fft(signals.eeg), spans.starts[needed[spans.rows]], spans.length)
                    for signals, (spans,) in zip(self.read(data), spans_by_segment([own]), strict=True)
                    if needed[spans.rows].any()
                ]
            )
            _fit_length(models, length, covariances, used[:, needed], own.target[needed])
        for model, member in zip(models, members.cpu().numpy(), strict=True):
            directions = [len(np.unique(own.target[member[own.segment]])) for own in windows]
            lengths = self.stand_ins(directions, enough=self.signal.n_classes)
            for values in (model.whitening, *model.classifier.state_dict().values()):
                values.copy_(values[lengths])

    def _choose(self, windows: Windows, members: np.ndarray) -> np.ndarray:
        """(part, window): each part's training windows. Lots are tied to the trial, so parts mostly choose alike."""
        lots = []
        for segment, (spans,) in zip(windows.part.segments, spans_by_segment([windows]), strict=True):
            trial = windows.part.store.trials[segment.trial]
            seed = crc32(repr((trial.subject, trial.name, float(segment.start))).encode())
            lots.append(np.random.default_rng(seed).random(len(spans.starts)))
        order = np.concatenate(lots).argsort()
        used = members[:, windows.segment]
        for row in used:
            row[order[row[order]][self.max_windows :]] = False
        return used

    def solve_classifier(self, length: int, features: Tensor, labels: np.ndarray, like: "Riemann | None") -> None:
        shares = [(labels == label) / np.sum(labels == label) for label in np.unique(labels)]
        balanced = features.new_tensor(np.mean(shares, axis=0)) @ features
        for head, target in enumerate(self.classifier.targets):
            own = labels == target
            if own.all() or not own.any():
                self.classifier.set_constant(length, head, seen=bool(own.any()))
                continue
            last = like.classifier if like else None
            guess = (last.weight[length, head], float(last.bias[length, head])) if last else None
            weight, bias = linear_svm(features, own, self.cost, guess)
            self.classifier.set_head(length, head, weight, bias, float(weight @ balanced) + bias)


def _fit_length(
    models: Sequence[Riemann], length: int, covariances: Tensor, used: np.ndarray, labels: np.ndarray
) -> None:
    """Fit each model on the windows that its row of `used` (model, window) picks."""
    shares = covariances.new_tensor(used / used.sum(1, keepdims=True).clip(1), dtype=torch.float64)
    batches = zip(shares.split(BATCH, dim=1), covariances.split(BATCH), strict=True)
    means = torch.as_tensor(sum(torch.tensordot(share, logm(batch).double(), dims=1) for share, batch in batches))
    nearby = NearbyTangents(covariances, whitener(means[shares.any(1)].mean(0))) if len(models) >= MANY_FITS else None
    # The last fit with the most windows is the best guess at the next.
    like, most = None, 0
    for model, mean, own in zip(models, means, used, strict=True):
        if not own.any():
            continue
        model.whitening[length] = whitener(mean)
        rows = torch.as_tensor(np.flatnonzero(own), device=covariances.device)
        features = nearby.at(model.whitening[length], rows) if nearby else None
        if features is None:
            features = torch.cat([model._tangents(covariances[batch], length) for batch in rows.split(BATCH)])
        model.solve_classifier(length, features.flatten(1), labels[own], like)
        if nearby and len(rows) >= most:
            like, most = model, len(rows)


def _covariances(windows: Tensor) -> Tensor:
    return shrunk_covariance(scatter(windows.double())).to(windows.dtype)


def _window_covariances(banded: Tensor, starts: np.ndarray, length: int) -> Tensor:
    """Map a segment (band, channel, time) to (window, band, channel, channel)."""
    samples = torch.as_tensor(starts[:, None] + np.arange(length), device=banded.device)
    return torch.cat([_covariances(banded[..., batch].movedim(2, 0)) for batch in samples.split(BATCH)])
