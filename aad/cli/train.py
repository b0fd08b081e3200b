"""Train and test a model under a protocol, and write a run folder. A repeated command resumes.

aad train model=crnn_cls data=fuglsang2018
aad train model=ridge data=manifest data.path=trials.csv protocol=loso windows=[1,5]
aad train -m model=ridge,cca protocol=subject_specific,loso
"""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from aad.cli.arguments import override_parser
from aad.cli.quick_start import QuickStart
from aad.config.compose import CONF, EXPERIMENTS, compose
from aad.errors import InputError
from aad.training.observer import Observer, Observers

if TYPE_CHECKING:
    from aad.runs.reader import Run

OPTIONS = """
Often set: seed=, output=DIR, windows=[1,5], data.root=, data.path=, data.subjects=[S1,S2], trainer.max_epochs=.
--cfg shows every option."""


@contextmanager
def _term_as_ctrl_c() -> Iterator[None]:
    """A scheduler's SIGTERM then removes half-written files and closes the logger too."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@_term_as_ctrl_c()
def main(argv: Sequence[str]) -> int:
    parser = override_parser("train", __doc__, _choices() + OPTIONS)
    parser.add_argument("--multirun", "-m", action="store_true", help="sweep over values that are joined by commas")
    parser.add_argument("--cfg", "-c", nargs="?", const="job", choices=["job", "hydra", "all"], help="show the config")
    parser.add_argument("--resolve", action="store_true", help="with --cfg, fill in interpolations")
    args = parser.parse(argv)

    if args.cfg:
        from omegaconf import OmegaConf

        cfg = compose(args.overrides, args.config_dir, with_hydra=True)
        keys = [str(key) for key in cfg if args.cfg == "all" or (key == "hydra") == (args.cfg == "hydra")]
        print(OmegaConf.to_yaml(OmegaConf.masked_copy(cfg, keys), resolve=args.resolve), end="")
        return 0
    if args.multirun or _implies_sweep(args.overrides, args.config_dir):
        return _sweep(args.overrides, args.config_dir)

    cfg = compose(args.overrides, args.config_dir)
    from aad.config.build import resolve  # After composing, so that a mistyped name is told first.

    config = resolve(cfg)
    _offer_downloads(config)
    return 1 if run_job(config, QuickStart(argv, config)).info["failed"] else 0


def _sweep(overrides: Sequence[str], config_dir: str | None) -> int:
    from aad.cli.download import offer
    from aad.cli.sweep import sweep

    while True:
        try:
            return sweep(overrides, config_dir)
        except InputError as error:
            if not offer(error):
                raise


def _offer_downloads(config: dict[str, Any]) -> None:
    from aad.cli.download import offer
    from aad.config.build import make_study
    from aad.datasets.public import MissingDataset, PublicDataset

    study = make_study(config)  # Mistakes in the settings are told before gigabytes are fetched.
    for source in filter(None, (study.source, study.test_source)):
        try:
            if isinstance(source, PublicDataset):
                source.subjects()
        except MissingDataset as error:
            if not offer(error):
                raise


def _implies_sweep(overrides: Sequence[str], config_dir: str | None) -> bool:
    """An experiment that holds a grid needs no -m, and a launcher is never passed over for lack of one."""
    chosen = [item for item in overrides if item.lstrip("+").startswith(("experiment=", "hydra"))]
    if not chosen:
        return False
    hydra = compose(chosen, config_dir, with_hydra=True).hydra
    return bool(hydra.sweeper.get("params")) or hydra.runtime.choices["hydra/launcher"] != "basic"


def run_job(config: dict[str, Any], *observers: Observer) -> "Run":
    """One job, shown in the terminal."""
    from aad.api import run_config
    from aad.cli.terminal import ProgressBar, show_results

    run = run_config(config, Observers(ProgressBar(), *observers))
    show_results(run)
    return run


def _choices() -> str:
    import textwrap

    folders = {name: CONF / name for name in ("model", "data", "protocol", "preprocess", "trainer", "logger")}
    lines = []
    for group, folder in (folders | {"experiment": EXPERIMENTS}).items():
        names = ", ".join(sorted(path.stem for path in folder.glob("[!_]*.yaml")))
        lines.append(textwrap.fill(names, 100, initial_indent=f"{group + '=':12}", subsequent_indent=" " * 12))
    return "\n".join(lines) + "\n"
