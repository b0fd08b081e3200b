"""Any scikit-learn classifier of EEG arrays, as a direction model."""

from typing import Any

import mne
import numpy as np
import torch
from sklearn.base import clone
from torch import Tensor

from aad.adapters.specs import build, texts
from aad.adapters.tiles import by_tiles
from aad.batches.store import Part
from aad.batches.windows import Windows
from aad.errors import InputError
from aad.models.base.decoder import ClosedForm
from aad.models.base.signal_spec import SignalSpec

FEWEST_EXAMPLES = 5
"""Of each class. A length with fewer is scored by the classifier of a shorter one."""

MOST_VALUES = 2**27
"""In the training windows of one length, which then take 1 GB. Beyond that, an even sample of them is taken."""

TRUSTED = ("sklearn", "numpy", "scipy", "mne")
"""Packages whose objects a checkpoint may hold, beside those that its spec names."""


class Estimator(ClosedForm):
    """Fits a copy of a classifier for each window length, on arrays (window, channel, time) in double precision.

    Scores are its decision function, or else the logarithms of its probabilities, or else its predictions. The fitted
    copies are saved by skops, which needs no pickle.
    """

    decodes = "direction"

    def __init__(self, signal: SignalSpec, /, **spec: Any) -> None:
        super().__init__(signal)
        self.packages = {*TRUSTED, *(target.partition(".")[0] for target in texts(spec, "_target_"))}
        self.unfitted = build(spec, {"n_channels": signal.n_channels, "n_classes": signal.n_classes, "fs": signal.fs})
        self.by_length: dict[int, Any] = {}
        self.shortest_window = signal.windows[0]
        if not hasattr(self.unfitted, "predict"):
            raise InputError(f"{self.unfitted} is no classifier: it cannot predict. End a pipeline with one.")

    def fit(self, train: Part) -> None:
        self.by_length = {}
        for seconds in self.signal.windows:
            windows = Windows(train, seconds)
            fewest = np.bincount(windows.target, minlength=self.signal.n_classes).min()
            if fewest < (FEWEST_EXAMPLES if self.by_length else 1):
                break
            step = -(-len(windows) * windows.length * self.signal.n_channels // MOST_VALUES)
            batch = windows.gather(np.arange(0, len(windows), step))
            eeg, _ = self.front(batch.eeg, batch.envelopes)
            self.by_length[windows.length] = self._fitted_copy(_array(eeg), batch.target.cpu().numpy())
            self.chosen.setdefault("training_windows", {})[f"{seconds:g} s"] = len(eeg)
        if not self.by_length:
            raise InputError(
                f"A fold's training data lacks a window of {self.signal.windows[0]:g} s for some direction. "
                "Add a shorter length to `windows`."
            )

    def _fitted_copy(self, eeg: np.ndarray, target: np.ndarray) -> Any:
        try:
            with mne.use_log_level("warning"):
                return clone(self.unfitted).fit(eeg, target)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{type(self.unfitted).__name__} cannot be fitted on windows of shape {eeg.shape}: {error} "
                "A classifier of vectors needs a step before it, such as mne.decoding.CSP or Vectorizer."
            ) from error

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        if not self.by_length:
            raise InputError("The classifier is not fitted yet.")
        length = max((length for length in self.by_length if length <= eeg.shape[-1]), default=min(self.by_length))
        return by_tiles(self._scores, eeg, length).mean(1)

    def _scores(self, eeg: Tensor) -> Tensor:
        classifier, windows = self.by_length[eeg.shape[-1]], _array(eeg)
        if hasattr(classifier, "decision_function"):
            scores = classifier.decision_function(windows)
            scores = np.stack([-scores, scores], axis=1) / 2 if scores.ndim == 1 else scores
        elif hasattr(classifier, "predict_proba"):
            scores = np.log(np.maximum(classifier.predict_proba(windows), 1e-30))
        else:
            scores = np.asarray(classifier.predict(windows))[:, None] == np.arange(self.signal.n_classes)
        return torch.as_tensor(scores).to(eeg.device, torch.float32)

    def get_extra_state(self) -> Tensor:
        import skops.io

        return torch.frombuffer(bytearray(skops.io.dumps(list(self.by_length.items()))), dtype=torch.uint8)

    def set_extra_state(self, state: Tensor) -> None:
        import skops.io

        stored = state.cpu().numpy().tobytes()
        types = skops.io.get_untrusted_types(data=stored)
        if foreign := [name for name in types if name.partition(".")[0] not in self.packages]:
            raise InputError(
                f"The fitted classifier holds {', '.join(foreign)}, from a package that its settings do not name, so "
                "it is not loaded."
            )
        try:
            self.by_length = dict(skops.io.loads(stored, trusted=types))
        except (AttributeError, ImportError) as error:
            raise InputError(
                f"The fitted classifier holds a function or class that cannot be found by its name ({error}). Define "
                "it at the top of a cell or a module, and not as a lambda. The run's scores open without it."
            ) from error


def _array(eeg: Tensor) -> np.ndarray:
    return eeg.detach().to("cpu", torch.float64).contiguous().numpy()
