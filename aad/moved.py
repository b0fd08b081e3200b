"""Released module paths that have moved. Users' configs, programs and run folders name them, so they still import."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "aad.datasets.simulated": "aad.datasets.simulator.reader",
    "aad.report.wandb_logger": "aad.loggers.wandb_logger",
}


class MovedModules(MetaPathFinder, Loader):
    """Makes an old path give the very module that stands at the new one."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
