"""What labelled recordings say about a listener's decisions."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from aad.errors import InputError
from aad.evaluation.mesd import mesd_with_notes
from aad.evaluation.switching import follow, switch_measures
from aad.models.base.decoder import Decoder
from aad.online.tracker import Tracking
from aad.online.whole_recordings import Decoded, Listener
from aad.trial import UNKNOWN


def measure(decoded: Sequence[Decoded]) -> dict[str, float]:
    """The accuracy over the `n` labelled windows that span no switch or dropout, and the measures of switching."""
    heard = [np.isfinite(each.stacked("scores")).any(axis=1) & (each.targets != UNKNOWN) for each in decoded]
    hits = np.concatenate([(each.choices == each.targets)[counts] for each, counts in zip(decoded, heard, strict=True)])
    followed = (follow(d.times, d.choices, d.stacked("gains"), d.attended, d.trial.fs) for d in decoded)
    return {"n": len(hits), "accuracy": _mean(hits)} | switch_measures(followed)


def measure_early(decoded: Sequence[Decoded], listener: Listener, tracking: Tracking) -> dict[str, float]:
    """For decisions at an error rate: their accuracy and time, and those of fixed windows.

    Leaving out the sums that a trial's end cut short would flatter the comparison, so there they are forced to decide.
    """
    told = [each for each in decoded if each.decisions]
    targets, choices, lengths = (
        np.concatenate([getattr(each, field) for each in told]) for field in ("targets", "choices", "lengths")
    )
    leanings = np.concatenate([each.stacked("probabilities").argmax(axis=1) for each in told])
    labelled = targets != UNKNOWN
    made = labelled & (choices != UNKNOWN)
    found = {
        "n": int(made.sum()),
        "accuracy": _mean((choices == targets)[made]),
        "decision_time": _mean(lengths[made]),
        "decision_time_p90": float(np.quantile(lengths[made], 0.9)) if made.any() else math.nan,
        "undecided": int((labelled & ~made).sum()),
        "forced_accuracy": _mean((leanings == targets)[labelled]),
        "forced_time": _mean(lengths[labelled]),
    }
    if not labelled.any():
        return found
    fixed = replace(tracking, error_rate=None, hop=None)
    found["fixed_sum_accuracy"] = _summed_accuracy(listener.decode(fixed)[0], found["forced_time"])
    with suppress(InputError):  # Not every model takes a window of any length.
        whole = replace(fixed, window=found["forced_time"], fuse_window=None)
        found["fixed_window_accuracy"] = measure(listener.decode(whole)[0])["accuracy"]
    return found


def _summed_accuracy(decoded: Sequence[Decoded], seconds: float) -> float:
    """The accuracy of sums over a fixed number of successive windows, which last about this long together."""
    hits = []
    for each in (each for each in decoded if len(each.decisions) > 1):
        count = max(1, round(seconds / (each.times[1] - each.times[0])))
        whole = len(each.decisions) // count * count
        sums = np.nansum(each.stacked("scores")[:whole].reshape(-1, count, len(each.candidates)), axis=1)
        targets = each.targets[:whole].reshape(-1, count)
        steady = (targets == targets[:, :1]).all(axis=1) & (targets[:, 0] != UNKNOWN)
        hits += (sums.argmax(axis=1) == targets[:, 0])[steady].tolist()
    return _mean(np.array(hits))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def measure_mesd(listener: Listener, models: Sequence[Decoder], tracking: Tracking) -> float:
    """The MESD in seconds. It assumes independent decisions, so they are made anew: unsmoothed, for each length."""
    shortest = max(model.signal.windows[0] for model in models)
    curve = {}
    for seconds in {seconds for model in models for seconds in model.signal.windows if seconds >= shortest}:
        plain = replace(tracking, window=seconds, fuse_window=None, hop=None, smooth=None, error_rate=None)
        decoded, _ = listener.decode(plain)
        if (measures := measure(decoded))["n"]:
            curve[seconds] = measures["accuracy"]
    return mesd_with_notes(list(curve), list(curve.values()))[0].seconds if curve else math.nan
