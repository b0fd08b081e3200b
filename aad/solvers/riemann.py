"""The geometry of covariance matrices."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from aad.solvers.eigen import eigh

NEWTON_STEPS = (32, 19, 13, 9, 7, 6)
"""The steps for each of six square roots in turn, enough for eigenvalues down to 1e-9 of the trace."""

BATCH = 128
REACH = 0.15
"""The largest logarithm of an eigenvalue of one point relative to the other."""


def _map_eigenvalues(matrices: Tensor, function: Callable[[Tensor], Tensor]) -> Tensor:
    values, vectors = eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def logm(matrices: Tensor) -> Tensor:
    """The logarithm of positive definite matrices (..., n, n)."""
    if torch.onnx.is_in_onnx_export():  # ONNX has no eigendecomposition.
        return logm_by_products(matrices.double()).to(matrices.dtype)
    least = torch.finfo(matrices.dtype).eps
    return _map_eigenvalues(matrices, lambda values: values.maximum(least * values[..., -1:]).log())


def logm_by_products(matrices: Tensor) -> Tensor:
    """The same from matrix products alone: Newton-Schulz square roots until near the identity, then a series."""
    identity = torch.eye(matrices.shape[-1], dtype=matrices.dtype, device=matrices.device)
    trace = (matrices * identity).sum((-2, -1), keepdim=True)
    root = matrices / trace
    for steps in NEWTON_STEPS:
        inverse = identity
        for _ in range(steps):
            step = 1.5 * identity - 0.5 * inverse @ root
            root, inverse = root @ step, step @ inverse
    sinh = (root - inverse) / 2
    square, series = sinh @ sinh, 35 / 1152 * identity
    for coefficient in (-5 / 112, 3 / 40, -1 / 6, 1):
        series = coefficient * identity + square @ series
    return 2 ** len(NEWTON_STEPS) * sinh @ series + trace.log() * identity


def whitener(mean_logarithm: Tensor) -> Tensor:
    """The inverse square root of the log-Euclidean mean of some matrices, from the mean of their logarithms."""
    return _map_eigenvalues(mean_logarithm, lambda values: (-values / 2).exp())


def tangent_vectors(covariances: Tensor, whitening: Tensor) -> Tensor:
    """Map (..., n, n) to (..., n (n + 1) / 2), whose length is the Riemannian distance from the whitened point."""
    return _upper(logm(whitening @ covariances @ whitening))


def _upper(matrices: Tensor) -> Tensor:
    size = matrices.shape[-1]
    rows, columns = np.triu_indices(size)
    places = torch.as_tensor(rows * size + columns, device=matrices.device)
    return matrices.flatten(-2).index_select(-1, places) * matrices.new_tensor(np.where(rows == columns, 1, 2**0.5))


class NearbyTangents:
    """The `tangent_vectors` of covariances (window, ..., n, n) at points near one centre, from matrix products.

    The logarithm is expanded to first order in the move from the centre (Daleckii and Krein's formula). The error is
    of second order, and within `REACH` under a thousandth of a vector's length.
    """

    def __init__(self, covariances: Tensor, whitening: Tensor) -> None:
        self.unwhiten = torch.linalg.inv(whitening.double())
        whitening = whitening.to(covariances)
        pairs = [eigh(whitening @ batch @ whitening) for batch in covariances.split(BATCH)]
        values, self.vectors = map(torch.cat, zip(*pairs, strict=True))
        self.logarithms = values.maximum(torch.finfo(values.dtype).eps * values[..., -1:]).log()
        half_gaps = ((self.logarithms[..., None] - self.logarithms[..., None, :]) / 2).abs().clamp_min(1e-4)
        self.gains = half_gaps / half_gaps.tanh()

    def at(self, whitening: Tensor, rows: Tensor) -> Tensor | None:
        """The vectors of these windows; None if the point is out of reach."""
        left, stretch, right = torch.linalg.svd(whitening.double() @ self.unwhiten)
        if not 2 * stretch.log().abs().max() <= REACH:
            return None
        move = ((right.mT * 2 * stretch.log()[..., None, :]) @ right).to(self.vectors)
        turn, found = (left @ right).to(self.vectors), []
        both = torch.cat([move, turn.mT], dim=-1)
        for batch in rows.split(BATCH):
            vectors = self.vectors[batch]
            moved, turned = (vectors.mT @ both).chunk(2, dim=-1)
            inner = (moved @ vectors).mul_(self.gains[batch])
            inner.diagonal(dim1=-2, dim2=-1).add_(self.logarithms[batch])
            found.append(_upper(turned.mT @ inner @ turned))
        return torch.cat(found)
