import sys
from dataclasses import replace

import lightning
import numpy as np
import psutil
import pytest
import torch

from aad.batches.fold_data import Augmentation, FoldData
from aad.batches.store import Store
from aad.batches.windows import Windows
from aad.models.nn_sr import NNSR
from aad.splits.directions import Directions
from aad.splits.folds import Segment
from aad.trial import UNKNOWN, Stream, Trial
from tests.models.planted import listening, stored


def ramp(offset=0, talkers=2, attended=0, azimuths=()):
    """Ten seconds at 10 Hz, in which a sample's value says where it is from."""
    time = np.arange(1, 101, dtype=np.float32) + offset
    streams = tuple(Stream(time + 1000 * (k + 1), 10) for k in range(talkers))
    return Trial(
        "S1", "1", np.stack([time, -time]), 10, ("a", "b"), streams=streams, attended=attended, azimuths=azimuths
    )


def everything(windows):
    return windows.gather(np.arange(len(windows)))


def test_context_stops_at_the_segment():
    part = Store([ramp(), ramp(100)]).part([Segment(0, 2, 4), Segment(1)])
    windows = Windows(part, 1, context=(2, 3))
    eeg, envelopes, _ = everything(windows)
    assert eeg[0, 0].tolist() == [0, 0, *range(21, 34)]
    assert eeg[1, 0].tolist() == [*range(29, 41), 0, 0, 0]
    assert eeg[2, 1].tolist() == [0, 0, *range(-101, -114, -1)]
    assert envelopes[-1, 1].tolist() == [*range(2189, 2201), 0, 0, 0]
    assert windows.start.tolist() == [20, 30, *range(0, 100, 10)]


def test_a_window_over_a_switch_has_no_target():
    part = Store([ramp(attended=np.repeat([0, 1, UNKNOWN], [25, 55, 20]))]).part()
    assert Windows(part, 2, labelled_only=False).target.tolist() == [0, UNKNOWN, 1, 1, UNKNOWN]
    assert Windows(part, 2, labelled_only=False).target_end.tolist() == [0, 1, 1, 1, UNKNOWN]
    assert Windows(part, 2).start.tolist() == [0, 40, 60]
    assert not len(Windows(part.without_labels(), 2))


def test_shuffled_streams_keep_their_target_and_go_back_in_order():
    windows = Windows(Store([ramp(talkers=3), ramp(talkers=2)]).part(), 0.2).arrange(np.random.default_rng(0))
    _, envelopes, target = everything(windows)
    streams = envelopes[..., 0] // 1000
    assert (streams.gather(1, target[:, None]) == 1).all()
    assert set(target[:50].tolist()) == {0, 1, 2}
    assert (streams[50:, 2] == 0).all()
    assert windows.restore_order(streams).tolist() == [[1, 2, 3]] * 50 + [[1, 2, 0]] * 50


def test_position_orders_the_streams_as_they_move():
    swap = np.repeat([[60, -60], [-60, 60]], 50, axis=1)
    windows = Windows(Store([ramp(azimuths=swap), ramp()]).part(), 0.5).arrange(np.random.default_rng(0), True)
    assert windows.batch_target[:20].tolist() == [1] * 10 + [0] * 10
    assert set(windows.batch_target[20:]) == {0, 1}


@pytest.mark.parametrize(
    ("labels", "classes", "targets"),
    [
        ("side", ("left", "right"), [0, 0, 1, 1]),
        ("extreme", ("left-most", "right-most"), [0, 1, 0, 1]),
        ("sector", ("-180° to -60°", "-60° to 60°", "60° to 180°"), [0, 1, 1, 2]),
        ("azimuth", ("-90°", "-30°", "30°", "90°"), [0, 1, 2, 3]),
    ],
)
def test_direction_labels(labels, classes, targets):
    trials = [ramp(attended=k, azimuths=np.array(pair)) for pair in ([-90, -30], [30, 90]) for k in (0, 1)]
    directions = Directions(labels).fit(trials)
    assert directions.classes == classes
    assert Windows(Store(trials, directions).part(), 10).target.tolist() == targets
    assert (directions.targets(replace(trials[0], azimuths=np.full(2, np.nan))) == UNKNOWN).all()


def fold_data(**options):
    store = Store([ramp(100 * k) for k in range(3)])
    return FoldData(store.part([Segment(0), Segment(1)]), store.part([Segment(2)]), 1, 0.5, (0, 0), 8, **options)


def firsts(data):
    return torch.cat([batch.eeg[:, 0, 0] for batch in data.train_dataloader()]).tolist()


def test_an_epoch_has_each_window_once_in_a_new_order_and_shards_divide_it():
    data = fold_data()
    first, second = firsts(data), firsts(data)
    assert sorted(first) == sorted(second) == [*range(1, 92, 5), *range(101, 192, 5)]
    assert first != second
    assert sorted(firsts(fold_data(shard=(0, 2))) + firsts(fold_data(shard=(1, 2)))) == sorted(first)


def test_augmentation():
    batch = everything(fold_data().train)
    torch.manual_seed(0)
    assert 0.3 < (Augmentation(channel_dropout=0.5)(batch).eeg == 0).all(-1).float().mean() < 0.7
    added = (Augmentation(noise=0.1)(batch).eeg - batch.eeg) / batch.eeg.std((1, 2), keepdim=True)
    assert added.std() == pytest.approx(0.1, abs=0.01)
    data = fold_data(augment=Augmentation(swap=True))
    before = data.train.order.copy()
    firsts(data)
    assert (data.train.order != before).any()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_models_and_the_data_module_also_work_in_a_stock_trainer():
    store, signal = stored(listening(gain=2))
    torch.manual_seed(0)
    model, parts = NNSR(signal), (store.part(map(Segment, range(6))), store.part([Segment(6)]))
    trainer = lightning.Trainer(max_epochs=8, accelerator="cpu", barebones=True)
    trainer.fit(model, datamodule=FoldData(*parts, 1, 0.5, model.context, 8))
    unseen = Windows(store.part([Segment(7)]), 5, context=model.context)
    assert model.eval().score(unseen).argmax(1).tolist() == unseen.target.tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells which pages of a file a process holds.")
def test_a_store_lets_go_of_a_mapped_file_but_not_of_changes_to_one(tmp_path):
    np.save(path := tmp_path / "eeg.npy", np.ones((2, 100_000), dtype=np.float32))
    mapped = Trial("S1", "1", np.asarray(np.load(path, mmap_mode="r"))[:, 1:], 10, ("a", "b"))
    assert Store([mapped]).eeg.all()
    assert [each.rss for each in psutil.Process().memory_maps() if each.path == str(path)] == [0]

    changed = replace(mapped, eeg=np.load(path, mmap_mode="c")[:, 1:])
    changed.eeg[:] = 2
    Store([changed])
    assert (changed.eeg == 2).all() and (mapped.eeg == 1).all()


@pytest.mark.parametrize("samples", [1, 60, 1000])
def test_batches_that_are_gathered_together_equal_those_gathered_alone(samples):
    windows = Windows(Store([ramp(), ramp(100, attended=1)]).part(), 1, context=(2, 3))
    batches = np.array_split(np.random.default_rng(0).permutation(20), 11)
    found = list(windows.arrange(np.random.default_rng(0)).gather_each(batches, samples))
    torch.testing.assert_close(found, [windows.gather(indices) for indices in batches], rtol=0, atol=0)
    found[0].eeg.mul_(torch.ones((), requires_grad=True))
    assert not found[1].eeg.requires_grad
