"""Models and data modules under a stock Trainer."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Callback, LightningModule, seed_everything
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from torch.utils.data import DataLoader, TensorDataset

import aad
from tests.library.stock import TINY, elsewhere, scores, trainer  # noqa: F401
from tests.models.configs import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::lightning.fabric.utilities.warnings.PossibleUserWarning")


@cache
def module(name, *overrides):
    return aad.DataModule(f"model={name}", TINY, *overrides)


def fitted(name, data, **options):
    model = aad.make_model(name, data.signal)
    trainer(**options).fit(model, datamodule=data)
    return model


@pytest.mark.parametrize("name", MODELS)
def test_every_model_is_fitted_tested_applied_and_loaded(name):
    data, best = module(name), ModelCheckpoint(monitor="validation_accuracy", mode="max")
    model = aad.make_model(name, data.signal)
    stock = trainer(callbacks=[EarlyStopping("validation_loss"), best], limit_train_batches=2, num_sanity_val_steps=0)
    stock.fit(model, datamodule=data)
    (result,) = stock.test(model, datamodule=data, verbose=False)
    table = data.scores(stock.predict(model, datamodule=data))

    if not isinstance(model, aad.ClosedForm):  # DDP refuses a model that leaves a parameter out of its loss.
        model.zero_grad()
        model.train().loss(next(iter(data.train_dataloader()))).backward()
        assert all(each.grad is not None for each in model.parameters() if each.requires_grad)
    assert list(result) == ["test_accuracy", "test_accuracy_1s", "test_accuracy_2s"]
    values = table.filter(like="score_").to_numpy()
    won = (values >= values[np.arange(len(table)), table["target"]][:, None]).sum(1) == 1
    assert result["test_accuracy"] == pytest.approx(pd.Series(won).groupby(table["window"]).mean().mean())
    loaded = type(model).load_from_checkpoint(best.best_model_path)
    pd.testing.assert_frame_equal(scores(loaded, data), table)
    assert torch.equal(aad.load_model(best.best_model_path).sharpness, model.sharpness)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("ridge", ("protocol=pooled",)),
        ("ridge", ("preprocess.remove_muscle=true", "preprocess.fs=64", "preprocess.lowpass=30", "hop=0.5")),
        ("likelihood", ("protocol=finetune",)),
        ("csp", ("protocol=loso", "model.bias_update=true", "model.filters=2")),
    ],
)
def test_closed_form_models_get_the_runners_scores_and_calibration(name, overrides):
    data = module(name, *overrides).with_fold(1)
    settings = {"bias_update": True, "filters": 2} if name == "csp" else {}
    model, stock = aad.make_model(name, data.signal, **settings), trainer(max_epochs=50)
    stock.fit(model, datamodule=data)
    run = aad.train(f"model={name}", TINY, *overrides, "folds=[1]")

    assert stock.global_step == 1
    assert data.folds == run.folds
    assert data.caveats.keys() == run.caveats.keys()
    pd.testing.assert_frame_equal(scores(model, data), run.scores, rtol=2e-2, atol=2e-3)
    (result,) = stock.test(model, datamodule=data, verbose=False)
    assert result["test_accuracy"] == pytest.approx(run.accuracy["accuracy"].mean())
    torch.testing.assert_close(model.sharpness, run.model(data.fold).sharpness, rtol=2e-2, atol=1e-2)
    torch.testing.assert_close(model.kernels().patterns, run.model(data.fold).kernels().patterns, rtol=1e-2, atol=1e-3)


def test_a_solved_model_is_validated_by_a_twin_that_has_not_seen_the_validation_data():
    data = module("ridge", "model.recipe.window=2", "model.recipe.overlap=0", "data.response=0")
    model, stock = aad.make_model("ridge", data.signal, penalties=1e-6), trainer()
    stock.fit(model, datamodule=data)
    during = float(stock.callback_metrics["validation_loss"])
    seen = np.mean([model.loss(batch).item() for batch in data.val_dataloader()])
    assert during > seen + 0.05
    assert stock.validate(model, datamodule=data, verbose=False)[0]["validation_loss"] == pytest.approx(during)


SEEN = []


class Watched(aad.Classifier):
    """It overrides hooks without calling `super()`, as Lightning's users do."""

    decodes = "direction"

    def __init__(self, signal, hidden=3, activation=torch.tanh):
        super().__init__(signal)
        self.save_hyperparameters(ignore="activation")
        self.filter, self.activation = aad.SpatioTemporalFilter(signal.n_channels, hidden, taps=3), activation
        self.head = torch.nn.Linear(hidden, signal.n_classes)

    def forward(self, eeg, envelopes):
        return self.head(self.activation(self.filter(eeg)).square().mean(-1))

    def training_step(self, batch, batch_idx=0):
        SEEN.append(batch)
        return self.loss(batch)

    def setup(self, stage):
        pass

    def configure_callbacks(self):
        return [Callback()]

    def on_save_checkpoint(self, checkpoint):
        checkpoint["mine"] = 1


def test_a_users_model_is_prepared_balanced_and_saved_whatever_hooks_it_overrides():
    data = module("cnn_loc", "data.n_trials=7", "protocol=loso", "protocol.hold_out_audio=false")
    model, best = Watched(data.signal, 5, torch.relu), ModelCheckpoint(save_weights_only=True)
    trainer(callbacks=[best], logger=CSVLogger(".")).fit(model, data.train_dataloader(), data.val_dataloader())
    assert model.front.eeg_gain is not None
    assert model.class_weights[0] != model.class_weights[1]
    assert torch.load(best.best_model_path, weights_only=True)["mine"] == 1
    with pytest.raises(aad.InputError, match=r"load_from_checkpoint\(path, activation="):
        Watched.load_from_checkpoint(best.best_model_path)
    loaded = Watched.load_from_checkpoint(best.best_model_path, activation=torch.relu)
    pd.testing.assert_frame_equal(scores(loaded, data), scores(model, data))
    assert "simulated" in loaded.provenance["caveats"]
    trainer().fit(loaded.eval(), datamodule=data)
    assert loaded.head.training


def test_the_batches_are_the_runners():
    overrides = ["model.recipe.window=1", "model.recipe.batch_size=8", "trainer.max_epochs=2", "folds=[1]", "seed=3"]
    SEEN.clear()
    with pytest.warns(UserWarning, match="configure_callbacks, on_save_checkpoint, setup.*trainer=lightning"):
        aad.train(TINY, overrides, "trainer.side_by_side=false", model=Watched)
    count, data = len(SEEN), aad.DataModule(TINY, overrides, model=Watched, fold="S1-2")
    trainer(max_epochs=2).fit(Watched(data.signal), datamodule=data)
    assert count > 2
    torch.testing.assert_close(SEEN[count:], SEEN[:count])
    assert not torch.equal(SEEN[0].eeg, SEEN[count // 2].eeg)


def test_the_trainers_options_for_debugging_hold():
    data = module("cnn_loc", "model.recipe.batch_size=4")
    SEEN.clear()
    trainer(max_epochs=3, overfit_batches=2).fit(Watched(data.signal), datamodule=data)
    torch.testing.assert_close(SEEN, SEEN[:2] * 3)

    model, quick = Watched(data.signal), trainer(fast_dev_run=True)
    quick.fit(model, datamodule=data)
    assert quick.global_step == 1
    assert "test_accuracy" in quick.test(model, datamodule=data, verbose=False)[0]
    limited = trainer(limit_train_batches=0.5, limit_val_batches=0.5, limit_test_batches=2, limit_predict_batches=1)
    limited.fit(model, datamodule=data)
    assert limited.global_step == len(data.train_dataloader()) // 2
    assert limited.num_val_batches == [len(data.val_dataloader()) // 2]
    assert len(limited.test(model, datamodule=data, verbose=False)[0]) == 3
    assert len(data.scores(limited.predict(model, datamodule=data))) == 4


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cnn_loc", {f"limit_{stage}_batches": 0.1 for stage in ("train", "val", "test", "predict")}),
        ("ridge", {"overfit_batches": 0.5}),
        ("ridge", {"limit_train_batches": 0.3, "val_check_interval": 4, "accumulate_grad_batches": 3}),
        ("ridge", {"check_val_every_n_epoch": 3}),
    ],
)
def test_a_fold_of_few_batches_is_validated_and_saved_whatever_the_limits(name, options):
    data, best = module(name), ModelCheckpoint(monitor="validation_accuracy")
    model, stock = aad.make_model(name, data.signal), trainer(max_epochs=4, callbacks=[best], **options)
    stock.fit(model, datamodule=data)
    assert stock.current_epoch == (options.get("check_val_every_n_epoch", 1) if name == "ridge" else 4)
    assert type(model).load_from_checkpoint(best.best_model_path).hparams == model.hparams
    assert "test_accuracy" in stock.test(model, datamodule=data, verbose=False)[0]
    assert len(data.scores(stock.predict(model, datamodule=data)))


@pytest.mark.slow
def test_a_compiled_model_is_tested_as_the_plain_one():
    data = module("cnn_loc")
    model = fitted("cnn_loc", data)
    expected = trainer().test(model, datamodule=data, verbose=False)
    assert trainer().test(torch.compile(model, backend="eager"), datamodule=data, verbose=False) == expected


def test_keywords_override_the_settings_and_the_recipe():
    data = module("crnn_cls")
    model = aad.make_model("crnn_cls", data.signal, kernels=2, lr=0.02, recipe={"batch_size": 4})
    stock = trainer()
    stock.fit(model, datamodule=data)
    assert len(model.kernels().weights) == model.hparams.kernels == 2
    assert stock.optimizers[0].param_groups[0]["lr"] == 0.02
    assert next(iter(data.train_dataloader())).eeg.shape == (4, 6, data.signal.samples(2) + sum(model.context))
    assert isinstance(aad.make_model("nn_sr", data.signal).configure_optimizers(), torch.optim.NAdam)
    with pytest.raises(aad.InputError, match="Did you mean 'hidden'"):
        aad.make_model("crnn_cls", data.signal, hiden=2)


def test_mistakes_are_named():
    linear, sides = module("ridge"), module("cnn_loc")
    with pytest.raises(aad.InputError, match="made for fs=20, and the data has fs=64"):
        trainer().fit(aad.make_model("ridge", linear.signal), datamodule=module("nn_sr"))
    with pytest.raises(aad.InputError, match="decodes='direction'"):
        trainer().test(aad.make_model("cnn_loc", sides.signal), datamodule=module("nn_sr"))
    with pytest.raises(aad.InputError, match="'model=cnn_loc'"):
        aad.make_model("cnn_loc", linear.signal)
    with pytest.raises(aad.InputError, match="not solved yet"):
        trainer().test(aad.make_model("ridge", linear.signal), datamodule=linear)
    for fold in ("S1-3", 4, -1, True):
        with pytest.raises(aad.InputError, match="numbers 0 to 3"):
            linear.with_fold(fold)
    with pytest.warns(UserWarning, match=r"Make the model with max_lag=0\.1 too"):
        fitted("ridge", module("ridge", "model.max_lag=0.1"))
    with pytest.warns(UserWarning, match="seen test data of the fold S1-2"):
        trainer().test(fitted("ridge", linear), datamodule=linear.with_fold(1), verbose=False)


def test_a_users_own_loader_trains_a_network_but_solves_nothing():
    signal = aad.SignalSpec(64, ("a", "b"))
    loader = DataLoader(TensorDataset(torch.randn(8, 2, 128), torch.randn(8, 2, 128), torch.arange(8) % 2), 4)
    model, stock = aad.make_model("nn_sr", signal), trainer()
    with pytest.warns(UserWarning, match="prepare is not called"):
        stock.fit(model, loader, loader)
    (result,) = stock.test(model, loader, verbose=False)
    assert (
        result["test_accuracy"] == (torch.cat(stock.predict(model, loader)).argmax(1) == torch.arange(8) % 2).sum() / 8
    )
    with pytest.raises(aad.InputError, match=r"Fit it on an aad\.DataModule"):
        trainer().fit(aad.make_model("ridge", signal), loader)


def test_finetuning_goes_on_from_the_other_subjects():
    data = module("ridge", "protocol=finetune")
    with pytest.raises(aad.InputError, match=r"data\.pretraining"):
        fitted("ridge", data)
    model = fitted("ridge", data.pretraining)
    before = model.kernels().weights.clone()
    trainer().fit(model, datamodule=data)
    assert 0 < (model.kernels().weights - before).norm() < 0.1 * before.norm()


class Shares(Callback):
    def on_train_batch_start(self, trainer, module, batch, index):
        if (trainer.current_epoch, index) == (0, 0):
            torch.save(batch.eeg, f"{trainer.default_root_dir}/{trainer.global_rank}.pt")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cnn_loc", "ridge"])
def test_ddp_shares_each_batch_and_tests_on_everything(name, tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    data = module(name, "model.recipe.batch_size=8", "model.recipe.window=1").with_fold(0)
    model, whole = aad.make_model(name, data.signal), next(iter(data.train_dataloader())).eeg
    two = trainer(devices=2, strategy="ddp_spawn", callbacks=[Shares()], default_root_dir=tmp_path, max_epochs=2)
    two.fit(model, datamodule=data)
    for rank in range(2):
        torch.testing.assert_close(torch.load(tmp_path / f"{rank}.pt"), whole[rank::2])
    assert two.test(model, datamodule=data) == [pytest.approx(trainer().test(model, datamodule=data)[0])]


class Foreign(LightningModule):
    def __init__(self):
        super().__init__()
        self.head = torch.nn.Linear(6, 2)

    def training_step(self, batch):
        return torch.nn.functional.cross_entropy(self.head(batch.eeg.std(-1)), batch.target)

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters())


@pytest.mark.slow
def test_ddp_shares_the_batches_of_any_lightning_module(tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    data = module("cnn_loc", "model.recipe.batch_size=8").with_fold(0)
    whole = next(iter(data.train_dataloader())).eeg
    options = {"callbacks": [Shares()], "default_root_dir": tmp_path, "limit_val_batches": 0}
    trainer(devices=2, strategy="ddp_spawn", **options).fit(Foreign(), datamodule=data)
    torch.testing.assert_close(torch.load(tmp_path / "1.pt"), whole[1::2])


def dtu(real_data, name):
    return [f"model={name}", "data=manifest", f"data.path={real_data}/dtu_single_talker/trials.csv", "windows=[1,5]"]


def test_ridge_has_the_runners_scores_on_real_eeg(real_data):
    overrides = [*dtu(real_data, "ridge"), "data.subjects=[S1]"]
    data = aad.DataModule(overrides, fold=2)
    expected = aad.train(overrides, "folds=[2]").scores
    pd.testing.assert_frame_equal(scores(fitted("ridge", data), data), expected, rtol=0, atol=1e-5)


@pytest.mark.slow
def test_nn_sr_is_as_accurate_as_the_runners_on_real_eeg(real_data):
    overrides = [*dtu(real_data, "nn_sr"), "protocol=pooled", "data.subjects=[S1,S2,S3]", "windows=[1]"]
    table = aad.train(overrides, "folds=[0]", "seed=[0,1,2,3,4]").scores
    hits = table[["score_0", "score_1"]].to_numpy().argmax(1) == table["target"]
    runner, stock = hits.groupby(table["seed"]).mean(), []
    for seed in range(3):
        seed_everything(seed)
        data, best = aad.DataModule(overrides, f"seed={seed}"), ModelCheckpoint(monitor="validation_loss")
        model, own = aad.make_model("nn_sr", data.signal), [EarlyStopping("validation_loss", patience=10), best]
        (fit := trainer(max_epochs=500, callbacks=own)).fit(model, datamodule=data)
        stock.append(fit.test(ckpt_path="best", datamodule=data, verbose=False)[0]["test_accuracy"])
    assert runner.min() <= np.mean(stock) <= runner.max()
    assert np.mean(stock) > 0.55
