import io
import tarfile
from contextlib import closing

import pytest

from aad.datasets.download import tar
from aad.datasets.download.fetch import Download
from aad.datasets.download.zenodo import Zenodo
from aad.datasets.fuglsang2020 import Fuglsang2020
from aad.errors import InputError
from tests.datasets.download.server import serving
from tests.datasets.layout_files import write_fuglsang2020

NAME = "ds-eeg-snhl.tar"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    root, content = tmp_path_factory.mktemp("release"), io.BytesIO()
    for subject in ("S1", "S2", "S3"):
        write_fuglsang2020(root, subject, n_trials=2)
    with tarfile.open(fileobj=content, mode="w") as archive:
        archive.add(root / "ds-eeg-snhl", "ds-eeg-snhl")
    return root / "ds-eeg-snhl", content.getvalue()


@pytest.fixture
def server(release, monkeypatch):
    monkeypatch.setattr(tar, "_WORTH_A_REQUEST", 50_000)
    monkeypatch.setattr("aad.datasets.download.zenodo._CHUNK", 10_000)
    with serving() as server:
        server.files = {NAME: release[1]}
        yield server


def download(root, subjects=None):
    """The bytes that were taken from the server."""
    dataset, taken = Fuglsang2020(root, subjects), []
    with closing(Zenodo()) as zenodo:
        Download(dataset, dataset.wanted_subjects(), zenodo).run(lambda _, size: taken.append(size))
    return sum(taken)


def held(root, *words):
    files = {str(path.relative_to(root)): path for path in root.rglob("*") if path.is_file()}
    unneeded = (".download", "zenodo.json", "task-rest", NAME, *words)
    return {name: path.read_bytes() for name, path in files.items() if not any(word in name for word in unneeded)}


@pytest.mark.parametrize("ranges", [True, False])
def test_one_listener_is_taken_out_of_the_archive(server, release, tmp_path, ranges):
    server.ranges, server.faults[NAME] = ranges, [None, "truncate"] * ranges
    taken = download(tmp_path, [2])
    assert held(tmp_path) == held(release[0], "001/", "003/") and not list(tmp_path.rglob("*rest*"))
    assert (taken < 0.7 * len(release[1])) == ranges
    assert len(list(Fuglsang2020(tmp_path).read("sub-002"))) == 2
    assert download(tmp_path, [2]) == 0


def test_the_whole_archive_is_checked_and_fetched_again_if_damaged(server, release, tmp_path):
    server.faults[NAME] = ["corrupt"]
    download(tmp_path)
    assert held(tmp_path) == held(release[0]) and server.sent[NAME] == 2 * len(release[1])


def test_a_copy_on_disk_is_unpacked(server, release, tmp_path):
    (tmp_path / NAME).write_bytes(release[1])
    assert download(tmp_path) == 0 and held(tmp_path) == held(release[0])


def test_an_absent_listener_and_a_damaged_header_are_named(server, release, tmp_path):
    with pytest.raises(InputError, match="no file for sub-009"):
        download(tmp_path / "absent", [9])
    server.files[NAME] = release[1].replace(b"sub-003/eeg/sub-003", b"sub-003/eeg/sub-004")
    with pytest.raises(InputError, match="arrived damaged"):
        download(tmp_path / "damaged", [1])


def test_a_path_out_of_the_folder_is_refused(server, tmp_path):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("../participants.tsv"))
    server.files[NAME] = content.getvalue()
    with pytest.raises(InputError, match="outside its folder"):
        download(tmp_path / "root")
    assert not (tmp_path / "participants.tsv").exists()
