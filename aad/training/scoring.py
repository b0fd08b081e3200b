"""From a trained model to rows of scores, and from validation scores to its calibration."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
import torch

from aad.batches.store import Part
from aad.batches.windows import Windows
from aad.errors import InputError
from aad.evaluation.calibration import discriminations, for_each_length, sharpness
from aad.models.base.decoder import Decoder
from aad.splits.folds import Segment


def score_table(model: Decoder, part: Part, seed: int, hop: float | None = None) -> pd.DataFrame:
    """A row for each window of each length, with the scores in the trial's own stream order.

    A talker that the trial lacks scores NaN. Where the model gives NaN, all score minus infinity: a tie, so no hit.
    """
    model.eval()
    tables = []
    for own in scored_apart(model, part):
        scorer = deepcopy(model) if "adapts" in model.caveats else model
        if scorer is not model:
            scorer.adapt(own.without_labels())
        tables.append(_table(scorer, own, seed, hop))
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def scored_apart(model: Decoder, part: Part) -> list[Part]:
    """The part as it is tested: whole, or by subject for a model that adapts to each."""
    part = part.as_tested()
    if "adapts" not in model.caveats:
        return [part]
    by_subject: dict[str, list[Segment]] = {}
    for segment in part.segments:
        by_subject.setdefault(part.store.trials[segment.trial].subject, []).append(segment)
    return list(map(part.store.part, by_subject.values()))


def windows_to_score(
    model: Decoder, part: Part, lengths: Sequence[float], seed: int, hop: float | None, by_position: bool
) -> list[Windows]:
    cut = [Windows(part, seconds, hop, model.context, labelled_only=False) for seconds in lengths]
    return [windows.arrange(np.random.default_rng([seed, windows.length]), by_position) for windows in cut]


def _table(model: Decoder, part: Part, seed: int, hop: float | None) -> pd.DataFrame:
    by_position = model.provenance.get("by_position", False)
    lengths = windows_to_score(model, part, model.signal.windows, seed, hop, by_position)
    filled = [windows for windows in lengths if len(windows)]
    if part.store.impostors:  # Filtering a whole segment at once would run across the seams between the rivals' slots.
        given = [Decoder.score(model, windows) for windows in filled]
    else:
        given = model.score_lengths(filled) if filled else []
    checked = [in_trial_order(model, windows, scores) for windows, scores in zip(filled, given, strict=True)]
    scores = np.concatenate([np.empty((0, model.n_candidates), dtype=np.float32), *checked])
    return pd.DataFrame(window_columns(part, lengths) | score_columns(scores))


def window_columns(part: Part, lengths: Sequence[Windows]) -> dict[str, Any]:
    """Whose windows they are, where they lie, and their targets."""

    def joined(attribute: str) -> np.ndarray:
        return np.concatenate([np.broadcast_to(getattr(windows, attribute), len(windows)) for windows in lengths])

    trials = [part.store.trials[segment.trial] for segment in part.segments]
    columns = {
        column: pd.array([getattr(trial, attribute) for trial in trials], dtype="string")[joined("segment")]
        for column, attribute in (("subject", "subject"), ("trial", "name"), ("condition", "condition"))
    }
    columns |= {"window": joined("seconds"), "start": joined("start") / part.store.fs}
    return columns | {"target": joined("target"), "target_end": joined("target_end")}


def score_columns(scores: np.ndarray) -> dict[str, np.ndarray]:
    return {f"score_{index}": column for index, column in enumerate(scores.T)}


def in_trial_order(
    model: Decoder, windows: Windows, given: torch.Tensor, indices: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """The model's scores for these of the windows, checked, and as a table holds them."""
    count = len(windows.start[indices])
    if given.shape != (count, model.n_candidates):
        raise InputError(
            f"{type(model).__name__} gave scores of shape {tuple(given.shape)} for {count} windows, but must "
            f"give one for each of the {model.n_candidates} {model.decodes}s."
        )
    scores = windows.restore_order(given.detach(), indices).float().cpu().numpy()
    scores[np.isnan(scores).any(axis=1)] = -np.inf
    if model.decodes == "stream":
        scores[np.arange(model.n_candidates) >= windows.n_streams[indices, None]] = np.nan
    return scores


def calibrate(model: Decoder, validation: pd.DataFrame) -> None:
    """Fit the factor from scores to logits for each window length, and note how well each length separates."""
    if factors := for_each_length(sharpness, validation, model.signal.windows):
        model.sharpness = torch.tensor(factors, dtype=model.sharpness.dtype, device=model.sharpness.device)
    model.provenance["discriminations"] = [each._asdict() for each in discriminations(validation)]
