"""Calling a separator, ours or a user's, and checking what it gives."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from aad.digests import object_digest
from aad.errors import InputError, suggest
from aad.preprocessing.cache_entries import content_hash

OFFERED = ("n_talkers", "azimuths", "positions")
"""What a separator is told besides the sound and its rate, if it has an argument of that name."""

SLACK = 0.25
"""Seconds by which an output may be longer or shorter than the input, as when it is made of whole frames."""


@dataclass(frozen=True)
class Separator:
    """A function, or a class whose instances are called. It is loaded only once there is sound to separate.

    Attributes:
        target: The function or class.
        arguments: The function's further keywords, or those of the class.
    """

    target: Callable[..., Any]
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not callable(self.target) or not callable(self._method):
            raise InputError(f"separation._target_ is {self.name}, but must be a function or a class with __call__.")
        call, is_class = inspect.signature(self._method), inspect.isclass(self.target)
        taker = inspect.signature(self.target)
        try:
            if is_class:
                taker.bind(**self.arguments)
            call.bind(*[None] * (2 + is_class), **dict.fromkeys(self.asks), **({} if is_class else self.arguments))
        except TypeError as error:
            hints = "".join(suggest(key, taker.parameters) for key in self.arguments if key not in taker.parameters)
            raise InputError(
                f"The separator {self.name}: {error}.{hints} It is called with (sound, fs), and with those of "
                f"{', '.join(OFFERED)} that it names."
            ) from error

    @property
    def name(self) -> str:
        return getattr(self.target, "__name__", repr(self.target))

    @property
    def _method(self) -> Any:
        if not inspect.isclass(self.target):
            return self.target
        members = dict(inspect.getmembers(self.target))
        return members.get("forward", members.get("__call__"))

    @cached_property
    def asks(self) -> tuple[str, ...]:
        named = inspect.signature(self._method).parameters
        return tuple(key for key in OFFERED if key in named)

    @cached_property
    def key(self) -> list[Any]:
        """All that its outputs depend on. An argument that names a file, such as its weights, counts by content."""
        contents = []
        for value in self.arguments.values():
            with suppress(OSError, RuntimeError, ValueError):  # Not every text can be a path.
                if isinstance(value, str) and (path := Path(value).expanduser()).is_file():
                    contents.append(content_hash(path))
        return [self.name, object_digest(self.target), dict(self.arguments), contents]

    def load(self) -> Callable[..., np.ndarray]:
        """A function of (sound, fs, **offered) that gives checked outputs (talker, time) as float32."""
        is_class = inspect.isclass(self.target)
        return partial(self._run, self.target(**self.arguments) if is_class else partial(self.target, **self.arguments))

    def _run(self, separate: Callable[..., Any], sound: np.ndarray, fs: int, **offered: Any) -> np.ndarray:
        import torch

        asked = {key: offered[key] for key in self.asks}
        if isinstance(separate, torch.nn.Module):
            device = next((weights.device for weights in separate.parameters()), torch.device("cpu"))
            with torch.no_grad():
                outputs = separate.eval()(torch.as_tensor(sound, device=device), fs, **asked)
        else:
            outputs = separate(sound, fs, **asked)
        outputs = np.asarray(outputs.detach().cpu() if isinstance(outputs, torch.Tensor) else outputs)
        wanted = offered["n_talkers"], sound.shape[1]
        if outputs.ndim != 2 or len(outputs) != wanted[0] or abs(outputs.shape[1] - wanted[1]) > SLACK * fs:
            raise InputError(
                f"the separator {self.name} gave shape {outputs.shape}, but must give (talker, time) at the rate of "
                f"its input, {fs} Hz: here {wanted}."
            )
        if outputs.dtype.kind != "f" or not np.isfinite(outputs).all():
            raise InputError(f"the separator {self.name} gave samples that are not all finite floats.")
        return np.pad(outputs[:, : wanted[1]], ((0, 0), (0, max(0, wanted[1] - outputs.shape[1])))).astype(np.float32)
