"""A run's identity: its data, and all code and settings that affect its results."""

import ast
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, ModuleType

from aad.files import digest
from aad.runs.study import Factory, Study

PACKAGE = Path(__file__).parent.parent
COMPUTING_CODE = ("preprocessing", "splits", "batches", "solvers", "layers", "models", "runs", "training")
"""Readers and signal processing are covered by the data's fingerprint."""

JOB_KEYS = {"logger", "output", "label", "paper", "folds", "shard", "shards", "final"}
NEUTRAL_KEYS = JOB_KEYS | {"data", "test_data", "trainer"}
"""Keys that change no result, or that count in another way: the data through its fingerprint."""


def run_identity(study: Study, fingerprint: str) -> str:
    settings = {key: value for key, value in study.config.items() if key not in NEUTRAL_KEYS}
    own = {path for folder in COMPUTING_CODE for path in (PACKAGE / folder).rglob("*.py")}
    factories = [study.model, study.recipe.optimizer, study.recipe.scheduler]
    if study.control:
        factories.append(Factory(study.config["control"]["_target_"]))
    foreign = [text for factory in factories if factory for text in _code_of(factory.locate())]
    code = [_hash(path.read_bytes()) for path in sorted(own)] + [_hash(text) for text in foreign]
    return digest([settings, fingerprint, study.recipe.max_epochs, study.hardware.precision, code])


def _hash(source: bytes) -> str:
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()


def _code_of(target: type) -> list[bytes]:
    """The files that define a class and, for a user's own, its code as loaded: a notebook may hold an older one."""
    module = sys.modules[target.__module__]
    package, file = module.__name__.partition(".")[0], getattr(module, "__file__", None)
    if package == "torch":
        return []
    if package == "aad":
        return [Path(str(file)).read_bytes()]
    sources = sorted(path.read_bytes() for path in _users_files(module)) if file and Path(file).is_file() else []
    return [*sources, repr(_describe(target, module, with_globals=not sources, seen=set())).encode()]


def _users_files(module: ModuleType) -> set[Path]:
    """A module's file, and the user's own files that it imports, however indirectly."""
    top = module.__name__.partition(".")[0]
    found, waiting = set(), [(Path(str(module.__file__)), module.__package__)]
    while waiting:
        path, package = waiting.pop()
        if path in found:
            continue
        found.add(path)
        for name in _imported(path, package):
            with suppress(ImportError, ValueError, AttributeError):
                outer = find_spec(root := name.partition(".")[0])
                if root == "aad" or outer is None or (root != top and _is_installed(outer.origin or "")):
                    continue
                if (spec := find_spec(name)) and spec.origin and spec.origin.endswith(".py"):
                    waiting.append((Path(spec.origin), spec.parent))
    return found


def _is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file or file.startswith(sysconfig.get_path("stdlib"))


def _imported(path: Path, package: str | None) -> Iterator[str]:
    """Every name in the file's import statements that may be a module."""
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _describe(value: object, module: ModuleType, with_globals: bool, seen: set[int]) -> object:
    """Loaded code and plain values, in a form whose `repr` is the same in every process.

    Args:
        with_globals: Include the plain variables that the code reads. In a notebook, no file holds them.
    """

    def inner(*values: object) -> list[object]:
        return [_describe(item, module, with_globals, seen) for item in values]

    if isinstance(value, str | bytes | int | float | None):
        return value
    if isinstance(value, tuple | list | dict):
        return inner(*(value.items() if isinstance(value, dict) else value))
    if isinstance(value, set | frozenset):
        return sorted(map(repr, inner(*value)))
    if isinstance(value, CodeType):
        read = [vars(module).get(name) for name in value.co_names]
        return inner(value.co_code, value.co_names, value.co_consts, [v for v in read if with_globals or callable(v)])
    if isinstance(value, property | staticmethod | classmethod):
        return inner(value.fget if isinstance(value, property) else value.__func__)
    if getattr(value, "__module__", None) != module.__name__ or id(value) in seen:
        return None
    seen.add(id(value))
    if inspect.isclass(value):
        members = {name: member for name, member in vars(value).items() if callable(member) or name[:2] != "__"}
        return inner(value.__bases__, members)
    if inspect.isfunction(value):
        function = inspect.unwrap(value)
        return inner(function.__code__, function.__defaults__, function.__kwdefaults__)
    return None
