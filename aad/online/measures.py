"""What labelled recordings say about a listener's decisions."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aad.evaluation.mesd import mesd_with_notes
from aad.evaluation.switching import follow, switch_measures
from aad.models.base.decoder import Decoder
from aad.online.tracker import Tracking
from aad.online.whole_recordings import Decoded, Listener
from aad.trial import UNKNOWN


def measure(decoded: Sequence[Decoded]) -> dict[str, float]:
    """The accuracy over the `n` labelled windows that span no switch, and the measures of switching."""
    hits = np.concatenate(
        [(each.choices == targets)[targets != UNKNOWN] for each in decoded for targets in [each.targets]]
    )
    followed = (follow(d.times, d.choices, d.stacked("gains"), d.attended, d.trial.fs) for d in decoded)
    return {"n": len(hits), "accuracy": float(hits.mean()) if len(hits) else math.nan} | switch_measures(followed)


def measure_mesd(listener: Listener, models: Sequence[Decoder], tracking: Tracking) -> float:
    """The MESD in seconds. It assumes independent decisions, so they are made anew: unsmoothed, for each length."""
    shortest = max(model.signal.windows[0] for model in models)
    curve = {}
    for seconds in {seconds for model in models for seconds in model.signal.windows if seconds >= shortest}:
        decoded, _ = listener.decode(replace(tracking, window=seconds, fuse_window=None, hop=None, smooth=None))
        if (measures := measure(decoded))["n"]:
            curve[seconds] = measures["accuracy"]
    return mesd_with_notes(list(curve), list(curve.values()))[0].seconds if curve else math.nan
