"""An audit from its plan to its files, whoever runs its jobs."""

from collections.abc import Callable, Iterable
from pathlib import Path

from aad.audit.outcomes import Outcomes
from aad.audit.schedule import AUDITED, make_schedule
from aad.audit.summary import Audit
from aad.config.build import make_study
from aad.config.compose import quote
from aad.errors import InputError
from aad.library.request import Request
from aad.report.page import write_report
from aad.runs.writer import Record
from aad.training.planning import make_plan

Ended = tuple[str | Path | None, str]
"""A job's folder if it got so far, and why it did not finish, if it did not."""

Launch = Callable[[dict[str, list[str]], str], Iterable[Ended]]
"""Runs each named set of further overrides, after the one that gives the parent of their folders."""


def conduct_audit(
    request: Request, permutations: int | None, launch: Launch, status: Callable[[str], None], report: bool = True
) -> Audit:
    """Make or resume every run, and write the audit into the audited one's folder."""
    plan = make_plan(make_study(request.config()), status)
    schedule = make_schedule(plan, lambda more: make_plan(make_study(request.config(more))), permutations)
    record = Record(plan)
    record.open()
    folder = record.folder.absolute()
    sets = {AUDITED: [f"output={quote(str(folder))}"]} | schedule.runs
    ended = launch(sets, f"output={quote(str(folder / 'controls'))}")

    outcomes = Outcomes(schedule, dict(zip(sets, ended, strict=True)))
    if AUDITED not in outcomes.tables:
        raise InputError(f"The run gave no accuracy to audit. {outcomes.troubles[AUDITED]}")
    audit = Audit.of(outcomes)
    with record.lock:
        audit.save(folder)
        if report:
            write_report([outcomes.runs[AUDITED]], folder / "report.html")
    return audit
