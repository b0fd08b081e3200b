"""Long windows for models that take one length only."""

from collections.abc import Callable

from torch import Tensor

from aad.errors import InputError


def by_tiles(score: Callable[[Tensor], Tensor], eeg: Tensor, length: int) -> Tensor:
    """Scores (batch, tile, class) of the fewest stretches of `length` samples that cover EEG (batch, channel, time)."""
    spare = eeg.shape[-1] - length
    if spare < 0:
        raise InputError(f"The model takes windows of at least {length} samples, but got {eeg.shape[-1]}.")
    steps = -(-spare // length)
    tiles = eeg.unfold(-1, length, spare // steps if steps else 1)[:, :, : steps + 1]
    return score(tiles.transpose(1, 2).flatten(0, 1)).unflatten(0, (len(eeg), -1))
