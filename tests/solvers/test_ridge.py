import pytest
import torch

from aad.solvers.moments import Moments
from aad.solvers.ridge import ridge_paths, solve_ridge


def test_gradients_match_finite_differences():
    generator = torch.Generator().manual_seed(0)
    x, y = torch.randn(2, 2, 4, 6, dtype=torch.float64, generator=generator)
    inputs = [tensor.requires_grad_() for tensor in (x, y, torch.tensor([0.01, 1], dtype=torch.float64))]
    assert torch.autograd.gradcheck(lambda x, y, penalty: solve_ridge(x.mT @ x, x.mT @ y, penalty), inputs)


@pytest.mark.parametrize("samples", [400, 8], ids=["many samples", "too few"])
@pytest.mark.parametrize("folds", [2, 60], ids=["residuals turned", "moments turned"])
def test_paths_equal_direct_solutions(folds, samples):
    generator = torch.Generator().manual_seed(0)
    x = torch.randn(8, samples, 60, dtype=torch.float64, generator=generator) * torch.logspace(0, -2, 60)
    y = x.sum(-1, keepdim=True) + torch.randn(8, samples, 1, generator=generator)
    moments, members = Moments(x.mT @ x, x.mT @ y, y.mT @ y), torch.rand(folds, 8, generator=generator) < 0.7
    penalties = torch.tensor([1, 1e-3, 1e-6], dtype=torch.float64)
    xx, xy, _ = moments.combine(members)
    expected = solve_ridge(xx[:, None], xy[:, None], penalties)[..., 0]
    error = ridge_paths(moments, members, penalties) - expected
    assert ((error @ x.flatten(0, 1).T).norm(dim=-1) <= 1e-4 * (expected @ x.flatten(0, 1).T).norm(dim=-1)).all()
