"""The dilated convolutional network of Accou et al. (2021)."""

from torch import Tensor, nn

from aad.layers.network_parts import SpatioTemporalFilter, unit_length
from aad.models.base.decoder import Decoder
from aad.models.base.signal_spec import SignalSpec


class Dilated(Decoder):
    """Dilated convolutions over EEG and envelope, and a dense layer on the cosine similarities of all their features.

    The head is that of the authors' 2024 version, which rates each stream alone: 4377 parameters for 64 channels.
    """

    takes_features = True
    citation = "Accou et al. (2021), EUSIPCO 2020"

    def __init__(self, signal: SignalSpec, spatial: int = 8, features: int = 16, layers: int = 3) -> None:
        super().__init__(signal)
        signal.require_samples(3**layers + 1, "dilated")
        self.spatial = SpatioTemporalFilter(signal.n_channels, spatial, taps=1)
        self.on_eeg = _dilations(spatial, features, layers)
        self.on_envelope = _dilations(signal.n_features, features, layers)
        self.head = nn.Linear(features**2, 1)

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        brain = self.on_eeg(self.spatial(eeg))[:, None]
        heard = self.on_envelope(envelopes.reshape(-1, self.signal.n_features, envelopes.shape[-1]))
        heard = heard.unflatten(0, envelopes.shape[:2])
        return self.head((unit_length(heard) @ unit_length(brain).mT).flatten(2)).squeeze(-1)


def _dilations(inputs: int, features: int, layers: int) -> nn.Sequential:
    stack = nn.Sequential()
    for layer in range(layers):
        convolution = nn.Conv1d(features if layer else inputs, features, kernel_size=3, dilation=3**layer)
        # As in Keras, in which the original is written. Random biases would leave features constant or dead.
        nn.init.xavier_uniform_(convolution.weight)
        nn.init.zeros_(convolution.get_parameter("bias"))
        stack.extend([convolution, nn.ReLU()])
    return stack
