import errno
import json
import shutil
import time
import zipfile
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock

from aad.datasets.avgc import AVGC
from aad.datasets.das2015 import Das2015
from aad.datasets.download import archives, fetch, zenodo
from aad.datasets.download.fetch import Download
from aad.datasets.fuglsang2018.reader import Fuglsang2018
from aad.errors import InputError
from tests.datasets.download.server import contents, serving, zipped

SIZE = 200_000
EEG = {f"S{number}.mat": np.random.default_rng(number).bytes(SIZE) for number in (1, 2, 3, 10)}
SOUND = {"a.wav": b"a" * 999, "b.wav": b"b" * 999}
FILES = EEG | {
    "EEG.zip": zipped(EEG),
    "AUDIO.zip": zipped(SOUND | {"__MACOSX/._a.wav": b"", "run.sh": b""}),
    "DATA_preproc.zip": zipped({name.replace(".", "_data_preproc."): data for name, data in EEG.items()}),
    "stimuli.zip": zipped({f"stimuli/{name}": data for name, data in SOUND.items()}),
    "README.txt.txt": b"Read me",
    "2024-AV-GC-AAD-sub01_preprocessed.mat": b"1",
    "2024-AV-GC-AAD-sub03_preprocessed.mat": b"3",
}


@pytest.fixture(autouse=True)
def server():
    with serving() as server:
        server.files = dict(FILES)
        yield server


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(zenodo, "time", SimpleNamespace(sleep=waits.append, time=time.time))
    return waits


def download(dataset, timeout=30, advance=lambda *_: None):
    with closing(zenodo.Zenodo(timeout=timeout)) as client:
        job = Download(dataset, dataset.wanted_subjects(), client)
        size = job.size
        job.run(advance)
    return size


def visible(root):
    return {path.relative_to(root).as_posix() for path in root.rglob("[!.]*.*") if ".download" not in path.parts}


def test_one_subject_is_cut_out_of_the_large_archive(tmp_path, server, waits):
    arrived = []
    size = download(Fuglsang2018(tmp_path, [1]), advance=lambda _, size: arrived.append(size))
    assert contents(tmp_path / "EEG") == {"S1.mat": EEG["S1.mat"]}
    assert contents(tmp_path / "AUDIO") == SOUND
    assert SIZE < size == sum(arrived) < 1.01 * SIZE
    assert server.sent["EEG.zip"] < 1.1 * SIZE
    assert not list(tmp_path.rglob("*.part"))
    assert all(headers["User-Agent"].startswith("eeg-aad/") for *_, headers in server.requests)
    assert server.requests[0][1] == "/api/records/1199011"
    assert json.loads((tmp_path / "zenodo.json").read_text())["version"] == "1"
    assert waits == []  # Although every reply carries Retry-After.


@pytest.mark.parametrize("old_style", [False, True])
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda root: Das2015(root, ["S2"]), {"S2.mat", "README.txt.txt", "stimuli/a.wav", "stimuli/b.wav"}),
        (lambda root: Das2015(root, audio=False), {*EEG, "README.txt.txt"}),
        (lambda root: AVGC(root, 3), {"2024-AV-GC-AAD-sub03_preprocessed.mat", "README.txt.txt"}),
        (lambda root: Fuglsang2018(root, [10], layout="preprocessed"), {"DATA_preproc/S10_data_preproc.mat"}),
    ],
)
def test_only_what_was_asked_for_arrives(tmp_path, server, make, expected, old_style):
    server.old_style = old_style
    download(make(tmp_path))
    assert visible(tmp_path) == expected | {"zenodo.json"}


def test_all_of_a_large_archive_is_fetched_a_member_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(fetch, "_LARGEST_WHOLE_ARCHIVE", SIZE)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5.1 * SIZE))
    download(Fuglsang2018(tmp_path))
    assert contents(tmp_path / "EEG") == EEG


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("kind", [Fuglsang2018, Das2015])
def test_a_second_run_fetches_nothing(tmp_path, server, kind, ranges):
    server.ranges = ranges
    assert download(kind(tmp_path, [2])) > SIZE
    assert {path.name: path.read_bytes() for path in tmp_path.rglob("*.mat")} == {"S2.mat": EEG["S2.mat"]}
    assert download(kind(tmp_path, [2])) == 0


@pytest.mark.parametrize("fault", ["truncate", "stall", "corrupt", (503, {})])
@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("kind", [Fuglsang2018, Das2015])
def test_a_bad_transfer_is_mended(tmp_path, server, kind, ranges, fault):
    server.ranges, server.faults = ranges, {"S1.mat": [fault], "EEG.zip": [None, fault]}
    download(kind(tmp_path, [1]), timeout=0.3 if fault == "stall" else 30)
    assert next(tmp_path.rglob("S1.mat")).read_bytes() == EEG["S1.mat"]
    assert not server.faults["S1.mat" if kind is Das2015 else "EEG.zip"]


def test_progress_renews_the_attempts_and_no_byte_is_fetched_twice(tmp_path, server):
    server.faults["S1.mat"] = ["truncate"] * 10
    download(Das2015(tmp_path, [1]))
    assert server.sent["S1.mat"] == SIZE


@pytest.mark.parametrize(("kind", "name", "first"), [(Das2015, "S1.mat", []), (Fuglsang2018, "EEG.zip", [None])])
def test_the_next_run_resumes(tmp_path, server, waits, kind, name, first):
    server.faults[name] = [*first, "truncate", *[(502, {})] * 6]
    with pytest.raises(InputError, match=r"failed 6 times in a row: status 502.*again"):
        download(kind(tmp_path, [1]))
    assert waits == [1, 2, 4, 8, 16]
    assert not list(tmp_path.rglob("S1.mat"))
    assert download(kind(tmp_path, [1])) == pytest.approx(SIZE / 2, rel=0.01)
    assert next(tmp_path.rglob("S1.mat")).read_bytes() == EEG["S1.mat"]


@pytest.mark.parametrize(("kind", "subjects"), [(Das2015, [1]), (Fuglsang2018, [1]), (Fuglsang2018, None)])
def test_lasting_corruption_leaves_no_file(tmp_path, server, kind, subjects):
    server.faults = {"S1.mat": ["corrupt"] * 2, "EEG.zip": [None, "corrupt", "corrupt"]}
    with pytest.raises(InputError, match="failed its checksum twice"):
        download(kind(tmp_path, subjects))
    assert not [*tmp_path.rglob("*.mat"), *tmp_path.rglob("*.part")]


def test_the_waits_that_the_server_asks_for_are_kept(tmp_path, server, waits):
    soon = str(int(time.time()) + 100)
    server.faults = {"record": [(429, {"Retry-After": "7"})], "S1.mat": [(429, {"X-RateLimit-Reset": soon})]}
    download(Das2015(tmp_path, [1]))
    assert waits == [7, pytest.approx(90, abs=10)]
    server.headers = {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset": soon}
    download(Das2015(tmp_path, [2]))
    assert waits[2:] == [pytest.approx(90, abs=10)]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(404, {})], "status 404"),
        ([(429, {"Retry-After": "3600"})], "pause of 60 minutes"),
        ([(200, {})] * 3, "not JSON"),
    ],
)
def test_a_record_that_cannot_be_had_is_explained(tmp_path, server, faults, message):
    server.faults["record"] = list(faults)
    with pytest.raises(InputError, match=message):
        download(AVGC(tmp_path / "new"))
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(("kind", "holder"), [(Das2015, "The record"), (Fuglsang2018, "EEG.zip")])
def test_a_subject_that_is_not_on_offer_is_named(tmp_path, kind, holder):
    with pytest.raises(InputError, match=f"{holder} has no file for S4"):
        download(kind(tmp_path, [1, 4]))


def test_too_little_space_stops_it_before_it_starts(tmp_path, server, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3 * SIZE))
    with pytest.raises(InputError, match=r"needs 80\d kB of disk space, but .* has 600 kB free"):
        download(Das2015(tmp_path / "new"))
    assert "S1.mat" not in server.sent


def test_a_disk_that_fills_up_loses_nothing_fetched(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(archives.shutil, "copyfileobj", full)
        download(Fuglsang2018(tmp_path, [1], audio=False))
    assert download(Fuglsang2018(tmp_path, [1], audio=False)) == 0
    assert contents(tmp_path / "EEG") == {"S1.mat": EEG["S1.mat"]}


def link(name):
    info = zipfile.ZipInfo(name)
    info.external_attr = 0o120777 << 16
    return info


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("name", ["../../out.wav", "{folder}/out.wav", "..\\out.wav", "C:out.wav", link("out.wav")])
def test_an_archive_that_points_outside_is_refused(tmp_path, server, name, ranges):
    name = name.format(folder=tmp_path) if isinstance(name, str) else name
    server.ranges, server.files["AUDIO.zip"] = ranges, zipped(SOUND | {name: b"x"})
    with pytest.raises(InputError, match="points outside"):
        download(Fuglsang2018(tmp_path / "root"))
    assert not list(tmp_path.rglob("*.wav"))


def test_the_users_own_files_are_used_and_never_lost(tmp_path, server):
    for name, content in {"mine/S1.mat": EEG["S1.mat"], "EEG/S2.mat": b"edited", "EEG.zip": FILES["EEG.zip"]}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    download(Fuglsang2018(tmp_path, [1, 2]))
    assert "EEG.zip" not in server.sent
    assert contents(tmp_path / "EEG") == {"S2.mat": EEG["S2.mat"], "S2.mat.old": b"edited"}
    assert (tmp_path / "EEG.zip").read_bytes() == FILES["EEG.zip"]


def test_two_downloads_do_not_share_a_folder(tmp_path):
    (tmp_path / ".download").mkdir()
    with FileLock(tmp_path / ".download" / "lock"), pytest.raises(InputError, match="Another download"):
        download(AVGC(tmp_path))


def test_an_address_that_is_not_one_is_refused(monkeypatch):
    monkeypatch.setenv("AAD_ZENODO_URL", "")
    with pytest.raises(InputError, match="AAD_ZENODO_URL is ''"):
        zenodo.Zenodo()
