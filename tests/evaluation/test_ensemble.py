import numpy as np
import pandas as pd
import pytest

import aad
from aad.evaluation.ensemble import accuracy_with_ensemble, ensemble_scores
from aad.evaluation.metrics import hits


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


def test_a_run_with_several_seeds_reports_their_ensemble(tmp_path):
    data = ["data.n_subjects=1", "data.n_trials=4", "data.duration=20", "preprocess.channels=[Cz,Fz]", "windows=[1]"]
    recipe = ["trainer.max_epochs=1", "model.recipe.mixed_windows=[1,2]", "trainer.side_by_side=false"]
    run = aad.train("model=nn_sr", "seed=[0,1]", "folds=[0]", data, recipe, f"output={tmp_path}")
    expected = hits(run.ensemble_scores).mean()
    assert pd.read_csv(tmp_path / "accuracy.csv")["ensemble"].item() == pytest.approx(expected)
    assert "Ensemble (%)" in (tmp_path / "report.html").read_text(encoding="utf-8")
