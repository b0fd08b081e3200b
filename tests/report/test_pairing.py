import numpy as np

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
