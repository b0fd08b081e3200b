"""Any torch module from EEG to class logits, as a direction model."""

import inspect
import warnings
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn
from torch.nn import functional as F

from aad.adapters.specs import Spec, build, texts
from aad.adapters.tiles import by_tiles
from aad.batches.windows import Batch
from aad.errors import InputError
from aad.imports import locate
from aad.models.base.decoder import Classifier
from aad.models.base.kernels import Kernels
from aad.models.base.signal_spec import SignalSpec

USUAL_NAMES = {
    "n_channels": ("n_chans", "n_channels", "in_chans", "in_channels", "num_channels", "num_electrodes"),
    "n_classes": ("n_outputs", "n_classes", "num_classes"),
    "n_times": ("n_times", "n_samples", "chunk_size"),
    "fs": ("sfreq", "fs"),
    "chs_info": ("chs_info",),
}
"""For each size, the arguments that get it unless the spec gives them a value."""


class Network(Classifier):
    """Wraps a module that maps EEG (batch, channel, time) to logits (batch, class).

    A module that is tied to one length is built for the shortest decision window. A longer window gets the mean of
    the logits of its stretches.

    Attributes:
        length: The samples that the module is tied to, if it is.
    """

    decodes = "direction"

    def __init__(self, signal: SignalSpec, /, **spec: Any) -> None:
        super().__init__(signal)
        self.length: int | None = None
        shortest = signal.samples(signal.windows[0])
        sizes = {"n_channels": signal.n_channels, "n_classes": signal.n_classes, "n_times": shortest, "fs": signal.fs}
        spec = _with_sizes(spec)
        longer = f"If {shortest} samples are too few, raise the shortest of `windows`, or preprocess.fs."
        try:
            self.network: nn.Module = build(spec, sizes | {"chs_info": _channel_info(signal)})
        except InputError:
            raise
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{spec['_target_']} cannot be built: {error} {longer}") from error
        if isinstance(self.network, LightningModule):
            warnings.warn(
                f"{type(self.network).__name__} is no model of aad, so only its forward is called, and none of its "
                "steps, optimisers or hooks. For those, derive it from aad.Classifier.",
                stacklevel=1,
            )
        given = [spec[name] for name in USUAL_NAMES["n_times"] if isinstance(spec.get(name), int)]
        signal.require_samples(length := given[0] if given else shortest, spec["_target_"])

        logits = self._try(length)
        if isinstance(logits, Exception) or getattr(logits, "shape", None) != (2, signal.n_classes):
            outcome = logits if isinstance(logits, Exception) else f"it gave {getattr(logits, 'shape', type(logits))}"
            raise InputError(
                f"{spec['_target_']} must map EEG of shape (2, {signal.n_channels}, {length}) to logits of shape "
                f"(2, {signal.n_classes}), but: {str(outcome).splitlines()[0]}. Its settings can name the sizes, as "
                f"signal.n_channels, signal.n_times and signal.n_classes. {longer}"
            )
        if given or "signal.n_times" in texts(spec) or getattr(self._try(3 * length), "shape", None) != logits.shape:
            self.length, self.shortest_window = length, length / signal.fs

    @torch.no_grad()
    def _try(self, length: int) -> Any:
        """The module's output or its error. This also gives lazy layers their shapes."""
        modes = {module: module.training for module in self.network.modules()}
        eeg = torch.randn(2, self.signal.n_channels, length, generator=torch.Generator().manual_seed(0))
        try:
            return self.network.eval()(eeg)
        except (RuntimeError, ValueError, TypeError, IndexError, AssertionError) as error:
            return error
        finally:
            for module, mode in modes.items():
                module.training = mode

    @property
    def context(self) -> tuple[int, int]:
        return 0, 0

    def _logits(self, eeg: Tensor) -> Tensor:
        # Windows are stored time first, and other people's code likes to call `view`.
        return by_tiles(lambda tiles: self.network(tiles.contiguous()), eeg, self.length or eeg.shape[-1])

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        return self._logits(eeg).mean(1)

    def loss(self, batch: Batch) -> Tensor:
        """Each stretch of a training window is an example."""
        logits = self._logits(self.front(batch.eeg, batch.envelopes)[0])
        losses = F.cross_entropy(logits.mT, batch.target[:, None].expand(logits.shape[:2]), reduction="none")
        return (losses.mean(1) * self.class_weights[batch.target]).mean()

    def filters(self) -> Kernels | None:
        """Those of the first layer, if that is a plain convolution of all the channels."""
        first = next((layer for layer in self.network.modules() if list(layer.parameters(recurse=False))), None)
        if isinstance(first, nn.Conv1d) and first.weight.shape[1] == self.signal.n_channels and first.dilation == (1,):
            return self.name_kernels(first.weight)
        return None


def _with_sizes(spec: Spec) -> dict[str, Any]:
    free = list(inspect.signature(locate(spec["_target_"])).parameters)[len(spec.get("_args_", ())) :]
    return {name: f"signal.{size}" for size, names in USUAL_NAMES.items() for name in names if name in free} | {**spec}


def _channel_info(signal: SignalSpec) -> list[dict[str, Any]]:
    """The part of MNE's `info["chs"]` that braindecode reads."""
    positions = signal.positions or [(np.nan,) * 3] * signal.n_channels
    return [
        {"ch_name": name, "kind": 2, "loc": np.pad(position, (0, 9))}
        for name, position in zip(signal.channels, positions, strict=True)
    ]
