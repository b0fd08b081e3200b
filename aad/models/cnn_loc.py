"""CNN-loc: the direction of attention from the EEG alone."""

from typing import Any

from torch import Tensor, nn

from aad.layers.network_parts import SpatioTemporalFilter
from aad.models.base.decoder import Classifier
from aad.models.base.signal_spec import SignalSpec


class CNNLoc(Classifier):
    """Five spatio-temporal filters, their mean rectified output, and two dense layers, for any number of directions.

    It has 5487 parameters at the authors' 128 Hz, and 2607 at the review's 64 Hz, whose 2708 counts a fractional
    kernel. It follows the authors' code where that differs from their paper: a window is padded with zeros and takes
    no context, biases start at zero and learn `bias_rate` times as fast, and the most accurate epoch is kept.
    Its recipe scales each subject by a trimmed mean, as they do, but to the median subject's amplitude. So a listener
    with no training data needs no scale; if such listeners differ much in amplitude, add `preprocess.normalise=trial`.
    """

    decodes = "direction"
    citation = "Vandecappelle et al. (2021), eLife"

    def __init__(
        self,
        signal: SignalSpec,
        kernels: int = 5,
        kernel_length: float = 0.13,
        hidden: int = 5,
        initial_deviation: float = 0.5,
        bias_rate: float = 0.51 / 0.09,
    ) -> None:
        super().__init__(signal)
        self.bias_rate = bias_rate
        self.convolution = SpatioTemporalFilter(signal.n_channels, kernels, taps=signal.samples(kernel_length))
        self.head = nn.Sequential(nn.Linear(kernels, hidden), nn.Sigmoid(), nn.Linear(hidden, signal.n_classes))
        for name, parameter in self.named_parameters():
            nn.init.normal_(parameter, std=0 if name.endswith("bias") else initial_deviation)

    @property
    def context(self) -> tuple[int, int]:
        return 0, 0

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        return self.head(self.convolution(eeg).relu().mean(-1))

    def parameter_groups(self) -> list[dict[str, Any]]:
        weights = [parameter for name, parameter in self.named_parameters() if not name.endswith("bias")]
        biases = [parameter for name, parameter in self.named_parameters() if name.endswith("bias")]
        return [{"params": weights}, {"params": biases, "lr_factor": self.bias_rate}]
