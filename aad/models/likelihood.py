"""Attention decoding with a forward model of the response and a model of the background EEG."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self
from zlib import crc32

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from aad.batches.store import Part
from aad.batches.windows import Batch, Windows
from aad.errors import InputError, check_choice
from aad.layers.envelope_features import FEATURES, envelope_features, feature_context
from aad.layers.network_parts import unit_length
from aad.models.base.hyperparameters import option_list, taps_to, whole_number
from aad.models.base.inner_folds import labelled, pool
from aad.models.base.kernels import Kernels
from aad.models.base.shared_folds import SharedFit
from aad.models.base.signal_spec import SignalSpec
from aad.models.base.window_statistics import Averager, spans_by_segment
from aad.solvers import forward_model
from aad.solvers.forward_model import Background, ForwardMoments
from aad.solvers.forward_search import ForwardProblem, first_settings
from aad.solvers.moments import as_kernels
from aad.trial import UNKNOWN

Options = Sequence[float] | float
STRETCH = 2.0
"""Seconds that stay together when held-out results are compared. Stretches this long are nearly independent."""

RESPONSES = {"attended envelope": (0, 0), "ignored envelope": (1, 0), "attended onsets": (0, 2)}
RESPONSE_PENALTY = 1.0
ADAPTS = "The model of the background EEG is fitted anew on each test subject's unlabelled data."


class Likelihood(SharedFit):
    """Asks under which talker the EEG is more probable.

    An autoregression over all channels, and whitening, turn the background EEG into white noise. Temporal response
    functions predict what is left from each stream's features. The log-likelihood ratio is then the product of the two,
    less half the prediction's energy. That last term would favour a quiet talker whenever the EEG follows nobody, so
    the score is instead the cosine between the two, over the window and a few spatial components.

    Of a setting with several values, the first holds unless inner cross-validation clearly prefers another.

    Args:
        max_lag: The response's last lag, in seconds.
        memory: Seconds of earlier EEG from which the background is predicted.
        prediction_penalty: The relative ridge of that prediction.
        shrinkage: The share of the mean variance that is added before whitening.
        nonlinear: The prior size of the responses to loudness and onsets, relative to the envelope's.
        contrast: How much of the response to the ignored streams is subtracted.
        penalty: The relative ridge of the response.
        borrow: The weight of the other listeners' mean response, where they are among the training data.
        rank: The number of spatial components.
        adapt: Whiten a new listener's EEG by that listener's own, unlabelled.
    """

    citation = "This project's, on the response functions of Crosse et al. (2016), Frontiers in Human Neuroscience 10"
    per_listener = True
    means: Tensor
    axes: Tensor
    known: Tensor
    plain: Tensor

    def __init__(
        self,
        signal: SignalSpec,
        max_lag: float = 0.31,
        memory: float = 0.06,
        prediction_penalty: Options = (0.01, 1.0),
        shrinkage: Options = (0.1, 0.003, 1.0),
        nonlinear: Options = (1.0, 0.1),
        contrast: Options = (0.0, 0.7),
        penalty: Options = (0.5, 0.05, 5.0),
        borrow: Options = (0.3, 0.0, 1.5),
        rank: Sequence[int] | int = (6, 1),
        adapt: bool = False,
        inner_folds: int = 4,
    ) -> None:
        super().__init__(signal)
        self.taps, self.order = taps_to("max_lag", max_lag, signal), taps_to("memory", memory, signal) - 1
        self.options = {
            "prediction_penalty": option_list("prediction_penalty", prediction_penalty, at_least=1e-9),
            "shrinkage": option_list("shrinkage", shrinkage, at_least=1e-9),
            "nonlinear": option_list("nonlinear", nonlinear, at_least=0),
            "contrast": option_list("contrast", contrast, at_least=0, at_most=1),
            "penalty": option_list("penalty", penalty, at_least=1e-4),
            "borrow": option_list("borrow", borrow, at_least=0),
            "rank": option_list("rank", rank, at_least=1, whole=True),
        }
        self.inner_folds = whole_number("inner_folds", inner_folds, least=2)
        check_choice("model.adapt", adapt, [True, False])
        self.caveats = {"adapts": ADAPTS} if adapt else {}

        # Along the first axis come anyone new, and then the listeners.
        people, channels = 1 + len(signal.listeners), signal.n_channels
        components = min(int(max(self.options["rank"])), channels)
        self.decoders = nn.Parameter(torch.zeros(people, (self.order + 1) * channels, components))
        self.encoders = nn.Parameter(torch.zeros(people, self.taps * len(FEATURES), components))
        self.register_buffer("means", torch.zeros(people, len(FEATURES), 1))
        self.register_buffer("axes", torch.zeros(channels, components))
        self.register_buffer("known", torch.zeros(people))
        self.register_buffer("plain", torch.zeros(len(RESPONSES), channels, self.order + self.taps))

    @property
    def context(self) -> tuple[int, int]:
        return max(self.order, self.taps - 1 + feature_context(self.signal.fs)), 0

    def forward(self, eeg: Tensor, envelopes: Tensor, listener: Tensor) -> Tensor:
        found, predicted = self._components(eeg, envelopes, listener, self.crop(eeg).shape[-1])
        return (unit_length(found.flatten(-2)) * unit_length(predicted.flatten(-2))).sum(-1)

    def _components(self, eeg: Tensor, envelopes: Tensor, listener: Tensor, length: int) -> tuple[Tensor, Tensor]:
        """The last samples of the whitened EEG (batch, 1, component, time), and each stream's prediction of them."""
        present = eeg.abs().amax(1, keepdim=True) > 0  # Beyond a segment, the context is zero.
        features = envelope_features(envelopes, present, self.signal.fs) - self.means[listener, None]
        features = (features * present[:, None])[..., 1 - self.taps - length :]
        histories = features.unfold(-1, length, 1).transpose(2, 3).flatten(2, 3)
        # Filtering before shifting saves a copy of the EEG for each tap.
        filters = self.decoders[listener].unflatten(1, (self.order + 1, -1)).mT
        by_tap = (filters.flatten(1, 2) @ eeg[..., -self.order - length :]).unflatten(1, (self.order + 1, -1))
        found = torch.stack([by_tap[:, tap, :, tap : tap + length] for tap in range(self.order + 1)]).sum(0)
        return found[:, None], self.encoders[listener, None].mT @ histories

    def loss(self, batch: Batch) -> Tensor:
        """The cross-entropy, with the cosines in units of their noise."""
        return F.cross_entropy(self.score_batch(batch) * self.crop(batch.eeg).shape[-1] ** 0.5, batch.target)

    def score(self, windows: Windows) -> Tensor:
        return self.score_lengths([windows])[0]

    @torch.no_grad()
    def score_lengths(self, lengths: Sequence[Windows]) -> list[Tensor]:
        part, device = lengths[0].part, self.means.device
        scores = [self.means.new_zeros(windows.order.shape) for windows in lengths]
        for segment, signals, spans in zip(part.segments, self.read(part), spans_by_segment(lengths), strict=True):
            name = part.store.trials[segment.trial].subject if part.store.listeners else self.listener
            listener = torch.tensor([self.signal.listener_number(name)], device=device)
            eeg, envelopes = (F.pad(each, (self.taps + self.order, 0))[None] for each in signals[:2])
            found, predicted = (each[0] for each in self._components(eeg, envelopes, listener, len(signals.target)))
            sums = torch.cat([found * predicted, predicted.square(), found.square()]).sum(1).T
            averager = Averager(spans, device)
            product, energy, power = averager.mean(sums).tensor_split([len(predicted), -1], dim=1)
            cosines = product * (energy * power).clamp_min(1e-48).rsqrt()
            for score, span, own in zip(scores, spans, averager.by_length(cosines.to(self.means)), strict=True):
                score[span.rows] = own
        orders = (torch.as_tensor(windows.order, device=device) for windows in lengths)
        return [score.gather(1, order) for score, order in zip(scores, orders, strict=True)]

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        parts = labelled(parts)
        for model, problem in zip(models, self._problems(parts), strict=True):
            model._solve(problem, None)

        own = [
            (model, name, replace(part, segments=segments))
            for model, part in zip(models, parts, strict=True)
            for name in self.signal.listeners
            if (segments := tuple(s for s in part.segments if part.store.trials[s.trial].subject == name))
        ]
        if not own:
            return
        start, responses = first_settings(self.options), dict[Self, dict[str, Tensor]]()
        for (model, name, _), problem in zip(own, self._problems([part for *_, part in own], folds=1), strict=True):
            responses.setdefault(model, {})[name] = problem.whitened(start)
        wanted = [(model, name, part) for model, name, part in own if model.listener in (None, name)]
        for (model, name, _), problem in zip(wanted, self._problems([part for *_, part in wanted]), strict=True):
            others = [response for other, response in responses[model].items() if other != name]
            problem.others = torch.stack(others).mean(0) if others else None
            model._solve(problem, name)

    def _problems(self, parts: Sequence[Part], folds: int | None = None) -> Iterator[ForwardProblem]:
        size = 8 * self.decoders.shape[1] ** 2 + 4 * forward_model.BLOCKS * len(FEATURES) * self.plain[0].numel()
        for pools in pool(parts, folds or self.inner_folds, size, by_sound=True):
            moments = ForwardMoments(*map(torch.stack, zip(*map(self._moments, pools.pools), strict=True)))
            for held in pools.held_sums(moments):
                yield ForwardProblem(ForwardMoments(*held), self.order)

    def _moments(self, part: Part) -> list[Tensor]:
        sums: list[Tensor] = []
        for segment, (eeg, envelopes, target) in zip(part.segments, self.read(part), strict=True):
            trial = part.store.trials[segment.trial]
            features = envelope_features(envelopes[: len(trial.streams)], eeg.any(0), self.signal.fs)
            attended = features.take_along_dim(target.clamp_min(0)[None, None], dim=0)[0]
            pair = torch.stack([attended, (features.sum(0) - attended) / (len(features) - 1)])
            dealing = self.signal.samples(STRETCH), crc32(f"{trial.subject}/{trial.name}/{segment.start:g}".encode())
            found = forward_model.forward_moments(eeg, pair, target != UNKNOWN, self.order, self.taps, *dealing)
            sums = [total.add_(moment) for total, moment in zip(sums, found, strict=True)] if sums else list(found)
        return sums

    def _solve(self, problem: ForwardProblem, name: str | None) -> None:
        """Set one listener's weights, or with no name everyone's."""
        count = problem.count
        if not count:
            raise InputError(
                f"likelihood needs labelled training segments of more than {self.plain.shape[-1] / self.signal.fs:g} s,"
                " which is model.memory and model.max_lag together."
            )
        settings = problem.search(self.options)
        encoders, axes = (F.pad(x, (0, self.axes.shape[1] - x.shape[1])) for x in problem.solve(settings))
        rows = slice(None) if name is None else self.signal.listener_number(name)
        self.decoders[rows] = (problem.background(settings).whitening(settings.shrinkage) @ axes).to(self.means)
        self.encoders[rows] = encoders.to(self.means)
        self.means[rows] = (problem.whole.totals[:-1, None] / count).to(self.means)
        self.known[rows] = float(name is not None)
        chosen: dict[str, Any] = settings._asdict()
        if problem.others is None:
            del chosen["borrow"]
        if name is None:
            self.axes.copy_(axes)
            self.chosen = chosen
        else:
            self.chosen.setdefault("listeners", {})[name] = chosen
        if name in (None, self.listener):
            plain = forward_model.plain_responses(problem.whole, RESPONSE_PENALTY)
            self.plain.copy_(torch.stack([plain[place] for place in RESPONSES.values()]))

    @torch.no_grad()
    def adapt(self, unlabelled: Part) -> None:
        """Give those who have no weights of their own the shared response, behind this data's whitening."""
        products = sum(forward_model.background_moments(eeg, self.order)[2] for eeg, *_ in self.read(unlabelled))
        background = Background.fit(
            torch.as_tensor(products), self.signal.n_channels, self.chosen["prediction_penalty"]
        )
        self.decoders[self.known == 0] = background.whitening(self.chosen["shrinkage"]).to(self.axes) @ self.axes

    def filters(self) -> Kernels:
        decoders = self.decoders[self.signal.listener_number(self.listener)].T
        names = tuple(f"component {index + 1}" for index in range(len(decoders)))
        return self.name_kernels(as_kernels(decoders, self.order + 1), -self.order)._replace(names=names)

    def responses(self) -> Kernels:
        return self.name_kernels(self.plain, -self.order)._replace(names=tuple(RESPONSES))
