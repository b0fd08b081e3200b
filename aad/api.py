"""The entry points for Python programs and notebooks."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from aad import cache_space
from aad.config.build import Config, make_logger, make_study, resolve
from aad.config.compose import compose
from aad.training.observer import Observer, Observers
from aad.trial import Trial

if TYPE_CHECKING:
    from aad.runs.reader import Run

Overrides = str | Sequence[str]


def train(*overrides: Overrides, config_dir: str | Path | None = None) -> "Run":
    """Train and test, as `aad train` does: `aad.train("model=ridge", "windows=[1,5]")`.

    A run that is done already is only opened. Folds that failed are listed in `run.info["failed"]`.
    """
    return run_config(_config(overrides, config_dir), Observer())


def load_trials(*overrides: Overrides, config_dir: str | Path | None = None) -> list[Trial]:
    """The preprocessed trials that `train` would use with these overrides."""
    from aad.training.inputs import load_inputs

    return load_inputs(make_study(_config(overrides, config_dir))).trials


def load_run(path: str | Path) -> "Run":
    """Open a run folder."""
    from aad.runs.reader import Run

    return Run(path)


def _config(overrides: Sequence[Overrides], config_dir: str | Path | None) -> Config:
    flat = [item for group in overrides for item in ([group] if isinstance(group, str) else group)]
    return resolve(compose(flat, config_dir))


@cache_space.job()
def run_config(config: Config, observer: Observer, in_sweep: bool = False, report: bool = True) -> "Run":
    """One job, from a resolved config to the merged run folder and its report."""
    study = make_study(config, in_sweep)
    for source in filter(None, (study.source, study.test_source)):
        source.subjects()  # Missing data is told before the slow imports.
    observer = Observers(observer, make_logger(config))
    run = None
    try:
        observer.status("Starting")
        from aad.report.page import write_report
        from aad.runs.writer import Record
        from aad.training.planning import make_plan
        from aad.training.run_folds import run_folds

        record = Record(make_plan(study, observer.status))
        run_folds(record, observer)
        with record.lock:
            merged = record.merge()
            if report and (merged.path / "scores.parquet").exists():
                observer.status("Writing the report")
                write_report([merged], merged.path / "report.html")
        run = merged
    finally:
        observer.closed(run)
    return run
