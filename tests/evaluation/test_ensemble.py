import numpy as np
import pandas as pd

from aad.evaluation.ensemble import accuracy_with_ensemble, ensemble_scores


def table(rng, models, count=3000):
    """Each seed's model is (lead, unit). The third stream is absent."""
    frames = []
    for seed, (lead, unit) in enumerate(models):
        scores = unit * (rng.standard_normal((count, 2)) + np.array([lead, 0]))
        keys = {"subject": "S1", "trial": "1", "fold": "f", "seed": seed, "window": 1.0, "start": np.arange(count)}
        frames.append(pd.DataFrame(keys | {"target": 0, "score_0": scores[:, 0], "score_1": scores[:, 1]}))
    return pd.concat(frames, ignore_index=True).assign(score_2=np.nan)


def test_independent_errors_cancel_whatever_the_units_and_a_useless_model_has_no_say():
    rng, models = np.random.default_rng(0), [(0.7, 1), (0.7, 1e-3), (0, 100)]
    scores, validation = table(rng, models), table(rng, models)
    found = accuracy_with_ensemble(scores, lambda: validation).iloc[0]
    assert abs(found["ensemble"] - 0.758) < 0.02  # The normal distribution's value at 0.7, for two models' sum.
    assert found["accuracy"] < 0.65 and found["chance"] == 0.5


def test_a_model_that_gave_nan_leaves_the_window_to_the_others():
    rng = np.random.default_rng(0)
    scores, validation = table(rng, [(9, 1)] * 2, 5), table(rng, [(9, 1)] * 2, 50)
    scores.loc[0, ["score_0", "score_1"]] = -np.inf
    joint = ensemble_scores(scores, validation)
    assert len(joint) == 5 and (joint["score_0"] > joint["score_1"]).all() and joint["score_2"].isna().all()
    assert "ensemble" not in accuracy_with_ensemble(scores.query("seed == 1"), lambda: validation)
