import pytest
import torch
from torch import nn
from torch.nn import functional as F

from aad.layers.convolution import convolve
from aad.layers.network_parts import GroupedLSTM, SpatioTemporalFilter, correlation


@pytest.mark.parametrize(("filters", "taps"), [(5, 16), (2, 27), (1, 6), (5, 8), (3, 1), (20, 3), (8, 5)])
@pytest.mark.parametrize("padding", [(0, 0), (0, 7), (4, 2), (-2, 5), (3, -1)])
@pytest.mark.parametrize(("length", "first_layer"), [(31, False), (64, False), (31, True), (400, True)])
def test_fast_convolution_equals_the_stock_one(filters, taps, padding, length, first_layer):
    torch.manual_seed(0)
    shapes = (6, length, 7), (filters, 7, taps), (filters,)
    inputs = x, weight, bias = [torch.randn(shape, requires_grad=True) for shape in shapes]
    if first_layer:
        inputs.pop(0).requires_grad_(False)
    fast, plain = convolve(x.mT, weight, bias, padding), F.conv1d(F.pad(x.mT, padding), weight, bias)
    torch.testing.assert_close(fast, plain, atol=1e-4, rtol=1e-4)
    pull = torch.randn_like(plain)
    gradients = [torch.autograd.grad(output, inputs, pull) for output in (fast, plain)]
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("first_lag", [-5, -1, 0, 2])
def test_a_positive_lag_reads_later_eeg(first_lag):
    x = torch.randn(4, 1, 20)
    for pad in (True, False):
        layer = SpatioTemporalFilter(1, 1, taps=4, bias=False, first_lag=first_lag, pad=pad)
        layer.weight.data = torch.tensor([[[0.0, 1, 0, 0]]])
        (before, after), lag = layer.context, first_lag + 1
        output = layer(x)[..., before : 20 - after] if pad else layer(x)
        torch.testing.assert_close(output, x[..., before + lag : 20 - after + lag])


@pytest.mark.parametrize(("inputs", "hidden", "groups"), [(1, 4, 5), (5, 16, 1), (2, 3, 2)])
def test_grouped_lstm_equals_separate_stock_lstms(inputs, hidden, groups):
    torch.manual_seed(0)
    layer, x = GroupedLSTM(inputs, hidden, groups), torch.randn(6, groups * inputs, 11, requires_grad=True)
    stock, outputs = [nn.LSTM(inputs, hidden, batch_first=True) for _ in range(groups)], []
    for group, lstm in enumerate(stock):
        lstm.weight_ih_l0.data = layer.input_weight.data[:, group].flatten(0, 1)
        lstm.weight_hh_l0.data = layer.hidden_weight.data[:, group].flatten(0, 1)
        lstm.bias_ih_l0.data = layer.bias.data.view(4, groups, hidden)[:, group].flatten()
        lstm.bias_hh_l0.data.zero_()
        outputs.append(lstm(x.chunk(groups, dim=1)[group].mT)[0].mT)
    fast, plain = layer(x), torch.cat(outputs, dim=1)
    torch.testing.assert_close(fast, plain)
    pull = torch.randn_like(plain)
    found = torch.autograd.grad(fast, [x, layer.hidden_weight], pull)
    wanted = torch.autograd.grad(plain, [x, stock[-1].weight_hh_l0], pull)
    torch.testing.assert_close([found[0], found[1][:, -1].flatten(0, 1)], wanted)


def test_correlation_is_pearsons_and_zero_for_a_flat_signal():
    a, b = torch.randn(2, 50)
    torch.testing.assert_close(correlation(a, 1e-6 * b + 1e-5), torch.stack([a, b]).corrcoef()[0, 1], atol=1e-4, rtol=0)
    flat = torch.zeros(50, requires_grad=True)
    (r := correlation(flat, b)).backward()
    assert r == 0
    assert flat.grad.isfinite().all()


def test_a_filter_works_under_torch_func():
    layer, x = SpatioTemporalFilter(3, 2, taps=8), torch.randn(4, 3, 20)
    found = torch.func.grad(lambda weight: convolve(x, weight, None, layer.padding).sum())(layer.weight.detach())
    torch.testing.assert_close(found, torch.autograd.grad(layer(x).sum(), layer.weight)[0])
