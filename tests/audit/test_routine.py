from dataclasses import replace

import numpy as np
import pytest

import aad
from aad.audit.routine import with_design_checks
from aad.batches.impostors import add_impostors
from aad.splits.folds import Segment
from aad.splits.shared_audio import SharedAudio
from aad.trial import Origin
from tests.audit.plans import TINY, planned

CSP = ("model=csp", "model.bands=[[2,8]]")


def said(*overrides, change=None):
    """The labels and the warnings that the checks add."""
    plan = planned(*overrides, change=change)
    checked = with_design_checks(plan)
    warnings = [text.partition(":")[0] for text in checked.warnings if text not in plan.warnings]
    return [label for label in checked.caveats if label not in plan.caveats], warnings


@pytest.mark.parametrize(
    "overrides", [(), CSP, ("data.shared_audio=true",), ("data.n_talkers=3", "data.switch_every=2")]
)
def test_a_clean_design_hears_nothing(overrides):
    assert said(*overrides) == ([], [])


def test_a_fluke_in_one_of_several_checks_is_not_enough():
    checked = with_design_checks(planned("data.n_subjects=8", "data.n_trials=10"))
    order = checked.account["design"]["trial order"]
    assert order["p"] <= 0.01 and order["value"] > 0.6 and not order["flagged"]


def test_a_shortcut_is_a_label_only_for_a_model_that_can_take_it():
    assert said(*CSP, "data.blocked=true") == (["trial order"], [])
    assert said("data.blocked=true") == ([], ["Trial order"])
    assert "Talker alone" in said("data.one_talker=true")[1]
    assert "talker alone" in said("model=nn_sr", "data.one_talker=true")[0]


def test_a_story_that_tells_the_side_matters_unless_it_is_held_out():
    def change(trial):
        return {"story": f"{trial.attended_azimuth[0]} {trial.order // 8}"}

    assert said(*CSP, change=change) == ([], ["Story alone"])
    assert said(*CSP, "protocol=leave_story_speaker_out", change=lambda t: change(t) | {"streams": ()}) == ([], [])


def test_a_louder_target_is_heard_even_in_five_trials():
    def change(trial):
        louder = [
            replace(s, envelope=s.envelope * (1 + 2 * (k == trial.attended[0]))) for k, s in enumerate(trial.streams)
        ]
        return {"streams": tuple(louder)}

    assert said("data.n_subjects=1", "data.n_trials=5", change=change) == ([], ["Audio alone"])


def test_the_pieces_of_a_recording_do_not_follow_the_order():
    def cut(trial):
        side = {"attended": trial.order // 4 % 2, "azimuths": [-90, 90], "streams": (), "story": None}
        start = 6 * (trial.order % 4)
        return side | {"recordings": (Origin(f"{trial.subject}/{trial.order // 4}", start, start + 6),)}

    assert said(*CSP, change=cut) == ([], [])
    assert said(*CSP, change=lambda trial: cut(trial) | {"recordings": ()}) == (["trial order"], [])


def test_pieces_in_memory_that_name_no_recording_are_caught_by_their_order():
    noise = np.random.default_rng(0).standard_normal((30, 4, 128))
    labels = [{"attended": k // 5 % 2, "azimuths": [-90, 90]} for k in range(30)]
    pieces = [aad.Trial("S1", "", eeg, 64, tuple("abcd"), **own) for eeg, own in zip(noise, labels, strict=True)]
    assert "block" in aad.DataModule("model=csp", "model.filters=2", "windows=[1]", data=pieces).caveats["trial order"]


def test_trials_that_were_loaded_keep_the_labels_of_their_first_preprocessing():
    loaded = aad.load_trials(*TINY, "preprocess.normalise=trial")
    assert "normalised per trial" in aad.DataModule("windows=[1]", data=loaded).caveats


def test_one_talker_whom_all_hear_does_not_make_balanced_audio_predict_the_label():
    trials = planned("data.shared_audio=true", "data.n_subjects=4").trials
    alone = [
        replace(t, streams=(replace(t.streams[0], origins=(Origin("book", 0, 6),)),), attended=0, azimuths=[])
        for t in trials
    ]
    mixed = SharedAudio(trials + add_impostors(alone, 1))
    assert not mixed.predicts_label(tuple(map(Segment, range(2 * len(trials)))))
