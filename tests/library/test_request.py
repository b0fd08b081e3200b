"""A user's own trials and classes."""

from dataclasses import fields, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib.figure import Figure

import aad
from aad import imports
from aad.cli import main
from tests.library.stock import TINY, elsewhere  # noqa: F401

SETTINGS = [item for item in TINY if not item.startswith("data.")]
CELL = """
import aad

class Mine(aad.Reconstructor):
    def __init__(self, signal, taps=4):
        super().__init__(signal)
        self.filter = aad.SpatioTemporalFilter(signal.n_channels, 1, taps=taps)

    def reconstruct(self, eeg):
        return SIGN * self.filter(eeg)[:, 0]
"""


@pytest.fixture(scope="module")
def trials():
    """Plain trials, as a user would make them."""
    names = [field.name for field in fields(aad.Trial)]
    return [aad.Trial(**{name: getattr(trial, name) for name in names}) for trial in aad.load_trials(TINY)]


def run_cell(text=CELL, sign=1):
    exec(text, scope := {"__name__": "__main__", "SIGN": sign})
    return scope["Mine"]


def test_loaded_trials_give_the_same_run_and_stay_marked_as_simulated():
    direct, given = aad.train(TINY, "folds=[0]"), aad.train(SETTINGS, "folds=[0]", data=aad.load_trials(TINY))
    pd.testing.assert_frame_equal(given.scores, direct.scores)
    assert "simulated" in given.caveats
    twice = aad.DataModule(SETTINGS, "preprocess.lowpass=8", data=aad.load_trials(TINY))
    assert "preprocessed twice" in " ".join(twice._plan.warnings)


def test_the_identity_follows_the_arrays_and_the_code(trials):
    def identity(data=trials, model=None, *overrides):
        return aad.DataModule(SETTINGS, *overrides, data=data, model=model or run_cell())._plan.identity

    first, nudged = identity(), trials[3].eeg.copy()
    nudged[2, 17] += 1
    assert identity([replace(trial, eeg=trial.eeg.copy()) for trial in trials]) == first
    others = [
        identity([*trials[:3], replace(trials[3], eeg=nudged), *trials[4:]]),
        identity([*trials[:3], replace(trials[3], attended=1 - trials[3].attended), *trials[4:]]),
        identity(model=run_cell(CELL.replace("[:, 0]", "[:, 0].tanh()"))),
        identity(model=run_cell(sign=-1)),
        identity(model=partial(run_cell(), taps=5)),
        identity(trials, None, "model.taps=6"),
    ]
    assert len({first, *others}) == 7


@pytest.mark.slow
def test_a_run_keeps_its_own_version_of_a_class_and_opens_without_it(trials, monkeypatch, tmp_path):
    kind = run_cell()
    run = aad.train(SETTINGS, "trainer.max_epochs=1", "folds=[0]", "model.taps=3", data=trials, model=kind)
    aad.DataModule(SETTINGS, data=trials, model=run_cell(sign=-1))
    assert type(run.model()) is kind
    assert run.model().filter.weight.shape[-1] == 3
    assert run.path.name.startswith("mine-memory-")

    monkeypatch.setattr(imports, "_LIVE", {})
    again = aad.load_run(run.path)
    assert len(again.accuracy) == 2
    assert main(["report", str(run.path), "--output", "page.html"]) == 0
    assert (tmp_path / "page_assets" / "kernels_1.pdf").exists()
    with pytest.raises(aad.InputError, match="Mine was defined in a notebook"):
        again.model()


@pytest.mark.slow
def test_the_audit_finds_a_planted_flaw_in_trials_from_memory(trials):
    rng = np.random.default_rng(0)

    def rough(trial):
        """The attended talker is told by its sound alone."""
        streams = [
            aad.Stream(rng.random(trial.n_samples) * (1 + 3 * (k == trial.attended[0])), trial.fs) for k in (0, 1)
        ]
        return replace(trial, streams=tuple(streams))

    verdicts = aad.audit(SETTINGS, "model=ridge", "windows=[1]", data=map(rough, trials), permutations=0)
    assert verdicts.set_index("control").loc["Audio alone", "verdict"] == "alarm"
    saved = pd.read_csv(next(iter(aad.load_run(verdicts.attrs["run"]).path.glob("audit.csv"))))
    assert saved["verdict"].tolist() == verdicts["verdict"].tolist()


def test_mistakes_are_named(trials):
    signal = aad.SignalSpec(64, ("a",))
    for arguments, message in [
        ({"data": []}, "is empty"),
        ({"data": [np.zeros((2, 9))]}, "holds a ndarray"),
        ({"data": [trials[0], replace(trials[1], name=trials[0].name)]}, "2 trials called"),
        ({"data": [trials[0], replace(trials[0], subject="other")]}, "same EEG"),
        ({"model": run_cell()(signal)}, "model=Mine"),
        ({"model": dict}, "not a model"),
    ]:
        with pytest.raises(aad.InputError, match=message):
            aad.train(**arguments)
    with pytest.raises(aad.InputError, match=r"reconstruct gave shape \(2, 1, 61\)"):
        run_cell(CELL.replace("[:, 0]", ""))(signal)(torch.zeros(2, 1, 64), torch.zeros(2, 2, 64))
    with pytest.raises(aad.InputError, match="given twice"):
        aad.train("data=simulated", data=trials)
    with pytest.raises(aad.InputError, match="by keyword"):
        aad.train(trials)
    with pytest.raises(aad.InputError, match="module of its own"):
        aad.train(SETTINGS, "trainer=ddp", data=trials, model=run_cell())


def test_a_run_shows_and_plots_itself():
    run = aad.train(TINY, "label=<b>x", "folds=[0,2]")
    page, axes = run._repr_html_(), Figure().subplots()
    means = 100 * run.accuracy.groupby("window")["accuracy"].mean()
    assert all(text in page for text in ("&lt;b&gt;x", "[simulated]", "[incomplete]", f"{means[1]:.1f}", "<img"))
    assert run.plot(axes) is axes.figure
    np.testing.assert_allclose(axes.containers[0].lines[0].get_ydata().astype(float), means)
    assert "simulated" in axes.get_legend().get_texts()[0].get_text()
