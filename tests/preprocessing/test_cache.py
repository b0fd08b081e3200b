import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import soundfile

from aad.datasets.manifest.reader import Manifest
from aad.datasets.simulator.reader import Simulated
from aad.datasets.source import Source
from aad.errors import InputError
from aad.preprocessing import cache, cache_entries, sounds
from aad.preprocessing.cache import load
from aad.preprocessing.pipeline import Preprocess, preprocess_recording
from aad.trial import Origin, Stream, Trial
from tests.dsp.sounds import modulated_noise

SETTINGS = Preprocess()
ROOT = Path(__file__).parents[2]


class Folder(Source):
    """A trial for each .npy file, all to one sound. It keeps a list of what it was asked to do."""

    name = "folder"

    def __init__(self, root, channels=None, gain=1):
        self.root, self.channels, self.gain, self.calls = Path(root), channels or {}, gain, []

    def subjects(self):
        return sorted(path.stem for path in self.root.glob("*.npy"))

    def files(self, subject):
        return [self.root / f"{subject}.npy", self.root / "talk.wav"]

    def settings(self, subject):
        return {"gain": self.gain, "channels": self.channels.get(subject)}

    def check(self):
        self.calls.append("check")

    def read(self, subject):
        self.calls.append(subject)
        eeg, sound = self.files(subject)
        stream = Stream(origins=(Origin("talk", 0, 2, str(sound)),))
        channels = self.channels.get(subject, ("Cz", "Pz", "Oz"))
        yield Trial(subject, "1", self.gain * np.load(eeg), 64, channels, streams=(stream, stream), attended=0)


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("AAD_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def root(tmp_path):
    (tmp_path / "data").mkdir()
    for seed, subject in enumerate(("S1", "S2")):
        np.save(tmp_path / "data" / f"{subject}.npy", np.random.default_rng(seed).standard_normal((3, 128)))
    soundfile.write(tmp_path / "data" / "talk.wav", modulated_noise(2, 8000), 8000)
    return tmp_path / "data"


def is_mapped(array):
    return isinstance(array, np.memmap) or (isinstance(array, np.ndarray) and is_mapped(array.base))


def run(code):
    prelude = "from aad.preprocessing.cache import *; from aad.preprocessing.pipeline import *; import os, sys\n"
    return subprocess.run([sys.executable, "-c", prelude + code], cwd=ROOT, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("options", [{"switch_every": 1}, {"streams": False, "eog": False}, {"sides": False}])
def test_the_cache_gives_back_every_field(options):
    source = Simulated(n_subjects=1, n_trials=2, duration=3, **options)
    for stored, made in zip(
        load(source, SETTINGS).trials, preprocess_recording(source.read("S1"), SETTINGS), strict=True
    ):
        assert is_mapped(stored.eeg)
        for name in {field.name for field in fields(Trial)} - {"streams", "positions"}:
            np.testing.assert_equal(getattr(stored, name), getattr(made, name))
        np.testing.assert_allclose(stored.positions, made.positions, atol=1e-7)
        np.testing.assert_equal([vars(s) for s in stored.streams], [vars(s) for s in made.streams])


def test_only_what_changed_is_read_and_checked_again(root):
    source, announced = Folder(root), []
    first = load(source, SETTINGS, announced.append)
    assert load(source, SETTINGS, announced.append).fingerprint == first.fingerprint
    assert (source.calls, announced) == (["check", "S1", "S2"], ["S1", "S2"])
    np.save(root / "S2.npy", -np.load(root / "S2.npy"))
    second = load(source, SETTINGS)
    assert source.calls[3:] == ["check", "S2"]
    assert second.fingerprint != first.fingerprint
    np.testing.assert_allclose(second.trials[1].eeg, -first.trials[1].eeg)


def test_settings_sound_and_code_are_part_of_the_key(root, monkeypatch, tmp_path):
    seen = [
        load(Folder(root), SETTINGS),
        load(Folder(root, gain=2), SETTINGS),
        load(Folder(root), Preprocess(power=0.3)),
    ]
    soundfile.write(root / "talk.wav", modulated_noise(2, 8000, seed=1), 8000)
    seen.append(load(Folder(root), SETTINGS))
    (tmp_path / "step.py").write_text("changed = True")
    monkeypatch.setattr(
        cache, "preprocessing_code", lambda: [*cache_entries.preprocessing_code(), tmp_path / "step.py"]
    )
    seen.append(load(Folder(root), SETTINGS))
    assert len({prepared.fingerprint for prepared in seen}) == 5
    assert len({prepared.trials[0].envelopes.tobytes() for prepared in seen}) == 3


def test_a_hash_is_remembered_until_the_file_changes_even_if_its_time_is_put_back(root, monkeypatch):
    path, hashed, sha256 = root / "S1.npy", [], cache_entries._sha256
    monkeypatch.setattr(cache_entries, "_sha256", lambda path: hashed.append(path) or sha256(path))
    time.sleep(0.1)
    before, status = cache_entries.content_hash(path), path.stat()
    cache_entries._remembered_hash.cache_clear()
    assert (cache_entries.content_hash(path), len(hashed)) == (before, 1)
    np.save(path, -np.load(path))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    time.sleep(0.1)
    assert cache_entries.content_hash(path) != before


def test_moved_data_is_a_hit_and_its_sound_is_found(root, tmp_path):
    soundfile.write(root / "other.wav", modulated_noise(2, 8000, seed=1), 8000)
    (root / "trials.csv").write_text("subject,eeg,eeg_fs,stream1,stream2,attended\nS1,S1.npy,64,talk.wav,other.wav,1\n")
    first, announced = load(Manifest(root / "trials.csv"), SETTINGS), []
    shutil.copytree(root, tmp_path / "moved", copy_function=shutil.copyfile)
    shutil.rmtree(root)
    moved = load(Manifest(tmp_path / "moved" / "trials.csv"), SETTINGS, announced.append)
    assert (moved.fingerprint, announced) == (first.fingerprint, [])
    paths = [Path(stream.origins[0].path) for stream in moved.trials[0].streams]
    assert paths == [tmp_path / "moved" / name for name in ("talk.wav", "other.wav")]


def test_subjects_and_presets_share_a_files_envelope(root, monkeypatch):
    computed, envelope = [], sounds.envelope
    monkeypatch.setattr(sounds, "envelope", lambda *args, **kw: computed.append(args) or envelope(*args, **kw))
    load(Folder(root), SETTINGS)
    load(Folder(root), Preprocess(fs=20, lowpass=9))
    assert len(computed) == 1


def test_subjects_get_the_same_channels_and_stay_mapped(root):
    plain = load(Folder(root), SETTINGS).trials
    first, second = load(Folder(root, {"S2": ("OZ", "T7", "CZ")}), SETTINGS).trials
    assert first.channels == second.channels == ("Cz", "Oz")
    np.testing.assert_array_equal(second.eeg, plain[1].eeg[[2, 0]])
    assert "Pz, T7" in first.notes[0]
    assert is_mapped(first.eeg)
    assert is_mapped(second.eeg)


@pytest.mark.parametrize("name", ["signals.npy", "trials.json", "envelope.npy"])
@pytest.mark.parametrize("share", [0, 0.8])
def test_a_damaged_entry_is_made_again(root, store, name, share):
    expected = [np.r_[trial.eeg, trial.envelopes] for trial in load(Folder(root), SETTINGS).trials]
    if name == "envelope.npy":
        shutil.rmtree(store / "trials")
    for path in store.rglob(name):
        os.truncate(path, int(share * path.stat().st_size))
    np.testing.assert_array_equal([np.r_[t.eeg, t.envelopes] for t in load(Folder(root), SETTINGS).trials], expected)


def test_jobs_that_start_together_prepare_each_subject_once(root):
    source = Folder(root)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: load(source, SETTINGS), range(4)))
    assert sorted(call for call in source.calls if call != "check") == ["S1", "S2"]
    assert len({prepared.trials[1].eeg.tobytes() for prepared in results}) == 1


def test_a_job_that_is_killed_while_writing_leaves_nothing_in_the_way(store):
    killed = run(
        "from aad.datasets.simulator.reader import Simulated\n"
        "os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
        "load(Simulated(n_subjects=1, n_trials=2, duration=2), Preprocess())"
    )
    assert killed.returncode == -signal.SIGKILL
    assert list(store.rglob(".partial-*"))
    assert len(load(Simulated(n_subjects=1, n_trials=2, duration=2), SETTINGS).trials) == 2
    assert not list(store.rglob(".partial-*"))


def test_a_hit_imports_nothing_heavy_and_fits_a_small_limit_on_open_files():
    load(Simulated(n_subjects=40, n_trials=2, duration=1, fs=64), SETTINGS)
    hit = run(
        "import resource; from aad.datasets.simulator.reader import Simulated\n"
        "resource.setrlimit(resource.RLIMIT_NOFILE, (20, 60))\n"
        "trials = load(Simulated(n_subjects=40, n_trials=2, duration=1, fs=64), Preprocess(), sys.exit).trials\n"
        "print(len(trials), *{'mne', 'torch', 'torchaudio', 'scipy.signal'} & set(sys.modules))"
    )
    assert hit.stdout.split() == ["80"], hit.stderr


def test_a_cache_that_cannot_be_written_is_explained(root, store):
    store.write_text("a file where the folder should be")
    with pytest.raises(InputError, match="set AAD_CACHE"):
        load(Folder(root), SETTINGS)
