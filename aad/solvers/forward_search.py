"""Choosing a forward model's settings by cross-validation, from moments alone."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from aad.solvers.forward_model import ForwardMoments, by_lags, by_taps, solve_response, whitening_filter
from aad.solvers.moments import TINY


class Settings(NamedTuple):
    """One value of each of the settings that `aad.models.likelihood.Likelihood` explains."""

    prediction_penalty: float
    shrinkage: float
    nonlinear: float
    contrast: float
    penalty: float
    borrow: float
    rank: int


class ForwardProblem:
    """The training data of one model, as the moments (fold, ...) of its inner folds.

    Args:
        others: Other listeners' `whitened` products for each sample, (2, tap * feature, channel).
    """

    def __init__(self, folds: ForwardMoments, order: int, others: Tensor | None = None) -> None:
        self.folds, self.order, self.others = folds, order, others
        self.whole = ForwardMoments(*(moment.sum(0) for moment in folds))
        _, lags, self.n_features, channels = self.whole.cross.shape
        self.taps = lags - order
        size = self.taps * self.n_features

        def with_whole(held: Tensor) -> Tensor:
            """What each inner fold trains on, and then everything."""
            return held.sum(0) - torch.cat([held, torch.zeros_like(held[:1])])

        self._gram = with_whole(folds.features[:, :size, :size])
        self._count = with_whole(folds.counts.sum(1))[:, None, None, None]
        cross = by_taps(with_whole(folds.cross), order)
        # The background needs no labels, so the inner folds share that of the whole.
        self.whitening = cache(lambda *how: whitening_filter(self.whole.eeg, channels, *how))
        self._whitened = cache(lambda *how: cross @ self.whitening(*how))

    def whitened(self, settings: Settings) -> Tensor:
        """For each sample, the products of the two streams' lagged features with the whitened EEG."""
        return self._whitened(*settings[:2])[-1] / self._count[-1].clamp_min(1)

    def solve(self, settings: Settings, rows: int | slice = -1) -> tuple[Tensor, Tensor]:
        """The encoders and axes of `solve_response`, by default from all the data."""
        cross = self._whitened(*settings[:2])[rows]
        if self.others is not None:
            cross = cross + settings.borrow * self._count[rows] * self.others
        attended, ignored = cross.unbind(-3)
        power = self._gram[-1].diagonal()[: self.n_features]
        spread = torch.where(power > 1e-9 * self._count[-1, 0, 0], power.rsqrt(), 0)
        spread = torch.cat([spread[:1], settings.nonlinear * spread[1:]]).repeat(self.taps)
        target = attended - settings.contrast * ignored
        return solve_response(self._gram[rows], target, spread, settings.penalty, settings.rank)

    def margins(self, settings: Settings) -> Tensor:
        """By how much the attended stream leads in each held-out block, in standard errors of their sum."""
        encoders, axes = self.solve(settings, slice(-1))
        decoders = self.whitening(*settings[:2]) @ axes
        weights = by_lags(
            encoders.to(self.folds.contrasts) @ decoders.mT.to(self.folds.contrasts), self.taps, self.order
        )
        margins = (self.folds.contrasts.flatten(2) @ weights.flatten(1)[..., None]).flatten().double()
        return margins / self.standard_error(margins).clamp_min(TINY)

    def standard_error(self, values: Tensor) -> Tensor:
        """That of the sum of values (block,), each of which is a sum over its block's samples."""
        counts = self.folds.counts.flatten()
        return (values - counts * (values.sum() / counts.sum().clamp_min(1))).norm()

    def search(self, options: Mapping[str, Sequence[float]]) -> Settings:
        """Start from the first option of each setting, and try the others, one setting at a time.

        A change must win by more than the standard error of the paired difference. With minutes of data, simply taking
        the best would follow the noise.
        """
        settings = first_settings(options)
        margins: Callable[[Settings], Tensor] = cache(self.margins)
        for name in Settings._fields if len(self.folds.counts) > 1 else ():
            if name == "borrow" and self.others is None:
                continue
            start, lead = settings, 1e-3
            for value in options[name][1:]:
                tried = start._replace(**{name: value})  # type: ignore[arg-type]
                gains = margins(tried) - margins(start)
                if (sure := float(gains.sum() - self.standard_error(gains))) > lead:
                    settings, lead = tried, sure
        return settings


def first_settings(options: Mapping[str, Sequence[float]]) -> Settings:
    return Settings(**{name: values[0] for name, values in options.items()})  # type: ignore[arg-type]
