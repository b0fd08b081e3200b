"""Run the papers' studies on a public dataset, and set each published figure beside ours. A repeated command resumes.

aad reproduce data=das2015 --dry-run
aad reproduce data=das2015 --no-networks hydra/launcher=joblib
aad reproduce data=fuglsang2018 data.root=/data/dtu hydra/launcher=slurm
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.table import Table

from aad.cli.arguments import override_parser
from aad.cli.terminal import plain_console
from aad.config.compose import compose, quote, register_experiments
from aad.errors import InputError, check_choice, check_number

if TYPE_CHECKING:
    import pandas as pd

    from aad.report.literature import Result
    from aad.report.reproduction import Attempt

FIXED = ("experiment", "model", "protocol", "preprocess", "paper", "label")
"""What each study chooses for itself."""

HARMLESS = ("data", "hydra", "logger", "output", "shards", "seed", "trainer")
"""The first words of overrides that leave a study the paper's, or whose effect is checked in the finished run."""


def main(argv: Sequence[str]) -> int:
    parser = override_parser("reproduce", __doc__)
    parser.add_argument(
        "--no-networks", action="store_true", help="leave out the networks, which take most of the time"
    )
    parser.add_argument("--only", type=_names, metavar="A,B", help="run only these experiments")
    parser.add_argument("--without", type=_names, default=[], metavar="A,B", help="leave out these models")
    parser.add_argument("--random-splits", type=int, metavar="N", help="draw N random splits, not the review's 100")
    parser.add_argument("--dry-run", action="store_true", help="say what would run and for how long, and stop")
    parser.add_argument("--strict", action="store_true", help="exit with 1 unless every figure that was run agrees")
    args = parser.parse(argv)
    if args.random_splits is not None:
        check_number("--random-splits", args.random_splits, at_least=1)
    if fixed := [item for item in args.overrides if _key(item) in FIXED]:
        raise InputError(
            f"{fixed[0]} is for each study to choose. Pick studies with --only, or change one with "
            "aad train -m experiment=..."
        )
    config = _config(args.overrides, args.config_dir)
    from aad.report.reproduction import AGREES, NOT_RUN, Attempt, reproduction
    from aad.report.reproduction_pages import write_reproduction

    data = _dataset(config)
    results, tests = _chosen(data, args.only)
    models = _models(results, args.without, args.no_networks)
    share, longest = _survey(config)
    attempts = [Attempt(result) for result in results]
    own_windows = "windows" not in map(_key, args.overrides)
    for attempt in attempts:
        if own_windows and longest < (needed := min(attempt.result.get("windows", [0]))):
            attempt.skipped = f"It needs windows of {needed:g} s, and the longest trial has {longest:g} s."
    wanted = [attempt for attempt in attempts if attempt.result["model"] in models and not attempt.skipped]
    if not wanted:
        raise InputError(f"That leaves nothing to run. {max(attempt.skipped for attempt in attempts)}")
    sets = [job_overrides(attempt.result, args.random_splits, own_windows) for attempt in wanted]
    _say_duration([attempt.result for attempt in wanted], sets, share)
    if args.dry_run:
        return 0

    folder = Path(str(config["output"] or f"runs/reproduce-{data}")).expanduser()
    common = [item for item in args.overrides if _key(item) != "output"] + [f"output={quote(str(folder))}"]
    problems = _run(wanted, sets, common, args.config_dir)
    changes = [f"{item} was set" for item in args.overrides if _changes_the_study(item)]
    table = reproduction(attempts, tests, changes)
    write_reproduction(table, attempts, tests, problems, folder)
    _show(table, folder, problems)
    return int(bool(problems) or (args.strict and not table["verdict"].isin([AGREES, NOT_RUN]).all()))


def _names(text: str) -> list[str]:
    return text.split(",")


def _key(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def _changes_the_study(override: str) -> bool:
    return _key(override).replace("/", ".").partition(".")[0] not in HARMLESS


def _config(overrides: Sequence[str], config_dir: str | None) -> dict[str, Any]:
    """The config of what the studies share. Their own keys, such as model.penalties, are checked job by job."""
    cfg = compose([item for item in overrides if not _changes_the_study(item)], config_dir)
    from aad.config.build import resolve

    return resolve(cfg)


def _dataset(config: dict[str, Any]) -> str:
    from aad.config.build import make_source
    from aad.report.literature import releases

    source = make_source(config)
    if source.name not in releases():
        raise InputError(
            f"Nothing can be reproduced on data={source.name}: the published figures are for "
            f"{' and '.join(f'data={name}' for name in releases())}. To run a paper's study on other data, use "
            "aad train -m experiment=... data=..."
        )
    return source.name


def _survey(config: dict[str, Any]) -> tuple[float, float]:
    """The data's size as a share of the release, and its longest trial. Says how they differ, going by one subject."""
    from aad.cli.download import offer
    from aad.config.build import make_source
    from aad.datasets.public import MissingDataset
    from aad.report.literature import counts, releases

    source = make_source(config)
    try:
        subjects = source.subjects()
    except MissingDataset as error:
        if not offer(error):
            raise
        subjects = (source := make_source(config)).subjects()
    durations = [trial.duration for trial in source.read(subjects[0])]
    trials = [{"subject": subject, "duration": seconds} for subject in subjects for seconds in durations]
    layouts = {source.settings(subject)["layout"] for subject in subjects}
    if differences := list(counts(source.name, trials, config["data"].get("repetitions", True), layouts)):
        text = f"These files differ from the release: {'; '.join(differences)}. No figure can count as reproduced."
        plain_console().print(text, style="yellow")
    release = releases()[source.name]
    return len(subjects) * sum(durations) / (release["subjects"] * release["minutes"] * 60), max(durations)


def _chosen(data: str, only: Sequence[str] | None) -> tuple[list["Result"], list["Result"]]:
    """The results and tests of the chosen experiments, with the other results that those tests need."""
    from aad.report import literature

    results = [result for result in literature.results() if result["data"] == data and "experiment" in result]
    experiments = list(dict.fromkeys(result["experiment"] for result in results))
    for name in only or ():
        check_choice(f"--only, for data={data},", name, experiments)
    chosen = only or experiments
    tests = [test for test in literature.tests() if test["data"] == data and test["experiment"] in chosen]
    needed = {(test["paper"], test[side]) for test in tests for side in ("first", "second")}
    return [own for own in results if own["experiment"] in chosen or (own["paper"], own["name"]) in needed], tests


def _models(results: Sequence["Result"], without: Sequence[str], no_networks: bool) -> list[str]:
    models = list(dict.fromkeys(result["model"] for result in results))
    for name in without:
        check_choice("--without", name, models)
    if not (kept := [name for name in models if name not in without and not (no_networks and _is_network(name))]):
        raise InputError(f"That leaves nothing to run: these studies have only {', '.join(models)}.")
    return kept


@cache
def _is_network(model: str) -> bool:
    from aad.models.base.decoder import ClosedForm
    from aad.runs.study import Factory

    return not issubclass(Factory(compose([f"model={model}"]).model._target_).locate(), ClosedForm)


@cache
def _swept(experiment: str) -> list[str]:
    return list(compose([f"experiment={experiment}"], with_hydra=True).hydra.sweeper.params or ())


def job_overrides(result: "Result", draws: int | None = None, own_windows: bool = True) -> list[list[str]]:
    """The jobs of its experiment that repeat a result: each swept key takes the result's value."""
    from aad.report.selection import as_typed

    chosen = [f"experiment={result['experiment']}", f"data={result['data']}", f"model={result['model']}"]
    values = result["settings"] | {"protocol": result["protocol"]}
    chosen += [f"{key}={as_typed(values[key])}" for key in _swept(result["experiment"]) if key in values]
    if own_windows and "windows" in result:
        chosen.append(f"windows={as_typed(result['windows'])}")
    if "draws" not in result:
        return [chosen]
    return [[*chosen, f"protocol.seed={seed + 1}"] for seed in range(draws or result["draws"])]


def _say_duration(results: Sequence["Result"], sets: Sequence[Sequence[Sequence[str]]], share: float) -> None:
    table = Table("study", "runs", "solved models", "networks", box=box.SIMPLE_HEAD, show_edge=False)
    studies: dict[str, list[float]] = {}
    for result, jobs in zip(results, sets, strict=True):
        row = studies.setdefault(result["experiment"], [0, 0, 0])
        row[0] += len(jobs)
        row[2 if _is_network(result["model"]) else 1] += len(jobs) * (
            0.05 + share * result["cost"] / result.get("draws", 1)
        )
    for name, (runs, *minutes) in studies.items():
        table.add_row(name, f"{runs:g}", *(_duration(own) if own else "-" for own in minutes))
    runs, solved, networks = (sum(row[column] for row in studies.values()) for column in range(3))
    count = "1 run takes" if runs == 1 else f"{runs:g} runs take"
    text = f"{count} roughly {_duration(solved + networks)} on one CPU core, less what is done already."
    if networks:
        text += f" With --no-networks, {_duration(solved)}; a GPU also shortens the networks."
    dearest = max(results, key=lambda result: result["cost"])
    if share * dearest["cost"] > 0.9 * (solved + networks) and networks:
        text += f" Nearly all of it is one model: see --without {dearest['model']}."
    plain_console().print(table, f"{text} hydra/launcher=joblib or slurm runs them side by side.")


def _duration(minutes: float) -> str:
    if minutes < 90:
        return f"{minutes:.0f} min" if minutes > 0.5 else f"{60 * minutes:.0f} s"
    return f"{minutes / 60:.0f} h" if minutes < 48 * 60 else f"{minutes / 1440:.0f} days"


def _run(
    attempts: Sequence["Attempt"], sets: Sequence[Sequence[Sequence[str]]], common: list[str], config_dir: str | None
) -> list[tuple[str, str]]:
    """Launch all jobs as one sweep, and give each attempt its runs. Returns what went wrong."""
    from aad.cli.sweep import launch
    from aad.report.selection import Entry
    from aad.runs.reader import Run

    register_experiments()
    flat = [overrides for own in sets for overrides in own]
    jobs = iter(launch(flat, [*common, "hydra.sweeper.params=null"], config_dir))
    problems = []
    for attempt, own in zip(attempts, sets, strict=True):
        for job in (next(jobs) for _ in own):
            run = Run(job.folder) if job.folder and not job.problem else None
            if run is None or run.info["failed"]:
                problems.append((job.name, run.info["failed"][0]["reason"] if run else job.problem))
            if run and (run.path / "scores.parquet").exists() and (entry := Entry(run)).windows:
                attempt.entries.append(entry)
    return problems


def _show(table: "pd.DataFrame", folder: Path, problems: Sequence[tuple[str, str]]) -> None:
    from aad.report.reproduction import AGREES, DIFFERS
    from aad.report.reproduction_pages import condense, tally

    console, condensed = plain_console(), condense(table)
    shown = Table("figure", "published", "ours", "95 % interval", "verdict", box=box.SIMPLE_HEAD, show_edge=False)
    for study, rows in condensed.rows.groupby("study", sort=False):
        shown.add_row(study, style="bold")
        for _, *cells, verdict, marks in rows.to_numpy():
            shown.add_row(*cells, f"{verdict} {marks}", style={AGREES: "green", DIFFERS: "red"}.get(verdict))
    console.width = console.width if console.is_terminal else 200  # In a log file, each figure keeps to one line.
    console.print("", shown, soft_wrap=False)
    if condensed.common:
        console.print(f"Not comparable: {condensed.common}.")
    for remark in condensed.remarks:
        console.print(remark)
    for name, problem in problems:
        console.print(f"{name}: {problem}", style="red")
    console.print(f"\n{tally(table)}", style="bold")
    console.print(f"Table: {folder / 'reproduction.csv'}\nReport: {folder / 'report.html'}")
