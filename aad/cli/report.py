"""Write one self-contained page on one run or many, with its figures as PDF and its tables as CSV and LaTeX.

aad report runs/ridge-simulated-subject_specific-1a2b3c4d
aad report runs/my_sweep --output paper/results.html
"""

from collections.abc import Sequence
from pathlib import Path

from aad.cli.arguments import Parser


def main(argv: Sequence[str]) -> int:
    parser = Parser("report", __doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="RUN_DIR", help="a run, or a folder that holds runs")
    parser.add_argument("--output", "-o", type=Path, metavar="FILE", help="the page (default: report.html)")
    args = parser.parse(argv)
    output = (args.output or Path("report.html")).expanduser()

    from aad.cli.terminal import plain_console
    from aad.report.page import assets_folder, report_folders

    study = report_folders([folder.expanduser() for folder in args.folders], output)
    console = plain_console()
    for path, reason in study.unusable:
        console.print(f"Unfinished: {path}: {reason}")
    console.print(f"Report: {output}" + (f" ({study.caveats})" if study.caveats else ""))
    if study.entries:
        console.print(f"Figures and tables: {assets_folder(output)}")
    return 0 if study.entries else 1
