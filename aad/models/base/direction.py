"""What the closed-form direction decoders have in common: features of band-passed EEG, and a linear classifier."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn

from aad.batches.store import Part
from aad.batches.windows import Windows
from aad.layers.filter_bank import FilterBank
from aad.models.base.shared_folds import SharedFit
from aad.models.base.signal_spec import SignalSpec
from aad.models.base.window_statistics import Spans, spans_by_segment

UNSEEN = 1e3
"""The log-odds against a direction that the training data lacks."""


class OneVsAll(nn.Module):
    """For each window length, linear heads that each tell one class from the rest. Two classes need one head.

    Attributes:
        targets: The class that each head stands for.
        weight: (window length, head, feature).
        bias: (window length, head).
        balance: (window length, head): a head's mean output when all classes are equally frequent.
    """

    balance: Tensor

    def __init__(self, lengths: int, classes: int, features: int) -> None:
        super().__init__()
        self.classes, self.targets = classes, [1] if classes == 2 else list(range(classes))
        self.weight = nn.Parameter(torch.randn(lengths, len(self.targets), features) / features)
        self.bias = nn.Parameter(torch.zeros(lengths, len(self.targets)))
        self.register_buffer("balance", torch.zeros(lengths, len(self.targets)))

    def forward(self, features: Tensor, length: int) -> Tensor:
        """Map features (batch, head, feature) of windows of the length with this index to scores (batch, class)."""
        odds = (features * self.weight[length]).sum(-1) + self.bias[length]
        return torch.cat([-odds, odds], dim=1) / 2 if self.classes == 2 else odds

    @torch.no_grad()
    def recentre(self, mean: Tensor, length: int) -> None:
        """Move the bias to suit a listener whose features have this mean (head, feature) over balanced classes."""
        self.bias[length] = self.balance[length] - (self.weight[length] * mean).sum(-1)

    @torch.no_grad()
    def set_head(self, length: int, head: int, weight: Tensor, bias: float, balance: float) -> None:
        self.weight[length, head], self.bias[length, head], self.balance[length, head] = weight, bias, balance

    def set_constant(self, length: int, head: int, seen: bool) -> None:
        """Make a head that had only one side to learn from always name that side."""
        odds = UNSEEN if seen else -UNSEEN
        self.set_head(length, head, torch.zeros(()), odds, odds)


class Spatial(SharedFit):
    """Decodes the attended direction from the EEG alone."""

    decodes = "direction"
    classifier: OneVsAll

    def __init__(self, signal: SignalSpec, bands: Sequence[Sequence[float]], causal: bool, bias_update: bool) -> None:
        super().__init__(signal)
        self.bank = FilterBank(bands, signal.fs, causal)
        if bias_update:
            self.caveats["adapts"] = "The classifier's bias is updated on each test subject's unlabelled test data."

    def features(self, eeg: Tensor) -> Tensor:
        """Map EEG (batch, channel, time), with context and after `front`, to (batch, head or 1, feature)."""
        raise NotImplementedError

    def segment_features(self, eeg: Tensor, spans: Sequence[Spans]) -> Sequence[Tensor]:
        """The same for the windows of each length in one segment (channel, time), which is filtered once."""
        raise NotImplementedError

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        return self.classifier(self.features(eeg), self.signal.window_index(self.crop(eeg).shape[-1]))

    def _features_by_segment(self, lengths: Sequence[Windows]) -> Iterator[Sequence[Tensor]]:
        for signals, spans in zip(self.read(lengths[0].part), spans_by_segment(lengths), strict=True):
            yield self.segment_features(signals.eeg, spans)

    def score(self, windows: Windows) -> Tensor:
        return self.score_lengths([windows])[0]

    @torch.no_grad()
    def score_lengths(self, lengths: Sequence[Windows]) -> list[Tensor]:
        indices = [self.signal.window_index(windows.length) for windows in lengths]
        scores = [[self.classifier.bias.new_empty(0, self.signal.n_classes) for _ in lengths]]
        scores += [list(map(self.classifier, features, indices)) for features in self._features_by_segment(lengths)]
        return [torch.cat(segments) for segments in zip(*scores, strict=True)]

    @torch.no_grad()
    def adapt(self, unlabelled: Part) -> None:
        """Update the bias (Vidaurre et al., 2011), which assumes that the directions are about equally frequent."""
        lengths = [Windows(unlabelled, seconds, labelled_only=False) for seconds in self.signal.windows]
        sums = sum(torch.stack([own.sum(0) for own in features]) for features in self._features_by_segment(lengths))
        for index, windows in enumerate(lengths):
            if windows:
                self.classifier.recentre(torch.as_tensor(sums)[index] / len(windows), index)
