"""Takes seconds off the imports of a command that has its process to itself. A program's own are left alone."""

import atexit
import gc
import importlib.util
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from aad.training.observer import Observer

ONLY_FOR_ISINSTANCE = {"torchmetrics": ("Metric", "MetricCollection"), "torch._dynamo": ("OptimizedModule",)}
"""Lightning imports these packages, which take longer than torch itself, only to recognise their classes."""


class QuickStart(Observer):
    """Postpones those packages, and the search for garbage among the million objects that imports make."""

    def __init__(self) -> None:
        self.is_fresh, self.thresholds = "torch" not in sys.modules, gc.get_threshold()
        if self.is_fresh:
            gc.set_threshold(10**6)
            atexit.register(gc.freeze)

    def status(self, text: str) -> None:
        if self.is_fresh and "lightning" not in sys.modules:
            import_lightning()

    def started(self, folder: Path, config: Mapping[str, Any], total: int, done: int) -> None:
        if self.is_fresh:
            gc.freeze()
            gc.set_threshold(*self.thresholds)


def import_lightning() -> None:
    import torch  # noqa: F401

    with _postponed([name for name in ONLY_FOR_ISINSTANCE if name not in sys.modules]):
        try:
            import lightning

            return
        except (ImportError, AttributeError):  # Another version of Lightning may want more of them.
            for name in [name for name in sys.modules if name.partition(".")[0] == "lightning"]:
                del sys.modules[name]
    import lightning  # noqa: F401


@contextmanager
def _postponed(packages: list[str]) -> Iterator[None]:
    sys.modules.update({name: _Postponed(name) for name in packages})
    try:
        yield
    finally:
        for name in packages:
            if isinstance(sys.modules.get(name), _Postponed):
                del sys.modules[name]


class _Postponed(ModuleType):
    """Stands for a package. Asked for anything but the listed classes, it imports the real one."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.__spec__ = importlib.util.find_spec(name)
        vars(self).update({each: _Recogniser(each, (), {"__module__": name}) for each in ONLY_FOR_ISINSTANCE[name]})

    @staticmethod
    def disable(function: Any, recursive: bool = True, reason: str | None = None) -> Any:
        """Lightning keeps a method from being compiled. This is torch's own way to do so at its first call."""
        return sys.modules["torch"]._disable_dynamo(function, recursive)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Python and `inspect` probe modules for these.
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


class _Recogniser(type):
    """Answers `isinstance` as the real class does, which can have no instance until its package is imported."""

    def __instancecheck__(cls, value: object) -> bool:
        return issubclass(type(value), cls)

    def __subclasscheck__(cls, other: type) -> bool:
        real = getattr(sys.modules.get(cls.__module__), cls.__name__, cls)
        return real is not cls and issubclass(other, real)
