import numpy as np
import pytest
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


@pytest.mark.parametrize(("shortcut", "seen"), [(0.25, 5), (0, 63), (9, 63)])
def test_the_eeg_encoder_starts_as_a_filter_of_what_follows_the_sound(shortcut, seen):
    model = DualEncoder(SignalSpec(20, tuple("abcdef")), shortcut=shortcut, dropout=0)
    x = torch.randn(1, 8, 63, requires_grad=True)
    model.on_eeg(x).sum().backward()
    assert x.grad[0].any(0).tolist() == [tap < seen for tap in range(63)]


def test_the_kernels_are_the_shared_filters_on_the_unwhitened_channels():
    data, model = fold_data(), DualEncoder(SignalSpec(20, tuple("abcdef")))
    model.prepare(data.train.part)
    eeg, envelopes, *_ = next(fold_data(model.context).validation.batches())
    met = []
    model.on_eeg.register_forward_pre_hook(lambda _, inputs: met.append(inputs[0]))
    model(eeg, envelopes)
    expected = model.filters().weights[..., 0] @ (model.front.eeg_gain * eeg)[..., model.context[0] :]
    torch.testing.assert_close(met[0], expected, atol=1e-4, rtol=0)
    assert not model.whitening.allclose(torch.eye(6))


def test_batches_keep_to_one_listener():
    shares = [(b.listener == b.listener.mode().values).float().mean() for b in fold_data().train_dataloader()]
    assert np.sum(np.array(shares) < 1) <= 1 < len(shares)


def test_mixed_lengths_take_turns_and_validation_keeps_its_own():
    plain, data = fold_data(), fold_data(mixed=[1, 4, 500])
    lengths = [batch.eeg.shape[-1] for _ in range(2) for batch in data.train_dataloader()]
    assert lengths == [20, 80] * len(plain.train_dataloader())
    assert {batch.eeg.shape[-1] for batch in data.val_dataloader()} == {40}
