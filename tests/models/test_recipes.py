"""What the networks' recipes and their verdicts promise."""

import pytest
import torch

import aad
from aad.evaluation.statistics import significance_level
from aad.runs.checkpoint import build_model
from tests.models.configs import MODELS, is_network, study_of
from tests.models.test_contract import signal_of
from tests.small import CHANNELS

DATA = ["data.n_subjects=1", "data.n_trials=24", "data.duration=40", CHANNELS, "protocol.folds=3", "folds=[0]"]
QUICK = ["model.recipe.window=1", "model.recipe.overlap=0.5", "model.recipe.batch_size=32", "trainer.max_epochs=6"]
QUICK += ["model.recipe.max_batches=null", "data.lateralisation=1.5"]
OWN = {
    "aadnet": ["model.recipe.optimizer.lr=1e-3", "data.response=6"],
    "cnn_sim": ["data.delay=0.03", "data.response=10"],
    "darnet": [],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MODELS if is_network(name)])
def test_a_longer_window_than_in_training_does_as_well_as_its_seconds_together(name, tmp_path):
    own = OWN.get(name, ["data.response=6"])
    run = aad.train(f"model={name}", DATA, QUICK, own, "windows=[1,10]", f"output={tmp_path}")
    seconds = run.scores[run.scores["window"] == 1]
    means = seconds.groupby(["trial", seconds["start"] // 10])[["score_0", "score_1", "target"]].mean()
    short, long = run.accuracy["accuracy"]
    assert short > 0.6
    assert long >= max(short, ((means["score_1"] > means["score_0"]) == means["target"]).mean()) - 0.1


def test_darnet_takes_a_long_window_in_pieces_unless_it_has_a_network_for_that_length():
    factory, eeg = study_of("darnet").model, torch.randn(3, 6, 128)
    model = build_model(factory, signal_of()).eval()
    torch.testing.assert_close(model(eeg), (model(eeg[..., :64]) + model(eeg[..., 64:])) / 2)
    torch.testing.assert_close(model(eeg[..., :100]), (model(eeg[..., :64]) + model(eeg[..., 36:100])) / 2)
    each = build_model(factory, signal_of(), per_window=True).eval()
    torch.testing.assert_close(each(eeg), each.members[1].logits(eeg))


def test_cnn_sim_keeps_its_most_accurate_epoch(tmp_path):
    data = ["data.n_subjects=1", "data.n_trials=16", "data.duration=40", "data.delay=0.03", "data.response=3", CHANNELS]
    quick = ["model.recipe.batch_size=32", "model.recipe.max_batches=12", "trainer.max_epochs=6"]
    run = aad.train("model=cnn_sim", data, quick, "protocol.folds=2", "folds=[0]", "windows=[10]", f"output={tmp_path}")
    curve = run.curves.set_index("epoch")
    assert run.model().chosen["best_epoch"] == curve["validation_accuracy"].idxmax()


def test_aadnet_is_fine_tuned_at_its_full_rate():
    recipe = study_of("aadnet", "protocol=finetune").recipe
    assert recipe.optimizer.arguments["lr"] * recipe.finetune_rate == 5e-5


def test_luck_on_the_validation_data_is_not_learning(tmp_path):
    noise = ["data.n_subjects=1", "data.n_trials=12", "data.duration=10", "data.lateralisation=0", CHANNELS]
    quick = ["windows=[1]", "trainer.max_epochs=5", "protocol.folds=3", "trainer.threads=1"]
    run = aad.train("model=cnn_loc", noise, quick, f"output={tmp_path}")
    best = run.curves.groupby("fold")["validation_accuracy"].max()
    levels = significance_level(run.validation_scores.groupby("fold").size())
    assert (best > 0.5).any() and (best <= levels).all()
    assert "Folds:" not in run.caveats["did not learn"]
