"""Deciding as soon as the summed evidence is enough: a sequential test for a decoder whose strength is uncertain.

Wald's test keeps its error rate only if the scores are calibrated. A few minutes of validation data often overrate a
weak decoder twofold, and that doubles the errors. So this test weighs every strength, by the validation data and by the
windows so far, and stops when a candidate's posterior probability reaches one less the error rate.
"""

from collections.abc import Sequence

import numpy as np

from aad.errors import InputError
from aad.evaluation.calibration import Discrimination
from aad.models.base.decoder import Decoder
from aad.online.trained import name_of

STRENGTHS = np.geomspace(0.01, 5, 60)
"""The attended candidate's lead over the noise of one window. Before validation, each of these is as likely."""

DRIFT = 0.3
"""By about this share, the strength differs from one recording to another."""

DEPENDENCE = 1.25
"""Neighbouring windows are slightly correlated and attention waxes and wanes, so a sum has this much more variance."""


def discrimination_of(model: Decoder, window: float) -> Discrimination:
    """What the model's validation data showed for windows of this length."""
    known = [Discrimination(**each) for each in model.provenance.get("discriminations", ())]
    if not known:
        raise InputError(
            f"An error rate can be kept only if the checkpoint says how sure its validation scores were, and this one "
            f"of {name_of(model)} does not. Train it again."
        )
    for each in known:
        if model.signal.samples(each.window) == model.signal.samples(window):
            return each
    raise InputError(
        f"An error rate can be kept only for windows that {name_of(model)} was validated on, which are "
        f"{', '.join(f'{each.window:g}' for each in known)} s, and not for {window:g} s."
    )


class Evidence:
    """One model's scores, summed since the last decision.

    Args:
        share: What a window counts for: less than one where windows overlap.
    """

    def __init__(self, found: Discrimination, share: float) -> None:
        self._noise, self._share = found.noise * DEPENDENCE**0.5, share
        variance = found.error**2 + (DRIFT * STRENGTHS) ** 2
        self._prior = -((found.lead / self._noise - STRENGTHS) ** 2 / variance + np.log(variance)) / 2
        self.clear()

    def clear(self) -> None:
        self._sum, self._windows = np.zeros(1), 0.0

    def add(self, scores: np.ndarray) -> np.ndarray:
        """Take a window's scores (candidate,), and give each candidate's log-likelihood so far, up to a constant."""
        if np.ptp(scores):
            self._sum = self._sum + self._share * (scores - scores.mean()) / self._noise
            self._windows += self._share * (1 - 1 / len(scores))
        fits = self._sum[:, None] * STRENGTHS - self._windows * STRENGTHS**2 / 2
        return np.broadcast_to(np.logaddexp.reduce(self._prior + fits, axis=1), scores.shape)


class Stopper:
    """Sums the evidence of one or two models, decides when it is enough, and starts afresh.

    Args:
        window: The longer window in seconds. A new sum begins with the first window that does not overlap the last.

    Attributes:
        start: Where the first window of the latest sum starts, in seconds.
    """

    def __init__(self, evidence: Sequence[Evidence], error_rate: float, window: float) -> None:
        self._evidence, self._sure, self._window = evidence, 1 - error_rate, window
        self._free_from, self._summing, self.start = 0.0, False, 0.0

    def step(self, start: float, scores: Sequence[np.ndarray]) -> tuple[np.ndarray, bool] | None:
        """Take each model's scores of the window that starts here. A gap or an overlap is passed over, with None.

        Returns:
            The probability of each candidate, and whether that decides.
        """
        if start < self._free_from - 1e-6 or any(np.isnan(own).any() for own in scores):
            return None
        if not self._summing:
            self.start = start
            for each in self._evidence:
                each.clear()
        logs = np.sum([each.add(own) for each, own in zip(self._evidence, scores, strict=True)], axis=0)
        belief = np.exp(logs - np.logaddexp.reduce(logs))
        self._summing = bool(belief.max() < self._sure)
        if not self._summing:
            self._free_from = start + self._window
        return belief, not self._summing
