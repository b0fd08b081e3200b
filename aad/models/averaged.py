"""Envelope reconstruction by the average of decoders that are each fitted to one window."""

from collections.abc import Sequence
from typing import Self

import torch
from torch import Tensor

from aad.batches.store import Part
from aad.batches.windows import Windows
from aad.errors import check_choice
from aad.models.base.backward import REVIEW, Backward, attended_moments
from aad.models.base.hyperparameters import penalty_grid, whole_number
from aad.models.base.inner_folds import labelled, pool
from aad.models.base.kernels import Kernels
from aad.models.base.signal_spec import SignalSpec
from aad.solvers.least_squares import LeastSquares
from aad.solvers.moments import lagged

BATCH_SAMPLES = 2**12
"""Windows are solved in batches of about this many samples, which ADMM's iterates can keep in the cache."""


class AveragedDecoders(Backward):
    """The review's MMSE-avgdec-ridge and MMSE-avgdec-lasso: one average and one penalty for each window length.

    Args:
        method: `ridge` or `lasso`.
        max_lag: The last lag of the EEG, in seconds.
        penalties: The relative penalties to choose from; by default ten from 1e-6 to 1.
        inner_folds: The number of folds for that choice.
        iterations: The steps of ADMM for each lasso.
        criterion: `reconstruction` of the envelope or, as in the review, `accuracy` at each window length.
    """

    citation = REVIEW

    def __init__(
        self,
        signal: SignalSpec,
        method: str = "ridge",
        max_lag: float = 0.25,
        penalties: Sequence[float] | float | None = None,
        inner_folds: int = 10,
        iterations: int = 200,
        criterion: str = "reconstruction",
    ) -> None:
        super().__init__(signal, max_lag, len(signal.windows), criterion)
        check_choice("model.method", method, ["ridge", "lasso"])
        self.method, self.penalties = method, penalty_grid(penalties)
        self.inner_folds = whole_number("inner_folds", inner_folds, least=2)
        self.iterations = whole_number("iterations", iterations)

    def filter_for(self, samples: int) -> int:
        return self.signal.window_index(samples)

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        folds = self.inner_folds if len(self.penalties) > 1 else 1
        for pools in pool(labelled(parts), folds, self.moment_bytes, self.signal.samples(self.signal.windows[0])):
            windows = [[Windows(p, s, context=self.context) for s in self.signal.windows] for p in pools.pools]
            sums = torch.stack([torch.stack([self._sum_decoders(w) for w in lengths]) for lengths in windows])
            counts = pools.whole.double() @ sums.new_tensor([[len(w) for w in lengths] for lengths in windows])

            moments = attended_moments([self.read(members) for members in pools.pools], self.taps)
            inner = torch.tensordot(pools.train.double(), sums, dims=1)
            each = zip(inner.unbind(1), self.signal.windows, strict=True)
            best = torch.stack([self.best_penalties(pools, moments, *own) for own in each], dim=1)
            totals = torch.tensordot(pools.whole.double(), sums, dims=1)
            for index, total, count, choice in zip(pools.parts, totals, counts, best, strict=True):
                lengths = self.stand_ins(count)
                models[index].set_weights(total[lengths, choice[lengths]] / count[lengths, None])
                models[index].chosen["penalty"] = self.by_window([self.penalties[i] for i in choice[lengths]])

    def _sum_decoders(self, windows: Windows) -> Tensor:
        """The sum of the windows' own decoders, (penalty, feature)."""
        penalties = self.decoder.weight.new_tensor(self.penalties, dtype=torch.float64)
        total = penalties.new_zeros(len(penalties), self.decoder.weight[0].numel())
        for batch in windows.batches(BATCH_SAMPLES):
            eeg, envelopes = self.front(batch.eeg, batch.envelopes)
            attended = self.crop(envelopes).take_along_dim(batch.target[:, None, None], dim=1)
            problems = LeastSquares.of_samples(lagged(eeg, self.taps), attended)
            if self.method == "ridge":
                total += problems.ridge(penalties).sum((0, 1))
            else:
                total += problems.single().lasso(penalties, self.iterations).sum((0, 1))
        return total

    def filters(self) -> Kernels:
        names = tuple(f"{seconds:g} s windows" for seconds in self.signal.windows)
        return self.name_kernels(self.decoder.weight)._replace(names=names)
