import numpy as np
import pytest
import torch

from aad.errors import InputError
from aad.separation.separator import Separator

SOUND = np.random.default_rng(0).standard_normal((6, 8000)).astype(np.float32)


def run(target, **arguments):
    return Separator(target, arguments).load()(SOUND, 8000, n_talkers=2, azimuths=np.zeros(2), positions=None)


class Network(torch.nn.Module):
    def __init__(self, weights):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Conv1d(6, 2, 9), torch.nn.Dropout())
        self.load_state_dict(torch.load(weights), strict=False)

    def forward(self, sound, fs):
        return self.layers(sound)


def test_a_network_gets_a_tensor_is_evaluated_and_is_known_by_its_weights(tmp_path):
    path, keys = str(tmp_path / "weights.pt"), []
    for bias in (1.0, 2.0):
        torch.save({"layers.0.weight": torch.zeros(2, 6, 9), "layers.0.bias": torch.full((2,), bias)}, path)
        outputs = run(Network, weights=path)
        assert outputs.shape == (2, 8000) and (outputs[:, :-8] == bias).all()
        keys.append(Separator(Network, {"weights": path}).key)
    assert keys[0] != keys[1]


@pytest.mark.parametrize(
    ("target", "arguments", "message"),
    [
        (lambda sound, fs: sound[:2].T, {}, r"shape \(8000, 2\)"),
        (lambda sound, fs: sound[:3], {}, r"here \(2, 8000\)"),
        (lambda sound, fs: sound[:2, ::2], {}, "8000 Hz"),
        (lambda sound, fs: sound[:2] * np.nan, {}, "finite"),
        (lambda sound, fs, clean: sound, {}, "'clean'.*n_talkers, azimuths, positions"),
        (lambda sound, fs, frame=1: sound, {"fram": 2}, "Did you mean 'frame'"),
        (Network, {}, "'weights'"),
        (dict, {}, "function or a class with __call__"),
    ],
)
def test_a_separator_that_breaks_the_contract_is_told_how(target, arguments, message):
    with pytest.raises(InputError, match=message):
        run(target, **arguments)
