"""Calls one model with the weights and inputs of many folds, through `torch.func.vmap`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.func import functional_call, vmap
from torch.nn import functional as F
from torch.overrides import TorchFunctionMode

WIDEST_LSTM = 512
"""Block-diagonal weights grow with the square of the folds, so beyond this many units they run as several LSTMs."""


def call_stacked(
    function: Callable[[Any, Any], Tensor],
    model: nn.Module,
    tensors: Mapping[str, Tensor],
    batches: Sequence[tuple[Tensor, ...]],
    generators: Sequence[torch.Generator],
) -> Tensor:
    """`function(model, batch)` for each fold, as (fold, ...).

    Args:
        tensors: The folds' parameters and buffers by name, each (fold, ...). Running statistics are updated in place.
        batches: Each fold's batch. They have the same shapes.
        generators: Each fold's source of dropout masks.
    """
    caller, named = _Caller(function, model), {f"model.{name}": tensor for name, tensor in tensors.items()}

    def one(own: dict[str, Tensor], fields: list[Tensor]) -> Tensor:
        with _Rules(generators):
            return functional_call(caller, own, (type(batches[0])(*fields),), tie_weights=False)

    # With the folds second, a convolution finds them beside the channels, and takes them as its groups without a copy.
    axes = [int(field.ndim > 1) for field in batches[0]]
    fields = [torch.stack(field, dim=axis) for *field, axis in zip(*batches, axes, strict=True)]
    return vmap(one, in_dims=(0, axes))(named, fields)


class _Caller(nn.Module):
    def __init__(self, function: Callable[[Any, Any], Tensor], model: nn.Module) -> None:
        super().__init__()
        self.function, self.model = function, model

    def forward(self, batch: Any) -> Tensor:
        return self.function(self.model, batch)


class _Rules(TorchFunctionMode):
    """What vmap lacks: an LSTM, and dropout whose masks do not depend on a fold's place in the stack.

    Dense layers and the cross-entropy get rules too, since vmap's own take three times the operations.
    """

    def __init__(self, generators: Sequence[torch.Generator]) -> None:
        super().__init__()
        self.generators = generators

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is torch.lstm:
            return _lstm(*args)
        if func is F.linear and len(args) == 3 and args[2] is not None:
            return _AllFolds.apply(_linear, *args)[0]
        if func is F.cross_entropy and (args[0].ndim, args[1].ndim) == (2, 1) and kwargs["weight"] is None:
            losses = _AllFolds.apply(partial(_cross_entropy, **kwargs | {"reduction": "none"}), *args)[0]
            return losses if kwargs["reduction"] == "none" else getattr(losses, kwargs["reduction"])()
        if func in (F.dropout, F.dropout1d):
            x, share = args[0], kwargs["p"]
            if kwargs["training"] and 0 < share < 1:
                shape = x.shape if func is F.dropout else (*x.shape[:-1], 1)
                return _AllFolds.apply(lambda x: (self._dropout(x, share, shape),), x)[0]
        return func(*args, **(kwargs or {}))

    def _dropout(self, x: Tensor, share: float, shape: Sequence[int]) -> Tensor:
        kept = x.new_empty(len(x), *shape)
        for own, generator in zip(kept.unbind(), self.generators, strict=True):
            own.bernoulli_(1 - share, generator=generator)
        return x * kept.div_(1 - share)


class _AllFolds(torch.autograd.Function):
    """Inside vmap, hands a function the tensors of all folds, with the folds first. Autograd follows it as usual."""

    @staticmethod
    def forward(function: Callable[..., tuple[Tensor, ...]], *tensors: Tensor) -> Any:
        raise NotImplementedError("None of its tensors belongs to a fold.")

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def vmap(info: Any, in_dims: Any, function: Callable[..., tuple[Tensor, ...]], *tensors: Tensor) -> Any:
        pairs = zip(tensors, in_dims[1:], strict=True)
        results = function(
            *(x.expand(info.batch_size, *x.shape) if at is None else x.movedim(at, 0) if at else x for x, at in pairs)
        )
        return results, (0,) * len(results)


def _linear(x: Tensor, weight: Tensor, bias: Tensor) -> tuple[Tensor]:
    rows = torch.baddbmm(bias[:, None], x.flatten(1, -2) if x.ndim > 2 else x[:, None], weight.mT)
    return (rows if x.ndim == 3 else rows.view(*x.shape[:-1], -1),)


def _cross_entropy(logits: Tensor, target: Tensor, **options: Any) -> tuple[Tensor]:
    return (F.cross_entropy(logits.flatten(0, 1), target.flatten(), **options).view(target.shape),)


def _block_diagonal(weights: Tensor) -> Tensor:
    """(fold, gate * hidden, input) to (gate * fold * hidden, fold * input)."""
    blocks = weights.unflatten(1, (4, -1)).movedim(0, -1).diag_embed(dim1=1, dim2=3)
    return blocks.view(weights.shape[:2].numel(), -1)


def _lstm(steps: Tensor, state: Sequence[Tensor], weights: Sequence[Tensor], *options: Any) -> tuple[Tensor, ...]:
    """`torch.lstm`, with the folds as the groups of one LSTM."""
    if len(weights) != 4 or not options[0] or options[1] != 1:
        raise NotImplementedError("Only an LSTM with biases, one layer and one direction has a stacked form.")

    def together(*tensors: Tensor) -> list[Tensor]:
        signals, matrices, biases = tensors[:3], tensors[3:5], tensors[5:]
        inputs, *start = (x.movedim(0, 2).flatten(2) for x in signals)
        joined = [_block_diagonal(matrix) for matrix in matrices]
        joined += [bias.unflatten(1, (4, -1)).transpose(0, 1).flatten() for bias in biases]
        return [
            y.unflatten(2, (len(tensors[0]), -1)).movedim(2, 0) for y in torch.lstm(inputs, start, joined, *options)
        ]

    def in_turns(*tensors: Tensor) -> tuple[Tensor, ...]:
        turns = min(len(tensors[0]), -(-len(tensors[0]) * state[0].shape[-1] // WIDEST_LSTM))
        if turns == 1:
            return tuple(together(*tensors))
        results = [together(*some) for some in zip(*(x.tensor_split(turns) for x in tensors), strict=True)]
        return tuple(torch.cat(pieces) for pieces in zip(*results, strict=True))

    return _AllFolds.apply(in_turns, steps, *state, *weights)
