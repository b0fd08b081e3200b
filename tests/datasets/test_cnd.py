import shutil

import matio
import numpy as np
import pytest
import scipy.io

import aad
from aad.datasets.cnd import CND
from aad.errors import InputError
from aad.formats import matlab
from tests.datasets.layout_files import write_cnd
from tests.datasets.planted import NOISE, envelope
from tests.formats.mat_files import cell, struct, structs

BOTH = ["stim:1", "stim2:Envelope"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("cnd")
    for subject in ("S1", "S12"):
        write_cnd(root / "dataCND", subject, channels=4)
    return root


def test_the_real_sample(real_data):
    trials = list(CND(real_data / "formats/cnd", streams=[1], features=["Spectrogram", 4]).read("Sub1"))
    stored = scipy.io.loadmat(real_data / "formats/cnd/dataSub1.mat", simplify_cells=True)["eeg"]
    first = trials[0]
    assert (len(trials), first.fs, first.channels, first.condition) == (20, 128, ("A1", "A2", "A3", "A4"), "Listening")
    assert (first.aux.shape, first.streams[0].features.shape) == ((2, 11), (16 + 19, 11))
    np.testing.assert_allclose(trials[7].eeg, stored["data"][7].T, rtol=1e-6)
    np.testing.assert_allclose(first.positions[0], [0, 0, 0.095], atol=1e-6)  # A1 is the vertex, and A4 lies behind it.
    assert first.positions[3, 1] < 0


def test_padding_is_dropped_and_the_eeg_cut_to_its_stimulus(root):
    trials = list(CND(root, streams=BOTH, attended=1).read("Sub1"))
    assert [(trial.name, trial.order, trial.duration) for trial in trials] == [(f"{n}", 6 - n, 4) for n in range(1, 5)]
    expected = NOISE.eeg(("S1", 2), None, False, 6 * 128, 128)[:512, :4].T
    np.testing.assert_allclose(trials[2].eeg - 3000, expected, atol=1e-2)
    np.testing.assert_allclose(trials[2].streams[1].envelope, envelope("cnd2-2", 256, 64), rtol=1e-6)
    assert trials[0].aux_channels == ("Mastoids1", "Mastoids2") and "1 empty trial" in " ".join(trials[0].notes)


@pytest.mark.parametrize(
    ("given", "expected"),
    [("2", [1, 1, 1, 1]), ("[1,1,2,2,1]", [0, 0, 1, 1]), ("{1-9:1,12:2}", [1] * 4), ("attendedStream", [0, 1, 0, 1])],
)
def test_the_attended_stream_is_given_once_by_trial_by_listener_or_by_a_field(root, given, expected):
    options = "data.streams=[stim:1,stim2:1]", f"data.attended={given}", "data.groups={1-9:young,10-20:old}"
    trials = aad.load_trials("data=cnd", f"data.root={root}", "data.subjects=[12]", *options)
    assert [trial.attended[0] for trial in trials] == expected and trials[0].group == "old"


def test_without_streams_the_message_lists_what_the_files_hold(root):
    with pytest.raises(InputError, match=r"dataStim.mat: stim2 has 5 trials, the features 1 \(Envelope, 1 column\), 2"):
        CND(root).subjects()
    with pytest.raises(InputError, match="attendedStream"):
        CND(root, streams=BOTH).subjects()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"streams": [3]}, "no single feature '3'.*Spectrogram"),
        ({"streams": ["stim3:1"]}, "one of: stim, stim2"),
        ({"streams": ["ignored*.mat:1"]}, "no ignored1.mat"),
        ({"attended": 3}, "at most 2"),
        ({"attended": [1, 2]}, "2 streams, but .* 5 trials"),
        ({"attended": {"2-5": 1}}, "0 entries for Sub1"),
    ],
)
def test_mistakes_are_named(root, options, message):
    with pytest.raises(InputError, match=message):
        list(CND(root, **{"streams": BOTH, "attended": 1} | options).read("Sub1"))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_one_trial_without_chanlocs_and_a_talker_in_a_file_of_its_own(tmp_path, version):
    eeg, bands = NOISE.eeg(1, None, False, 20, 10), np.arange(60.0).reshape(20, 3)
    matio.save_to_mat(
        str(tmp_path / "dataSub2.mat"), {"neural": struct(data=cell([eeg * 1e-6]), fs=10)}, version=version
    )
    (tmp_path / "stimCND").mkdir()
    for name, values in (("dataStim2", bands), ("ignored2", bands[::-1])):
        stim = {"stim": struct(data=cell([values]), fs=10, condIdxs=cell(["dry"]))}
        matio.save_to_mat(str(tmp_path / "stimCND" / f"{name}.mat"), stim, version=version)
    (trial,) = CND(tmp_path, montage="biosemi64", streams=[1, "ignored*.mat:1"], attended=1).read("Sub2")
    np.testing.assert_allclose(trial.eeg, eeg.T, rtol=1e-4)
    np.testing.assert_array_equal(trial.streams[1].features, bands[::-1].T)
    assert (trial.channels[47], trial.condition) == ("Cz", "dry")


def rewritten(root, folder, **fields):
    neural = matlab.load_mat(root / "dataCND/dataSub1.mat")["eeg"]
    scipy.io.savemat(folder / "dataSub1.mat", {"eeg": struct(data=neural["data"], fs=128, **fields)})
    shutil.copy(root / "dataCND/dataStim.mat", folder)
    return matlab.items(neural["data"])


def test_external_channels_may_be_empty_share_a_description_and_be_listed_in_chanlocs(root, tmp_path):
    pair = cell([trial[:, :1] for trial in rewritten(root, tmp_path)])
    groups = [struct(data=data, description="EOG") for data in (pair, np.empty((0, 0)), pair)]
    places = structs([{"labels": name} for name in ("Fz", "Cz", "Pz", "Oz", "EXG1", "EXG2")])
    rewritten(root, tmp_path, extChan=cell(groups), chanlocs=places)
    first = next(CND(tmp_path, streams=BOTH, attended=1).read("Sub1"))
    assert (first.channels, first.eog) == (("Fz", "Cz", "Pz", "Oz"), ("EOG1", "EOG2"))


def test_a_listener_whose_file_is_empty_is_named_with_the_way_out(root, tmp_path):
    rewritten(root, tmp_path)
    (tmp_path / "dataSub1.mat").write_bytes(b"")
    with pytest.raises(InputError, match=r"dataSub1\.mat.*data\.subjects"):
        next(CND(tmp_path, streams=BOTH, attended=1).read("Sub1"))
