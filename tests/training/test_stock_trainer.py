import pandas as pd
import pytest
import torch
from lightning.pytorch import Callback

import aad
from tests.library.stock import TINY, elsewhere  # noqa: F401

RUN = [*TINY, "folds=[0]", "trainer.max_epochs=4", "trainer.side_by_side=false", "model.recipe.window=1"]
HERE = "tests.training.test_stock_trainer"


class Interrupt(Callback):
    def __init__(self, epoch):
        self.epoch = epoch

    def on_train_start(self, trainer, module):
        self.first = trainer.current_epoch

    def on_train_batch_end(self, trainer, *_):
        if self.first == 0 and trainer.current_epoch == self.epoch:
            raise KeyboardInterrupt


class Blank(Callback):
    def on_train_end(self, trainer, module):
        module.head.bias.data.fill_(7)


class Clamped(aad.Classifier):
    decodes = "direction"

    def __init__(self, signal):
        super().__init__(signal)
        self.head = torch.nn.Linear(signal.n_channels, signal.n_classes)

    def forward(self, eeg, envelopes):
        return self.head(eeg.std(-1))

    def on_train_batch_end(self, *_):
        self.head.weight.data.clamp_(-0.01, 0.01)
        self.log("largest", self.head.weight.abs().max())


@pytest.mark.parametrize("model", [["model=cnn_cls"], ["model=ridge", "model.recipe.refine=true"]], ids=" ".join)
def test_it_trains_as_the_short_loop_does_also_when_interrupted(model):
    short = aad.train(model, RUN)
    stock = [*model, *RUN, "trainer=lightning", f"trainer.callbacks=[{{_target_:{HERE}.Interrupt,epoch:2}}]"]
    with pytest.raises(KeyboardInterrupt):
        aad.train(stock)
    run = aad.train(stock)
    assert run.path != short.path
    pd.testing.assert_frame_equal(run.curves[short.curves.columns], short.curves, rtol=1e-4)
    pd.testing.assert_frame_equal(run.scores, short.scores, atol=1e-4)


def test_hooks_are_called_by_it_and_the_short_loop_says_that_it_does_not():
    with pytest.warns(UserWarning, match="Clamped overrides on_train_batch_end.*trainer=lightning"):
        short = aad.train(RUN, model=Clamped)
    assert short.model().head.weight.abs().max() > 0.02
    assert "on_train_batch_end" in " ".join(short.info["warnings"])

    run = aad.train(RUN, "trainer=lightning", f"+trainer.callbacks.blank._target_={HERE}.Blank", model=Clamped)
    assert "on_train_batch_end" not in " ".join(run.info["warnings"])
    assert run.curves["largest"].tolist() == pytest.approx([0.01] * 4)
    assert run.model().head.bias.tolist() == [7, 7]


class Idiomatic(aad.Classifier):
    """As Lightning's manual would write it."""

    decodes = "direction"

    def __init__(self, signal, interval="epoch"):
        super().__init__(signal)
        self.head, self.interval = torch.nn.Linear(signal.n_channels, signal.n_classes), interval

    def forward(self, eeg, envelopes):
        return self.head(eeg.std(-1))

    def validation_step(self, batch, batch_idx):
        self.log_dict({"mine": self.loss(batch), "counted": float(self.current_epoch)})

    def configure_optimizers(self):
        optimizer = torch.optim.SGD(self.parameters())
        scheduler = torch.optim.lr_scheduler.StepLR(optimizer, 2)
        return [optimizer], [{"scheduler": scheduler, "interval": self.interval}]


@pytest.mark.parametrize(
    "loop",
    [[], ["trainer=lightning", "trainer.callbacks=[{_target_:lightning.pytorch.callbacks.LearningRateMonitor}]"]],
)
def test_a_validation_step_may_only_log_and_knows_its_epoch(loop):
    curves = aad.train(RUN, loop, model=Idiomatic).curves
    assert curves["counted"].tolist() == [0, 1, 2, 3]
    assert curves["validation_loss"].tolist() == pytest.approx(curves["mine"].tolist())


def test_the_short_loop_says_that_it_steps_a_scheduler_once_an_epoch():
    with pytest.warns(UserWarning, match="scheduler for each step"):
        aad.train(RUN, "model.interval=step", model=Idiomatic)


def test_a_callback_may_end_the_training():
    stop = "{_target_:lightning.pytorch.callbacks.EarlyStopping,monitor:validation_loss,min_delta:9,patience:1}"
    run = aad.train("model=cnn_loc", RUN, "trainer=lightning", f"trainer.callbacks=[{stop}]")
    assert run.curves["epoch"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["+trainer.callbacks=[{_target_:lightning.Callback}]"], "Add trainer=lightning"),
        (["trainer=lightning", "trainer.callbacks=[EarlyStopping]"], "needs a _target_"),
        (["trainer=lightning", "trainer.callbacks=[{_target_:torch.nn.ReLU}]"], "no lightning.Callback"),
        (["trainer=lightning", "+trainer.options.gradient_clip=1"], "gradient_clip_val"),
        (["trainer=lightning", "+trainer.options.devices=2"], "the runner's to set"),
    ],
)
def test_mistakes_are_told_before_a_folder_is_made(overrides, message, tmp_path):
    with pytest.raises(aad.InputError, match=message):
        aad.train("model=cnn_loc", RUN, overrides)
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
def test_it_runs_in_forked_workers_and_under_ddp():
    common = ["model=cnn_loc", *TINY, "trainer=lightning", "trainer.max_epochs=2", "folds=[0,1]"]
    for more in (["trainer.threads=2"], ["trainer.strategy=ddp", "trainer.devices=2", "output=ddp", "folds=[0]"]):
        run = aad.train(common, more)
        assert not run.info["failed"]
        assert run.curves["epoch"].max() == 2
