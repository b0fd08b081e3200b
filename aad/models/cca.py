"""Attention decoding by canonical correlations."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from aad.batches.store import Part
from aad.batches.windows import Windows
from aad.errors import check_choice, check_number
from aad.layers.network_parts import SpatioTemporalFilter, correlation
from aad.models.base.backward import attended_moments
from aad.models.base.hyperparameters import taps_to, whole_number
from aad.models.base.inner_folds import Pools, first_best, labelled, pool
from aad.models.base.kernels import Kernels
from aad.models.base.shared_folds import SharedFit
from aad.models.base.signal_spec import SignalSpec
from aad.models.base.window_statistics import Averager, spans_by_segment
from aad.solvers.cca import principal_axes, solve_cca
from aad.solvers.lda import nested_discriminants
from aad.solvers.moments import CHUNK_BYTES, TINY, Moments, as_kernels, lagged
from aad.solvers.shrinkage import scatter, spread

ENOUGH_WINDOWS = 30
"""A window length with fewer training windows borrows the LDA of a shorter one."""


class CCA(SharedFit):
    """Backward filters on the EEG and forward filters on the envelope, whose correlations an LDA weighs.

    The LDA learns from differences between the attended stream's correlations and another's. It is linear and has no
    bias, so it can score each stream by itself, and any number of streams. Where the review leaves out each segment in
    turn to get those correlations, this uses the inner folds.

    Args:
        max_lag: The last lag of the EEG, in seconds.
        envelope_lag: How far the forward filters reach into the envelope's past, in seconds.
        pca: Keep only this many spatial principal components of the EEG.
        components: The most canonical components that the LDA may use.
        penalty: Added to both covariances, relative to their mean diagonal.
        inner_folds: The number of folds for the held-out correlations and the choice of components.
        criterion: What makes that choice: the `margin` or, as in the review, the `accuracy`.
    """

    takes_features = True
    citation = "de Cheveigné et al. (2018), NeuroImage 172, as used by Geirnaert et al. (2021)"

    def __init__(
        self,
        signal: SignalSpec,
        max_lag: float = 0.25,
        envelope_lag: float = 1.25,
        pca: int | None = None,
        components: int | None = None,
        penalty: float = 1e-6,
        inner_folds: int = 10,
        criterion: str = "margin",
    ) -> None:
        super().__init__(signal)
        check_choice("model.criterion", criterion, ["margin", "accuracy"])
        self.criterion = criterion
        self.taps = taps_to("max_lag", max_lag, signal)
        self.envelope_taps = taps_to("envelope_lag", envelope_lag, signal)
        self.rank = signal.n_channels if pca is None else min(whole_number("pca", pca), signal.n_channels)
        most = self.envelope_taps if components is None else whole_number("components", components)
        self.components = min(most, self.envelope_taps, self.rank * self.taps)
        check_number("model.penalty", penalty, at_least=0)
        self.penalty = max(float(penalty), 1e-12)
        self.inner_folds = whole_number("inner_folds", inner_folds, least=2)

        self.decoder = SpatioTemporalFilter(signal.n_channels, self.components, self.taps, bias=False)
        past = 1 - self.envelope_taps
        self.encoder = SpatioTemporalFilter(signal.n_features, self.components, self.envelope_taps, False, past)
        self.lda = nn.Parameter(torch.ones(len(signal.windows), self.components))

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        decoded = self.crop(self.decoder(eeg))[:, None]
        rows = envelopes.reshape(-1, self.signal.n_features, envelopes.shape[-1])
        encoded = self.crop(self.encoder(rows)).unflatten(0, envelopes.shape[:2])
        return correlation(decoded, encoded) @ self.lda[self.signal.window_index(decoded.shape[-1])]

    def score(self, windows: Windows) -> Tensor:
        return self.score_lengths([windows])[0]

    @torch.no_grad()
    def score_lengths(self, lengths: Sequence[Windows]) -> list[Tensor]:
        ldas = self.lda[[self.signal.window_index(windows.length) for windows in lengths]]
        used = ldas.any(0)
        decoders, encoders = (layer.weight[used].mT.flatten(1) for layer in (self.decoder, self.encoder))
        scores = [ldas.new_zeros(windows.order.shape) for windows in lengths]
        for (eeg, envelopes, _), spans in zip(self.read(lengths[0].part), spans_by_segment(lengths), strict=True):
            (x, y), averager = self._lagged(eeg, envelopes), Averager(spans, eeg.device)
            correlations = averager.by_length(averager.correlation(x @ decoders.T, y @ encoders.T).to(ldas))
            for score, span, found, lda in zip(scores, spans, correlations, ldas[:, used], strict=True):
                score[span.rows] = (found @ lda).T
        orders = (torch.as_tensor(windows.order, device=ldas.device) for windows in lengths)
        return [score.gather(1, order) for score, order in zip(scores, orders, strict=True)]

    def _lagged(self, eeg: Tensor, envelopes: Tensor) -> tuple[Tensor, Tensor]:
        """A segment's lagged EEG (time, feature) and lagged streams (stream, time, tap * row), less their means."""
        x = F.pad(eeg, self.decoder.context) - eeg.mean(-1, keepdim=True)
        y = F.pad(envelopes, self.encoder.context) - envelopes.mean(-1, keepdim=True)
        return lagged(x, self.taps).contiguous(), lagged(y, self.envelope_taps).contiguous()

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        for pools in pool(labelled(parts), self.inner_folds, 8 * self.decoder.weight[0].numel() ** 2):
            moments = attended_moments([self.read(members) for members in pools.pools], self.taps, self.envelope_taps)
            weights, best, counts = self._choose_discriminants(pools, *self._solve(moments, pools.train))
            for row, (decoders, encoders) in enumerate(zip(*self._solve(moments, pools.whole), strict=True)):
                model = models[pools.parts[row]]
                model.decoder.weight.copy_(as_kernels(decoders, self.taps))
                model.encoder.weight.copy_(as_kernels(encoders, self.envelope_taps))
                lengths = self.stand_ins(counts[row].clamp_min(1), ENOUGH_WINDOWS)
                model.lda.copy_(weights[row, lengths])
                model.chosen["components"] = self.by_window((best[row, lengths] + 1).tolist())

    def _solve(self, moments: Moments, members: Tensor) -> tuple[Tensor, Tensor]:
        """Decoders (fold, component, feature) and encoders (fold, component, tap * row)."""
        decoders, encoders = [], []
        for rows in moments.chunks(len(members)):
            xx, xy, yy = moments.combine(members[rows])
            scale = self._equal_rows(yy)
            xy, yy = xy * scale.mT, yy * scale * scale.mT
            if self.rank < self.signal.n_channels:
                axes = principal_axes(xx, self.signal.n_channels, self.rank)
                decoder, encoder, _ = solve_cca(axes.mT @ xx @ axes, axes.mT @ xy, yy, self.penalty)
                decoder = axes @ decoder
            else:
                decoder, encoder, _ = solve_cca(xx, xy, yy, self.penalty)
            decoders.append(decoder.mT[:, : self.components].to(self.lda))
            encoders.append((scale * encoder).mT[:, : self.components].to(self.lda))
        return torch.cat(decoders), torch.cat(encoders)

    def _choose_discriminants(self, pools: Pools, *filters: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The LDA's weights (part, length, component), its last component, and its number of examples (part, length).

        By `margin`, the best number of components gives the held-out margin the largest mean for its spread. That
        ranks the choices as their expected accuracy does, with far less noise than counting hits.
        """
        size = self.components + 2
        summaries = self.lda.new_zeros(len(pools.owner), len(self.lda), size, size, dtype=torch.float64)
        for folds, lengths in self._held_out_differences(pools, *filters):
            summaries.index_add_(0, folds, torch.stack([scatter(own) for own in lengths], dim=1))
        totals = pools.total(summaries)
        inner = nested_discriminants(totals[pools.owner] - summaries)
        count, mean, gram, _ = spread(summaries, centre=False)
        margin = pools.total((inner @ mean[..., None])[..., 0] * count[..., None])
        power, count = pools.total(((inner @ gram) * inner).sum(-1)), pools.total(count)
        merits = margin * (power * count[..., None]).clamp_min(TINY).rsqrt()
        if self.criterion == "accuracy":
            hits = torch.zeros_like(mean)
            for folds, lengths in self._held_out_differences(pools, *filters):
                right = [(lda @ own > 0).sum(-1) for lda, own in zip(inner[folds].unbind(1), lengths, strict=True)]
                hits.index_add_(0, folds, torch.stack(right, dim=1).to(hits))
            merits = pools.total(hits)
        best = first_best(merits)
        weights = 2 * nested_discriminants(totals).take_along_dim(best[..., None, None], dim=-2)[..., 0, :]
        weights[..., 0] += count == 0  # With nothing to learn from, the first correlation decides.
        return weights, best, count

    def _equal_rows(self, yy: Tensor) -> Tensor:
        """(fold, tap * row, 1): gains that bring speech features to one level, so that the penalty spares none."""
        powers = yy.diagonal(dim1=-2, dim2=-1).unflatten(-1, (self.envelope_taps, -1)).mean(-2)
        gains = torch.where(powers > 0, powers.amax(-1, keepdim=True) / powers, 1).sqrt()
        return gains.tile(self.envelope_taps)[..., None]

    def _held_out_differences(
        self, pools: Pools, decoders: Tensor, encoders: Tensor
    ) -> Iterator[tuple[Tensor, list[Tensor]]]:
        """Inner folds that hold out a segment, and for each length its attended minus other correlations.

        Those are (fold, component, example).
        """
        for members, holders in zip(pools.pools, pools.held.T, strict=True):
            spans_of = spans_by_segment([Windows(members, seconds) for seconds in self.signal.windows])
            for segment, (eeg, envelopes, _), spans in zip(members.segments, self.read(members), spans_of, strict=True):
                x, y = self._lagged(eeg, envelopes[: len(members.store.trials[segment.trial].streams)])
                averager = Averager(spans, eeg.device)
                target = torch.as_tensor(np.concatenate([span.target for span in spans]), device=eeg.device)
                for folds in holders.nonzero()[:, 0].split(max(1, CHUNK_BYTES // (64 * self.components * len(x)))):
                    found = averager.correlation(
                        x @ decoders[folds].flatten(0, 1).T, y @ encoders[folds].flatten(0, 1).T
                    )
                    pairs = (own.flatten(0, 1).T for own in averager.by_length(_differences(found, target)))
                    yield folds, [own.unflatten(0, (len(folds), self.components)) for own in pairs]

    def filters(self) -> Kernels:
        names = tuple(f"component {index + 1}" for index in range(self.components))
        return self.name_kernels(self.decoder.weight)._replace(names=names)


def _differences(correlations: Tensor, target: Tensor) -> Tensor:
    """Map (stream, window, filter) to (stream - 1, window, filter): the attended stream's minus each other one's."""
    places = (target + torch.arange(len(correlations), device=target.device)[:, None]) % len(correlations)
    ordered = correlations[places, torch.arange(len(target), device=target.device)]
    return ordered[:1] - ordered[1:]
