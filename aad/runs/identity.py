"""A run's identity: its data, and all code and settings that affect its results."""

import sys
from pathlib import Path
from typing import Any

from aad.adapters.specs import texts
from aad.digests import object_digest
from aad.files import digest
from aad.runs.study import Factory, Study
from aad.user_code import departures, is_library, text_hash

PACKAGE = Path(__file__).parent.parent
COMPUTING_CODE = ("preprocessing", "splits", "batches", "solvers", "layers", "models", "adapters", "runs", "training")
"""Readers and signal processing are covered by the data's fingerprint."""

JOB_KEYS = {"logger", "output", "label", "paper", "folds", "shard", "shards", "final"}
NEUTRAL_KEYS = JOB_KEYS | {"data", "test_data", "trainer"}
"""Keys that change no result, or that count in another way: the data through its fingerprint."""


def _own_code() -> list[str]:
    return [text_hash(path) for folder in COMPUTING_CODE for path in sorted((PACKAGE / folder).rglob("*.py"))]


_OWN_CODE = _own_code()
"""As it was imported. An upgrade or an edit does not reach a process that lives on."""


def run_identity(study: Study, fingerprint: str) -> str:
    settings = {key: value for key, value in study.config.items() if key not in NEUTRAL_KEYS}
    if study.hardware.loop != "short":
        settings["trainer"] = [study.hardware.loop, study.hardware.callbacks, study.hardware.options]
    code = _OWN_CODE + [_code_of(target) for target in _targets(study)]
    return digest([settings, fingerprint, study.recipe.max_epochs, study.hardware.precision, code])


def code_warnings(study: Study) -> list[str]:
    """Where the code that runs is not the code in the files."""
    warnings = []
    if _own_code() != _OWN_CODE:
        warnings.append("The code of aad has changed since it was imported, and the old code ran. Restart Python.")
    modules = [sys.modules.get(each.__module__) for each in _targets(study) if not is_library(each.__module__)]
    if names := [name for module in modules if module for name in departures(module)]:
        warnings.append(
            f"The code has changed: {', '.join(dict.fromkeys(names))} differs between this process and its file. The "
            "run and its identity follow the process. To run the file, reload its module or restart Python."
        )
    return warnings


def _targets(study: Study) -> list[Any]:
    factories = [study.model, study.recipe.optimizer, study.recipe.scheduler]
    if study.control:
        factories.append(Factory(study.config["control"]["_target_"]))
    nested = [study.model.arguments, study.hardware.callback_specs, study.hardware.options or {}]
    factories += map(Factory, texts(nested, "_target_"))
    return [factory.locate() for factory in factories if factory]


def _code_of(target: Any) -> str:
    if target.__module__.startswith("aad."):
        return text_hash(Path(str(sys.modules[target.__module__].__file__)))
    package = target.__module__.partition(".")[0]
    if package != "torch" and is_library(package) and not hasattr(target, "decodes"):
        # To follow an adapted network or estimator through all of its library would take minutes.
        file = str(getattr(sys.modules.get(target.__module__), "__file__", ""))
        version = str(getattr(sys.modules.get(package), "__version__", ""))
        return digest([target.__name__, version, text_hash(Path(file)) if file.endswith(".py") else ""])
    return object_digest(target)
