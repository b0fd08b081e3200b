"""The classes that direction models choose between."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aad.errors import InputError, check_choice, check_number
from aad.trial import UNKNOWN, Trial

MOST_AZIMUTHS = 36


@dataclass(frozen=True)
class Directions:
    """A rule that gives each talker a class from its azimuth.

    Attributes:
        labels: `side` (left or right of the nose, and front for 0 degrees), `extreme` (the left-most or right-most
            talker of the scene), `sector` (between `edges`), or `azimuth` (one class for each position).
        edges: The borders between sectors, in degrees.
        classes: The names of the classes, from left to right; `fit` finds those that are ever attended.
    """

    labels: str = "side"
    edges: Sequence[float] = (-60.0, 60.0)
    classes: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_choice("direction.labels", self.labels, ["side", "extreme", "sector", "azimuth"])
        if not isinstance(self.edges, list | tuple):
            object.__setattr__(self, "edges", (self.edges,))
        for edge in self.edges:
            check_number("Each of direction.edges", edge, at_least=-180, at_most=180)
        if not len(self.edges) or list(self.edges) != sorted(set(self.edges)):
            raise InputError(f"direction.edges is {list(self.edges)}, but must rise, as in [-60,60].")

    def fit(self, trials: Sequence[Trial]) -> "Directions":
        """The same rule, with the classes that these trials attend to."""
        codes = np.unique(np.concatenate([np.unique(_attended(self._codes(t.azimuths), t)) for t in trials]))
        codes = codes[~np.isnan(codes)]
        if len(codes) > MOST_AZIMUTHS:
            raise InputError(f"The talkers take {len(codes)} positions, too many for classes: direction.labels=sector.")
        return Directions(self.labels, tuple(self.edges), tuple(self._name(code) for code in codes))

    def of_talkers(self, azimuths: np.ndarray) -> np.ndarray:
        """Map azimuths (talker, time) to indices into `classes`, `UNKNOWN` where there is none."""
        codes = self._codes(azimuths)
        indices = np.full(codes.shape, UNKNOWN, dtype=np.int16)
        for code in np.unique(codes[~np.isnan(codes)]):
            if (name := self._name(code)) in self.classes:
                indices[codes == code] = self.classes.index(name)
        return indices

    def targets(self, trial: Trial) -> np.ndarray:
        """(time,): the attended class, `UNKNOWN` where there is none."""
        return np.nan_to_num(_attended(self.of_talkers(trial.azimuths), trial), nan=UNKNOWN).astype(np.int16)

    def _codes(self, azimuths: np.ndarray) -> np.ndarray:
        """A number for each talker's class that rises from left to right, NaN where unknown."""
        if self.labels == "azimuth" or not len(azimuths):
            return np.round(azimuths) + 0.0  # Adding zero turns -0 into 0.
        if self.labels == "side":
            return np.sign(azimuths)
        if self.labels == "sector":
            return np.where(np.isnan(azimuths), np.nan, np.digitize(azimuths, self.edges))
        left, right = azimuths.min(axis=0), azimuths.max(axis=0)
        return np.where(left < right, (azimuths == right) * 1.0 - (azimuths == left), np.nan)

    def _name(self, code: float) -> str:
        if self.labels == "azimuth":
            return f"{code:g}°"
        if self.labels == "sector":
            borders = (-180, *self.edges, 180)
            return f"{borders[int(code)]:g}° to {borders[int(code) + 1]:g}°"
        names = ("left", "front", "right") if self.labels == "side" else ("left-most", "between", "right-most")
        return names[int(code) + 1]


def _attended(values: np.ndarray, trial: Trial) -> np.ndarray:
    """Pick the attended talker's row of (talker, time) at each moment, NaN where unknown."""
    if not trial.n_talkers:
        return np.full(trial.n_samples, np.nan)
    return np.where(trial.attended == UNKNOWN, np.nan, values[trial.attended, np.arange(trial.n_samples)])
