"""Envelope reconstruction that is learnt without knowing what was attended."""

from collections.abc import Iterator, Sequence
from typing import Self

import torch
from torch import Tensor
from torch.nn import functional as F

from aad.batches.store import Part
from aad.models.base.backward import Backward
from aad.models.base.hyperparameters import positive, whole_number
from aad.models.base.inner_folds import pool
from aad.models.base.signal_spec import SignalSpec
from aad.solvers.moments import lagged
from aad.solvers.shrinkage import ledoit_wolf
from aad.solvers.unsupervised import self_train


class Unsupervised(Backward):
    """A backward decoder that labels its own training data, starting from the sum of the streams.

    Args:
        max_lag: The last lag of the EEG, in seconds.
        segment: Attention is taken to stay on one stream for about this many seconds.
        iterations: The most rounds of labelling and solving.
        unbiased: Judge each stretch with a decoder that leaves out its own label.
    """

    citation = "Geirnaert, Francart and Bertrand (2021), IEEE Journal of Biomedical and Health Informatics 25(10)"

    def __init__(
        self,
        signal: SignalSpec,
        max_lag: float = 0.25,
        segment: float = 60,
        iterations: int = 10,
        unbiased: bool = True,
    ) -> None:
        super().__init__(signal, max_lag)
        self.segment = signal.samples(positive("segment", segment))
        self.iterations, self.unbiased = whole_number("iterations", iterations), unbiased

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        size = self.decoder.weight.numel()
        for pools in pool([part.without_labels() for part in parts], 1, self.moment_bytes):
            grams = self.decoder.weight.new_zeros(len(pools.pools), size, size, dtype=torch.float64)
            counts, quartics = grams.new_zeros(2, len(grams))
            crosses, powers, owners = [], [], []
            for index, members in enumerate(pools.pools):
                for x, y in self._stretches(members):
                    grams[index].addmm_(x.T, x)
                    counts[index] += len(x)
                    quartics[index] += x.square().sum(1).square().sum()
                    crosses.append(y @ x)
                    powers.append(y.square().sum(1))
                    owners.append(index)

            cross, power = torch.stack(crosses), torch.stack(powers)
            for index, used in zip(pools.parts, pools.whole, strict=True):
                count, gram, quartic = (torch.tensordot(used.double(), sums, 1) for sums in (counts, grams, quartics))
                covariance, rows = ledoit_wolf(count, gram, quartic), used[owners]
                decoder, _ = self_train(covariance, cross[rows], power[rows], self.iterations, self.unbiased)
                models[index].set_weights(decoder / count)

    def _stretches(self, data: Part) -> Iterator[tuple[Tensor, Tensor]]:
        """Each stretch's centred lagged EEG (time, feature) and envelopes (stream, time)."""
        for eeg, envelopes, _ in self.read(data):
            count = max(1, round(eeg.shape[1] / self.segment))
            features = lagged(F.pad(eeg.double(), self.context), self.taps)
            for x, y in zip(features.tensor_split(count), envelopes.double().tensor_split(count, dim=1), strict=True):
                yield x - x.mean(0), y - y.mean(1, keepdim=True)
