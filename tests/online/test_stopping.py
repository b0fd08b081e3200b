import numpy as np
import pandas as pd
import pytest

import aad
from aad.cli import main
from aad.evaluation.calibration import Discrimination, discriminations
from aad.online.stopping import Evidence, Stopper
from aad.preprocessing.montage import pick_channels
from tests.online.runs import CAUSAL, CHANNELS, final, new_trial, write_manifest

RIDGE = ("model=ridge", CAUSAL)


def gaussian(rng, count, strength, talkers):
    """Scores in some unit, with a part that a window's candidates share. The first is attended."""
    return 0.2 * (
        rng.standard_normal((count, talkers)) + rng.standard_normal((count, 1)) + strength * (np.arange(talkers) == 0)
    )


def validated(scores):
    table = pd.DataFrame(scores).add_prefix("score_").assign(window=1.0, target=0)
    return next(discriminations(table))


@pytest.mark.parametrize("talkers", [2, 3])
def test_validation_finds_the_planted_lead_and_noise(talkers):
    found = validated(gaussian(np.random.default_rng(0), 4000, 0.5, talkers))
    assert (found.lead, found.noise) == pytest.approx((0.1, 0.2), abs=0.01)
    assert found.error == pytest.approx((4000 * (1 - 1 / talkers)) ** -0.5)


@pytest.mark.parametrize(("talkers", "rate"), [(2, 0.2), (2, 0.05), (3, 0.1)])
def test_the_rate_holds_over_listeners_who_were_validated_on_two_minutes(talkers, rate):
    rng, choices = np.random.default_rng(1), []
    for strength in np.geomspace(0.08, 0.6, 30):
        stopper = Stopper([Evidence(validated(gaussian(rng, 120, strength, talkers)), 1)], rate, 1.0)
        steps = [stopper.step(start, [own]) for start, own in enumerate(gaussian(rng, 300, strength, talkers))]
        choices += [belief.argmax() for belief, enough in steps if enough]
    assert len(choices) > 100
    assert rate / 5 < np.mean(np.array(choices) != 0) <= rate


def test_gaps_add_nothing_and_a_new_sum_shares_no_sample_with_the_last():
    stopper, sure = Stopper([Evidence(Discrimination(1, 1, 1, 0.1), 0.25)], 0.1, 1.0), [np.array([20.0, 0])]
    assert stopper.step(0, [np.array([np.nan, np.nan])]) is None
    assert stopper.step(0.25, [np.zeros(2)])[0] == pytest.approx([0.5, 0.5])
    assert stopper.step(0.5, sure)[1] and stopper.start == 0.25
    assert [stopper.step(start, sure) for start in (0.75, 1.0, 1.25)] == [None] * 3
    assert stopper.step(1.5, [sure[0][::-1]])[0].argmax() == 1 and stopper.start == 1.5


@pytest.mark.parametrize("fused", [False, True])
def test_the_command_and_the_online_decoder_decide_alike(tmp_path, capsys, fused):
    trial, second = pick_channels(new_trial(60), CHANNELS), final("model=csp", CAUSAL) if fused else None
    command = [final(*RIDGE), write_manifest(tmp_path, [trial]), "-o", tmp_path / "out.csv", "--error-rate", 0.05]
    assert main(["decode", *map(str, command + ["--fuse", second] * fused)]) == 0
    table, measures = pd.read_csv(tmp_path / "out.csv"), pd.read_csv(tmp_path / "out.measures.csv").iloc[0]
    made = table.dropna(subset="decision")
    assert table["window"].sum() == 60 and (made["probability"] >= 0.95).all() and len(table) - len(made) <= 1
    assert measures["n"] == len(made) > 3 and measures["decision_time"] == pytest.approx(made["window"].mean())
    assert measures[["accuracy", "fixed_sum_accuracy", "fixed_window_accuracy"]].min() > 0.7
    assert "fixed sums" in capsys.readouterr().out

    rates = {"fs": trial.fs, "envelope_fs": trial.fs}
    decoder = aad.OnlineDecoder(final(*RIDGE), **rates, error_rate=0.05, fuse=second, azimuths=trial.azimuths[:, 0])
    chunks = zip(*(np.array_split(x, 7, axis=1) for x in (trial.eeg, trial.envelopes)), strict=True)
    online = [each for chunk in chunks for each in decoder.push(*chunk)] + decoder.finish()
    np.testing.assert_allclose([(each.start, each.time) for each in online], table[["start", "time"]])
    np.testing.assert_allclose([each.probabilities.max() for each in online], table["probability"], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error_rate": 5}, "as a fraction"),
        ({"error_rate": 0.1, "smooth": True}, "Choose one"),
        ({"error_rate": 0.1, "window": 2}, "which are 1, 5 s"),
        ({"listener": "S1"}, "no parts for single listeners"),
    ],
)
def test_what_cannot_be_kept_is_refused(options, message):
    with pytest.raises(aad.InputError, match=message):
        aad.OnlineDecoder(final(*RIDGE), 128, envelope_fs=128, **options)
