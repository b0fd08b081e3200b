"""What the linear backward decoders have in common."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from aad.batches.store import Part, Signals
from aad.batches.windows import Windows, upload
from aad.errors import check_choice
from aad.layers.network_parts import SpatioTemporalFilter, correlation
from aad.models.base.decoder import Reconstructor
from aad.models.base.hyperparameters import penalty_grid, taps_to, whole_number
from aad.models.base.inner_folds import Pools, first_best, labelled, pool
from aad.models.base.shared_folds import SharedFit
from aad.models.base.signal_spec import SignalSpec
from aad.models.base.window_statistics import Averager, spans_by_segment
from aad.solvers.moments import CHUNK_BYTES, TINY, Moments, as_kernels, lagged, lagged_moments, shifted_sum
from aad.trial import UNKNOWN

REVIEW = "Geirnaert et al. (2021), IEEE Signal Processing Magazine 38(4)"
SCORED_SAMPLES = 2**20


def attended_moments(pools: Sequence[Iterable[Signals]], taps: int, envelope_taps: int = 1) -> Moments:
    """For each pool of segments, the moments of the lagged EEG and the attended envelope's last `envelope_taps`."""
    sums: list[Tensor] = []
    for index, segments in enumerate(pools):
        for eeg, envelopes, target in segments:
            rows = envelopes[:, None] if envelopes.ndim == 2 else envelopes
            history = lagged(F.pad(rows, (envelope_taps - 1, 0)), envelope_taps)
            attended = history[target.clamp_min(0), torch.arange(len(target), device=target.device)]
            moments = lagged_moments(eeg, attended, taps, used=target != UNKNOWN)
            sums = sums or [moment.new_zeros(len(pools), *moment.shape) for moment in moments]
            for total, moment in zip(sums, moments, strict=True):
                total[index] += moment
    return Moments(*sums)


class Backward(SharedFit, Reconstructor):
    """Reconstructs the envelope with one filter over all channels and the lags from 0 to `max_lag` seconds."""

    def __init__(
        self, signal: SignalSpec, max_lag: float = 0.25, filters: int = 1, criterion: str = "reconstruction"
    ) -> None:
        super().__init__(signal)
        check_choice("model.criterion", criterion, ["reconstruction", "accuracy"])
        self.criterion = criterion
        self.taps = taps_to("max_lag", max_lag, signal)
        self.decoder = SpatioTemporalFilter(signal.n_channels, filters, self.taps, bias=False)

    def reconstruct(self, eeg: Tensor) -> Tensor:
        return self.decoder(eeg)[:, self.filter_for(eeg.shape[-1] - sum(self.context))]

    def filter_for(self, samples: int) -> int:
        """Which filter decodes windows of this length."""
        return 0

    @torch.no_grad()
    def score_lengths(self, lengths: Sequence[Windows]) -> list[Tensor]:
        """Each segment is reconstructed once, and the windows of every length are cut from that."""
        own = (getattr(type(self), name) for name in ("forward", "reconstruct", "reconstruct_window", "score"))
        if not all(method.__module__.startswith("aad.models.base.") for method in own):
            return super().score_lengths(lengths)
        weights, products, heard = self.decoder.weight.mT.flatten(0, 1), [], []
        for eeg, envelopes, _ in self.read(part := lengths[0].part):
            products.append(F.pad(weights @ eeg, self.decoder.context))
            heard.append(F.pad(envelopes, self.decoder.context))
        outputs, streams = (
            shifted_sum(torch.cat(products, dim=1).unflatten(0, (-1, self.taps))),
            torch.cat(heard, dim=1),
        )
        firsts = [segment.samples(part.store.trials[segment.trial]).start for segment in part.segments]
        shifts = np.cumsum([0, *(each.shape[-1] for each in heard[:-1])]) - firsts

        def score(windows: Windows) -> Tensor:
            output, length = outputs[self.filter_for(windows.length)], windows.length
            starts = upload(windows.start + shifts[windows.segment], output.device)
            found = [
                correlation(output.unfold(0, length, 1)[some], streams.unfold(1, length, 1)[:, some])
                for some in starts.split(max(1, SCORED_SAMPLES // length))
            ]
            return torch.cat(found, dim=1).T.gather(1, upload(windows.order, output.device))

        return [score(windows) for windows in lengths]

    @property
    def moment_bytes(self) -> int:
        return 8 * (self.signal.n_channels * self.taps) ** 2

    def set_weights(self, weights: Tensor) -> None:
        """Take solved weights (..., tap * channel)."""
        self.decoder.weight.copy_(as_kernels(weights, self.taps))

    def best_penalties(self, pools: Pools, moments: Moments, weights: Tensor, seconds: float) -> Tensor:
        """Each part's best penalty, given its inner folds' weights (fold, penalty, feature).

        Accuracy is that of windows of `seconds`. Long ones are few and often tie, so the reconstruction breaks ties.
        """
        correlations = pools.total(moments.correlations(pools.held, weights))
        if self.criterion == "reconstruction":
            return first_best(correlations)
        hits = pools.total(self._held_out_hits(pools, weights, seconds))
        return first_best(correlations.masked_fill(hits < hits.amax(-1, keepdim=True), -torch.inf))

    def _held_out_hits(self, pools: Pools, weights: Tensor, seconds: float) -> Tensor:
        """How many of the windows that each inner fold holds out are decoded correctly, (fold, penalty)."""
        hits = weights.new_zeros(weights.shape[:2])
        weights = F.normalize(weights, dim=-1, eps=TINY).to(self.decoder.weight)
        for members, holders in zip(pools.pools, pools.held.T, strict=True):
            spans_of = spans_by_segment([Windows(members, seconds)])
            for segment, (eeg, envelopes, _), spans in zip(members.segments, self.read(members), spans_of, strict=True):
                x = lagged(F.pad(eeg, self.decoder.context) - eeg.mean(-1, keepdim=True), self.taps).contiguous()
                heard = envelopes[: len(members.store.trials[segment.trial].streams), :, None]
                y, averager = heard - heard.mean(1, keepdim=True), Averager(spans, x.device)
                target = torch.as_tensor(spans[0].target, device=x.device)[None, :, None]
                for folds in holders.nonzero()[:, 0].split(max(1, CHUNK_BYTES // (32 * hits.shape[1] * len(x)))):
                    found = averager.correlation(x @ weights[folds].flatten(0, 1).T, y)
                    right = (found >= found.take_along_dim(target, dim=0)).sum(0) == 1
                    hits.index_add_(0, folds, right.sum(0).view(len(folds), -1).to(hits))
        return hits


class Penalised(Backward):
    """One regression on all the training data, with the penalty that does best on held-out data.

    Args:
        max_lag: The last lag of the EEG, in seconds.
        penalties: The relative penalties to choose from; by default ten from 1e-6 to 1.
        inner_folds: The number of folds for that choice.
        criterion: `reconstruction` of the envelope or, as in the review, `accuracy` at the longest window length.
    """

    citation = REVIEW

    def __init__(
        self,
        signal: SignalSpec,
        max_lag: float = 0.25,
        penalties: Sequence[float] | float | None = None,
        inner_folds: int = 10,
        criterion: str = "reconstruction",
    ) -> None:
        super().__init__(signal, max_lag, criterion=criterion)
        self.penalties = penalty_grid(penalties)
        self.inner_folds = whole_number("inner_folds", inner_folds, least=2)

    def paths(self, moments: Moments, pools: Pools, penalties: Tensor) -> Tensor:
        """The inner folds' weights (fold, penalty, feature), from each pool's moments."""
        raise NotImplementedError

    def solve(self, moments: Moments, penalties: Tensor) -> Tensor:
        """Weights (part, feature), given each part's moments and its penalty."""
        raise NotImplementedError

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        has_choice = len(self.penalties) > 1
        for pools in pool(labelled(parts), self.inner_folds if has_choice else 1, self.moment_bytes):
            moments = attended_moments([self.read(members) for members in pools.pools], self.taps)
            penalties = moments.xx.new_tensor(self.penalties)
            best = torch.zeros_like(pools.owner[: len(pools.parts)])
            if has_choice:
                paths = self.paths(moments, pools, penalties)
                best = self.best_penalties(pools, moments, paths, self.signal.windows[-1])
            chosen, chunks = penalties[best], moments.chunks(len(best))
            weights = torch.cat([self.solve(moments.combine(pools.whole[rows]), chosen[rows]) for rows in chunks])
            for index, solution, penalty in zip(pools.parts, weights, chosen.tolist(), strict=True):
                models[index].set_weights(solution)
                models[index].chosen["penalty"] = penalty
