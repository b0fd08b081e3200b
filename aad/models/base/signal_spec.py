"""What a model is told about its input."""

import math
from dataclasses import dataclass

from aad.errors import InputError


@dataclass(frozen=True)
class SignalSpec:
    """The first argument of every model.

    Attributes:
        fs: The rate of EEG and envelopes, in Hz.
        channels: The EEG channels' names.
        n_streams: The number of candidate streams.
        classes: The directions to choose between, from left to right.
        windows: The decision windows' lengths in seconds, rising.
        positions: Each electrode's position in metres in MNE's head frame (NaN if unknown), or None.
        listeners: For a model that is `per_listener`, the subjects who may get a part of their own.
        features: The number of rows that each kind of speech feature gives a stream; empty for the envelope alone.
        components: A kind with more rows is reduced to this many principal components before the model's layers.
    """

    fs: float
    channels: tuple[str, ...]
    n_streams: int = 2
    classes: tuple[str, ...] = ("left", "right")
    windows: tuple[float, ...] = (1.0, 2.0, 5.0, 10.0)
    positions: tuple[tuple[float, ...], ...] | None = None
    listeners: tuple[str, ...] = ()
    features: tuple[int, ...] = ()
    components: int | None = None

    @property
    def n_channels(self) -> int:
        return len(self.channels)

    @property
    def n_rows(self) -> int:
        """The rows of a stream that the model is called with."""
        return sum(self.features) or 1

    @property
    def n_features(self) -> int:
        """The rows of a stream that its `forward` gets."""
        return sum(min(rows, self.components or rows) for rows in self.features) or 1

    @property
    def n_classes(self) -> int:
        return len(self.classes)

    def samples(self, seconds: float) -> int:
        """The nearest number of samples, and at least one."""
        return max(1, round(seconds * self.fs))

    def listener_number(self, name: str | None) -> int:
        """A listener's place in `listeners`, from 1. Anyone else is 0."""
        return self.listeners.index(name) + 1 if name in self.listeners else 0

    def window_index(self, samples: int) -> int:
        """Which of `windows` is nearest, as a ratio, to a window of this many samples."""
        distances = [abs(math.log(self.samples(seconds) / samples)) for seconds in self.windows]
        return distances.index(min(distances))

    def require_samples(self, least: int, model: str) -> None:
        """Refuse decision windows that are too short for a model's layers."""
        if self.samples(self.windows[0]) < least:
            raise InputError(
                f"{model} needs windows of at least {least} samples, which is {least / self.fs:.3g} s at "
                f"{self.fs:g} Hz, but would meet one of {self.windows[0]:g} s. See windows and model.recipe.window."
            )
