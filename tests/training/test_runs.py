"""Whole runs: what they write, and what they may and may not learn from."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import torch

import aad
from aad.batches.store import Store
from aad.batches.windows import Windows
from aad.models.crnn_cls import CRNNClassifier
from aad.splits.folds import Segment
from tests.small import SMALL, STRONG

BRIEF = "trainer.max_epochs=2"


@pytest.fixture(autouse=True)
def in_scratch_folder_without_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("aad.report.page.write_report", lambda *args, **kwargs: None)


@dataclass
class Scramble:
    """A control that replaces the signals of some trials with loud noise."""

    trials: list

    def __call__(self, trials):
        rng = np.random.default_rng(0)
        for number in self.trials:
            trial = trials[number]
            streams = tuple(replace(s, envelope=9 * rng.standard_normal(trial.n_samples)) for s in trial.streams)
            trials[number] = replace(trial, eeg=99 * rng.standard_normal(trial.eeg.shape), streams=streams)
        return trials


class Exploding(CRNNClassifier):
    def __init__(self, signal, after, **options):
        super().__init__(signal, **options)
        self.left = after

    def on_train_epoch_start(self):
        self.left -= 1

    def loss(self, batch):
        return super().loss(batch) * (1 if self.left >= 0 else torch.nan)


def test_the_run_folder_holds_scores_from_which_every_table_follows():
    run = aad.train("model=ridge", SMALL, STRONG)
    scores = pd.read_parquet(run.path / "scores.parquet")
    assert {"subject", "trial", "fold", "seed", "window", "start", "target", "score_0", "score_1"} <= set(scores)
    assert len(scores) == 2 * 8 * (12 + 3)
    assert not scores.duplicated(["subject", "trial", "window", "start"]).any()
    hit = scores[["score_0", "score_1"]].to_numpy().argmax(1) == scores["target"]
    accuracy = pd.read_csv(run.path / "accuracy.csv")
    assert list(accuracy)[:4] == ["subject", "window", "n", "accuracy"]
    np.testing.assert_allclose(accuracy["accuracy"], hit.groupby([scores["subject"], scores["window"]]).mean())
    assert accuracy["accuracy"].min() > 0.6
    assert set(accuracy["caveats"]) == {"simulated"}
    mesd = pd.read_csv(run.path / "mesd.csv")
    assert mesd["mesd"][0] == pytest.approx(aad.mesd([1, 4], accuracy["accuracy"][:2]).seconds)
    info = json.loads((run.path / "run.json").read_text())
    assert info["format"] == 2
    assert info["chosen"]["S1-1"]["0"]
    assert not info["missing"]


@pytest.mark.parametrize("model", [["model=ridge"], ["model=nn_sr", BRIEF, "preprocess.remove_eyes=true"]])
def test_a_checkpoint_gives_its_folds_scores_again(model):
    run, trials = aad.train(model, SMALL, "folds=[0]"), aad.load_trials(model, SMALL)
    loaded, number = aad.load_model(run.path / "folds" / "S1-1" / "model.ckpt"), run.info["folds"]["S1-1"]["test"][0]
    windows = Windows(Store(trials).part([Segment(number)]), 4, context=loaded.context)
    rows = run.scores.query("window == 4 and trial == @trials[@number].name")
    np.testing.assert_allclose(loaded.score(windows), rows[["score_0", "score_1"]], atol=1e-5)


@pytest.mark.parametrize(
    "overrides",
    [
        ["model=ridge"],
        ["model=ridge", "protocol=loso"],
        ["model=cca"],
        ["model=csp", "model.bias_update=true"],
        ["model=crnn_cls", BRIEF, "preprocess.remove_eyes=true"],
        ["model=darnet", "trainer.max_epochs=1", "model.recipe.max_batches=1"],
        ["model=nn_sr", BRIEF, "protocol=finetune"],
    ],
    ids=" ".join,
)
def test_changing_the_test_data_changes_no_fitted_weight(overrides):
    run = aad.train(overrides, SMALL, "folds=[0]")
    test = run.info["folds"][run.folds[0]]["test"]
    changed = aad.train(overrides, SMALL, "folds=[0]", f"+control={{_target_:{__name__}.Scramble,trials:{test}}}")
    assert not np.allclose(run.scores["score_0"], changed.scores["score_0"], atol=1e-3)
    torch.testing.assert_close(changed.model().state_dict(), run.model().state_dict(), atol=1e-6, rtol=1e-4)
    assert changed.model().chosen == run.model().chosen


@pytest.mark.parametrize("model", ["ridge", "crnn_cls"])
@pytest.mark.parametrize("sides", ["data.sides=false", "data.sides=true"])
def test_no_signal_scores_at_chance_though_stream_1_is_always_attended(model, sides):
    flat = ["data.response=0", "data.lateralisation=0", "data.attend_first=true", "data.duration=60", "windows=[1]"]
    run = aad.train(f"model={model}", SMALL, flat, sides, "trainer.max_epochs=4", "model.recipe.optimizer.lr=0.01")
    assert set(run.scores["target"]) == {0}
    assert run.accuracy["accuracy"].mean() == pytest.approx(0.5, abs=0.06)
    assert ("shuffled streams" in run.caveats) == (model == "crnn_cls" and sides == "data.sides=false")


def always_left():
    return lambda trials: [
        replace(t, azimuths=np.array([-60, 60] if t.attended[0] == 0 else [60, -60])) for t in trials
    ]


def test_left_to_right_order_is_not_used_where_it_is_the_answer():
    flat = ["data.response=0", "data.lateralisation=0", "data.duration=60", "windows=[1]", "trainer.max_epochs=4"]
    run = aad.train("model=crnn_cls", SMALL, flat, f"+control._target_={__name__}.always_left")
    assert "shuffled streams" in run.caveats
    assert run.accuracy["accuracy"].mean() == pytest.approx(0.5, abs=0.06)


def test_one_seed_gives_the_same_scores_twice_side_by_side_or_not():
    options = ["model=crnn_cls", *SMALL, BRIEF, "model.recipe.augment.noise=0.1"]
    first = aad.train(options, "output=a", "trainer.threads=1")
    pd.testing.assert_frame_equal(
        aad.train(options, "output=b", "trainer.threads=2").scores, first.scores, check_exact=True
    )
    both = aad.train(options, "seed=[0,1]")
    assert both.info["splits"] == first.info["splits"]
    by_seed = [both.scores.query("seed == @seed")["score_0"].to_numpy() for seed in (0, 1)]
    assert np.array_equal(by_seed[0], first.scores["score_0"])
    assert not np.allclose(*by_seed)
    assert list(both.accuracy["n"]) == list(first.accuracy["n"])
    assert not torch.equal(both.model(seed=1).head.weight, both.model().head.weight)


def test_the_best_epoch_is_kept_and_patience_ends_training():
    options = ["model=nn_sr", *SMALL, "folds=[0]", "data.response=0", "model.recipe.optimizer.lr=0.05"]
    run = aad.train(options, "model.recipe.patience=3")
    best = run.info["chosen"]["S1-1"]["0"]["best_epoch"]
    assert run.curves["validation_loss"].idxmin() + 1 == best == len(run.curves) - 3
    until_best = aad.train(options, f"trainer.max_epochs={best}")
    assert np.array_equal(until_best.scores["score_0"], run.scores["score_0"])
    assert "not converged" in until_best.caveats
    assert "not converged" not in run.caveats


def test_the_optimiser_and_scheduler_come_from_the_config():
    scheduler = "model.recipe.scheduler={_target_:torch.optim.lr_scheduler.StepLR,step_size:1,gamma:0.5}"
    run = aad.train("model=nn_sr", SMALL, "folds=[0]", BRIEF, scheduler, "model.recipe.optimizer.lr=0.02")
    assert run.curves["learning_rate"].tolist() == [0.02, 0.01]


def test_a_nan_loss_is_reported_with_the_results():
    options = ["model=crnn_cls", f"model._target_={__name__}.Exploding", *SMALL, "folds=[0]"]
    late = aad.train(options, "+model.after=2")
    assert len(late.curves) == 3
    assert "NaN loss" in pd.read_csv(late.path / "accuracy.csv")["caveats"][0]
    assert np.isfinite(late.scores["score_0"]).all()
    (failure,) = aad.train(options, "+model.after=0").info["failed"]
    assert "NaN" in failure["reason"]


def test_one_network_for_each_window_length():
    options = [
        "model=cnn_sim",
        "model.head=flatten",
        *SMALL,
        "folds=[0]",
        "model.recipe.overlap=0",
        "trainer.max_epochs=1",
    ]
    with pytest.raises(aad.InputError, match="per_window=true"):
        aad.train(options)
    run = aad.train(options, "model.recipe.per_window=true")
    assert list(run.curves["stage"]) == ["1s", "4s"]
    assert set(run.scores["window"]) == {1, 4}
    assert run.model()(torch.randn(3, 14, 256), torch.randn(3, 2, 256)).shape == (3, 2)


def test_mixed_precision_is_used_and_stays_close():
    options = ["model=crnn_reg", "model.dropout=0", *SMALL, "folds=[0]", BRIEF]
    full, mixed = (
        aad.train(options, f"trainer.precision={precision}").curves["train_loss"]
        for precision in ("32-true", "bf16-mixed")
    )
    assert 0 < (full - mixed).abs().max() < 0.01


def test_pooled_and_finetuned_and_cross_dataset_runs_score_every_subject():
    pooled = aad.train("model=ridge", "protocol=pooled", SMALL, STRONG)
    tuned = aad.train("model=ridge", "protocol=finetune", SMALL, STRONG, BRIEF)
    assert tuned.curves["epoch"].min() == 0
    assert len(list((tuned.path / "pretrained").iterdir())) == 2
    other = [item.replace("data.", "test_data.") for item in SMALL + STRONG if item.startswith("data.")]
    across = aad.train("protocol=cross_dataset", "data@test_data=simulated", SMALL, STRONG, other, "test_data.seed=1")
    for run in (pooled, tuned, across):
        assert list(run.accuracy.query("window == 4")["n"]) == [24, 24]
        assert run.accuracy["accuracy"].mean() > 0.7


def test_windows_over_a_switch_are_kept_but_not_counted():
    run = aad.train(SMALL, "data.switch_every=6")
    long = run.scores.query("window == 4")
    assert set(long.query("target == -1")["start"]) == {4}
    assert list(run.accuracy.query("window == 4")["n"]) == [16, 16]


def test_calibrated_probabilities_match_the_hit_rate():
    run = aad.train(SMALL, "data.response=3", "data.duration=60", "data.n_trials=16")
    for seconds in (1, 4):
        rows = run.scores.query("fold == 'S1-1' and window == @seconds")
        scores = torch.tensor(rows[["score_0", "score_1"]].to_numpy())
        confidence = run.model("S1-1").probabilities(scores, seconds).max(1).values.mean()
        assert confidence == pytest.approx((scores.argmax(1).numpy() == rows["target"]).mean(), abs=0.07)


def test_a_run_is_named_by_what_changes_its_results():
    run = aad.train(SMALL)
    written = (run.path / "folds" / "S1-1" / "model.ckpt").stat().st_mtime_ns
    assert aad.train(SMALL, "trainer=cpu", "label=again", "final=true").path == run.path
    assert (run.path / "folds" / "S1-1" / "model.ckpt").stat().st_mtime_ns == written
    others = [aad.train(SMALL, change, "folds=[0]").path for change in ("model.max_lag=0.3", "data.seed=1", "seed=1")]
    assert len({run.path, *others}) == 4
    with pytest.raises(aad.InputError, match=r"different run: it differs in model\.max_lag"):
        aad.train(SMALL, "model.max_lag=0.3", f"output={run.path}")


def one_side_each():
    def place(trial):
        return np.array([-60, 60]) * (1 if (trial.attended[0] == 0) == (trial.subject == "S1") else -1)

    return lambda trials: [replace(trial, azimuths=place(trial)) for trial in trials]


def one_short_subject():
    return lambda trials: [t if t.subject == "S1" else replace(t, attended=np.tile([0, 1], 120)) for t in trials]


def test_what_the_data_leaves_open_is_labelled():
    brief = ["model=cnn_cls", "protocol=pooled", *SMALL, "trainer.max_epochs=1", "folds=[0]"]
    assert "100%" in aad.train(brief, f"+control._target_={__name__}.one_side_each").caveats["unbalanced"]
    run = aad.train(SMALL, "protocol=pooled", f"+control._target_={__name__}.one_short_subject")
    assert "S2" in run.caveats["subjects left out"]
    with pytest.raises(aad.InputError, match="in the training set too"):
        other = [item.replace("data.", "test_data.") for item in SMALL if item.startswith("data.")]
        aad.train("protocol=cross_dataset", "data@test_data=simulated", SMALL, other)


def test_training_windows_shrink_to_the_longest_stretch_without_a_switch():
    options = ["model=dilated", *SMALL, "data.switch_every=3", "trainer.max_epochs=1", "folds=[0]"]
    assert aad.train(options).model().chosen["training_window"] == 3
    assert "at least 28 samples" in aad.train(options, "model.recipe.window=0.25").info["failed"][0]["reason"]
