import numpy as np
import pytest
import torch
from matplotlib import pyplot as plt

import aad
from aad.datasets.simulator.reader import Simulated
from aad.dsp.channels import BIOSEMI64, electrode_positions
from aad.models.base.kernels import Kernels
from aad.models.csp import CSP
from aad.report.topographies import peak_lag


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


class Fixed(aad.Decoder):
    """One kernel, whose weights and pattern sit on one electrode each."""

    def __init__(self, positions, taps=3):
        super().__init__(aad.SignalSpec(64, BIOSEMI64, positions=positions))
        self.weights, self.patterns = torch.zeros(1, 64, taps), torch.zeros(1, 64, taps)
        self.weights[0, BIOSEMI64.index("F3"), 0] = self.patterns[0, BIOSEMI64.index("P4"), -1] = 1
        self.provenance = {"caveats": {"simulated": ""}}

    def filters(self):
        return Kernels(self.weights, tuple(np.arange(self.weights.shape[-1]) / 64), ("only",))


def positions():
    return tuple(map(tuple, electrode_positions(BIOSEMI64)))


def peak_side(axes):
    """The signs of the map's peak to the right and to the front."""
    image = np.ma.masked_invalid(axes.images[0].get_array())
    row, column = np.unravel_index(image.argmax(), image.shape)
    return np.sign(column - image.shape[1] / 2), np.sign(row - image.shape[0] / 2)


def test_maps_put_electrodes_where_they_are():
    figure = aad.plot_kernels(Fixed(((np.nan,) * 3, *positions()[1:])))
    mean, rms, _, pattern = figure.axes[:4]
    assert [peak_side(axes) for axes in (mean, rms, pattern)] == [(-1, 1), (-1, 1), (1, -1)]
    assert pattern.get_xlabel() == "at 31 ms"
    assert "simulated" in [text.get_text() for text in figure.texts]


@pytest.mark.parametrize("taps", [1, 3])
def test_without_positions_channels_are_rows_of_an_image(taps):
    figure = aad.plot_kernels(Fixed(None, taps))
    figure.canvas.draw()
    image = figure.axes[0].collections[0].get_array()
    assert image.shape == (64, taps) and image[BIOSEMI64.index("F3"), 0] == 1


def test_spatial_filters_get_a_row_for_each_band():
    model = CSP(aad.SignalSpec(64, BIOSEMI64, positions=positions()), bands=[[8, 12], [12, 30]], filters=2)
    maps = [axes for axes in aad.plot_kernels(model).axes if axes.images]
    assert [axes.get_subplotspec().rowspan.start for axes in maps] == [0, 0, 1, 1]


def test_bad_requests_are_explained():
    with pytest.raises(aad.InputError, match="from 0 to 0"):
        aad.plot_kernels(Fixed(None), kernels=[3])
    with pytest.raises(aad.InputError, match="load_model"):
        aad.plot_kernels("model.ckpt")
    with pytest.raises(aad.InputError, match="no weights"):
        aad.plot_kernels(aad.Decoder(aad.SignalSpec(64, BIOSEMI64)))


@pytest.mark.parametrize(
    ("model", "least"), [("ridge", 0.8), ("csp", 0.8), pytest.param("cnn_loc", 0.7, marks=pytest.mark.slow)]
)
def test_forward_patterns_show_the_planted_source(tmp_path, model, least):
    data = ["data.n_subjects=1", "data.response=2", "data.lateralisation=2"]
    run = aad.train(f"model={model}", *data, "windows=[1]", "folds=[0]", "trainer.max_epochs=15", f"output={tmp_path}")
    planted = Simulated(n_subjects=1).planted("S1")
    sources = {"ridge": [planted.response], "csp": planted.beta, "cnn_loc": [*planted.alpha, *planted.beta]}[model]
    maps = [pattern[:, peak_lag(pattern)] for pattern in run.model().kernels().patterns.numpy()]
    correlations = np.abs([[np.corrcoef(source, found)[0, 1] for found in maps] for source in sources]).max(axis=1)
    print(f"{model}: r = {correlations.round(3)}")
    assert (correlations.max() if model == "cnn_loc" else correlations.min()) > least
    assert "cannot be drawn" not in (run.path / "report.html").read_text("utf-8")
