"""Hashes of live Python objects, which are the same in every process that holds the same code and values."""

import dis
import hashlib
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from enum import Enum
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from aad.files import digest
from aad.user_code import changed_constants, is_library, text_hash, users_files

_PLAIN = str | bytes | int | float | complex | range | slice | PurePath | Enum | np.generic | np.dtype | None


def object_digest(value: object) -> str:
    """A hash of data by its content, and of a class or function by all of the user's code that it can run.

    That is the code as loaded, with its closures, and the files that it comes from. Code from a notebook has no file,
    so the global variables that it reads count instead. What a library defines counts by its name.
    """
    walk = _Walk()
    if inspect.isclass(value) or inspect.isfunction(value):
        # The user's own package may be installed, like a library.
        walk.own = {value.__module__.partition(".")[0]} - {"aad", "torch"}
    return digest([repr(walk.describe(value)), sorted(set(walk.files.values()))])


class _Walk:
    """Turns objects into nested lists of plain values, and gathers the hashes of the files that it passes."""

    def __init__(self) -> None:
        self.own: set[str] = set()
        self.files: dict[str, str] = {}
        self._seen: dict[int, tuple[int, object]] = {}

    def describe(self, value: Any) -> object:
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, np.ndarray):
            content = self._all(*value.flat) if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
            return [value.dtype.str, value.shape, content]
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor | torch.dtype):
            if isinstance(value, torch.dtype):
                return str(value)
            return self.describe(value.to(torch.promote_types(value.dtype, torch.float32)).numpy(force=True))
        if isinstance(value, tuple):
            return self._all(*value)
        if isinstance(value, set | frozenset):
            return sorted(map(repr, self._all(*sorted(value, key=repr))))
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        if inspect.isclass(value) or isinstance(value, FunctionType | ModuleType):
            return self._definition(value)
        try:
            return self._instance(value)
        finally:
            del self._seen[id(value)]  # Only a cycle is cut short: data is the same whether it is shared or copied.

    def _all(self, *values: object) -> list[object]:
        return [self.describe(value) for value in values]

    def _is_users(self, module: str | None) -> bool:
        return module is None or module.partition(".")[0] in self.own or not is_library(module)

    def _instance(self, value: Any) -> object:
        if isinstance(value, list | Mapping):
            return self._all(*(value.items() if isinstance(value, Mapping) else value))
        if isinstance(value, partial):
            return self._all(value.func, value.args, value.keywords)
        if isinstance(value, MethodType):
            return self._all(value.__func__, value.__self__)
        if isinstance(value, property):
            return self.describe(value.fget)
        attributes = getattr(value, "__dict__", {})
        if hasattr(type(value), "__get__") and (inner := getattr(value, "__wrapped__", attributes.get("func"))):
            return self.describe(inner)
        if hasattr(type(value), "get_params"):
            return self._all(type(value), value.get_params(deep=False))
        if hasattr(type(value), "to_numpy"):
            return self.describe(value.to_numpy())
        is_open = is_dataclass(value) or isinstance(value, SimpleNamespace) or hasattr(type(value), "state_dict")
        if is_open or self._is_users(type(value).__module__) or type(value).__name__ == "Namespace":
            return self._all(type(value), attributes)
        return self._all(type(value), getattr(value, "__name__", None))

    def _definition(self, value: Any) -> object:
        if isinstance(value, ModuleType):
            return self._module(value) if self._is_users(value.__name__) else value.__name__
        if not self._is_users(value.__module__):
            return value.__module__, value.__qualname__
        files = self.describe(sys.modules.get(value.__module__)) if self._has_file(value.__module__) else None
        if isinstance(value, FunctionType):
            return files, self._function(value)
        members = {name: each for name, each in vars(value).items() if callable(each) or not name.startswith("__")}
        return files, self._all(value.__bases__, members)

    @staticmethod
    def _has_file(module: str | None) -> bool:
        return str(getattr(sys.modules.get(module or ""), "__file__", "")).endswith(".py")

    def _module(self, module: ModuleType) -> object:
        changed: dict[str, object] = {}
        for name, path in users_files(module).items():
            self.files[name] = text_hash(path)
            changed |= changed_constants(sys.modules[name]) if name in sys.modules else {}
        return self.describe(changed)

    def _function(self, function: FunctionType) -> object:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                cells.append(cell.cell_contents)
        if not self._is_users(function.__globals__.get("__name__")):  # A library's wrapper of the user's function.
            return self.describe(getattr(function, "__wrapped__", None))
        code = self._code(function.__code__, function.__globals__)
        return code, self._all(function.__defaults__, function.__kwdefaults__, cells)

    def _code(self, code: CodeType, scope: dict[str, Any]) -> object:
        constants = [self._code(c, scope) if isinstance(c, CodeType) else self.describe(c) for c in code.co_consts]
        read: list[Any] = []
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
                read.append(scope[step.argval])
            elif step.opname == "IMPORT_NAME" and not self._has_file(scope.get("__name__")):
                with suppress(ImportError, ValueError):
                    read += [__import__(step.argval, fromlist=["_"])] if self._is_users(step.argval) else []
        modules = [each for each in read if isinstance(each, ModuleType) and self._is_users(each.__name__)]
        members = [vars(module)[name] for module in modules for name in code.co_names if name in vars(module)]
        # A module's other variables follow from its file, or are its state. A script's may come from anywhere.
        if scope.get("__name__") != "__main__" and self._has_file(scope.get("__name__")):
            read = [each for each in read if _is_code(each)]
        return code.co_code, code.co_names, constants, self._all(*read, *filter(_is_code, members))


def _is_code(value: object) -> bool:
    return inspect.isroutine(value) or inspect.isclass(value) or isinstance(value, ModuleType | partial)
