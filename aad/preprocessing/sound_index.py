"""Finds the stretches that an outline of a sound has in common with earlier ones, in time that does not grow with them.

Each peak of an outline is a landmark, and the signs of the outline before and after it are its two keys. A table of the
keys proposes alignments, and a running correlation decides how far each of them holds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from aad.preprocessing.marks import OUTLINE_FS

SHORTEST = 5.0
"""Seconds that two sounds must share, unless that is nearly all of one of them."""

LEAST_CORRELATION = 0.8
LEAST_EVIDENCE = 35.0
"""Minus the log of the chance that unrelated speech agrees so well for so long."""

_FREEDOM = 8.0  # Independent values in a second of a sharpened outline.
_KEY = np.array([[-1], [1]]) * (4 + 3 * np.arange(24))
_PROBE = np.arange(-80, 81, 2)
_MARGIN, _WINDOW, _SLOTS = 96, 128, 4
_SMOOTH, _SLOW = np.exp(-0.5 * (np.arange(-8, 9) / 0.9) ** 2), np.hanning(19)[1:-1]
_BAND, _LOUDNESS = _SMOOTH / _SMOOTH.sum() - _SLOW / _SLOW.sum(), np.hanning(33) / 16


class Match(NamedTuple):
    """The samples from `first` to before `last` of an outline are those of number `other`, `shift` samples on."""

    first: int
    last: int
    other: int
    shift: float


class SoundIndex:
    """Outlines, numbered as they are added. It has room for those of the given lengths, in that order."""

    def __init__(self, lengths: list[int]) -> None:
        self._lengths = lengths
        self._starts = np.cumsum([_MARGIN, *(length + _MARGIN for length in lengths)])
        self._tape = np.zeros(self._starts[-1] + 1, dtype=np.float32)
        room = 2 * (len(self._tape) // 9 + 1)  # Peaks are at least nine samples apart.
        self._places, self._keys, self._count = np.zeros(room), np.zeros(room, dtype=np.int64), 1
        self._bits = min(23, (room // 4).bit_length())
        self._table = np.zeros((1 << self._bits, _SLOTS), dtype=np.int32)

    def search(self, number: int, outline: np.ndarray) -> list[Match]:
        """Lay down an outline, and match it with those that are remembered."""
        start, values = self._starts[number], _sharpened(outline)
        self._tape[start : start + len(values)] = values
        places = start + _peaks(values)
        keys = (self._at(places[:, None, None] + _KEY) > 0) @ (1 << np.arange(_KEY.shape[1])) * 2 + [0, 1]
        places, keys = self._latest = places.repeat(2), keys.ravel()
        entries = self._table[self._buckets(keys)]
        rows, slots = np.nonzero((self._keys[entries] == keys[:, None]) & (entries > 0))
        if not len(rows):
            return []
        alignments = self._alignments(places[rows], self._places[entries[rows, slots]])
        return [match for here, there in alignments for match in self._follow(number, here, there)]

    def remember(self, number: int, new: np.ndarray) -> None:
        """Let later outlines find the last one that was searched, where `new` (time,) is true."""
        places, keys = self._latest
        kept = new[(places - self._starts[number]).round().astype(int)]
        entries = self._count + np.arange(kept.sum())
        self._places[entries], self._keys[entries], self._count = places[kept], keys[kept], self._count + len(entries)
        buckets = self._buckets(keys[kept])
        slots = np.count_nonzero(self._table[buckets], axis=1)
        free = slots < _SLOTS  # A full bucket loses a landmark, of which a match has many.
        self._table[buckets[free], slots[free]] = entries[free]

    def _buckets(self, keys: np.ndarray) -> np.ndarray:
        return (keys * 2654435761 & 0xFFFFFFFF) >> (32 - self._bits)

    def _at(self, places: np.ndarray) -> np.ndarray:
        whole = places.astype(np.int64)
        left = self._tape[whole]
        return left + (self._tape[whole + 1] - left) * (places - whole).astype(np.float32)

    def _alignments(self, here: np.ndarray, there: np.ndarray) -> Iterator[tuple[float, float]]:
        """One pair of places for each lag that several landmarks propose, or one whose surroundings agree."""
        order = np.argsort(there - here)
        firsts = np.flatnonzero(np.diff((there - here)[order], prepend=-np.inf) > 1)
        votes = np.diff(firsts, append=len(order))
        here, there = (places[order[firsts + votes // 2]] for places in (here, there))
        ours, theirs = self._at(here[:, None] + _PROBE), self._at(there[:, None] + _PROBE)
        energy = ((ours**2 + theirs**2) * (ours * theirs != 0)).sum(axis=1)
        likely = (votes > 2) | (2 * (ours * theirs).sum(axis=1) > 0.75 * energy)
        return zip(here[likely], there[likely], strict=True)

    def _follow(self, number: int, here: float, there: float) -> Iterator[Match]:
        other = int(np.searchsorted(self._starts, there + 1, side="right")) - 1
        shift = (there - self._starts[other]) - (here - self._starts[number])
        first, last = max(0, round(-shift)), min(self._lengths[number], round(self._lengths[other] - shift))
        count, (whole, part) = max(0, last - first), divmod(float(self._starts[other] + shift + first), 1)
        ours, around = self._tape[self._starts[number] + first :][:count], self._tape[int(whole) :][: count + 1]
        theirs = around[:-1] + (around[1:] - around[:-1]) * part
        padded = np.zeros((2, count + _WINDOW + 1))
        sums = padded[:, _WINDOW // 2 :]
        sums[0, 1 : count + 1], sums[1, 1 : count + 1] = 2 * ours * theirs, ours**2 + theirs**2
        padded.cumsum(axis=1, out=padded)
        agreement, energy = padded[:, _WINDOW:-1] - padded[:, :count] + 1  # Silence agrees with silence.
        needed = min(SHORTEST * OUTLINE_FS, 0.8 * min(self._lengths[number], self._lengths[other]))
        for begin, end in stretches(agreement > LEAST_CORRELATION * energy):
            shared, total = sums[:, end] - sums[:, begin]
            r = min(shared / max(total, 1e-9), 0.997)
            evidence = -np.log1p(-r * r) * _FREEDOM / 2 * min(total / 2, end - begin) / OUTLINE_FS
            if end - begin >= needed and r > LEAST_CORRELATION and evidence > LEAST_EVIDENCE:
                yield Match(first + begin, first + end, other, shift)


def stretches(flags: np.ndarray) -> list[list[int]]:
    """The first index of each run of true flags, and the one after its last."""
    padded = np.concatenate([[False], flags, [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2).tolist()


def _sharpened(outline: np.ndarray) -> np.ndarray:
    """The syllables' band, at an even loudness, so that neither the scale nor a single burst decides a match."""
    edge = len(_BAND) // 2
    padded = np.concatenate([outline[:1].repeat(edge), outline, outline[-1:].repeat(edge)], dtype=float)
    band = np.convolve(padded, _BAND, "valid")
    power = np.convolve(band**2, _LOUDNESS)[len(_LOUDNESS) // 2 :][: len(band)]
    return band / np.sqrt(power + 0.01 * power.mean() + 1e-300)


def _peaks(values: np.ndarray) -> np.ndarray:
    """The places, between samples, of the values that are highest within a quarter of a second."""
    found = np.flatnonzero((values == maximum_filter1d(values, 17))[1:-1] & (values[1:-1] > 0.5)) + 1
    found = found[np.diff(found, prepend=-9) > 8]
    left, top, right = values[found - 1], values[found], values[found + 1]
    return found + (left - right) / (2 * (left - 2 * top + right) - 1e-12)
