from dataclasses import replace

import numpy as np
import pytest

import aad
from aad.online.tracker import Tracking
from aad.online.whole_recordings import Listener
from aad.preprocessing.montage import pick_channels
from tests.models.planted import fitted
from tests.online.runs import CAUSAL, CHANNELS, final, new_trial, recorded, run

QUICK = ("trainer.max_epochs=1", "model.recipe.max_batches=2", "final=false", "folds=[0]")


def fold_of(overrides):
    trained = run(*overrides)
    scores = trained.scores[trained.scores["fold"] == trained.scores["fold"].iloc[0]]
    return aad.load_model(trained.path / "folds" / scores["fold"].iloc[0]), scores


def decode(model, trials, **options):
    return Listener([model], trials).decode(Tracking(**options))[0]


@pytest.mark.parametrize(
    "overrides",
    [
        ("model=ridge",),
        ("model=ridge", CAUSAL),
        ("model=cca", CAUSAL, "preprocess.normalise=channel", "preprocess.reference=average"),
        ("model=fbcsp", "model.bias_update=true", "preprocess.channels=ears"),
        ("model=ridge", "preprocess.reference=[Cz]", "preprocess.shift=0.1", "preprocess.interpolate=[T7]"),
        ("model=crnn_cls", *QUICK),
        ("model=cnn_loc", *QUICK),
    ],
)
def test_a_folds_test_trials_give_the_runs_scores(overrides):
    model, scores = fold_of(overrides)
    trials = [trial for trial in recorded() if trial.name in set(scores["trial"])]
    for window, rows in scores.groupby("window"):
        decoded = {each.trial.name: each for each in decode(model, trials, window=window)}
        for name, own in rows.groupby("trial"):
            np.testing.assert_allclose([decision.start for decision in decoded[name].decisions], own["start"])
            np.testing.assert_allclose(
                decoded[name].stacked("scores"), own[["score_0", "score_1"]], atol=2e-3, rtol=1e-3
            )
            assert decoded[name].targets.tolist() == own["target"].tolist()


@pytest.mark.parametrize("sides", [True, False])
def test_the_order_of_the_columns_never_matters(sides):
    model, _ = fold_of(("model=crnn_cls", *QUICK))
    trial = new_trial(12) if sides else replace(new_trial(12), azimuths=np.empty(0))
    swapped = replace(trial, streams=trial.streams[::-1], azimuths=trial.azimuths[::-1])
    given, turned = (decode(model, [each], window=1)[0].stacked("scores") for each in (trial, swapped))
    np.testing.assert_allclose(given, turned[:, ::-1], atol=1e-6)
    assert np.abs(np.diff(given)).min() > 0


def test_further_channels_stay_out_of_an_average_reference():
    model = aad.load_model(final("model=cca", CAUSAL, "preprocess.normalise=channel", "preprocess.reference=average"))
    model.provenance["preprocess"]["channels"] = None  # As if the training data had had just these.
    few, many = (decode(model, [trial])[0] for trial in (pick_channels(new_trial(12), CHANNELS[::-1]), new_trial(12)))
    np.testing.assert_allclose(few.stacked("scores"), many.stacked("scores"), atol=1e-4)
    assert "not among the model's: Fp1, AF7" in Listener([model], [new_trial(12)]).notes[-1]


def test_more_talkers_than_in_training():
    trials = recorded(n_trials=2, n_talkers=3)
    for each in decode(aad.load_model(final("model=ridge")), trials):
        assert each.candidates == ("stream1", "stream2", "stream3") and (each.choices == each.targets).mean() > 0.6
    with pytest.raises(aad.InputError, match="3 streams, as it was trained on 2"):
        decode(fold_of(("model=crnn_cls", *QUICK))[0], trials)


def test_whatever_reads_the_future_is_said():
    def caveats(overrides, **options):
        return Listener([aad.load_model(final(*overrides))], [new_trial(12)]).decode(Tracking(**options))[1]

    assert "zero-phase" in caveats(("model=ridge",))["not causal"]
    assert "later windows" in caveats(("model=ridge", CAUSAL), smooth="offline")["not causal"]
    adapting = ("model=fbcsp", "model.bias_update=true", "preprocess.channels=ears")
    assert "whole recording" in caveats(adapting)["not causal"]
    assert "whole recording" not in caveats(adapting, adapt=True)["not causal"]
    assert "uncalibrated window" in caveats(("model=ridge", CAUSAL), window=3)


def test_a_final_model_for_each_subject_has_seen_all_its_trials():
    trained = run("model=ridge", "data.n_subjects=2", "data.n_trials=4")
    finals = sorted(path.name for path in (trained.path / "folds").glob("final*"))
    assert finals == ["final-S1", "final-S2"] and not trained.scores["fold"].str.startswith("final").any()

    trials = aad.load_trials(
        "model=ridge",
        "data.n_subjects=1",
        "data.n_trials=4",
        "data.duration=30",
        "data.response=3",
        "data.lateralisation=2",
        f"preprocess.channels=[{','.join(CHANNELS)}]",
    )
    model = aad.load_model(trained.path / "folds" / "final-S1")
    expected, _ = fitted(type(model), trials)
    np.testing.assert_allclose(model.decoder.weight.detach(), expected.decoder.weight.detach(), atol=1e-6)
    assert (model.sharpness != 1).all()
