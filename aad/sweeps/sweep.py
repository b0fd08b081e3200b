"""From overrides to checked jobs, and from those to a launcher."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig

from aad.config.build import Config, make_logger, make_study, resolve, without_unused
from aad.config.compose import config_loader, explained, quote, quote_text
from aad.errors import InputError
from aad.files import digest
from aad.runs.study import check_arguments
from aad.runs.sweep_jobs import SWEEPS, Job, Say, Task, job_path
from aad.sweeps.launchers import launch

PLACEMENT = ("hydra", "logger", "output")
"""Overrides that say where jobs run and report, and not which jobs they are."""


@contextmanager
def open_sweep(
    overrides: Sequence[str], config_dir: str | Path | None, task: Task, say: Say, key: object = None
) -> Iterator["Sweep"]:
    """A sweep whose jobs are each done by `task`. `key` tells apart sweeps that have the same overrides."""
    with config_loader([quote_text(item, sweep=True) for item in overrides], config_dir) as (loader, complete):
        yield Sweep(loader, complete, task, say, key)


class Sweep:
    """The jobs of one command. The same command makes the same sweep again, with the same record.

    Attributes:
        parent: The folder that holds the run folders.
        folder: The sweep's record and logs.
        page: Where the comparison belongs.
        jobs: All that have been launched or refused so far.
    """

    def __init__(self, loader: ConfigLoader, overrides: list[str], task: Task, say: Say, key: object) -> None:
        self.task, self.say, self.loader = task, say, loader
        self.parser = OverridesParser.create(config_loader=loader)
        self.arguments = [item for item in overrides if not item.lstrip("+~").startswith(("hydra.", "hydra/"))]
        with explained(overrides):
            self.cfg = loader.load_configuration("config", self._shared(overrides), RunMode.MULTIRUN)
            output = self.cfg.output
        self.parent = Path("runs" if output is None else str(output)).expanduser().absolute()
        if (self.parent / "run.json").exists() or self.parent.is_file():
            raise InputError(
                f"output={self.parent} is a {'file' if self.parent.is_file() else 'run folder'}, but a sweep needs a "
                "folder to put its run folders in. Nothing was changed. Choose another output=."
            )
        self.name = f"sweep-{digest([sorted(_defining(self.arguments)), str(self.cfg.hydra.sweeper), key])[:8]}"
        self.folder = self.parent / SWEEPS / self.name
        self.page = self.parent / (f"{self.name}.html" if output is None else "report.html")
        if not self.cfg.hydra.sweep.dir:
            self.cfg.hydra.sweep.dir = str(self.folder)
            self.cfg.hydra.overrides.hydra.append(f"hydra.sweep.dir={quote(str(self.folder))}")
        self.cfg.hydra.mode = RunMode.MULTIRUN
        self.context = HydraContext(loader, Callbacks(self.cfg))
        self.jobs: list[Job] = []

    def _shared(self, overrides: list[str]) -> list[str]:
        """What the sweep's own config is made of. An option such as model.hidden may exist only in its jobs."""
        shared = []
        for text, item in zip(overrides, self.parser.parse_overrides(overrides), strict=True):
            key = item.key_or_group
            is_group = key == "experiment" or self.loader.get_group_options(key)
            if item.is_hydra_override() or key == "output" or (is_group and not item.is_sweep_override()):
                shared.append(text)
        return shared

    def run(self) -> None:
        """Launch the jobs that the sweeper asks for."""
        sweeper = self.cfg.hydra.sweeper
        self.context.callbacks.on_multirun_start(config=self.cfg, config_name="config")
        if sweeper._target_.endswith(".BasicSweeper"):
            # The whole grid is known, so it is checked at once, and before anything is written.
            grid = [f"{key}={values}" for key, values in (sweeper.params or {}).items()] + self.arguments
            with explained(grid):
                (sets,) = BasicSweeper.split_arguments(self.parser.parse_overrides(grid), None)
            self.launch(sets, distinct=True)
        else:
            with patch.object(Plugins, "instantiate_launcher", return_value=_Relay(self)):
                driver = Plugins.instance().instantiate_sweeper(
                    hydra_context=self.context, task_function=self.task, config=self.cfg
                )
                driver.sweep(self.arguments)
        self.context.callbacks.on_multirun_end(config=self.cfg, config_name="config")

    def launch(
        self, sets: Sequence[Sequence[str]], common: set[str] | None = None, distinct: bool = False
    ) -> list[list[Job]]:
        """Run each set of overrides, and return its jobs: one for each of its shards.

        A mistake in a job's settings is told before any job starts, and keeps only that job back.
        A job's name leaves out the `common` overrides, by default those that all these sets have.
        With `distinct`, sets that differ from an earlier one only in settings without effect are left out.
        """
        first = len(self.jobs)
        common = set.intersection(*map(set, sets)) if common is None else common
        configs = [self._compose(overrides, first + index) for index, overrides in enumerate(sets)]
        mistakes = [_mistake(config) for config in configs]
        if not self.jobs and mistakes[0] and all(mistakes):
            raise mistakes[0]

        groups, seen = [], []
        for overrides, config, mistake in zip(sets, configs, mistakes, strict=True):
            if distinct and not mistake:
                config = without_unused(config)[0]
                if config in seen:
                    continue
                seen.append(config)
            own = [item for item in overrides if item not in common and not item.startswith("output=")]
            own = [item for item in own if "scene" in config or not item.startswith(("separation", "scene."))]
            label = [item for item in own if item.startswith("label=") and sum(item in other for other in sets) == 1]
            name = " ".join(label or own) or f"model={config['model'].get('name')}"
            spread = not mistake and config["shards"] > 1 and not any(o.startswith("shard=") for o in overrides)
            shares = [{"shard": shard} for shard in range(config["shards"])] if spread else [{}]
            groups.append([self._add(name, _defining(overrides), config, share) for share in shares])
            if mistake:
                groups[-1][0].problem = str(mistake)
                self.say(f"Cannot run {name}: {mistake}")
        for stale in self.folder.glob("jobs/*.yaml") if not first else ():
            stale.unlink(missing_ok=True)
        for job in self.jobs[first:]:
            job.write()

        ready = [job for job in self.jobs[first:] if job.open]
        size = self.cfg.hydra.sweeper.get("max_batch_size") or len(self.jobs)
        for start in range(0, len(ready), size):
            launch(ready[start : start + size], len(self.jobs), self.task, self.cfg, self.context, self.say)
        return groups

    def _add(self, name: str, overrides: list[str], config: Config, share: Config) -> Job:
        words = [f"{key}={value}" for key, value in share.items()]
        path = job_path(self.folder, len(self.jobs))
        self.jobs.append(Job(path, " ".join([name, *words]), overrides + words, config | share))
        return self.jobs[-1]

    def _compose(self, overrides: Sequence[str], number: int) -> Config:
        with explained(overrides):
            cfg = self.loader.load_sweep_config(self.cfg, list(overrides))
        if cfg.hydra.sweeper.get("params") != self.cfg.hydra.sweeper.get("params"):
            raise InputError(
                f"experiment={cfg.hydra.runtime.choices.get('experiment')} is a sweep itself, so it cannot be one job "
                "of another. Run each experiment by its own command; they may share an output=."
            )
        cfg.hydra.job.num, cfg.hydra.job.id = number, str(number)
        with patch.object(HydraConfig.instance(), "cfg"):
            HydraConfig.instance().set_config(cfg)  # For ${hydra:job.num} and the like.
            config = resolve(cfg)
        if config["logger"].get("group", "") is None:
            config["logger"]["group"] = self.name
        return config


def _defining(overrides: Sequence[str]) -> list[str]:
    return [item for item in overrides if not item.lstrip("+~").startswith(PLACEMENT)]


def _mistake(config: Config) -> InputError | None:
    """What is wrong with a job, as far as that can be told without reading its data."""
    try:
        study = make_study(config, in_sweep=True)
        make_logger(config)
        for source in filter(None, (study.source, study.test_source)):
            source.subjects()
        from aad.runs.checkpoint import model_class

        check_arguments(model_class(study.model), study.model.target, study.model.arguments, "signal")
    except InputError as error:
        return error
    except Exception as error:  # A user's own module can raise anything as it is imported.
        return InputError(f"{type(error).__name__}: {error}")
    return None


class _Relay(Launcher):
    """What a sweeper plug-in takes for its launcher. A job returns its validation accuracy, or NaN if it failed."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep

    def setup(self, **_: Any) -> None:
        pass

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> list[JobReturn]:
        # A search launches a few jobs at a time, so what they share may still differ from the others.
        returns, groups = [], self.sweep.launch(job_overrides, common=set(self.sweep.arguments))
        for overrides, jobs in zip(job_overrides, groups, strict=True):
            score = None if any(job.problem for job in jobs) else validation_accuracy(jobs[0])
            returns.append(JobReturn(overrides, DictConfig(jobs[0].config), status=JobStatus.COMPLETED))
            returns[-1].return_value = math.nan if score is None else score
        return returns


def validation_accuracy(job: Job) -> float | None:
    """The score that settings are ranked on. A run with failed folds has none, since it covers other data."""
    from aad.runs.reader import Run

    with suppress(InputError):
        if job.folder and not (info := Run(job.folder).info)["failed"]:
            return info["validation_accuracy"]
    return None
