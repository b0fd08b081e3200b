import mne
import numpy as np
import pytest

import aad
from aad.api import run_config
from aad.config.build import resolve
from aad.config.compose import compose
from aad.report.selection import Selection
from aad.training.observer import Observer


def lab_run(folder, seed, *overrides):
    """A run on noise in a lab's own folder, with the path typed alike."""
    folder.mkdir()
    lines = ["subject,eeg,eeg_fs,azimuth1,azimuth2,attended,condition"]
    for k in range(8):
        np.save(folder / f"{k}.npy", np.random.default_rng([seed, k]).standard_normal((256, 6)))
        lines.append(f"P1,{k}.npy,64,-90,90,{k % 2 + 1},{'AB'[k // 4]}")
    (folder / "trials.csv").write_text("\n".join(lines))
    data = ["data=manifest", f"data.path={folder / 'trials.csv'}", "windows=[1]", f"output={folder / 'run'}"]
    run = run_config(resolve(compose(["model=csp", "model.filters=2", *data, *overrides])), Observer(), report=False)
    run.config["data"]["path"] = "trials.csv" if seed else str(folder)
    return run


def cohorts(*runs):
    return sorted(sorted(entry.run.path.parent.name for entry in own) for own in Selection(runs).cohorts)


def test_runs_are_paired_by_their_recordings_wherever_they_lie(tmp_path):
    one, other = lab_run(tmp_path / "a", 1), lab_run(tmp_path / "b", 2)
    here = lab_run(tmp_path / "c", 0, "select.conditions=A")
    moved = lab_run(tmp_path / "d", 0, "select.conditions=B", "preprocess.highpass=4")
    assert cohorts(one, other, here, moved) == [["a"], ["b"], ["c", "d"]]
    for run in (one, other):
        del run.info["account"]
    assert cohorts(one, other) == [["a"], ["b"]]


@pytest.mark.usefixtures("no_report")
def test_recordings_in_memory_are_paired_by_their_samples(tmp_path):
    def run(name, seed, on_disk=False):
        samples = np.random.default_rng(seed).standard_normal((4, 64 * 32)).astype(np.float32)
        raw = mne.io.RawArray(samples, mne.create_info(["Fz", "Cz", "T7", "T8"], 64, "eeg"), verbose="error")
        if on_disk:
            raw.save(tmp_path / f"{name}_raw.fif", verbose="error")
            raw = mne.io.read_raw_fif(tmp_path / f"{name}_raw.fif", preload=True, verbose="error")
        crops = [raw.copy().crop(4 * k, 4 * k + 3) for k in range(8)]
        trials = [aad.Trial.from_mne(crop, "P1", attended=k % 2, azimuths=[-90, 90]) for k, crop in enumerate(crops)]
        return aad.train("model=csp", "model.filters=2", "windows=[1]", f"output={tmp_path / name}/run", data=trials)

    assert cohorts(run("a", 1), run("b", 2), run("c", 3, True), run("d", 3, True)) == [["a"], ["b"], ["c", "d"]]
