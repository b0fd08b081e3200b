import numpy as np
import torch

from aad.batches.fold_data import FoldData
from aad.batches.store import Store
from aad.models.base.signal_spec import SignalSpec
from aad.models.dual_encoder import DualEncoder
from tests.models.planted import listening

NAMES = ("S0", "S1")


def fold_data(context=(0, 0), **options):
    everything = Store(listening(count=4, seconds=16, subjects=2), listeners=NAMES).part()
    return FoldData(everything, everything, 2.0, 2.0, context, batch_size=8, **options)


def test_only_the_listener_of_a_batch_learns_and_a_new_one_keeps_the_shared_part():
    model = DualEncoder(SignalSpec(20, tuple("abcdef"), listeners=NAMES), dropout=0)
    batch = next(iter(fold_data(model.context).train_dataloader()))
    own = int(batch.listener.mode().values)
    batch = batch._make(field[batch.listener == own] for field in batch)
    model.loss(batch).backward()
    assert model.u.grad[own - 1].any() and not model.u.grad[2 - own].any()

    shared = model(batch.eeg, batch.envelopes)
    torch.nn.init.normal_(model.u, std=10)
    assert model(batch.eeg, batch.envelopes).equal(shared) and not model.score_batch(batch).allclose(shared)


def test_batches_keep_to_one_listener():
    shares = [(b.listener == b.listener.mode().values).float().mean() for b in fold_data().train_dataloader()]
    assert np.sum(np.array(shares) < 1) <= 1 < len(shares)


def test_mixed_lengths_take_turns_and_validation_keeps_its_own():
    plain, data = fold_data(), fold_data(mixed=[1, 4, 500])
    lengths = [batch.eeg.shape[-1] for _ in range(2) for batch in data.train_dataloader()]
    assert lengths == [20, 80] * len(plain.train_dataloader())
    assert {batch.eeg.shape[-1] for batch in data.val_dataloader()} == {40}
