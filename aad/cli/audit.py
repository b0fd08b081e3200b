"""Run the controls that tell whether an accuracy is real. It takes the overrides of `aad train`.

aad audit model=fbcsp data=das2015
aad audit model=mine --config-dir my_configs data=manifest data.path=trials.csv windows=[5]
aad audit model=crnn_cls data=fuglsang2018 hydra/launcher=slurm

The audited run is the one that `aad train` makes, and the controls are ordinary runs in its folder, so a repeated
command resumes. They are judged at the shortest of the windows. docs/evaluation.md explains each control.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from aad.cli.arguments import override_parser
from aad.config.compose import compose
from aad.errors import InputError, check_number

if TYPE_CHECKING:
    from aad.audit.summary import Audit
    from aad.runs.study import Study

EXIT_CODES = """exit codes:
  0  the audit is finished, whatever it found
  1  the audited run is incomplete; with --strict, also if a control's run is
  2  a mistake in the command or the data
  3  with --strict: there is an alarm, or a large effect with too little data to test it"""

STYLES = {
    "alarm": "bold red",
    "suspect": "bold red",
    "passed": "green",
    "undecided": "yellow",
    "cannot run": "yellow",
    "does not apply": "dim",
}


def main(argv: Sequence[str]) -> int:
    parser = override_parser("audit", __doc__, EXIT_CODES)
    parser.add_argument("--permutations", type=int, metavar="N", help="runs with permuted labels (default: 1 to 19)")
    parser.add_argument("--strict", action="store_true", help="exit with 3 if a verdict is alarm or suspect")
    args = parser.parse(argv)
    if args.permutations is not None:
        check_number("--permutations", args.permutations, at_least=0, below=100_000)

    audit = run_audit(args.overrides, args.config_dir, args.permutations)
    show_audit(audit)
    if args.strict and (audit.alarms or audit.suspects):
        return 3
    return 1 if not audit.is_complete or (args.strict and audit.outcomes.troubles) else 0


def run_audit(
    overrides: Sequence[str], config_dir: str | None = None, permutations: int | None = None, report: bool = True
) -> "Audit":
    """Make or resume every run, and write the audit into the audited one's folder."""
    compose(overrides, config_dir)  # A mistyped name is told first.
    from aad.library.request import Request

    request = Request(overrides, config_dir)
    _offer_downloads(request.study_to_audit(permutations))

    from aad.cli.sweep import launch
    from aad.cli.terminal import plain_console
    from aad.library.auditing import Ended, conduct_audit

    def run_jobs(sets: dict[str, list[str]], parent: str) -> list[Ended]:
        return [(job.folder, job.problem) for job in launch(list(sets.values()), [*overrides, parent], config_dir)]

    def status(subject: str) -> None:
        plain_console(stderr=True).print(f"Preparing {subject}")

    return conduct_audit(request, permutations, run_jobs, status, report)


def _offer_downloads(study: "Study") -> None:
    from aad.cli.download import offer

    for source in filter(None, (study.source, study.test_source)):
        try:
            source.subjects()
        except InputError as error:
            if not offer(error):
                raise


def show_audit(audit: "Audit") -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    from aad.audit.checks import GAZE_CONDITIONS
    from aad.audit.schedule import AUDITED
    from aad.audit.summary import figure, p_value
    from aad.cli.terminal import near, plain_console

    console, run = plain_console(), audit.outcomes.runs[AUDITED]
    if not console.is_terminal:
        console.width = 1000  # In a log, each control keeps to one line.
    console.print(f"\n{audit.title}", style="bold")
    console.print(audit.headline)
    table = Table(box=box.SIMPLE_HEAD if console.is_terminal else None, show_edge=False, pad_edge=False)
    table.add_column("control", no_wrap=True)
    table.add_column("verdict", no_wrap=True)
    table.add_column("figure (95 % interval), and what it means", overflow="fold")
    for finding in audit.findings:
        shown, p = figure(finding.estimate, finding.is_difference), p_value(finding)
        shown += f", p {'' if p[0] == '<' else '= '}{p}" if p else ""
        verdict = finding.verdict.shown
        meaning = Text.assemble((shown, "bold"), ". " * bool(shown), finding.meaning)
        table.add_row(finding.control, Text(verdict, STYLES[finding.verdict]), meaning)
    console.print("", table, soft_wrap=False)
    if any(finding.control == GAZE_CONDITIONS for finding in audit.findings):
        conditions = audit.conditions()
        table = Table(*conditions.columns, box=table.box, show_edge=False, pad_edge=False)
        for row in conditions.to_numpy():
            table.add_row(*row)
        console.print("", table, soft_wrap=False)
    console.print(f"\n{audit.tally}", style="bold")
    for label, text in run.caveats.items():
        console.print(f"[{label}] {text}", style="yellow")
    if trouble := audit.outcomes.doubt(AUDITED):
        console.print(trouble, style="red")
    console.print(f"Report: {near(run.path / 'report.html')}")
