"""An accelerator for machines that have none. It computes on the CPU, and counts what would cost time on a GPU.

Like CUDA, it refuses to mix its tensors with the CPU's, and runs a whole LSTM as one operation. It knows nothing of
speed, memory or TF32. Importing this takes torch's one spare backend for good, so it needs a process of its own.
"""

import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import torch
from torch.optim.optimizer import _foreach_supported_types
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

_setup_privateuseone_for_python_backend("standin")
torch.autograd.set_multithreading_enabled(False)
DEVICE, aten = torch.device("standin:0"), torch.ops.aten

COUNTS = Counter()
"""`operations` on the device, `syncs` in which the host waits for a result, and blocking `copies` to the device."""


class Remote(torch.Tensor):
    """Says that it is on `DEVICE`. Its numbers are those of the CPU tensor `local`."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, local):
        layout = {"strides": local.stride(), "storage_offset": local.storage_offset(), "dtype": local.dtype}
        remote = torch.Tensor._make_wrapper_subclass(cls, local.shape, device=DEVICE, **layout)
        torch._C._set_conj(remote, local.is_conj())
        remote.local = local
        return remote

    def __repr__(self):
        return f"Remote({self.local})"

    def __reduce_ex__(self, protocol):
        return self.detach().cpu().__reduce_ex__(protocol)

    def tolist(self):
        return self.detach().cpu().tolist()

    @classmethod
    def __torch_dispatch__(cls, operation, types, args=(), kwargs=None):
        COUNTS["operations"] += 1
        if operation is aten.copy_.default:
            return transfer(*args, **kwargs or {})
        inputs, options = args, dict(kwargs or {})
        leaves = options.get("device") is not None and options["device"].type == "cpu"
        COUNTS["syncs"] += leaves or waits(operation, args)
        if operation.overloadpacket in (aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_):
            COUNTS["copies"] += sum(index is not None and index.is_cpu for index in args[1])
            inputs = args[0], args[2:]
        if any(torch.is_tensor(x) and x.is_cpu and x.ndim for x in tree_leaves((inputs, options))):
            raise RuntimeError(f"{operation} got tensors on both the CPU and {DEVICE}.")

        owners = {id(x.local): x for x in tree_leaves((args, options)) if isinstance(x, Remote)}
        args, options = to_local((args, options | ({"device": "cpu"} if "device" in options else {})))

        def adopt(local):
            owner = owners.get(id(local))
            if owner is not None and (owner.shape, owner.stride()) != (local.shape, local.stride()):
                owner.data = Remote(local)
            return Remote(local) if owner is None else owner

        result = operation(*args, **options)
        return result if leaves else tree_map_only(torch.Tensor, adopt, result)


def to_local(values):
    return tree_map_only(Remote, lambda x: x.local, values)


def waits(operation, args):
    if operation.overloadpacket is aten.index:
        return any(index is not None and index.dtype == torch.bool and not index.is_cpu for index in args[1])
    reads = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
    return operation is aten._linalg_check_errors.default or bool(reads & set(operation.tags))


def transfer(target, source, non_blocking=False):
    COUNTS["syncs"] += target.is_cpu
    COUNTS["copies"] += source.is_cpu and not non_blocking
    to_local(target).copy_(to_local(source))
    return target


def allocator(make):
    def allocate(*shape, dtype=None, memory_format=None, **_):
        COUNTS["operations"] += 1
        return Remote(make(*shape, dtype=dtype, **({"memory_format": memory_format} if memory_format else {})))

    return allocate


class WholeLSTM(torch.autograd.Function):
    @staticmethod
    def forward(ctx, options, *tensors):
        COUNTS["operations"] += 1
        ctx.inputs = steps, hidden, cell, *weights = [x.local.detach().requires_grad_() for x in tensors]
        with torch.enable_grad():
            ctx.outputs = torch.lstm(steps, (hidden, cell), weights, *options)
        return tuple(Remote(output.detach()) for output in ctx.outputs)

    @staticmethod
    def backward(ctx, *gradients):
        COUNTS["operations"] += 1
        return None, *map(Remote, torch.autograd.grad(ctx.outputs, ctx.inputs, to_local(gradients)))


def lstm(steps, state, weights, *options):
    return WholeLSTM.apply(options, steps, *state, *weights)


_foreach_supported_types.append(Remote)  # As on CUDA.
KERNELS = torch.library.Library("aten", "IMPL")
KERNELS.impl("empty.memory_format", allocator(torch.empty), "PrivateUse1")
KERNELS.impl("empty_strided", allocator(torch.empty_strided), "PrivateUse1")
KERNELS.impl("_copy_from", lambda source, target, *later: transfer(target, source, *later), "PrivateUse1")
KERNELS.impl("lstm.input", lstm, "AutogradPrivateUse1")


@contextmanager
def in_use():
    """Runs within this block take the stand-in for their GPU."""
    from aad.training import devices, run_folds  # noqa: F401

    users = [each for name, each in list(sys.modules.items()) if name.startswith("aad.training.")]
    with ExitStack() as patches:
        for module in (module for module in users if hasattr(module, "main_device")):
            patches.enter_context(patch.object(module, "main_device", lambda hardware: DEVICE))
        yield


@contextmanager
def counting_epochs():
    """Yields the counts between the start and the end of training epochs, with the folds' `steps` in them."""
    from aad.batches.fold_data import _Epochs
    from aad.models.base.decoder import Decoder

    found, training, draws = Counter(), [], _Epochs.draws

    def start(model):
        found.subtract({} if training else COUNTS)
        training.append(model)

    def end(model):
        training.pop()
        found.update({} if training else COUNTS)

    def drawn(epochs):
        found["steps"] += len(epochs)
        return draws(epochs)

    hooks = {"on_train_epoch_start": start, "on_train_epoch_end": end}
    with patch.multiple(Decoder, **hooks), patch.object(_Epochs, "draws", drawn):
        yield found
