"""Choosing a forward model's settings by cross-validation, from moments alone."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from aad.solvers.forward_model import Background, ForwardMoments, by_lags, by_taps, solve_response
from aad.solvers.moments import TINY


class Settings(NamedTuple):
    """One value of each setting that `aad.models.likelihood.Likelihood` explains, in the order of the search."""

    prediction_penalty: float
    shrinkage: float
    nonlinear: float
    contrast: float
    penalty: float
    borrow: float
    rank: int


def first_settings(options: Mapping[str, Sequence[float]]) -> Settings:
    return Settings(**{name: values[0] for name, values in options.items()})  # type: ignore[arg-type]


class ForwardProblem:
    """The training data of one model, as the moments (fold, ...) of its inner folds.

    The background needs no labels, so the inner folds share that of the whole. The search is in single precision.

    Attributes:
        others: The mean of other listeners' `whitened`, if there are any.
    """

    def __init__(self, folds: ForwardMoments, order: int) -> None:
        self.folds, self.order = folds, order
        self.others: Tensor | None = None
        self.whole = ForwardMoments(*(moment.sum(0) for moment in folds))
        self.count = self.whole.counts.sum()
        _, lags, self.n_features, self.n_channels = self.whole.cross.shape
        self.taps = lags - order
        size = self.taps * self.n_features
        self._gram = self.whole.features[:size, :size]
        self._inner_gram = (self._gram - folds.features[:, :size, :size]).float()
        self._inner_cross = (self.whole.cross - folds.cross).float()
        self._backgrounds: dict[float, Background] = {}
        self._turned: dict[float, Tensor] = {}

    def background(self, settings: Settings) -> Background:
        if (penalty := settings.prediction_penalty) not in self._backgrounds:
            self._backgrounds[penalty] = Background.fit(self.whole.eeg, self.n_channels, penalty)
        return self._backgrounds[penalty]

    def whitened(self, settings: Settings) -> Tensor:
        """(2, tap * feature, channel): the mean products of both streams' lagged features with the whitened EEG."""
        whitening = self.background(settings).whitening(settings.shrinkage)
        return by_taps(self.whole.cross, self.order) @ whitening / self.count.clamp_min(1)

    def solve(self, settings: Settings) -> tuple[Tensor, Tensor]:
        """The encoders and axes of `solve_response`, from all the data."""
        cross = self.whitened(settings)
        if self.others is not None:
            cross = cross + settings.borrow * self.others
        return self._respond(settings, self._gram / self.count, cross)

    def _respond(self, settings: Settings, gram: Tensor, cross: Tensor) -> tuple[Tensor, Tensor]:
        power = self._gram.diagonal()[: self.n_features] / self.count
        spread = torch.where(power > 1e-9, power.rsqrt(), 0).to(gram)
        spread = torch.cat([spread[:1], settings.nonlinear * spread[1:]]).repeat(self.taps)
        attended, ignored = cross.unbind(-3)
        return solve_response(gram, attended - settings.contrast * ignored, spread, settings.penalty, settings.rank)

    def margins(self, settings: Settings) -> Tensor:
        """By how much the attended stream leads in each held-out block, in standard errors of their sum."""
        # Along the background's own axes, whitening is only a scale for each.
        background = self.background(settings)
        filters, scales = background.filters.float(), background.scales(settings.shrinkage).float()
        if settings.prediction_penalty not in self._turned:
            self._turned[settings.prediction_penalty] = by_taps(self._inner_cross, self.order) @ filters
        counts = (self.count - self.folds.counts.sum(1)).float().clamp_min(1)[:, None, None]
        cross = self._turned[settings.prediction_penalty] * (scales / counts[:, None])
        if self.others is not None:
            cross = cross + settings.borrow * (self.others @ background.axes).float()
        encoders, axes = self._respond(settings, self._inner_gram / counts, cross)
        weights = by_lags(encoders, filters @ (scales[:, None] * axes), self.order, self.taps)
        margins = (weights.flatten(1)[:, None] @ self.folds.contrasts.flatten(2).mT).flatten().double()
        return margins / self.standard_error(margins).clamp_min(TINY)

    def standard_error(self, values: Tensor) -> Tensor:
        """That of the sum of values (block,), each of which is a sum over its block's samples."""
        return (values - self.folds.counts.flatten() * (values.sum() / self.count)).norm()

    def search(self, options: Mapping[str, Sequence[float]]) -> Settings:
        """Start from the first option of each setting, and try the others, one setting at a time.

        A change must win by more than the standard error of the paired difference. With minutes of data, simply taking
        the best would follow the noise.
        """
        settings = first_settings(options)
        if self.folds.counts.any(1).sum() < 2:
            return settings
        margins = self.margins(settings)
        for name in Settings._fields:
            if name == "borrow" and self.others is None:
                continue
            before, lead = margins, 1e-3
            for value in options[name][1:]:
                tried = settings._replace(**{name: value})  # type: ignore[arg-type]
                gains = (found := self.margins(tried)) - before
                if (sure := float(gains.sum() - self.standard_error(gains))) > lead:
                    settings, margins, lead = tried, found, sure
        return settings
