"""Direction decoding with common spatial patterns in one band or a bank of them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from aad.batches.store import Part
from aad.batches.windows import Windows
from aad.errors import InputError
from aad.models.base.direction import OneVsAll, Spatial
from aad.models.base.front_end import SAMPLE_SECONDS
from aad.models.base.hyperparameters import whole_number
from aad.models.base.inner_folds import MOST_BYTES, labelled
from aad.models.base.kernels import Kernels
from aad.models.base.shared_folds import union
from aad.models.base.signal_spec import SignalSpec
from aad.models.base.window_statistics import Averager, Spans, spans_by_segment
from aad.solvers.csp import common_spatial_patterns, median_energy_ratios, most_telling
from aad.solvers.lda import discriminant, tuned_shrinkage
from aad.solvers.moments import CHUNK_BYTES
from aad.solvers.shrinkage import scatter, spread
from aad.trial import UNKNOWN

BANDS = ((1, 4), *((low, low + 4) for low in range(2, 28, 2)))
PIECE_SECONDS = 60
"""Filters are ranked by their median energy over pieces of about this length."""

ENOUGH_WINDOWS = 3
"""A window length with fewer training windows of a class borrows the LDA of a shorter one."""

FLOOR = 1e-6
"""Added to an output's power, which is about 1, so that silence has a logarithm."""


class CSP(Spatial):
    """Filter bank, spatial filters, log-energy and LDA, with one set of filters and one LDA for each head.

    Args:
        bands: Each band's edges in Hz; by default the paper's 14, from 1 to 30 Hz.
        leave_out: A range in Hz. Bands that overlap it are dropped.
        filters: The spatial filters kept in each band, at most one for each channel.
        causal: Filter forwards only, so that a decision needs no later EEG.
        bias_update: Update the bias on each test subject's unlabelled data.
        lda_folds: Tune each LDA's shrinkage in this many folds of its training windows. By default it is Ledoit-Wolf's.
    """

    citation = "Geirnaert, Francart and Bertrand (2021), IEEE Transactions on Biomedical Engineering 68(5)"

    def __init__(
        self,
        signal: SignalSpec,
        bands: Sequence[Sequence[float]] | None = None,
        leave_out: Sequence[float] | None = None,
        filters: int = 6,
        causal: bool = False,
        bias_update: bool = False,
        lda_folds: int | None = None,
    ) -> None:
        super().__init__(signal, _without(BANDS if bands is None else bands, leave_out), causal, bias_update)
        n_bands, n_filters = len(self.bank.bands), min(whole_number("filters", filters, least=2), signal.n_channels)
        self.lda_folds = None if lda_folds is None else whole_number("lda_folds", lda_folds, least=2)
        self.classifier = OneVsAll(len(signal.windows), signal.n_classes, n_bands * n_filters)
        shape = n_bands, len(self.classifier.targets), n_filters, signal.n_channels
        self.spatial = nn.Parameter(torch.randn(shape) / signal.n_channels**0.5)

    def features(self, eeg: Tensor) -> Tensor:
        # The two linear filters commute, and there are fewer outputs to band-pass than channels.
        outputs = self.crop(self.bank(self.spatial.flatten(1, 2) @ eeg[:, None]))
        return self._log_energies(outputs.square().mean(-1).transpose(0, 1)).transpose(0, 1)

    def segment_features(self, eeg: Tensor, spans: Sequence[Spans]) -> Sequence[Tensor]:
        averager = Averager(spans, eeg.device)
        features = self._log_energies(averager.mean(self._outputs(eeg).square().mT).to(eeg))
        return [own.transpose(0, 1) for own in averager.by_length(features)]

    def _outputs(self, eeg: Tensor) -> Tensor:
        return self.bank.by_fft(self.spatial.flatten(1, 2) @ eeg)

    def _log_energies(self, powers: Tensor) -> Tensor:
        """Map (band, window, head * filter) to (head, window, band * filter)."""
        return (powers + FLOOR).log().unflatten(2, (-1, self.spatial.shape[2])).transpose(0, 2).flatten(2)

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        parts = labelled(parts)
        data, members = union(parts)
        filters = self._solve_filters(data, members)
        summaries = self._summarise_features(data, members, filters)
        for model, part, spatial, summary in zip(models, parts, filters, summaries.unbind(1), strict=True):
            model.spatial.copy_(spatial)
            model._solve_classifier(summary, model._tune(part, self.lda_folds) if self.lda_folds else None)

    def _tune(self, train: Part, folds: int) -> Tensor:
        """Each LDA's shrinkage (length, head), from the training windows' features."""
        lengths, chosen = [Windows(train, seconds) for seconds in self.signal.windows], []
        for windows, segments in zip(lengths, zip(*self._features_by_segment(lengths), strict=True), strict=True):
            heads = zip(torch.cat(segments).unbind(1), self.classifier.targets, strict=True)
            labels = torch.as_tensor(windows.target, device=self.spatial.device)
            chosen.append([tuned_shrinkage(features, labels == target, folds) for features, target in heads])
        self.chosen["shrinkage"] = self.by_window(chosen)
        return self.spatial.new_tensor(chosen, dtype=torch.float64)

    def _solve_filters(self, data: Part, members: Tensor) -> Tensor:
        """Every part's filters (part, band, head, filter, channel)."""
        pieces = [list(_pieces(data.target(s), self.signal.samples(PIECE_SECONDS))) for s in data.segments]
        table = [(segment, label) for segment, own in enumerate(pieces) for _, label in own]
        segments, labels = torch.tensor(table, device=members.device).T
        filters = self.spatial.new_zeros(len(members), *self.spatial.shape)
        size = self.signal.n_channels + 2
        step = max(1, MOST_BYTES // (8 * len(labels) * size**2))
        for bands in (slice(low, low + step) for low in range(0, len(self.spatial), step)):
            summaries = self.spatial.new_empty(len(labels), len(self.spatial[bands]), size, size)
            slots = iter(summaries)
            for signals, own in zip(self.read(data), pieces, strict=True):
                banded = self.bank.by_fft(signals.eeg, bands)
                for samples, _ in own:
                    next(slots).copy_(scatter(banded[..., samples]))
            covariances = torch.stack([_covariance(band).to(band) for band in summaries.unbind(1)])
            for (index, used), (head, target) in product(
                enumerate(members[:, segments]), enumerate(self.classifier.targets)
            ):
                sides = torch.stack([labels == target, labels != target]) & used
                if sides.any(1).all():
                    others = [labels == other for other in labels[sides[1]].unique()]
                    classes = torch.stack([labels == target, *others]) & used
                    every = common_spatial_patterns(torch.tensordot(classes.to(summaries), summaries, dims=1))
                    ratios = median_energy_ratios(every, covariances, sides)
                    filters[index, bands, head] = most_telling(every, ratios, self.spatial.shape[2])
        return filters

    def _summarise_features(self, data: Part, members: Tensor, filters: Tensor) -> Tensor:
        """The `scatter` of the features of each head's own class and of the rest: (2, part, length, head, ...)."""
        lengths, heads, size = self.classifier.weight.shape
        summaries = filters.new_zeros(2, len(members), lengths, heads, size + 2, size + 2, dtype=torch.float64)
        spans_of = spans_by_segment([Windows(data, seconds) for seconds in self.signal.windows])
        for (eeg, _, _), spans, users in zip(self.read(data), spans_of, members.T, strict=True):
            banded, averager = self.bank.by_fft(eeg).mT.contiguous(), Averager(spans, eeg.device)
            for chunk in users.nonzero()[:, 0].split(max(1, CHUNK_BYTES // (4 * heads * size * eeg.shape[1]))):
                powers = averager.mean((banded @ filters[chunk].transpose(0, 1).flatten(1, 3).mT).square_())
                features = self._log_energies(powers).unflatten(0, (len(chunk), heads))
                features = features.double() if self.lda_folds else features  # A weak shrinkage shows rounding error.
                for length, (own, span) in enumerate(zip(averager.by_length(features), spans, strict=True)):
                    for label in np.unique(span.target):
                        found = scatter(own[:, :, span.target == label].mT)
                        for head, target in enumerate(self.classifier.targets):
                            summaries[int(label != target), :, length, head].index_add_(0, chunk, found[:, head])
        return summaries

    def _solve_classifier(self, summaries: Tensor, shrinkage: Tensor | None) -> None:
        weights, biases = discriminant(summaries, shrinkage)
        counts, means, _, _ = spread(summaries)
        share = 1 / self.signal.n_classes
        balances = (weights * (share * means[0] + (1 - share) * means[1])).sum(-1) + biases
        for head in range(weights.shape[1]):
            own, rest = counts[:, :, head]
            paired = own.minimum(rest)
            for length, source in enumerate(self.stand_ins(paired if paired.any() else own + rest, ENOUGH_WINDOWS)):
                if paired[source]:
                    solved = weights[source, head], float(biases[source, head]), float(balances[source, head])
                    self.classifier.set_head(length, head, *solved)
                else:
                    self.classifier.set_constant(length, head, seen=bool(own[source]))

    def filters(self) -> Kernels:
        heads = [self.signal.classes[target] for target in self.classifier.targets]
        count, names = self.spatial.shape[2], []
        for band, head, index in product(self.bank.names, heads, range(count)):
            other = self.signal.classes[0] if len(heads) == 1 else f"not {head}"
            names.append(f"{band}, filter {index + 1} ({head if index < count / 2 else other})")
        return Kernels(self.spatial.detach().flatten(0, 2)[..., None], (0.0,), tuple(names))

    @torch.no_grad()
    def fit_patterns(self, train: Part) -> None:
        """Each filter's pattern is the covariance of its output with the EEG in its own band."""
        products, powers = torch.zeros_like(self.spatial.flatten(1, 2)), self.spatial.new_zeros(())
        for eeg, _, _ in self.read(train.sample(SAMPLE_SECONDS / 4)):
            outputs = self._outputs(eeg)
            # Filtering the few outputs again, backwards, is the same as filtering every channel in every band.
            products += self.bank.by_fft(outputs.flip(-1)).flip(-1) @ eeg.T
            powers = powers + outputs.square().sum(-1, keepdim=True)
        self.patterns = (products / powers.clamp_min(FLOOR)).flatten(0, 1)[..., None]
        super().fit_patterns(train)


def _pieces(target: np.ndarray, length: int) -> Iterator[tuple[slice, int]]:
    """Cut a segment where its label changes, and then evenly into pieces of about `length` samples."""
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(target)) + 1), len(target)]):
        if target[start] != UNKNOWN:
            cuts = np.linspace(start, stop, max(1, round((stop - start) / length)) + 1).astype(int)
            yield from ((slice(low, high), int(target[start])) for low, high in pairwise(cuts))


def _covariance(summaries: Tensor) -> Tensor:
    count, _, gram, _ = spread(summaries)
    return gram / count[..., None, None]


def _without(bands: Sequence[Sequence[float]], gap: Sequence[float] | None) -> Sequence[Sequence[float]]:
    if gap is None:
        return bands
    try:
        start, stop = map(float, gap)
        kept = [(low, high) for low, high in bands if high <= start or low >= stop]
    except (TypeError, ValueError):
        kept = []
    if not 0 < len(kept) < len(bands) or start >= stop:
        raise InputError(
            f"model.leave_out is {gap}, but must be a range in Hz, such as [8,12], that overlaps some of the bands "
            f"{bands} and not all."
        )
    return kept
