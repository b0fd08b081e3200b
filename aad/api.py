"""The entry points for Python programs and notebooks."""

import warnings
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aad import cache_space
from aad.config.build import Config, make_logger, make_study
from aad.datasets.memory import LoadedTrial
from aad.errors import InputError
from aad.library.progress import progress
from aad.library.request import Data, Overrides, Request
from aad.training.observer import Observer, Observers
from aad.trial import Trial

if TYPE_CHECKING:
    import pandas as pd

    from aad.runs.reader import Run


def train(*overrides: Overrides, config_dir: str | Path | None = None, data: Data = None, model: Any = None) -> "Run":
    """Train and test, as `aad train` does: `aad.train("model=ridge", "windows=[1,5]")`.

    A run that is done already is only opened. Folds that failed are listed in `run.info["failed"]`.

    Args:
        data: Your own list of `Trial`.
        model: Your own class, a `Decoder` or any `torch.nn.Module` from EEG to logits; or a scikit-learn classifier.
    """
    request = Request(overrides, config_dir, data, model)
    return run_config(request.config(), progress())


def audit(
    *overrides: Overrides,
    config_dir: str | Path | None = None,
    data: Data = None,
    model: Any = None,
    permutations: int | None = None,
) -> "pd.DataFrame":
    """Make the run that `train` makes from these arguments and its controls, in this process, as `aad audit` does.

    Returns a row for each control, with its `verdict` and `meaning`. `attrs["run"]` is the audited run's folder.
    """
    request = Request(overrides, config_dir, data, model)
    request.study_to_audit(permutations)
    import pandas as pd

    from aad.audit.schedule import AUDITED
    from aad.library.auditing import Ended, conduct_audit

    def launch(sets: dict[str, list[str]], parent: str) -> Iterator[Ended]:
        for number, (name, more) in enumerate(sets.items(), 1):
            observer = progress(f"Run {number} of {len(sets)}: {name}")
            try:
                yield run_config(request.config([parent, *more]), observer, name != AUDITED, report=False).path, ""
            except Exception as error:  # A control that fails is a verdict.
                if name == AUDITED:
                    raise
                yield None, str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"

    planning = progress("Audit")
    try:
        folder = conduct_audit(request, permutations, launch, planning.status).outcomes.runs[AUDITED].path
    finally:
        planning.closed(None)
    verdicts = pd.read_csv(folder / "audit.csv", converters={"caveats": str})
    verdicts.attrs["run"] = str(folder)
    return verdicts


def load_trials(*overrides: Overrides, config_dir: str | Path | None = None, data: Data = None) -> list[Trial]:
    """The preprocessed trials that `train` would use with these arguments."""
    from aad.training.inputs import load_inputs

    request, observer = Request(overrides, config_dir, data), progress()
    study = make_study(request.config())
    try:
        trials = load_inputs(study, observer.status).trials
    finally:
        observer.closed(None)
    simulated = any(source.simulated for source in (study.source, study.test_source) if source)
    return [LoadedTrial.of(trial, asdict(study.preprocess), simulated) for trial in trials]


def load_run(path: str | Path) -> "Run":
    """Open a run folder, or the nested run of a sweep's folder."""
    from aad.runs.reader import Run, run_folder

    return Run(run_folder(Path(path)))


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
        from aad.audit.routine import with_design_checks
        from aad.report.page import write_report
        from aad.runs.writer import Record
        from aad.training.planning import make_plan
        from aad.training.run_folds import run_folds
        from aad.training.unheard_hooks import unheard_hooks

        record = Record(with_design_checks(make_plan(study, observer.status)))
        for text in unheard_hooks(record.plan.study, record.plan.example):
            warnings.warn(text, stacklevel=4)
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
