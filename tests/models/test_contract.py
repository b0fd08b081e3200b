"""What every model must do. A new file in conf/model is tested here with no further line."""

import numpy as np
import pytest
import torch
from torch._subclasses import FakeTensorMode

from aad.batches.store import Store
from aad.batches.windows import Batch, Windows
from aad.errors import InputError
from aad.models.base.decoder import ClosedForm
from aad.models.base.signal_spec import SignalSpec
from aad.runs.checkpoint import build_model, load_model, save_model
from aad.splits.directions import Directions
from aad.trial import Stream, Trial
from tests.models.configs import MODELS, study_of

every_model = pytest.mark.parametrize("name", MODELS)


def signal_of(channels=6, fs=64, talkers=2, windows=(1.0, 2.0)):
    return SignalSpec(fs, tuple(f"E{k}" for k in range(channels)), talkers, tuple("abc"[:talkers]), windows)


def fitted(name, channels=6, fs=64, talkers=2):
    """A model as ready for use as random data can make it, and that data."""
    rng, signal = np.random.default_rng(0), signal_of(channels, fs, talkers)
    torch.manual_seed(0)
    model = build_model(study_of(name).model, signal).eval()
    trials = [
        Trial(
            *("S1", str(k), rng.standard_normal((channels, 6 * fs)), fs, signal.channels),
            streams=tuple(Stream(rng.standard_normal(6 * fs), fs) for _ in range(talkers)),
            attended=k % talkers,
            azimuths=np.linspace(-90, 90, talkers),
        )
        for k in range(2 * talkers)
    ]
    part = Store(trials, Directions().fit(trials) if model.decodes == "direction" else None).part()
    with torch.no_grad():
        model.fit(part) if isinstance(model, ClosedForm) else model.prepare(part)
    return model, part


def batch_of(model, part, seconds=1):
    return Windows(part, seconds, context=model.context).gather(np.arange(5))


@every_model
@pytest.mark.parametrize(("channels", "fs"), [(2, 64), (9, 100), (17, 128)])
def test_scores_have_a_row_for_each_window_whatever_else_is_in_the_batch(name, channels, fs):
    model, part = fitted(name, channels, fs)
    for seconds in (1, 2, 1.3):
        eeg, envelopes, _ = batch_of(model, part, seconds)
        scores = model(eeg, envelopes)
        assert scores.shape == (5, 2)
        assert scores.isfinite().all()
        torch.testing.assert_close(model(eeg=eeg[3:4], envelopes=envelopes[3:4]), scores[3:4], atol=2e-3, rtol=2e-3)


@every_model
def test_three_talkers_are_scored_or_refused_in_words(name):
    try:
        model, part = fitted(name, talkers=3)
    except InputError as error:
        assert name == "aadnet"
        assert "two streams" in str(error)
    else:
        assert model(*batch_of(model, part)[:2]).shape == (5, 3)


@every_model
def test_scores_follow_a_swap_of_the_streams_unless_position_counts(name):
    model, part = fitted(name)
    eeg, envelopes, _ = batch_of(model, part)
    scores, swapped = model(eeg, envelopes), model(eeg, envelopes.flip(1))
    if model.decodes == "direction":
        assert torch.equal(swapped, scores)
    else:
        assert torch.allclose(swapped.flip(1), scores, atol=1e-5, rtol=1e-4) != model.uses_position


@every_model
def test_checkpoint_round_trip(name, tmp_path):
    model, part = fitted(name)
    model.fit_patterns(part)
    model.front.cleaning = torch.eye(6).roll(1, 0)
    save_model(model, study_of(name).model, tmp_path / "model.ckpt")
    assert torch.load(tmp_path / "model.ckpt", weights_only=True)["format"] == 2
    loaded, (eeg, envelopes, _) = load_model(tmp_path / "model.ckpt"), batch_of(model, part)
    assert torch.equal(loaded(eeg, envelopes), model(eeg, envelopes))
    assert loaded.chosen == model.chosen
    assert torch.equal(loaded.covariance, model.covariance)
    assert loaded.citation


@every_model
@pytest.mark.parametrize("device", ["meta", "cuda"])
def test_a_training_step_stays_on_its_device(name, device):
    """Neither device exists, but both refuse a tensor from the CPU. Autograd needs a real driver for `cuda`."""
    model = fitted(name)[0].train()
    with FakeTensorMode(allow_non_fake_inputs=True), torch.backends.cudnn.flags(enabled=False):
        for module in model.modules():
            for store in (module._parameters, module._buffers):
                for key, tensor in store.items():
                    if tensor is not None:
                        learns = tensor.requires_grad and device == "meta"
                        store[key] = torch.empty(tensor.shape, dtype=tensor.dtype, device=device, requires_grad=learns)
        length = 28 + sum(model.context)
        shapes = (4, 6, length), (4, 2, length)
        batch = Batch(
            *(torch.empty(shape, device=device) for shape in shapes), torch.zeros(4, device=device, dtype=torch.long)
        )
        loss = model.training_step(batch, 0)
        assert loss.shape == ()
        assert loss.device.type == device
        if parameters := [parameter for parameter in model.parameters() if parameter.requires_grad]:
            gradients = torch.autograd.grad(loss, parameters, allow_unused=True)
            assert {gradient.device.type for gradient in gradients if gradient is not None} == {device}


@pytest.mark.parametrize(
    ("name", "overrides", "channels", "fs", "count"),
    [
        ("nn_sr", (), 64, 64, 3461),
        ("cnn_loc", (), 64, 128, 5487),
        ("cnn_loc", (), 64, 64, 2607),
        ("cnn_sim", (), 64, 64, 70449),
        ("cnn_sim", ("model.head=flatten",), 64, 100, 123897),
        ("cnn_cls", (), 62, 64, 2927),
        ("cnn_lstm", (), 64, 64, 7873),
        ("crnn_cls", (), 62, 64, 6567),
        ("crnn_reg", (), 62, 64, 5466),
        ("dilated", (), 64, 64, 4377),
        ("aadnet", (), 64, 64, 13798),
        ("darnet", (), 64, 64, 69674),
    ],
)
def test_parameter_counts_are_those_of_the_published_layers(name, overrides, channels, fs, count):
    model = build_model(study_of(name, *overrides).model, signal_of(channels, fs, windows=(10.0,)))
    assert sum(parameter.numel() for parameter in model.parameters()) == count
