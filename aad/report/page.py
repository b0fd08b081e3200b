"""The report: one self-contained page for one run or many."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import jinja2
import pandas as pd

from aad import __version__
from aad.errors import InputError
from aad.files import write_text
from aad.report import comparisons, results
from aad.report.blocks import SECTION_FILES, Block, Picture, Section, Table, load_section
from aad.report.figures import learning_figure
from aad.report.groups import groups
from aad.report.methods import methods
from aad.report.mixed_model import mixed_model
from aad.report.overview import Brief, Overview, make_overview
from aad.report.published import published
from aad.report.random_splits import random_splits
from aad.report.selection import UNREADABLE, Entry, Problem, Selection, find_runs
from aad.report.separation_cost import separation
from aad.report.style import styled
from aad.report.switches import across_switches
from aad.report.topographies import draw_kernels
from aad.runs.reader import Run

MOST_CURVES = 12
MOST_IN_FULL = 6


def write_report(runs: Sequence[Run], output: Path, assets: bool = False, unusable: Iterable[Problem] = ()) -> None:
    """Write the page; with `assets`, also each figure as PDF and each table as CSV and LaTeX, in `assets_folder`.

    `unusable` lists the jobs that failed, perhaps before they had a run folder.
    """
    _write(Selection(runs, unusable), [run.path for run in runs], Path(output), assets)


def report_folders(folders: Sequence[Path], output: Path, assets: bool = True) -> Selection:
    """Report on every run in or below these folders, and on what `save_section` left in any of them."""
    if output.is_dir() or (output.exists() and output.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{output} exists and is not a page, so it is left alone. Name a file such as report.html.")
    runs, problems = find_runs(folders)
    selection = Selection(runs, problems)
    _write(selection, [*folders, *(run.path for run in runs)], output, assets)
    return selection


def assets_folder(output: Path) -> Path:
    return output.with_name(f"{output.stem}_assets")


def _write(selection: Selection, folders: Sequence[Path], output: Path, assets: bool) -> None:
    builders: dict[str, Callable[[Selection], Iterable[Block]]] = {
        "Choosing settings": comparisons.ranking,
        "Accuracy": results.accuracy,
        "Separation": separation,
        "Switch duration": results.mesd,
        "Paired comparisons": comparisons.paired,
        "Mixed model": mixed_model,
        "Random splits": random_splits,
        "Published figures": published,
        "Groups of listeners": groups,
        "Conditions and classes": results.conditions,
        "Over time": results.over_time,
        "Across switches": across_switches,
        "Learning curves": _learning,
        "Topographies": lambda selection: _topographies(selection, quick=not assets and len(selection.entries) == 1),
        "Methods": methods,
        "Runs": _runs,
    }
    with styled():
        built = [Section(title, list(build(selection))) for title, build in builders.items() if selection.entries]
        for block in _exhibits(built):
            block.caveats = block.caveats or selection.caveats  # A figure of one run carries that run's own.
        stored = list(_stored_sections(folders))
        sections = [section for section in (*stored, *built) if section.blocks]
        write_page(output, _title(selection), make_overview(selection, stored), sections, selection.entries)
        for block in _exhibits(sections) if assets else ():
            block.save(assets_folder(output))


def _exhibits(sections: Sequence[Section]) -> list[Table | Picture]:
    return [block for section in sections for block in section.blocks if not isinstance(block, str)]


def write_page(
    output: Path,
    title: str,
    overview: Overview,
    sections: Sequence[Section],
    entries: Sequence[Entry] = (),
    links: Mapping[str, str] | None = None,
) -> None:
    """Lay out finished sections. `links` gives the names and files of other pages beside this one."""
    loader, brief = jinja2.FileSystemLoader(Path(__file__).parent), Brief(entries)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["brief"] = brief
    content = {"title": title, "overview": overview, "sections": sections, "links": links or {}}
    write_text(output, environment.get_template("page.html").render(content, brief=brief, version=__version__))


def _title(selection: Selection) -> str:
    if not selection.entries:
        return "No results"
    data = " and ".join(dict.fromkeys(entry.data for entry in selection.entries))
    names = [entry.name for entry in selection.entries]
    runs = " and ".join(names)
    if len(names) > 2 or (len(names) == 2 and (len(runs) > 40 or "," in runs)):
        runs = f"{len(names)} runs"
    return f"{runs} on {data} data"


def _stored_sections(folders: Sequence[Path]) -> Iterator[Section]:
    paths = dict.fromkeys(path.resolve() for folder in folders for path in sorted(folder.glob(SECTION_FILES)))
    for index, path in enumerate(paths):
        try:
            yield load_section(path, suffix=f"_{index + 1}" if len(paths) > 1 else "")
        except UNREADABLE as error:
            yield Section(path.name, [f"{path} cannot be read ({error!r})."])


def _learning(selection: Selection) -> Iterator[Block]:
    curves = []
    for entry in selection.entries:
        try:
            table = entry.run.curves
        except UNREADABLE as error:
            yield f"The learning curves of {entry.name} cannot be read ({error})."
            continue
        stages = list(table.groupby("stage", sort=False)) if "stage" in table else []
        curves += [(f"{entry.title}, {stage}" if len(stages) > 1 else entry.title, rows) for stage, rows in stages]
    for index, start in enumerate(range(0, len(curves), MOST_CURVES)):
        name = "learning_curves" + (f"_{index + 1}" if index else "")
        figure = learning_figure(dict(curves[start : start + MOST_CURVES]))
        yield Picture(name, "The loss in each epoch, with a line for each fold and seed.", figure)


def _topographies(selection: Selection, quick: bool) -> Iterator[Block]:
    yield (
        "From each run's final model, or else its first finished fold. A decoder's weights also cancel noise, so read "
        "the forward patterns (Haufe et al., 2014) for where its signal comes from. The nose is at the top; each map "
        "has its own scale."
    )
    for index, entry in enumerate(selection.entries):
        try:
            model = entry.run._for_drawing("final" if "final" in entry.run.info["chosen"] else None)
            if (kernels := model.kernels()) is None:
                yield f"{entry.name} has no weights that span the EEG channels."
                continue
            # Maps are slow to draw, and a whole filter bank has 168.
            too_many = len(kernels.names) > (1 if quick else 12 if len(kernels.lags) == 1 else math.inf)
            brief = too_many or len(selection.entries) > MOST_IN_FULL
            figure = draw_kernels(model, brief=brief, caveats=[])
        except Exception as error:  # Loading runs the model's own code, which may be a user's or be gone.
            yield f"The model of {entry.name} cannot be drawn ({type(error).__name__}: {error})."
        else:
            yield Picture(f"kernels_{index + 1}", f"{entry.name}.", figure, ", ".join(entry.caveats))


def _runs(selection: Selection) -> Iterator[Block]:
    rows = [
        {
            "Run": entry.title,
            "Model": entry.model,
            "Data": entry.data,
            "Protocol": entry.protocol,
            "Parameters": entry.run.info["model"].get("parameters"),
            "Folds": len(entry.run.folds),
            "Seeds": len(entry.run.info["seeds"]),
            "Splits": str(entry.run.info["splits"])[:8],
            "Folder": entry.run.path.name,
        }
        for entry in selection.entries
    ]
    table = pd.DataFrame(rows, dtype=object)
    yield Table(
        "runs", "Runs on the same data with the same splits were tested on the same folds.", table.fillna("n/a"), table
    )
