"""EEG-based auditory attention decoding: datasets, decoders and honest evaluation.

The names here are the public interface. Each is imported on first use, which keeps `import aad` quick.
"""

import sys
from importlib import import_module
from typing import Any

from aad.moved import MovedModules

__version__ = "0.2.0"

sys.meta_path.append(MovedModules())

_MODULES = {
    "api": ["audit", "load_run", "load_trials", "train"],
    "dsp.envelope": ["envelope"],
    "errors": ["InputError"],
    "evaluation.mesd": ["mesd"],
    "library.data_module": ["DataModule"],
    "library.recipes": ["make_model"],
    "models.base.decoder": ["Classifier", "ClosedForm", "Decoder", "Reconstructor"],
    "layers.filter_bank": ["FilterBank"],
    "layers.network_parts": ["SpatioTemporalFilter", "correlation"],
    "models.base.signal_spec": ["SignalSpec"],
    "online.decoder": ["OnlineDecoder"],
    "report.topographies": ["plot_kernels"],
    "solvers.cca": ["solve_cca"],
    "solvers.moments": ["lagged"],
    "solvers.ridge": ["solve_ridge"],
    "runs.checkpoint": ["load_model"],
    "runs.reader": ["Run"],
    "trial": ["Origin", "Stream", "Trial"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'aad' has no attribute {name!r}")
    return getattr(import_module(f"aad.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
