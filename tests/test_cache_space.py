import multiprocessing
import os
import signal

import pytest

import aad
from aad import cache_space
from aad.cli import main
from aad.errors import InputError
from aad.preprocessing.cache_entries import writing
from tests.sweeps.tiny import DATA


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AAD_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("AAD_CACHE_LIMIT", "3.5MB")
    return tmp_path / "cache"


def write(cache, name):
    with cache_space.job(), writing(folder := cache / "trials" / (32 * name)):
        (folder / "eeg.npy").write_bytes(bytes(10**6))
    os.utime(folder, (int(name, 16),) * 2)
    return folder


def kept():
    return "".join(sorted(entry.folder.name[0] for entry in cache_space.entries()))


def test_what_was_used_longest_ago_goes_first(cache):
    first, *_ = (write(cache, name) for name in "abc")
    with cache_space.job():
        cache_space.use(first)
    write(cache, "d")
    assert kept() == "acd"


def test_a_job_keeps_all_that_it_needs_even_beyond_the_limit(cache):
    with cache_space.job():
        for name in "abcde":
            write(cache, name)
        assert kept() == "abcde"
    cache_space.trim()
    assert kept() == "cde"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_another_job_keeps_its_entries_until_it_is_killed(cache):
    folder, _ = (write(cache, name) for name in "ab")
    context = multiprocessing.get_context("fork")
    ready = context.Event()
    job = context.Process(target=lambda: (cache_space.use(folder), ready.set(), signal.pause()), daemon=True)
    job.start()
    assert ready.wait(60) and main(["cache", "clear"]) == 0 and kept() == "a"
    job.kill()
    job.join()
    assert main(["cache", "clear"]) == 0 and kept() == ""


def test_the_command_shows_and_clears_a_runs_data_and_nothing_else(cache, no_report, capsys):
    run = aad.train(DATA, f"output={cache / 'runs' / (32 * 'a')}")
    assert main(["cache"]) == 0
    assert "in 2 entries, with a limit of 3.5 MB" in capsys.readouterr().out
    assert main(["cache", "clear"]) == 0
    assert not list((cache / "trials").iterdir()) and len(aad.load_run(run.path).scores)


@pytest.mark.parametrize(("text", "size"), [("", 50e9), ("20", 20e9), ("0.5 tb", 5e11), ("none", float("inf"))])
def test_the_limit_is_in_gigabytes(text, size, monkeypatch):
    monkeypatch.setenv("AAD_CACHE_LIMIT", text)
    assert cache_space.limit() == size


def test_a_limit_that_is_no_size_is_refused(monkeypatch):
    monkeypatch.setenv("AAD_CACHE_LIMIT", "plenty")
    with pytest.raises(InputError, match="AAD_CACHE_LIMIT"):
        aad.train(DATA)
