import shutil

import numpy as np
import pytest

from aad.datasets.fuglsang2020 import Fuglsang2020
from aad.datasets.public import MissingDataset
from aad.errors import InputError
from tests.datasets.layout_files import write_fuglsang2020
from tests.datasets.planted import DELAY, Plant


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    write_fuglsang2020(root := tmp_path_factory.mktemp("snhl"), plant=Plant(response=1000 / 3))
    return root


def test_only_the_time_with_both_talkers_is_kept_and_lines_up_to_the_sample(root):
    trials, lag = list(Fuglsang2020(root).read("sub-001")), round(DELAY * 128)
    assert [trial.name for trial in trials] == ["2", "3", "4", "5"]
    for trial in trials:
        target, masker = (trial.streams[place] for place in (trial.attended[0], 1 - trial.attended[0]))
        assert target.origins[0].start >= 4 and masker.origins[0].start == 1 and masker.envelope.min() > 0
        assert [stream.talker for stream in trial.streams] == ["male", "female"]
        fits = [abs(np.corrcoef(trial.eeg[6, n:][:300], target.envelope[:300])[0, 1]) for n in (lag - 1, lag, lag + 1)]
        assert np.argmax(fits) == 1
    assert [trial.attended_azimuth[0] for trial in trials] == [-90, 90, 90, -90]


def test_hearing_status_is_the_group_and_the_extra_channels_are_named_by_their_use(root):
    plain, loud = (next(Fuglsang2020(root, amplified=amplified).read("sub-001")) for amplified in (False, True))
    np.testing.assert_allclose(loud.streams[0].envelope, 3 * plain.streams[0].envelope, rtol=1e-5)
    assert (plain.group, len(plain.channels), len(plain.eog)) == ("hearing-impaired", 64, 6)
    assert {"left_mastoid", "right_mastoid"} <= set(plain.aux_channels) - set(plain.eog)


def test_single_talker_trials_are_read_whole_on_request(root):
    (trial,) = Fuglsang2020(root, talkers="one").read("sub-001")
    assert (trial.name, len(trial.streams), trial.duration, trial.condition) == ("1", 1, 9, "singletalker")


def test_a_masker_of_another_trial_and_a_missing_one_are_named(root, tmp_path):
    maskers = shutil.copytree(root, tmp_path / "copy") / "ds-eeg-snhl/derivatives/stimuli/sub001/masker"
    shutil.copyfile(maskers.parent / "target/t002woa.mat", maskers / "m002woa.mat")
    with pytest.raises(InputError, match="trial 2: the masker's trigger"):
        list(Fuglsang2020(tmp_path).read("sub-001"))
    (maskers / "m002woa.mat").unlink()
    with pytest.raises(MissingDataset, match=r"(?s)sub001/masker/m002woa.mat.*aad download data=fuglsang2020"):
        Fuglsang2020(tmp_path).files("sub-001")
