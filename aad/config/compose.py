"""Composing the config from overrides. This module is quick to import, so a mistyped option is told at once."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from hydra import compose as hydra_compose
from hydra import initialize_config_dir
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from aad.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent  # A wheel holds both folders in the package.
CONF = _ROOT / "conf"
EXPERIMENTS = _ROOT / "experiments"
TEXT_KEYS = ("output", "label", "data.path", "data.root", "test_data.path", "test_data.root")

OmegaConf.register_new_resolver("aad.if", lambda test, then, otherwise: then if test else otherwise, replace=True)


@cache
def register_experiments() -> None:
    """Make `experiments/` the config group `experiment`, and its folders subgroups.

    A folder such as `by_model/fbcsp` holds for every experiment named `fbcsp_...` too, under that one's own files.
    """
    nodes: dict[tuple[str, str], list[Any]] = {}
    names = [path.stem for path in EXPERIMENTS.glob("*.yaml")]
    for path in sorted(EXPERIMENTS.rglob("*.yaml"), key=lambda path: path.parts):
        group, node = "/".join(["experiment", *path.parent.relative_to(EXPERIMENTS).parts]), OmegaConf.load(path)
        family = f"{path.parent.name}_" if path.parent != EXPERIMENTS else None
        for ending in ["", *(f"_{name.removeprefix(family)}" for name in names if family and name.startswith(family))]:
            nodes.setdefault((group + ending, path.stem), []).append(node)
    for (group, name), own in nodes.items():
        ConfigStore.instance().store(name, OmegaConf.merge(*own), group=group, package="_global_")


def register_site() -> None:
    """Offer `slurm/site.yaml` to `hydra/launcher=slurm`: that of the working folder, or else that of the clone."""
    path = next(filter(Path.is_file, (root / "slurm" / "site.yaml" for root in (Path(), _ROOT))), None)
    with explained([]):
        ConfigStore.instance().store("slurm", OmegaConf.load(path) if path else {}, group="site")


def use_config_dir(folder: str | Path) -> Path:
    """Let the modules beside a user's configs be imported: those in the folder itself, and in its parent."""
    folder = Path(folder).expanduser().resolve()
    if not folder.is_dir():
        raise InputError(f"--config-dir is {folder}, but there is no such folder.")
    sys.path += [str(path) for path in (folder, folder.parent) if str(path) not in sys.path]
    return folder


def quote_text(override: str, sweep: bool = False) -> str:
    """Quote a path or label, which may hold what Hydra's grammar forbids. In a sweep, commas still separate values."""
    key, _, value = override.partition("=")
    if key.lstrip("+") not in TEXT_KEYS or value in ("", "null") or value[0] in "'\"":
        return override
    values = value.split(",") if sweep and key != "output" else [value]
    return f"{key}=" + ",".join(map(quote, values))


def quote(text: str) -> str:
    """Text as the value of an override."""
    return "'" + re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + ("\\'" if m[2] else ""), text) + "'"


def compose(overrides: Sequence[str], config_dir: str | Path | None = None, with_hydra: bool = False) -> DictConfig:
    """The config for these overrides. `config_dir` holds further groups, such as a user's `model/`."""
    with config_loader([quote_text(item) for item in overrides], config_dir) as (_, complete), explained(complete):
        return hydra_compose("config", complete, return_hydra_config=with_hydra)


@contextmanager
def config_loader(overrides: Sequence[str], config_dir: str | Path | None) -> Iterator[tuple[ConfigLoader, list[str]]]:
    """Set Hydra up for these overrides. Yields its loader, and the overrides with that for `config_dir`."""
    # An experiment's settings for a dataset are found by the name of the data's config, so there must be one.
    overrides = ["data=_empty" if item.partition("=")[0] == "~data" else item for item in overrides]
    if any(override.lstrip("+").startswith("experiment") for override in overrides):
        register_experiments()
    if config_dir is not None:
        overrides.append(f"hydra.searchpath=[{quote(f'file://{use_config_dir(config_dir).as_posix()}')}]")
    register_site()
    # The caller may be a Hydra program itself.
    outer = Singleton._instances.pop(GlobalHydra, None)
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield GlobalHydra.instance().config_loader(), overrides
    finally:
        if outer is not None:
            Singleton._instances[GlobalHydra] = outer


@contextmanager
def explained(overrides: Sequence[str]) -> Iterator[None]:
    """Turn Hydra's errors into short ones that suggest the nearest name."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if not error.options:
            raise InputError(str(error).partition("Config search path")[0].strip()) from error
        options = [option for option in error.options if not option.startswith("_")]
        choices = f"Choices: {', '.join(options)}. For a config of your own, add --config-dir FOLDER."
        raise InputError(f"There is no {group}={name}.{suggest(name, options)} {choices}") from error
    except OverrideParseException as error:
        raise InputError(
            f"Cannot read the override {error.override!r}. Write key=value, a list as key=[1,2], and text with special "
            "characters as \"key='text'\"."
        ) from error
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(_explain(error, overrides)) from error


def _explain(error: Exception, overrides: Sequence[str]) -> str:
    text = str(error).strip()
    if found := re.match(r"Could not override '([^']+)'", text):
        key = found[1]
        groups = [item for item in overrides if (CONF / item.partition("=")[0]).is_dir() and "," not in item]
        known = [path.name for path in CONF.iterdir() if path.is_dir()] + ["experiment"]
        if key not in known:
            with _initialized():
                known += _keys(OmegaConf.to_container(hydra_compose("config", groups)))
        hint = f" It needs {' or '.join(owners)}." if (owners := _configs_with(key)) else suggest(key, known)
        return f"There is no option {key}.{hint} To add one that a config lacks, write +{key}=..."
    if text.startswith("Ambiguous value"):
        return f"{text.splitlines()[0]}. For a sweep add -m; for a list write key=[a,b]."
    return f"{text} {str(error.__cause__ or '').partition(chr(10))[0]}".strip()


def _configs_with(key: str) -> list[str]:
    """The choices of a group that have this option, such as data=manifest for data.path."""
    group, _, option = key.partition(".")
    files = sorted((CONF / group).glob("[!_]*.yaml")) if option else []
    return [f"{group}={file.stem}" for file in files if option in _keys(OmegaConf.to_container(OmegaConf.load(file)))]


@contextmanager
def _initialized() -> Iterator[None]:
    if GlobalHydra.instance().is_initialized():
        yield
    else:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield


def _keys(node: object, prefix: str = "") -> list[str]:
    if not isinstance(node, dict):
        return []
    return [key for name, value in node.items() for key in (f"{prefix}{name}", *_keys(value, f"{prefix}{name}."))]
