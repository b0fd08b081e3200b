"""Linear discriminant analysis with shrinkage and equal priors."""

import torch
from torch import Tensor

from aad.solvers.shrinkage import ledoit_wolf, scatter, spread

SHRINKAGES = (1.0, 0.6, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4)
"""The weights of the identity that `tuned_shrinkage` tries. A tie goes to the first."""


def discriminant(summaries: Tensor, shrinkage: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """Weights (..., feature) and bias (...) that give the log-odds of the first of two classes.

    `summaries` is the `scatter` of each class's features, (2, ..., feature + 2, feature + 2). `shrinkage` (...) takes
    the place of Ledoit and Wolf's.
    """
    count, mean, gram, quartic = spread(summaries)
    within = ledoit_wolf(count.sum(0), gram.sum(0), quartic.sum(0), shrinkage)
    weights = torch.cholesky_solve((mean[0] - mean[1])[..., None], torch.linalg.cholesky(within))[..., 0]
    return weights, -(weights * mean.mean(0)).sum(-1)


def tuned_shrinkage(features: Tensor, first: Tensor, folds: int) -> float:
    """The shrinkage with the best balanced accuracy, when each class's examples are held out a block at a time.

    Args:
        features: (example, feature).
        first: (example,): whether each is of the first class.
    """
    if min(first.sum(), (~first).sum()) < max(folds, 4):  # Too few to tell, or to have a covariance in each fold.
        return SHRINKAGES[0]
    blocks = [own.double().tensor_split(folds) for own in (features[first], features[~first])]
    summaries = torch.stack([torch.stack([scatter(block.T) for block in own]) for own in blocks])
    training = (summaries.sum(1, keepdim=True) - summaries)[:, :, None]
    weights, biases = discriminant(training, summaries.new_tensor(SHRINKAGES))
    recalls = summaries.new_zeros(len(SHRINKAGES))
    for sign, own in zip((1, -1), blocks, strict=True):
        odds = torch.cat([block @ weight.T + bias for block, weight, bias in zip(own, weights, biases, strict=True)])
        recalls += (sign * odds > 0).sum(0).double() / len(odds)
    return SHRINKAGES[int(recalls.argmax())]


def nested_discriminants(summary: Tensor) -> Tensor:
    """Weights (..., count, feature) that tell features f from -f, using the first 1, 2, ... of them.

    `summary` is the `scatter` of f. The two classes mirror each other, so there is no bias, and their joint covariance
    gives the same direction as the one within a class. One factorisation serves all counts, since the leading block of
    a Cholesky factor is the factor of the leading block.
    """
    count, mean, gram, quartic = spread(summary, centre=False)
    factor = torch.linalg.cholesky(ledoit_wolf(count, gram, quartic))
    identity = torch.eye(mean.shape[-1], dtype=mean.dtype, device=mean.device)
    inverse = torch.linalg.solve_triangular(factor, identity, upper=False)
    return (inverse * (inverse @ mean[..., None])).cumsum(-2)
