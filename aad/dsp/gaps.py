"""Stretches of missing samples in signals of shape (channel, time)."""

import numpy as np


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The (start, stop) of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def bridge(signals: np.ndarray) -> np.ndarray:
    """A copy in which each gap holds the mirrored past, tilted to meet the sample after it.

    Filters then meet no jump, and a normalisation keeps its scale. A channel with no sample at all becomes zeros.
    """
    filled = np.array(signals, dtype=np.float32)
    for row in filled:
        for start, stop in (gaps := runs(~np.isfinite(row))):
            length = stop - start
            if start:
                filling = np.pad(row[max(0, start - length - 2) : start], (0, length + 1), "reflect")[-length - 1 :]
                step = row[stop] - filling[-1] if stop < len(row) else 0
                row[start:stop] = (filling + step * np.linspace(0, 1, length + 2)[1:])[:-1]
            elif stop < len(row):
                following = row[stop : gaps[1][0] if len(gaps) > 1 else None][: length + 1]
                row[:stop] = np.pad(following, (length, 0), "reflect")[:length]
            else:
                row[:] = 0
    return filled
