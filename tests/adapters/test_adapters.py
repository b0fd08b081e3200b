"""Real models of braindecode and pyRiemann, and plain ones of torch and scikit-learn."""

import numpy as np
import pytest
import torch
from lightning.pytorch import LightningModule
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import aad
from tests.library.stock import TINY, elsewhere, scores, trainer  # noqa: F401

RUN = [
    *TINY,
    "data.duration=12",
    "data.lateralisation=8",
    "preprocess.highpass=8",
    "preprocess.lowpass=13",
    "folds=[0]",
]
FILES = {
    "eegnet": "_target_: braindecode.models.EEGNet\nF1: 4\nactivation: {_target_: torch.nn.ReLU, _partial_: true}",
    "tangent": """
_target_: sklearn.pipeline.make_pipeline
_convert_: all
_args_:
  - {_target_: pyriemann.estimation.Covariances, estimator: oas}
  - _target_: pyriemann.tangentspace.TangentSpace
  - _target_: sklearn.linear_model.LogisticRegression
""",
    "plain": """
_target_: torch.nn.Sequential
_args_:
  - {_target_: torch.nn.Conv1d, in_channels: signal.n_channels, out_channels: 2, kernel_size: 5}
  - _target_: torch.nn.Flatten
  - {_target_: torch.nn.LazyLinear, out_features: signal.n_classes}
""",
    "misfit": "_target_: torch.nn.Linear\nin_features: 3\nout_features: 2",
    "command": "_target_: torch.nn.Sequential\n_args_: [{_target_: os.mkdir, _args_: [made]}]",
}


@pytest.fixture(autouse=True)
def configs(tmp_path):
    (tmp_path / "mine" / "model").mkdir(parents=True)
    for name, text in FILES.items():
        (tmp_path / "mine" / "model" / f"{name}.yaml").write_text(text)


def windows_of(trials, segments, length=64):
    cut = [trials[k].eeg.reshape(6, -1, length).transpose(1, 0, 2) for k in segments]
    sides = [[int(trials[k].attended_azimuth[0] > 0)] * len(each) for k, each in zip(segments, cut, strict=True)]
    return np.concatenate(cut).astype(float), np.concatenate(sides)


def test_a_pyriemann_pipeline_scores_as_it_does_by_itself_and_is_saved_without_pickle():
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace

    run, trials = aad.train("model=tangent", RUN, config_dir="mine"), aad.load_trials(RUN, "preprocess=wideband")
    fold = run.info["folds"]["S1-1"]
    alone = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    alone.fit(*windows_of(trials, sorted(fold["train"] + fold["validation"])))
    eeg, _ = windows_of(trials, fold["test"])
    table = run.scores.query("window == 1")
    np.testing.assert_allclose(table["score_1"] - table["score_0"], alone.decision_function(eeg), atol=1e-4)
    assert run.accuracy["accuracy"].min() > 0.7
    np.testing.assert_allclose(run.model()(torch.tensor(eeg).float()), table[["score_0", "score_1"]], atol=1e-4)


def test_a_braindecode_network_is_built_for_the_data_and_averages_over_longer_windows():
    from braindecode.models import EEGNet

    run = aad.train("model=eegnet", RUN, "trainer.max_epochs=2", config_dir="mine")
    model, eeg = run.model(), torch.randn(3, 6, 128)
    assert isinstance(model.network, EEGNet)
    assert (model.network.n_chans, model.network.n_times, run.info["candidates"]) == (6, 64, ["left", "right"])
    halves = [model.network(half * model.front.eeg_gain) for half in eeg.chunk(2, dim=-1)]
    torch.testing.assert_close(model(eeg), sum(halves) / 2)
    assert len(run.curves) == 2


@pytest.mark.parametrize("name", ["plain", "tangent"])
def test_they_work_under_a_stock_trainer(name):
    data = aad.DataModule(f"model={name}", RUN, "model.recipe.window=0.5", config_dir="mine")
    model, stock = aad.make_model(name, data.signal, config_dir="mine"), trainer()
    stock.fit(model, datamodule=data)
    stock.save_checkpoint("saved.ckpt")
    assert scores(type(model).load_from_checkpoint("saved.ckpt"), data).equals(scores(model, data))


def test_objects_are_taken_too():
    class Power(torch.nn.Module):
        def __init__(self, n_channels, n_classes):
            super().__init__()
            self.filters, self.head = torch.nn.Conv1d(n_channels, 4, 1), torch.nn.Linear(4, n_classes)

        def forward(self, eeg):
            return self.head(self.filters(eeg).var(-1).log())

    def log_power(eeg):
        return np.log(eeg.var(-1))

    network = aad.train(RUN, "trainer.max_epochs=15", "model.recipe.optimizer.lr=0.1", model=Power)
    assert network.model().kernels().patterns.shape == (4, 6, 1)
    last = [LogisticRegression(), GridSearchCV(LogisticRegression(), {"C": [1, 9]}, cv=StratifiedKFold(2))]
    runs = [aad.train(RUN, model=make_pipeline(FunctionTransformer(log_power), each)) for each in last]
    with pytest.raises(aad.InputError, match="cannot be found by its name"):
        runs[0].model()
    assert runs[0].path != runs[1].path
    assert min(run.accuracy["accuracy"].min() for run in (network, *runs)) > 0.7


def test_a_foreign_lightning_module_is_told_that_its_hooks_are_not_called():
    class Hooked(LightningModule):
        def forward(self, eeg):
            return eeg.std(-1)[:, :2]

    with pytest.warns(UserWarning, match="Hooked is no model of aad, so only its forward"):
        aad.DataModule(RUN, model=Hooked)


def test_mistakes_are_named_and_a_spec_calls_no_function(tmp_path):
    with pytest.raises(aad.InputError, match=r"must map EEG of shape \(2, 6, 64\)"):
        aad.train("model=misfit", RUN, config_dir="mine")
    with pytest.raises(aad.InputError, match=r"os\.mkdir is neither"):
        aad.train("model=command", RUN, config_dir="mine")
    assert not (tmp_path / "made").exists()
    with pytest.raises(aad.InputError, match=r"none of its folds has finished.*needs a step before it"):
        aad.train(RUN, model=LogisticRegression()).accuracy  # noqa: B018
