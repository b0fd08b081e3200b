"""Symmetric eigendecompositions whose gradients stay finite where eigenvalues repeat."""

from typing import Any

import torch
from torch import Tensor


class _Eigh(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, matrix: Tensor) -> tuple[Tensor, Tensor]:
        values, vectors = torch.linalg.eigh(matrix)
        ctx.save_for_backward(values, vectors)
        return values, vectors

    @staticmethod
    def backward(ctx: Any, by_values: Tensor, by_vectors: Tensor) -> Tensor:
        values, vectors = ctx.saved_tensors
        gaps = values[..., None, :] - values[..., None]
        # The exact factor, 1 / gap, is infinite for a turn within a repeated eigenvalue's space: drop such turns.
        blur = torch.finfo(values.dtype).eps ** 0.75 * values.abs().amax(-1)[..., None, None]
        turns = torch.where(gaps.abs() > blur, (vectors.mT @ by_vectors) / gaps, 0)
        return vectors @ (turns + torch.diag_embed(by_values)) @ vectors.mT


def eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """The rising eigenvalues (..., n) and the eigenvectors, as columns, of the symmetric part of (..., n, n)."""
    matrix = matrix.to(torch.promote_types(matrix.dtype, torch.float32))  # No device has it in half precision.
    return _Eigh.apply((matrix + matrix.mT) / 2)


def leading_signs(rows: Tensor) -> Tensor:
    """The sign (..., 1) of each row's largest entry. Multiplying by it settles an eigenvector's arbitrary sign."""
    return rows.gather(-1, rows.abs().argmax(-1, keepdim=True)).sign()
