import pickle
import shlex
import subprocess
import sys

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from aad.datasets.avgc import AVGC
from aad.datasets.das2015 import Das2015
from aad.datasets.fuglsang2018.reader import Fuglsang2018
from aad.datasets.public import MissingDataset
from aad.errors import InputError
from tests.conftest import ROOT


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


def missing(dataset):
    with pytest.raises(MissingDataset) as caught:
        dataset.subjects()
    return caught.value


@pytest.mark.parametrize(("kind", "size"), [(Fuglsang2018, "16.4 GB"), (Das2015, "5.2 GB"), (AVGC, "2.0 GB")])
def test_missing_data_is_named_with_its_size_place_and_command(tmp_path, monkeypatch, kind, size):
    monkeypatch.setenv("AAD_DATA", str(tmp_path))
    message = str(missing(kind()))
    for fact in (size, str(tmp_path / kind.name), kind.release.licence, f"\n    aad download data={kind.name}\n"):
        assert fact in message
    assert str(pickle.loads(pickle.dumps(missing(kind())))) == message


def test_that_message_needs_no_heavy_import():
    script = (
        "import sys, aad.datasets.fuglsang2018.reader as reader, aad.datasets.das2015, aad.datasets.avgc\n"
        "try: reader.Fuglsang2018().subjects()\n"
        "except ValueError: print({'torch', 'mne', 'pandas', 'scipy', 'requests'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["plain", "my data (1), é", "it's $(ls) `x`; a=b", 'a"b\\', 'a\\"b', "${oc.env:HOME}"])
def test_the_command_survives_the_shell_and_hydra(tmp_path, name):
    message = str(missing(Fuglsang2018(tmp_path / name, [3, "s1"])))
    words = shlex.split(next(line for line in message.splitlines() if "aad download" in line))
    overrides = OverridesParser.create().parse_overrides(words[2:])
    values = OmegaConf.to_container(OmegaConf.create({o.key_or_group: o.value() for o in overrides}), resolve=True)
    assert values == {"data": "fuglsang2018", "data.root": str(tmp_path / name), "data.subjects": ["S1", "S3"]}


def test_only_what_is_lacking_is_asked_for(tmp_path):
    touch(tmp_path, "eeg/S1.mat")
    error = missing(Fuglsang2018(tmp_path))
    assert error.subjects == ["S1"]
    assert "385 MB" in str(error)
    assert "data.audio=false" in str(error)
    assert Fuglsang2018(tmp_path, audio=False).subjects() == ["S1"]
    assert missing(Fuglsang2018(tmp_path, [1, 2])).subjects == ["S2"]


def test_an_archive_that_was_never_unpacked_is_pointed_out(tmp_path):
    touch(tmp_path, "EEG.zip")
    assert "unpacks EEG.zip" in str(missing(Fuglsang2018(tmp_path)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda root: AVGC(root, [2]), "data.subjects names 2, but the data has sub01, sub03"),
        (lambda root: Das2015(root, layout="preproc"), "Did you mean 'preprocessed'"),
        (lambda root: Das2015(root, layout="preprocessed"), "come from its MATLAB script"),
        (lambda root: Das2015(root / "notes.txt"), "must be the folder"),
    ],
)
def test_mistakes_that_no_download_mends_offer_none(tmp_path, make, message):
    touch(tmp_path, "notes.txt")
    with pytest.raises(InputError, match=message) as caught:
        make(tmp_path).subjects()
    assert not isinstance(caught.value, MissingDataset)


def test_files_are_found_through_links_and_not_in_hidden_folders(tmp_path):
    touch(tmp_path, "disk/S10.mat", "root/a/b/s2.MAT", "root/x.wav", "root/.download/S3.mat", "root/__MACOSX/S4.mat")
    (tmp_path / "root" / "EEG").symlink_to(tmp_path / "disk")
    (tmp_path / "root" / "a" / "loop").symlink_to(tmp_path / "root")
    assert Fuglsang2018(tmp_path / "root").subjects() == ["S2", "S10"]


@pytest.mark.parametrize(
    ("names", "layouts"),
    [
        (["S1.mat", "S1_data_preproc.mat", "a.wav"], ["raw"]),
        (["S1.mat", "S1_data_preproc.mat"], ["preprocessed"]),
        (["S1.mat", "S1_data_preproc.mat", "S2_data_preproc.mat", "a.wav"], ["preprocessed", "preprocessed"]),
        (["S1.mat", "S2_data_preproc.mat", "a.wav"], ["raw", "preprocessed"]),
    ],
)
def test_one_layout_serves_everyone_if_it_can(tmp_path, names, layouts):
    touch(tmp_path, *names)
    dataset = Fuglsang2018(tmp_path)
    assert [dataset.settings(subject)["layout"] for subject in dataset.subjects()] == layouts


def test_subjects_that_are_not_on_disk_are_named_unless_they_were_left_out_on_purpose(tmp_path):
    touch(tmp_path, *(f"S{number}_data_preproc.mat" for number in range(1, 17)))
    absent, blocks = Fuglsang2018(tmp_path).remarks()
    assert absent.endswith("S17, S18.")
    assert "attended talker in blocks" in blocks
    assert Fuglsang2018(tmp_path, subjects=[1]).remarks() == [blocks]


def test_the_layout_follows_the_selected_subjects_and_a_mix_is_said(tmp_path):
    touch(tmp_path, "S1.mat", "S1_data_preproc.mat", "S2_data_preproc.mat", "S3.mat", "a.wav")
    assert Fuglsang2018(tmp_path, [1]).settings("S1")["layout"] == "raw"
    assert Fuglsang2018(tmp_path, [1, 2]).settings("S1")["layout"] == "preprocessed"
    assert "mixed" not in " ".join(Fuglsang2018(tmp_path, [1, 2]).remarks())
    assert "mixed: S3 from raw files" in " ".join(Fuglsang2018(tmp_path, [2, 3]).remarks())


def test_the_unopened_preprocessed_archive_spares_the_large_download(tmp_path):
    touch(tmp_path, "DATA_preproc.zip")
    error = missing(Fuglsang2018(tmp_path))
    assert error.size == 0
    assert "still packed in DATA_preproc.zip" in str(error).splitlines()[0]
    assert [part.archive for part in Fuglsang2018(tmp_path).parts()] == ["DATA_preproc.zip"]
    assert missing(Fuglsang2018(tmp_path, layout="raw")).size > 16e9
