"""Controls that tell whether an accuracy is real. docs/evaluation.md explains each.

It does not know Hydra. The package shares its name with the public function `aad.audit(...)`, so to call it is to call
`aad.api.audit`: it takes the arguments of `aad.train`, and returns the verdicts as a DataFrame.
"""

import inspect
import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return import_module("aad.api").audit(*args, **kwargs)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(import_module("aad.api").audit)


sys.modules[__name__].__class__ = _CallablePackage
