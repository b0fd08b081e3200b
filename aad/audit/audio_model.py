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


class AudioAlone(ClosedForm):
    """Scores each envelope by its level, shape and modulation spectrum, with a linear discriminant.

    It takes the audited model's place in the config, so it is handed that model's options, and ignores them.
    """

    def __init__(self, signal: SignalSpec, /, **unused: object) -> None:
        super().__init__(signal)
        self.weights = nn.Parameter(torch.zeros(4 + len(EDGES) + 1))
        self.caveats = {"control": "A control, not a result: this model sees only the audio."}

    def features(self, envelopes: Tensor) -> Tensor:
        """Map envelopes (batch, stream, time) to (batch, stream, feature)."""
        mean = envelopes.mean(-1, keepdim=True)
        deviation = ((envelopes - mean).square().mean(-1, keepdim=True) + TINY).sqrt()
        shape, length = (envelopes - mean) / deviation, envelopes.shape[-1]
        moments = [shape.pow(order).mean(-1, keepdim=True).asinh() for order in (3, 4)]
        frequencies = torch.fft.rfftfreq(length, 1 / self.signal.fs).to(shape)
        bands = nn.functional.one_hot(torch.bucketize(frequencies, shape.new_tensor(EDGES)), len(EDGES) + 1)
        shares = (torch.fft.rfft(shape) / length).abs().square() @ bands.to(shape)
        return torch.cat([mean, deviation.log(), *moments, (shares + 1e-3).log()], dim=-1)

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        return self.features(envelopes) @ self.weights

    def fit(self, train: Part) -> None:
        """Tell the attended stream's features minus another's from the reverse."""
        windows, pairs = Windows(train, self.signal.windows[0]), []
        if not len(windows):
            raise InputError(f"Its training data holds no labelled window of {self.signal.windows[0]:g} s.")
        for _, envelopes, target in windows.batches():
            features, rows = self.features(envelopes), torch.arange(len(target), device=target.device)
            rivals = envelopes.any(-1)  # Trials with fewer talkers are filled up with silence.
            rivals[rows, target] = False
            pairs.append((features[rows, target, None] - features)[rivals])
        differences = torch.cat(pairs).double()
        scale = (differences.square().mean(0) + TINY).sqrt()
        scaled = differences / scale
        gram = scaled.T @ scaled / len(scaled) + SHRINKAGE * torch.eye(len(scale)).to(scaled)
        self.weights.data.copy_(torch.linalg.solve(gram, scaled.mean(0)) / scale)
