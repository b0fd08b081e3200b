import io
import shlex
import sys

import pandas as pd
import pytest

from aad.cli import download, main
from aad.datasets.fuglsang2018.reader import Fuglsang2018
from tests.datasets import fuglsang_files
from tests.datasets.download.server import contents, serving, zipped
from tests.datasets.planted import Plant


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    root = tmp_path_factory.mktemp("release")
    for subject in ("S1", "S2"):
        fuglsang_files.write_raw(root, subject, seconds=6, fs=128, plant=Plant(response=1))
    return {f"{name}.zip": zipped(contents(root / name)) for name in ("EEG", "AUDIO")}


@pytest.fixture(autouse=True)
def server(release):
    with serving() as server:
        server.files = release
        yield server


def type_in(monkeypatch, text, terminal=True):
    monkeypatch.setattr(sys, "stdin", io.StringIO(text))
    for end in (sys.stdin, sys.stdout):
        monkeypatch.setattr(end, "isatty", lambda: terminal)


def train(folder):
    options = [f"data.root={folder / 'my data'}", "data.subjects=[2]", "windows=[2]", f"output={folder / 'run'}"]
    return main(["train", "model=ridge", "data=fuglsang2018", "protocol.folds=2", *options])


def test_the_printed_command_downloads_what_training_needs(tmp_path, server, monkeypatch, capsys):
    type_in(monkeypatch, "yes\n", terminal=False)
    assert train(tmp_path) == 2
    assert server.requests == []

    (command,) = [line for line in capsys.readouterr().err.splitlines() if "aad download" in line]
    assert main(shlex.split(command)[1:]) == 0
    shown = capsys.readouterr()
    assert all(fact in shown.out for fact in ("CC BY-NC 4.0", "Wong", "MB to fetch", "Downloaded and checked"))
    assert "Fetching S2.mat of EEG.zip" in shown.err
    assert list(contents(tmp_path / "my data" / "EEG")) == ["S2.mat"]

    assert train(tmp_path) == 0
    assert pd.read_csv(tmp_path / "run" / "accuracy.csv")["accuracy"].item() > 0.9
    assert main(shlex.split(command)[1:]) == 0
    assert "there already" in capsys.readouterr().out


@pytest.mark.parametrize("answer", ["n\n", "\n", "", "yesterday\n"])
def test_nothing_is_fetched_without_a_yes(tmp_path, server, monkeypatch, capsys, answer):
    type_in(monkeypatch, answer)
    assert train(tmp_path) == 2
    shown = capsys.readouterr()
    assert all(fact in shown.out for fact in ("CC BY-NC 4.0", "Wong", "about 1.3 GB"))
    assert shown.out.index("data.layout=preprocessed") < shown.out.index("about 1.3 GB")
    assert "aad download" in shown.err
    assert server.requests == []
    assert not any(tmp_path.iterdir())


def test_a_yes_downloads_and_trains(tmp_path, monkeypatch):
    type_in(monkeypatch, "Y\n")
    assert train(tmp_path) == 0
    assert pd.read_csv(tmp_path / "run" / "accuracy.csv")["subject"].tolist() == ["S2"]


def test_an_archive_that_is_there_is_unpacked_and_nothing_fetched(tmp_path, server, capsys):
    fuglsang_files.write_preprocessed(tmp_path / "source")
    archive = zipped({path.name: path.read_bytes() for path in (tmp_path / "source").rglob("*.mat")})
    server.files = server.files | {"DATA_preproc.zip": archive}
    (root := tmp_path / "data").mkdir()
    (root / "DATA_preproc.zip").write_bytes(archive)
    for said in ("0 kB to fetch", "there already"):
        assert main(["download", "data=fuglsang2018", f"data.root={root}", "data.subjects=[1]"]) == 0
        assert said in capsys.readouterr().out
    assert Fuglsang2018(root).settings("S1")["layout"] == "preprocessed"


def test_a_download_far_larger_than_agreed_is_asked_about_again(tmp_path, monkeypatch):
    error = Fuglsang2018(tmp_path).missing("No data.", ["S1"])
    error.size = 1000
    type_in(monkeypatch, "y\nn\n")
    assert not download.offer(error)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("overrides", "message"),
    [([], "data=fuglsang2018, data=das2015 or data=avgc"), (["data=das2015", "data.subjects=[17]"], "names 17")],
)
def test_mistakes_are_told_without_a_request(server, capsys, overrides, message):
    assert main(["download", *overrides]) == 2
    assert message in capsys.readouterr().err
    assert server.requests == []
