"""From each control's figure to its verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from aad.audit.estimates import Estimate
from aad.evaluation.statistics import ALPHA, holm

NEGLIGIBLE = 0.02
"""No alarm is raised for less than this, however sure: a change of the training data alone moves accuracies so far."""

LARGE_DIFFERENCE = 0.2
LARGE_LEAD = 0.5
"""Of the way from chance to 100 %."""

NOTHING = Estimate(math.nan)


class Verdict(StrEnum):
    ALARM = "alarm"
    SUSPECT = "suspect"
    PASSED = "passed"
    UNDECIDED = "undecided"
    CANNOT_RUN = "cannot run"
    NOT_APPLICABLE = "does not apply"

    @property
    def fails(self) -> bool:
        return self in (Verdict.ALARM, Verdict.SUSPECT)

    @property
    def shown(self) -> str:
        return self.upper() if self.fails else str(self)


@dataclass(frozen=True)
class Finding:
    """What a control has shown.

    Attributes:
        meaning: A plain sentence on it, or on why it could not run.
        is_difference: The figure is one accuracy minus another.
        corrected_p: Its p-value, corrected for the number of controls that were tested.
    """

    control: str
    verdict: Verdict
    meaning: str
    estimate: Estimate = NOTHING
    is_difference: bool = False
    corrected_p: float = math.nan


@dataclass(frozen=True)
class Evidence:
    """A control's figure, whose verdict waits until it is known how many controls there are.

    Attributes:
        tolerance: To pass, the interval must end less than this above both the reference and the figure itself, so
            that a wide interval does not pass by lying low.
        alarm, passed: What each of these verdicts would mean.
        preface: Said before the meaning, whatever the verdict.
        doubt: A reason why it cannot pass, whatever its figure.
        least: For an alarm, the figure must lie this far above the reference.
        large: A lead of this much is suspect where there is too little data for an alarm; by default `LARGE_LEAD`, or
            `LARGE_DIFFERENCE`.
    """

    control: str
    estimate: Estimate
    tolerance: float
    alarm: str
    passed: str
    is_difference: bool = False
    preface: str = ""
    doubt: str = ""
    least: float = NEGLIGIBLE
    large: float | None = None

    @property
    def is_large(self) -> bool:
        found = self.estimate
        usual = LARGE_DIFFERENCE if self.is_difference else LARGE_LEAD * (1 - found.reference)
        return found.value - found.reference >= max(self.least, usual if self.large is None else self.large)

    def decide(self, corrected_p: float) -> Finding:
        found = self.estimate
        room = found.high - min(found.value, found.reference)
        if corrected_p <= ALPHA and found.value - found.reference >= self.least:
            verdict, meaning = Verdict.ALARM, self.alarm
        elif self.is_large:
            verdict = Verdict.SUSPECT
            meaning = f"{self.alarm} The effect is large, but there is too little data to test it: add other trials."
        elif room < self.tolerance and not self.doubt:
            verdict, meaning = Verdict.PASSED, self.passed
        else:
            verdict = Verdict.UNDECIDED
            meaning = self.doubt or (
                f"Too little data to decide: the interval leaves room for {100 * room:.1f} points, and a pass needs "
                f"under {100 * self.tolerance:.1f}."
            )
        sentences = f"{self.preface} {meaning}".strip()
        return Finding(self.control, verdict, sentences, found, self.is_difference, corrected_p)

    def only_if(self, p: float, is_large: bool = False) -> "Evidence":
        """An alarm then needs this other p-value to be small as well, and a suspicion that other effect to be large."""
        estimate = self.estimate._replace(p=max(self.estimate.p, p))
        return replace(self, estimate=estimate, large=self.large if is_large else math.inf)


def tolerance(audited: Estimate) -> float:
    """A flaw is ruled out if it is less than half of the audited lead over chance, within 2 to 10 points."""
    return min(max((audited.value - audited.reference) / 2, NEGLIGIBLE), 0.1)


def decide(results: Sequence[Finding | Evidence]) -> list[Finding]:
    """Give the verdicts, with Holm's correction over all the evidence."""
    corrected = holm([result.estimate.p if isinstance(result, Evidence) else math.nan for result in results])
    return [
        result.decide(float(p)) if isinstance(result, Evidence) else result
        for result, p in zip(results, corrected, strict=True)
    ]


def percent(fraction: float) -> str:
    return f"{100 * fraction:.1f} %"
