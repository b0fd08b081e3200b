"""The public datasets' folds do not depend on whether their sound is loaded."""

import pytest

from aad.config.build import make_study, resolve
from aad.config.compose import compose
from aad.runs.account import held_out
from aad.training.planning import make_plan
from tests.datasets import fuglsang_files, leuven_files


def plans(data, root, *overrides):
    common = ["model=csp", f"data={data}", f"data.root={root}", "windows=[0.5]", *overrides]
    return [make_plan(make_study(resolve(compose([*common, f"data.audio={audio}"])))) for audio in ("true", "false")]


@pytest.fixture(scope="module")
def das(tmp_path_factory):
    leuven_files.write_das(root := tmp_path_factory.mktemp("das"), n_trials=20)
    return root


def test_das2015_holds_out_its_narrators(das):
    loaded, silent = plans("das2015", das, "protocol=leave_story_speaker_out")
    assert not silent.trials[0].streams and silent.folds == loaded.folds and len(silent.folds) == 2
    assert held_out(silent.account, "talkers") and silent.caveats == loaded.caveats


def test_das2015_has_two_folds_and_says_how_little_they_train_on(das):
    loaded, silent = plans("das2015", das)
    assert silent.folds == loaded.folds and len(silent.folds) == 2
    (said,) = (warning for warning in silent.warnings if "only 2 folds" in warning)
    assert "50% of a listener's data" in said and "protocol=leave_story_speaker_out" in said
    stories = plans("das2015", das, "protocol=leave_story_speaker_out")[0]
    assert all(fold["trained"] > 0.5 for fold in stories.account["folds"].values())


def test_fuglsang2018_keeps_its_talkers_and_sounds(tmp_path):
    fuglsang_files.write_raw(tmp_path, fs=128)
    loaded, silent = plans("fuglsang2018", tmp_path)
    assert silent.folds == loaded.folds and silent.account["folds"] == loaded.account["folds"]
    for one, other in zip(loaded.trials, silent.trials, strict=True):
        assert [(s.talker, s.origins[0].source) for s in one.played] == [
            (s.talker, s.origins[0].source) for s in other.played
        ]
