"""Stacked folds against the same folds trained one by one, in double precision on the CPU."""

import os
import signal
import sys
from copy import deepcopy
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest
import torch
from torch.optim.lr_scheduler import ReduceLROnPlateau

import aad
from aad.batches.fold_data import Augmentation, FoldData
from aad.runs.study import Hardware, Recipe
from aad.splits.folds import Segment
from aad.training import epoch_loop
from aad.training.cpu_workers import autograd_survives_fork
from aad.training.lessons import Lesson
from aad.training.stacking import batching, stack
from aad.training.stacking.stack import Stack
from tests.models.configs import MODELS, is_network, study_of
from tests.models.planted import listening, stored
from tests.sweeps.tiny import DATA, skip_pages_of_single_runs, user_folder

CPU = torch.device("cpu")
USUAL = ["nn_sr", "crnn_cls", "cnn_lstm"]
NETWORKS = [pytest.param(name, marks=[] if name in USUAL else pytest.mark.slow) for name in MODELS if is_network(name)]


@pytest.fixture(autouse=True)
def double_precision_without_pages(monkeypatch, request):
    skip_pages_of_single_runs(monkeypatch)
    torch.set_default_dtype(torch.float32 if "run" in request.node.name.split("_") else torch.float64)
    yield
    torch.set_default_dtype(torch.float32)


def lessons(folder, name="crnn_reg", folds=range(3), dropout=0.0, augment=None, **recipe):
    """Folds with different numbers of batches, on two stores."""
    study, made = study_of(name), []
    arguments = {key: dropout if key == "dropout" else value for key, value in study.model.arguments.items()}
    recipe = Recipe(**{"max_epochs": 2, "patience": None} | recipe)
    for fold in folds:
        store, spec = stored(listening(count=7, seconds=8, gain=1 + fold % 2))
        store.eeg, store.envelopes = store.eeg.double(), store.envelopes.double()
        torch.manual_seed(fold)
        model = replace(study.model, arguments=arguments)(replace(spec, classes=("a", "b"), windows=(2.0,)))
        model.make_optimizer = study.recipe.optimizer
        model.make_scheduler = partial(ReduceLROnPlateau, factor=0.5, patience=0, threshold=0.003 * 4**fold)
        train, validation = store.part(map(Segment, range(2 + fold))), store.part([Segment(6)])
        data = FoldData(train, validation, 2, 2, model.context, 5, seed=fold, augment=augment)
        data.full_batches = True
        made.append(Lesson(model, data, recipe, Hardware("cpu"), folder / f"{fold}.pt"))
    return made


def fit(lesson, results):
    yield lesson
    progress = epoch_loop.train(*lesson)
    results[lesson.data.seed] = pd.DataFrame(progress.curve), deepcopy(lesson.model.state_dict())


def stacked(some, size=8):
    found, driver = {}, Stack(CPU, size)
    driver.run(fit(lesson, found) for lesson in some)
    assert not driver.given_up
    return found


def serial(some):
    for lesson in some:
        list(fit(lesson, results := {}))
        yield from results.items()


def assert_same(found, expected):
    for fold, (curve, weights) in dict(expected).items():
        pd.testing.assert_frame_equal(found[fold][0], curve, rtol=1e-7)
        torch.testing.assert_close(found[fold][1], weights, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", NETWORKS)
def test_stacked_folds_equal_serial_ones(name, tmp_path):
    assert_same(stacked(lessons(tmp_path / "a", name)), serial(lessons(tmp_path / "b", name)))


def test_also_when_some_stop_early_and_others_take_their_place(tmp_path, monkeypatch):
    monkeypatch.setattr(batching, "WIDEST_LSTM", 40)
    options = {"folds": range(4), "max_epochs": 6, "patience": 2, "monitor": "accuracy"}
    found = stacked(lessons(tmp_path / "a", **options), size=3)
    assert len({len(curve) for curve, _ in found.values()}) > 1
    assert len({curve["learning_rate"].iloc[-1] for curve, _ in found.values()}) > 1
    assert_same(found, serial(lessons(tmp_path / "b", **options)))


@pytest.mark.parametrize("name", ["nn_sr", pytest.param("cnn_loc", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("before", "after"), [(stacked, stacked), (stacked, serial), (serial, stacked)])
def test_also_after_a_kill(name, before, after, tmp_path):
    def until(blow):
        first, *others = lessons(tmp_path / "a", name, max_epochs=3)
        dict(before([*others, first._replace(on_epoch=blow)]))

    if not autograd_survives_fork():  # Another test has used it on the meta device. Unwinding saves nothing either.
        with pytest.raises(SystemExit):
            until(sys.exit)
    elif (child := os.fork()) == 0:
        try:
            until(lambda row: os.kill(os.getpid(), signal.SIGKILL))
        finally:
            os._exit(0)
    else:
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert torch.load(tmp_path / "a" / "0.pt")["progress"]["epoch"] == 1
    found = dict(after(lessons(tmp_path / "a", name, max_epochs=3)))
    assert_same(found, serial(lessons(tmp_path / "b", name, max_epochs=3)))


def test_dropout_and_augmentation_do_not_depend_on_the_neighbours(tmp_path):
    noisy = {"dropout": 0.3, "augment": Augmentation(swap=True, channel_dropout=0.1, noise=0.1)}
    together = stacked(lessons(tmp_path / "a", **noisy))
    assert_same(together, stacked(lessons(tmp_path / "b", folds=[1], **noisy)))
    plain = stacked(lessons(tmp_path / "c", folds=[1], augment=noisy["augment"]))
    assert plain[1][0]["train_loss"][0] != pytest.approx(together[1][0]["train_loss"][0])


def test_a_fold_that_diverges_takes_no_other_with_it(tmp_path):
    some = lessons(tmp_path / "a")
    some[0].data.train.part.store.eeg[5] = torch.nan
    found = stacked(some)
    assert found[0][0]["train_loss"].isna().all()
    assert_same(found, serial(lessons(tmp_path / "b", folds=[1, 2])))


def test_the_size_follows_the_free_memory_and_halves_when_it_runs_out(tmp_path, monkeypatch):
    sizes, train_epoch, some = [], stack.train_epoch, lessons(tmp_path / "a", "nn_sr", range(4))

    def cramped(lanes):
        sizes.append(len(lanes))
        if len(lanes) > 2:
            raise torch.OutOfMemoryError
        return train_epoch(lanes)

    monkeypatch.setattr(stack, "train_epoch", cramped)
    monkeypatch.setattr(stack, "free_memory", lambda device: 3.5 * stack.step_bytes(some[0]) / stack.MEMORY_SHARE)
    assert_same(stacked(some, size=None), serial(lessons(tmp_path / "b", "nn_sr", range(4))))
    assert sizes == [3] + [1] * 8


@pytest.mark.parametrize(
    "more",
    [
        ["protocol=finetune", "data.n_subjects=3"],
        pytest.param(["model.recipe.per_window=true"], marks=pytest.mark.slow),
    ],
)
def test_a_stacked_run_has_the_scores_of_a_serial_one(more, tmp_path, caplog):
    study = [*DATA, "model=nn_sr", "model.dropout=0", "trainer.max_epochs=2", "windows=[2]", *more]
    one, many = (aad.train(study, f"trainer.stack={size}", f"output={tmp_path / size}") for size in ("false", "3"))
    assert "not stacked" not in caplog.text and not list(many.path.rglob("resume*"))
    pd.testing.assert_frame_equal(one.scores, many.scores, atol=1e-4)


def test_a_run_of_a_users_model_is_not_stacked_and_says_so(tmp_path, monkeypatch, caplog):
    (_, folder, model), diary = user_folder(tmp_path, monkeypatch)
    run = aad.train(
        DATA, model, "data.subjects=[1]", "trainer.stack=4", f"output={tmp_path / 'run'}", config_dir=folder
    )
    assert "not stacked" in caplog.text and "Mortal" in caplog.text
    assert len(diary.read_text().splitlines()) == len(run.curves) == 8


def test_what_vmap_cannot_do_trains_one_at_a_time_and_says_so(tmp_path, caplog):
    some, found = lessons(tmp_path / "a", "nn_sr"), {}
    for lesson in some:
        lesson.model.layers[1].register_forward_hook(lambda layer, inputs, output: output + 0 * output.sum().item())
    Stack(CPU, 8).run(fit(lesson, found) for lesson in some)
    assert caplog.text.count("not stacked") == 1
    assert_same(found, serial(lessons(tmp_path / "b", "nn_sr")))
