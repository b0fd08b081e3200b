import pytest

from aad.audit.estimates import Estimate
from aad.audit.findings import Evidence, Finding, Verdict, decide


def evidence(value, margin, p, **fields):
    return Evidence("control", Estimate(value, value - margin, value + margin, 0.5, p), 0.05, "bad", "good", **fields)


@pytest.mark.parametrize(
    ("given", "verdict"),
    [
        (evidence(0.7, 0.1, 0.001), "alarm"),
        (evidence(0.51, 0.02, 0.2), "passed"),
        (evidence(0.51, 0.002, 1e-9), "passed"),
        (evidence(0.5, 0.2, 0.5), "undecided"),
        (evidence(0.3, 0.2, 0.9), "undecided"),
        (evidence(0.5, 0.01, 0.5, doubt="Folds failed."), "undecided"),
        (evidence(0.7, 0.1, 0.001, doubt="Folds failed."), "alarm"),
        (evidence(0.9, 0.2, 0.25), "suspect"),
        (evidence(0.9, 0.2, 0.25).only_if(0.4), "undecided"),
        (evidence(0.7, 0.1, 0.001).only_if(0.4), "undecided"),
    ],
)
def test_verdicts(given, verdict):
    assert decide([given])[0].verdict == verdict


def test_alarms_are_corrected_for_the_controls_that_were_tested():
    borderline, skipped = evidence(0.6, 0.09, 0.02), Finding("other", Verdict.CANNOT_RUN, "")
    assert [finding.verdict for finding in decide([borderline, *[skipped] * 3])] == ["alarm", *["cannot run"] * 3]
    first, *_ = decide([borderline, *[evidence(0.5, 0.01, 0.5)] * 3])
    assert first.verdict == "undecided" and first.corrected_p == pytest.approx(0.08)
