import math

import numpy as np
import pytest
import scipy.linalg
import torch

from aad.solvers.riemann import NearbyTangents, logm, logm_by_products, tangent_vectors, whitener


def test_the_reference_point_matches_the_authors(authors):
    case = authors["riemannian_mean"]
    whitening = whitener(logm(torch.tensor(case["matrices"], dtype=torch.float64)).mean(0))
    np.testing.assert_allclose((whitening @ whitening).inverse(), case["log_euclidean"], rtol=1e-8)


def test_both_logarithms_agree_with_scipy_over_a_wide_range():
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0]
    matrix = basis * np.logspace(-5, 3, 8) @ basis.T
    for function in (logm, logm_by_products):
        np.testing.assert_allclose(function(torch.tensor(matrix)), scipy.linalg.logm(matrix), atol=1e-5)


def test_tangents_near_a_centre_equal_exact_ones_and_far_ones_are_refused():
    generator = torch.Generator().manual_seed(0)
    x = torch.randn(40, 2, 12, 30, generator=generator) * torch.logspace(0, -2, 12)[:, None]
    covariances, rows = x @ x.mT, torch.arange(5, 40)
    logarithms = logm(covariances)
    nearby, point = NearbyTangents(covariances, whitener(logarithms.mean(0))), whitener(logarithms[rows].mean(0))
    exact = tangent_vectors(covariances[rows], point)
    assert ((nearby.at(point, rows) - exact).norm(dim=-1) < 1e-3 * exact.norm(dim=-1)).all()
    assert nearby.at(whitener(logarithms[0]), rows) is None


def test_half_precision_never_reaches_the_eigendecomposition():
    assert logm(torch.eye(3, dtype=torch.bfloat16) * 2).diagonal().tolist() == pytest.approx([math.log(2)] * 3)
