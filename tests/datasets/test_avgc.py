import numpy as np
import pytest

from aad.datasets.avgc import AVGC
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError
from tests.datasets import leuven_files as files
from tests.datasets import planted
from tests.formats.mat_files import cell, value


def read(root, variables, subject="sub01"):
    files.save(files.avgc_path(root, subject), variables)
    source = AVGC(root, subjects=[int(subject[3:])])
    assert source.subjects() == [subject]
    return list(source.read(subject))


def test_the_side_changes_and_the_talker_does_not(tmp_path):
    (trial,) = read(tmp_path, files.avgc_variables(n_trials=1, seconds=302, swap=300))
    assert set(trial.attended) == {0}
    assert trial.attended_azimuth[[0, 38399, 38400, -1]].tolist() == [-90, -90, 90, 90]
    np.testing.assert_array_equal(trial.azimuths[0], -trial.azimuths[1])


def test_randomization_is_joined_by_name(tmp_path):
    trials = read(tmp_path, files.avgc_variables())
    assert [trial.attended_azimuth[0] for trial in trials] == [-90, 90, 90, -90]
    assert [trial.story for trial in trials] == [f"podcast{number}_10min" for number in (0, 3, 5, 6)]
    for trial in trials:
        for stream in trial.streams:
            assert stream.origins[0].source == f"avgc/{stream.talker}"
            np.testing.assert_allclose(stream.envelope, planted.envelope(stream.talker, 256, 128), rtol=1e-6)


def test_the_order_is_that_of_the_clock(tmp_path):
    variables = files.avgc_variables()
    assert [trial.order for trial in read(tmp_path, variables)] == [4, 3, 2, 1]
    variables["metadata"][0, 0][0, 0]["FileHeader"]["DateTime"][0, 0] = value("unknown")
    assert [trial.order for trial in read(tmp_path, variables)] == [None] * 4


def test_static_video_is_fixed_video(tmp_path):
    variables = files.avgc_variables(n_trials=6)
    variables["conditionID"][0, 4] = value("StaticVideo1")
    conditions = [trial.condition for trial in read(tmp_path, variables)]
    assert conditions[::2] == conditions[1::2] == ["MovingVideo", "NoVisuals", "FixedVideo"]


def test_sub16_lacks_p9_and_gains_no_eog_channel_in_its_place(tmp_path):
    variables = files.avgc_variables("sub16")
    trial = read(tmp_path, variables, "sub16")[0]
    assert trial.channels == tuple(name for name in BIOSEMI64 if name != "P9")
    assert trial.eog == ("EXG3", "EXG4", "EXG5", "EXG6")
    np.testing.assert_array_equal(trial.aux.T, variables["data"][0, 0][:, 63:])


@pytest.mark.parametrize(("subject", "fault"), [("sub03", "PO3"), ("sub04", "misaligned"), ("sub07", "misaligned")])
def test_known_faults_and_gaze_are_noted(tmp_path, subject, fault):
    notes = " ".join(read(tmp_path, files.avgc_variables(subject), subject)[0].notes)
    assert fault in notes
    assert "gaze" in notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initAttention": cell(["left"] * 3)}, "data has 4, conditionID has 4, initAttention has 3"),
        ({"initAttention": cell(["up"] * 4)}, "trial MovingVideo1: initAttention is 'up'"),
        ({"conditionID": cell(list("abcd"))}, "conditionID has a, b, c, d, but"),
        ({"data": cell([np.ones((256, 64))] * 4)}, "256x64 float64 array, but must be time x 68"),
        ({"fs": 0.0}, "fs is 0"),
    ],
)
def test_faults_are_named(tmp_path, change, message):
    with pytest.raises(InputError, match=rf"sub01_preprocessed\.mat.*{message}"):
        read(tmp_path, files.avgc_variables() | change)
