"""A finished audit: its tables as readers see them, and its files in the audited run's folder."""

import math
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from aad.audit.checks import Checks
from aad.audit.design import Design
from aad.audit.estimates import Estimate, accuracy
from aad.audit.findings import Finding, Verdict, decide, percent
from aad.audit.outcomes import Outcomes
from aad.audit.schedule import AUDIO, AUDITED, EYES, NO_EYES
from aad.audit.units import stimuli
from aad.evaluation.safe_csv import write_csv
from aad.report.blocks import save_section

METHOD = (
    "Intervals are 95 %, over trials. An alarm needs p ≤ 0.05 after Holm's correction for the number of controls. A "
    "pass needs an interval that rules the flaw out; no other verdict counts as one. The rules for talker and story "
    "are fitted to the trials that they are scored on, so even with no flaw they score above chance."
)


@dataclass(frozen=True)
class Audit:
    outcomes: Outcomes
    audited: Estimate
    findings: list[Finding]

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Audit":
        checks = Checks(outcomes)
        return cls(outcomes, checks.audited, decide([*checks.results(), *Design(outcomes.schedule.plan).results()]))

    @property
    def title(self) -> str:
        info = self.outcomes.runs[AUDITED].info
        return f"Audit of {info['label'] or info['model']['name']} on {info['data']['name']}, {info['protocol']}"

    @property
    def headline(self) -> str:
        found = self.audited
        doubt = "" if found.low > found.reference else " That is not clearly above chance."
        return (
            f"Accuracy at {self.outcomes.schedule.window:g} s: {figure(found)} over {found.units} trials, where "
            f"chance is {percent(found.reference)}.{doubt}"
        )

    @property
    def alarms(self) -> list[str]:
        return [finding.control for finding in self.findings if finding.verdict == Verdict.ALARM]

    @property
    def suspects(self) -> list[str]:
        return [finding.control for finding in self.findings if finding.verdict == Verdict.SUSPECT]

    @property
    def is_complete(self) -> bool:
        """Whether the audited run has all its folds."""
        return AUDITED not in self.outcomes.troubles

    @property
    def tally(self) -> str:
        counts, alarms = Counter(finding.verdict for finding in self.findings), self.alarms
        raised = f"{len(alarms)} alarm{'s' * (len(alarms) > 1)} ({', '.join(alarms)})" if alarms else "No alarm"
        if self.suspects:
            raised += f", but SUSPECT, with a large effect and too little data to test it: {', '.join(self.suspects)}"
        return (
            f"{raised}; {counts[Verdict.PASSED]} passed, {counts[Verdict.UNDECIDED]} undecided, "
            f"{counts[Verdict.CANNOT_RUN]} could not run."
        )

    def save(self, folder: Path) -> None:
        """Write audit.csv, and the sections that every later report on this folder shows."""
        labels = self.outcomes.runs[AUDITED].caveats
        rows = [
            {"control": f.control, "verdict": str(f.verdict), "window": self.outcomes.schedule.window}
            | f.estimate._asdict()
            | {"corrected_p": f.corrected_p, "meaning": f.meaning, "caveats": "; ".join(labels)}
            for f in self.findings
        ]
        write_csv(pd.DataFrame(rows), folder / "audit.csv")
        caveats = ", ".join(labels)
        text = " ".join(filter(None, [self.headline, self.outcomes.doubt(AUDITED), self.tally, METHOD]))
        save_section(folder / "audit.section.json", self.title, text, self._verdicts(), caveats, self.tally)
        text = "The accuracy of each run of the audit. Its folder, within the audited run's, is an ordinary run folder."
        save_section(folder / "audit_runs.section.json", "Runs of the audit", text, self._runs(folder), caveats)
        path, conditions = folder / "audit_split_by_condition.section.json", self.conditions()
        if len(conditions) > 1:
            text = "The accuracy in each condition, which shows where the eyes give the label away, if anywhere."
            save_section(path, "Eyes by condition", text, conditions, caveats)
        else:
            path.unlink(missing_ok=True)

    def _verdicts(self) -> pd.DataFrame:
        rows = [
            (
                f.control,
                f.verdict.shown,
                figure(f.estimate, f.is_difference).replace(" ", "\N{NO-BREAK SPACE}"),
                _reference(f.estimate),
                p_value(f),
                f.meaning,
            )
            for f in self.findings
        ]
        return pd.DataFrame(rows, columns=["Control", "Verdict", "Figure", "If no flaw (%)", "p", "What it means"])

    def _runs(self, folder: Path) -> pd.DataFrame:
        rows = [
            (name, figure(found), percent(found.reference), found.units, _within(self.outcomes.runs[name].path, folder))
            for name, table in self.outcomes.tables.items()
            for found in [accuracy(table, stimuli(self.outcomes.schedule.plan.trials) if name == AUDIO else None)]
        ]
        return pd.DataFrame(rows, columns=["Run", "Accuracy", "Chance", "Trials", "Folder"])

    def conditions(self) -> pd.DataFrame:
        """For each condition, the accuracy of the audited run and of the eyes' controls, as text."""
        columns = {
            name.capitalize(): {condition: figure(accuracy(rows)) for condition, rows in table.groupby("condition")}
            for name, table in self.outcomes.tables.items()
            if name in (AUDITED, self.outcomes.schedule.baseline, EYES, NO_EYES)
        }
        return pd.DataFrame(columns).fillna("").rename_axis("Condition").reset_index()


def figure(found: Estimate, is_difference: bool = False) -> str:
    """The value with its interval, as in "64.8 % (61.9 to 67.7)" or "+0.1 points (-1.2 to +1.4)"."""
    if math.isnan(found.value):
        return ""
    value, low, high = (f"{100 * x:{'+' * is_difference}z.1f}" for x in (found.value, found.low, found.high))
    return f"{value} {'points' if is_difference else '%'}" + ("" if math.isnan(found.low) else f" ({low} to {high})")


def _reference(found: Estimate) -> str:
    return "" if math.isnan(found.reference) else f"{100 * found.reference:.1f}"


def p_value(finding: Finding) -> str:
    """Corrected, except that of the permutation test, which raises no alarm."""
    p = finding.estimate.p if math.isnan(finding.corrected_p) else finding.corrected_p
    return "" if math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def _within(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix()
