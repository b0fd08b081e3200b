"""`logger=wandb`: one W&B run for each job. The run folder is the record, so nothing here can fail a job."""

import csv
import io
import os
import re
import shlex
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aad.errors import check_choice
from aad.files import digest, write_text
from aad.runs.fold_files import FoldFiles
from aad.training.observer import Observer

if TYPE_CHECKING:
    from aad.runs.reader import Run

SETTINGS = {"console": "off", "silent": True, "init_timeout": 30, "finish_timeout": 120}
"""What has not been uploaded within these seconds stays on disk, for `wandb sync`."""


class WandbLogger(Observer):
    """Logs the config and each fold's learning curve, and at the end the tables and figures."""

    def __init__(
        self,
        project: str | None = None,
        entity: str | None = None,
        group: str | None = None,
        tags: Sequence[str] | str = (),
        mode: str = "auto",
    ) -> None:
        check_choice("logger.mode", mode, ["auto", "online", "offline", "disabled"])
        names = {"project": project or os.environ.get("WANDB_PROJECT", "aad"), "entity": entity, "group": group}
        self.options: dict[str, Any] = {key: str(name) for key, name in names.items() if name is not None}
        self.options["tags"] = [str(tag) for tag in (tags if isinstance(tags, list | tuple) else [tags])] or None
        self.mode = mode
        self.view: Any = None
        self._curves: set[str] = set()
        self._followed: set[tuple[str, int]] = set()
        self._ended: set[tuple[str, int]] = set()
        self._told: set[str] = set()

    def started(self, folder: Path, config: Mapping[str, Any], total: int, done: int) -> None:
        self.folder, self.many_seeds = folder, isinstance(config["seed"], list)
        with self._harmless("start"):
            os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
            import wandb

            name = str(config["label"] or folder.name) + (f" shard {config['shard']}" if config["shards"] > 1 else "")
            kept = _id_file(folder, config)
            options: dict[str, Any] = self.options | {"id": _run_id(kept), "name": name, "resume": "allow"}
            options["config"] = dict(config)
            options |= {
                "dir": os.environ.get("WANDB_DIR", folder.absolute()),
                "reinit": "create_new",
                "settings": SETTINGS,
            }
            mode = wandb.setup().settings.mode if self.mode == "auto" else self.mode
            if mode == "disabled":
                return
            with self._harmless("start online"):
                if mode == "online" and _can_go_online():
                    self.view = _start_online(options, kept)
                    _tell(f"W&B: {self.view.url}")
            if self.view is None:
                self.view = wandb.init(mode="offline", **options)
                _tell(f"W&B is logging offline. To upload: wandb sync {shlex.quote(str(Path(self.view.dir).parent))}")
                _tell(f"If its run has been deleted in W&B, remove {kept} to get a new one.")

    def epoch(self, fold: str, seed: int, row: Mapping[str, Any]) -> None:
        if self.view is None:
            return
        self._followed.add((fold, seed))
        curve = fold + (f" seed {seed}" if self.many_seeds else "")
        curve += "" if row["stage"] == "all" else f" {row['stage']}"
        values = {f"{curve}/{key}": float(value) for key, value in row.items() if key != "stage" and value != ""}
        with self._harmless("log an epoch"):
            if curve not in self._curves:
                self._curves.add(curve)
                self.view.define_metric(f"{curve}/*", step_metric=f"{curve}/epoch")
            self.view.log(values)

    def fold_done(self, fold: str, seed: int) -> None:
        """Under DDP the epochs are trained by other processes, so the curve is logged from its file."""
        self._ended.add((fold, seed))
        curve = FoldFiles(self.folder / "folds" / fold, seed).curve
        if self.view is not None and (fold, seed) not in self._followed and curve.exists():
            with self._harmless("log a curve"):
                for row in csv.DictReader(curve.read_text(encoding="utf-8").splitlines()):
                    self.epoch(fold, seed, row)

    def closed(self, run: "Run | None") -> None:
        if self.view is None:
            return
        try:
            if run is not None and (run.path / "scores.parquet").exists():
                for log in (self._log_numbers, self._log_tables, self._log_figures):
                    with self._harmless("log the results"):
                        log(run)
        finally:
            with self._harmless("close its run"):
                failed = run is None or any((item["fold"], item["seed"]) in self._ended for item in run.info["failed"])
                self.view.finish(exit_code=int(failed))
                _stop_client()
            self.view = None

    def _log_numbers(self, run: "Run") -> None:
        means = run.accuracy.groupby("window")["accuracy"].mean()
        self.view.summary.update(
            {f"test_accuracy/{seconds:g}s": float(mean) for seconds, mean in means.items()}
            | {"median_mesd": float(run.mesd["mesd"].median()), "validation_accuracy": run.info["validation_accuracy"]}
            | {"caveats": "; ".join(run.caveats), "complete": not (run.info["missing"] or run.info["failed"])}
        )

    def _log_tables(self, run: "Run") -> None:
        import wandb

        incomplete = ["incomplete"] if run.info["missing"] or run.info["failed"] else []
        labels = "; ".join([*run.caveats, *incomplete])
        # The curves again, whole: a job that was killed took the last of its log with it.
        tables = {"accuracy": run.accuracy, "mesd": run.mesd, "learning_curves": run.curves}
        for name, table in tables.items():
            if len(table):
                self.view.log({name: wandb.Table(dataframe=table.assign(caveats=labels))})

    def _log_figures(self, run: "Run") -> None:
        import wandb
        from PIL import Image

        from aad.report import results
        from aad.report.blocks import Picture
        from aad.report.selection import Selection
        from aad.report.style import stamp, styled

        study = Selection([run])
        with styled():
            for block in (*results.accuracy(study), *results.mesd(study)):
                if isinstance(block, Picture):
                    stamp(block.figure, study.caveats)
                    block.figure.savefig(png := io.BytesIO(), format="png", bbox_inches="tight", dpi=150)
                    self.view.log({f"figures/{block.name}": wandb.Image(Image.open(png), caption=block.caption)})
        if (page := run.path / "report.html").exists():
            self.view.log({"report": wandb.Html(page.read_text(encoding="utf-8"), inject=False)})

    @contextmanager
    def _harmless(self, action: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if action not in self._told:
                self._told.add(action)
                cause = f"{type(error).__name__}: {str(error)[:200]}"
                _tell(f"W&B could not {action} ({cause}). The run folder is not affected.")


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def _start_online(options: dict[str, Any], kept: Path, renew: bool = True) -> Any:
    """W&B refuses the id of a deleted run for good, so the job then takes a new one."""
    import wandb

    try:
        return wandb.init(mode="online", **options)
    except Exception as error:
        _stop_client()  # Until then, the failed start holds on to the run's id.
        if not (renew and re.search(r"\bdeleted\b|\b409\b", str(error))):
            raise
    _tell("This job's run was deleted in W&B, so it gets a new one.")
    kept.unlink()
    options["id"] = _run_id(kept)
    return _start_online(options, kept, renew=False)


def _id_file(folder: Path, config: Mapping[str, Any]) -> Path:
    """The same for a job that is requeued or repeated. It is in the run folder, so a new folder has its own id."""
    job = {key: config[key] for key in ("folds", "shard", "shards", "final", "label", "trainer")}
    place = {key: config["logger"].get(key) for key in ("project", "entity", "group")}
    return folder / "wandb" / f"{digest([job, place])[:12]}.id"


def _run_id(path: Path) -> str:
    if not path.exists():
        write_text(path, uuid.uuid4().hex[:12])
    return path.read_text(encoding="utf-8")


def _stop_client() -> None:
    """Wait until W&B's own process has written everything, unless the calling program has a run of its own in it."""
    import wandb

    if wandb.run is None:
        wandb.teardown()


def _can_go_online() -> bool:
    """W&B itself would ask for a key, or try the server for minutes."""
    import requests
    import wandb

    if not wandb.login(prompt=False, verify=False):
        return False
    try:
        requests.head(wandb.setup().settings.base_url, timeout=5)
    except requests.RequestException:
        return False
    return True
