"""Statistics of many windows from a segment that is filtered once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from aad.batches.windows import Windows


class Spans(NamedTuple):
    """A segment's windows of one length: their first samples within it, their targets, and their rows in `Windows`."""

    starts: np.ndarray
    length: int
    target: np.ndarray
    rows: slice


def spans_by_segment(lengths: Sequence[Windows]) -> list[tuple[Spans, ...]]:
    """Given one part's windows of several lengths, each segment's windows of each length."""
    part = lengths[0].part
    firsts = [segment.samples(part.store.trials[segment.trial]).start for segment in part.segments]

    def spans(windows: Windows) -> Iterator[Spans]:
        borders = np.searchsorted(windows.segment, np.arange(len(part) + 1))
        for first, rows in zip(firsts, map(slice, borders, borders[1:]), strict=True):
            yield Spans(windows.start[rows] - first, windows.length, windows.target[rows], rows)

    return list(zip(*map(spans, lengths), strict=True))


class Averager:
    """Takes signals (..., time, signal) to a statistic (..., window, signal) of each window, in double precision.

    Windows of all lengths come from one running sum, and follow each other along their axis.
    """

    def __init__(self, spans: Sequence[Spans], device: torch.device) -> None:
        self.counts = [len(span.starts) for span in spans]
        starts = np.concatenate([span.starts for span in spans])
        lengths = np.repeat([span.length for span in spans], self.counts)
        self.step = max(1, int(np.gcd.reduce(np.concatenate([starts, lengths]))))
        self.low, self.high = torch.as_tensor(np.stack([starts, starts + lengths]) // self.step, device=device)
        self.share = torch.as_tensor(1 / lengths[:, None], device=device)

    def by_length(self, values: Tensor) -> tuple[Tensor, ...]:
        return values.split(self.counts, dim=-2)

    def mean(self, x: Tensor) -> Tensor:
        count = x.shape[-2] // self.step
        blocks = x[..., : count * self.step, :].unflatten(-2, (count, self.step)).sum(-2)
        running = F.pad(blocks, (0, 0, 1, 0)).cumsum(-2, dtype=torch.float64)
        return running.index_select(-2, self.high).sub_(running.index_select(-2, self.low)).mul_(self.share)

    def correlation(self, a: Tensor, b: Tensor) -> Tensor:
        """Pearson's r, or 0 for a flat signal. Both should be roughly centred, or precision is lost."""
        (mean_a, scale_a), (mean_b, scale_b) = self._standardisation(a), self._standardisation(b)
        return self.mean(a * b).addcmul_(mean_a, mean_b, value=-1).mul_(scale_a).mul_(scale_b)

    def _standardisation(self, x: Tensor) -> tuple[Tensor, Tensor]:
        mean, power = self.mean(x), self.mean(x * x)
        variance = power.addcmul(mean, mean, value=-1)
        return mean, variance.rsqrt().masked_fill_(variance <= 1e-6 * power, 0)
