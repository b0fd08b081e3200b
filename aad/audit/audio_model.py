"""A decoder that never looks at the EEG."""

import torch
from torch import Tensor, nn

from aad.batches.store import Part
from aad.batches.windows import Windows
from aad.errors import InputError
from aad.models.base.decoder import ClosedForm
from aad.models.base.signal_spec import SignalSpec

EDGES = (1.5, 2.5, 3.5, 4.5, 6.0, 8.0, 12.0)
"""Hz between the bands of the modulation spectrum, in which talkers differ by their pace."""

SHRINKAGE = 0.05
TINY = 1e-20
SOUND_TELLS = "The attended stream can be told by its sound, so a model can score without any EEG."


def sound_features(envelopes: Tensor, fs: float) -> Tensor:
    """Map envelopes (batch, stream, time) to their level, shape and modulation spectrum (batch, stream, feature)."""
    mean = envelopes.mean(-1, keepdim=True)
    deviation = ((envelopes - mean).square().mean(-1, keepdim=True) + TINY).sqrt()
    shape, length = (envelopes - mean) / deviation, envelopes.shape[-1]
    squared = shape.square()
    moments = [(squared * factor).mean(-1, keepdim=True).asinh() for factor in (shape, squared)]
    frequencies = torch.fft.rfftfreq(length, 1 / fs).to(shape)
    bands = nn.functional.one_hot(torch.bucketize(frequencies, shape.new_tensor(EDGES)), len(EDGES) + 1)
    shares = (torch.fft.rfft(shape) / length).abs().square() @ bands.to(shape)
    return torch.cat([mean, deviation.log(), *moments, (shares + 1e-3).log()], dim=-1)


def discriminant(mean: Tensor, moments: Tensor) -> Tensor:
    """The weights that tell differences of features from their reverse, given their mean and their second moments."""
    scale = (moments.diagonal(dim1=-2, dim2=-1) + TINY).sqrt()
    gram = moments / (scale[..., None] * scale[..., None, :]) + SHRINKAGE * torch.eye(scale.shape[-1]).to(scale)
    return torch.linalg.solve(gram, mean / scale) / scale


class AudioAlone(ClosedForm):
    """Scores each envelope by its level, shape and modulation spectrum, with a linear discriminant.

    It takes the audited model's place in the config, so it is handed that model's options, and ignores them.
    """

    def __init__(self, signal: SignalSpec, /, **unused: object) -> None:
        super().__init__(signal)
        self.weights = nn.Parameter(torch.zeros(4 + len(EDGES) + 1))
        self.caveats = {"control": "A control, not a result: this model sees only the audio."}

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        return sound_features(envelopes, self.signal.fs) @ self.weights

    def fit(self, train: Part) -> None:
        """Tell the attended stream's features minus another's from the reverse."""
        windows, pairs = Windows(train, self.signal.windows[0]), []
        if not len(windows):
            raise InputError(f"Its training data holds no labelled window of {self.signal.windows[0]:g} s.")
        for _, envelopes, target in windows.batches():
            features, rows = sound_features(envelopes, self.signal.fs), torch.arange(len(target), device=target.device)
            rivals = envelopes.any(-1)  # Trials with fewer talkers are filled up with silence.
            rivals[rows, target] = False
            pairs.append((features[rows, target, None] - features)[rivals])
        differences = torch.cat(pairs).double()
        self.weights.data.copy_(discriminant(differences.mean(0), differences.T @ differences / len(differences)))
