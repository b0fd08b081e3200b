"""Match-mismatch: one talker against other stretches of the same story.

A segment is cut into equal slots, and one more slot than there are impostors make a round. A window lies inside a slot,
and its rivals are the windows at the same place in the other slots of its round. So the same candidates meet once for
each of them being right, and whatever ignores the EEG scores chance. No rival leaves its segment, and so its side of
the split.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aad.errors import InputError
from aad.trial import UNKNOWN, Impostor, Trial


@dataclass(frozen=True)
class Rounds:
    """The slots of a segment of `n_samples`: `size` to a round, each of `length` samples."""

    n_samples: int
    size: int
    length: int

    @classmethod
    def of(cls, trial: Trial, n_samples: int) -> "Rounds":
        """A trial without impostors has one slot, which is the whole segment."""
        if not trial.has_impostors:
            return cls(n_samples, 1, n_samples)
        size, spacing = len(trial.streams), getattr(trial.streams[-1], "spacing", None)
        length = n_samples // size if spacing is None else round(spacing * trial.fs)
        return cls(n_samples, size, length if size * length <= n_samples else 0)

    @property
    def n_slots(self) -> int:
        return self.length and self.n_samples // (self.size * self.length) * self.size

    def starts(self, window: int, step: int) -> np.ndarray:
        """The first samples of the windows of this length. Every slot is tiled from its start."""
        return np.add.outer(self.length * np.arange(self.n_slots), np.arange(0, self.length - window + 1, step)).ravel()

    def shifts(self, samples: np.ndarray) -> np.ndarray:
        """(candidate, sample): how much later each candidate's sound is taken. The first is the true one."""
        slots = samples // max(self.length, 1) % self.size
        return ((slots + np.arange(self.size)[:, None]) % self.size - slots) * self.length

    def sources(self) -> np.ndarray:
        """(candidate, time): the sample that each candidate plays. No window lies beyond the last whole round."""
        samples = np.arange(self.n_samples)
        rotated = (samples + np.arange(self.size)[:, None] * self.n_samples // self.size) % max(self.n_samples, 1)
        return np.where(samples < self.n_slots * self.length, samples + self.shifts(samples), rotated)


def add_impostors(trials: Sequence[Trial], count: int, spacing: float | None = None) -> list[Trial]:
    """Give `count` rivals to every preprocessed trial that has one stream."""
    if count and not any(len(trial.streams) == 1 for trial in trials):
        raise InputError(
            f"impostors={count} makes rivals for trials with one talker, but the data has no such trial. "
            "Leave impostors out."
        )
    return [_with_rivals(trial, count, spacing) if count and len(trial.streams) == 1 else trial for trial in trials]


def _with_rivals(trial: Trial, count: int, spacing: float | None) -> Trial:
    heard, envelope = trial.streams[0], trial.envelopes[0]
    blank = Impostor(fs=heard.fs, talker=heard.talker, spacing=spacing)
    # With one talker, a missing label can only mean that talker. A position would tell the true stream from the others.
    attended = np.array(0) if (trial.attended == UNKNOWN).all() else trial.attended
    trial = replace(trial, streams=(heard, *[blank] * count), attended=attended, azimuths=np.empty(0))
    rivals = [replace(blank, envelope=envelope[row]) for row in Rounds.of(trial, trial.n_samples).sources()[1:]]
    return replace(trial, streams=(heard, *rivals))


def match_mismatch(tested: Sequence[Trial]) -> dict[str, str]:
    """The label of results on these trials, if they need it."""
    made = [trial for trial in tested if trial.has_impostors]
    if not made:
        return {}
    count = len(made[0].streams) - 1
    which = "These results are" if len(made) == len(tested) else f"{len(made)} of the {len(tested)} trials are"
    rivals = "another stretch" if count == 1 else f"{count} other stretches"
    return {
        "match-mismatch": f"{which} match-mismatch, not attention: one talker is told from {rivals} of the same story."
    }
