"""The first layer of the CRNN paper's two end-to-end classifiers."""

from torch import Tensor

from aad.errors import check_number
from aad.layers.network_parts import SpatioTemporalFilter
from aad.models.base.decoder import Classifier
from aad.models.base.kernels import Kernels
from aad.models.base.signal_spec import SignalSpec


class JointClassifier(Classifier):
    """Convolves the rows [left envelope, EEG, right envelope], with the EEG read `latency` seconds after the sound.

    The convolution is kept as its two parts, which is the same sum without copying the rows together. More than two
    talkers add rows and outputs. Since the streams come from left to right, the side of attention is evidence too.
    """

    uses_position = True
    citation = "Fu, Wang, Wu and Chen (2021), arXiv:2103.02183"

    def __init__(self, signal: SignalSpec, kernels: int, kernel_length: float, latency: float) -> None:
        super().__init__(signal)
        check_number("model.latency", latency, at_least=0)
        taps, self.shift = signal.samples(kernel_length), round(latency * signal.fs)
        self.on_eeg = SpatioTemporalFilter(signal.n_channels, kernels, taps, pad=False)
        self.on_envelopes = SpatioTemporalFilter(signal.n_streams, kernels, taps, bias=False, pad=False)

    @property
    def context(self) -> tuple[int, int]:
        return self.on_eeg.weight.shape[-1] - 1, self.shift

    def convolve(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        """Rectified features (batch, kernel, time) of the decision window."""
        length = self.crop(eeg).shape[-1] + self.context[0]
        return (self.on_eeg(eeg[..., -length:]) + self.on_envelopes(envelopes[..., :length])).relu()

    def filters(self) -> Kernels:
        """Lags count from the newest envelope sample that a kernel sees."""
        return self.name_kernels(self.on_eeg.weight, self.shift - self.context[0])
