"""Folds, described in seconds so that they do not depend on any model's rate."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from aad.trial import Trial

if TYPE_CHECKING:
    from aad.splits.account import FoldAccount


@dataclass(frozen=True, order=True)
class Segment:
    """A stretch of the run's trial number `trial`, in seconds. No `stop` means the trial's end."""

    trial: int
    start: float = 0.0
    stop: float = float("inf")

    def samples(self, trial: Trial) -> slice:
        return slice(round(self.start * trial.fs), round(min(self.stop * trial.fs, trial.n_samples)))


Segments = tuple[Segment, ...]


@dataclass(frozen=True)
class Fold:
    """One fit and its test.

    Attributes:
        name: Unique in the run, and safe as a folder name.
        group: Folds of one group draw on the same trials, so a model may share work between them.
        caveats: Leaks that stay open by its account, as a sentence for each short label.
        notes: Lesser warnings, which do not touch the test data.
        pretraining: A fold with no test data, whose model this one starts from.
        account: What it holds out and shares. That of a pretraining fold is drawn up against this fold's test data.
    """

    name: str
    group: str
    train: Segments
    validation: Segments
    test: Segments
    caveats: dict[str, str] = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    pretraining: "Fold | None" = None
    account: "FoldAccount | None" = field(default=None, compare=False, repr=False)

    @property
    def trials(self) -> set[int]:
        own = {segment.trial for segment in self.train + self.validation + self.test}
        return own | self.pretraining.trials if self.pretraining else own

    def describe(self) -> dict[str, Any]:
        """Plain values for the run's record: a whole trial is its number, and a stretch is [number, start, stop]."""

        def plain(segments: Segments) -> list[Any]:
            return [
                s.trial if s == Segment(s.trial) else [s.trial, s.start, None if s.stop == float("inf") else s.stop]
                for s in segments
            ]

        described: dict[str, Any] = {part: plain(getattr(self, part)) for part in ("train", "validation", "test")}
        if self.pretraining:
            described["pretraining"] = self.pretraining.describe()
        return described

    @classmethod
    def from_description(cls, name: str, described: dict[str, Any]) -> "Fold":
        def segment(item: Any) -> Segment:
            return Segment(item) if isinstance(item, int) else Segment(item[0], item[1], item[2] or float("inf"))

        train, validation, test = (tuple(map(segment, described[part])) for part in ("train", "validation", "test"))
        before = cls.from_description(name, described["pretraining"]) if "pretraining" in described else None
        return cls(name, name, train, validation, test, pretraining=before)
