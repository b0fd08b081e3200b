"""Takes seconds off the imports of a command that has its process to itself. A program's own are left alone."""

import gc
import importlib.util
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

from aad.training.observer import Observer

NEEDED = ("lightning", "aad.audit.routine", "aad.report.page", "aad.training.run_folds")

TRAINERS_OWN = {
    "torchmetrics": ("Metric", "MetricCollection"),
    "torch._dynamo": ("OptimizedModule",),
    "torch.utils.flop_counter": ("FlopCounterMode",),
}
"""Lightning imports these packages, which take longer than torch itself. Outside a Trainer it makes no object of these
classes, and at most asks whether it has been given one."""


class QuickStart(Observer):
    """Makes a run's slow imports as it starts, without a search for garbage among the million objects that they make.

    If no Trainer and no code of the user's will run, Lightning is imported without the packages in `TRAINERS_OWN`.

    Args:
        argv: The command's arguments. If they are not those of the process, a program has called it, and goes on.
    """

    def __init__(self, argv: Sequence[str], config: Mapping[str, Any]) -> None:
        self.is_alone = sys.argv[1:] in ([*argv], ["train", *argv])
        self.is_plain = config["trainer"].get("loop", "short") == "short" and not _names_foreign_code(config)

    def status(self, text: str) -> None:
        if not self.is_alone or "lightning" in sys.modules:
            return
        gc.disable()
        try:
            if self.is_plain:
                _import_bare_lightning()
            for name in NEEDED:
                importlib.import_module(name)
        finally:
            gc.freeze()
            gc.enable()


def _names_foreign_code(node: Any) -> bool:
    if isinstance(node, Mapping):
        is_known = str(node.get("_target_") or "aad.").startswith(("aad.", "torch."))
        return not is_known or _names_foreign_code(list(node.values()))
    return isinstance(node, list | tuple) and any(map(_names_foreign_code, node))


def _import_bare_lightning() -> None:
    """If another version of it wants more of those packages, nothing is left of the attempt."""
    importlib.import_module("torch")
    with suppress(Exception), _postponed([name for name in TRAINERS_OWN if name not in sys.modules]):
        importlib.import_module("lightning")
        return
    for name in [name for name in sys.modules if name.partition(".")[0] == "lightning"]:
        del sys.modules[name]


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
        vars(self).update({each: _Recogniser(each, (), {"__module__": name}) for each in TRAINERS_OWN[name]})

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

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        raise RuntimeError("`aad train` imported Lightning without its Trainer's parts. In a program, use aad.train.")

    def __instancecheck__(cls, value: object) -> bool:
        return issubclass(type(value), cls)

    def __subclasscheck__(cls, other: type) -> bool:
        real = getattr(sys.modules.get(cls.__module__), cls.__name__, cls)
        return real is not cls and issubclass(other, real)
