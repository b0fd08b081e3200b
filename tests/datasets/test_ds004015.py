import shutil

import numpy as np
import scipy.io
from eeglabio.raw import export_set

from aad.config.build import make_source, resolve
from aad.config.compose import compose
from tests.datasets.layout_files import EARS, write_ds004015


def read(root, subject, *options):
    return list(make_source(resolve(compose(["data=ds004015", f"data.root={root}", *options]))).read(subject))


def test_the_real_tables(real_data, tmp_path):
    root = shutil.copytree(real_data / "formats/ds004015", tmp_path / "ds", copy_function=shutil.copyfile)
    for folder in (root, root / "sub-001/eeg"):
        folder.chmod(0o755)
    (root / "stimuli").mkdir()
    for name in (f"Mirkovic2016_{story}_{block}.mat" for story in (1, 2) for block in range(1, 6)):
        scipy.io.savemat(root / "stimuli" / name, {"env_resampled": np.random.default_rng(0).random((600 * 64, 1))})
    path = root / "sub-001/eeg/sub-001_task-AttendedSpeakerParadigmcEEGridAttention_eeg.set"
    export_set(str(path), 1e-5 * np.random.default_rng(0).normal(size=(18, 5386 * 20)), 20, EARS)
    trials = read(root, "sub-001")
    starts = [trial.recordings[0].start for trial in trials]
    np.testing.assert_allclose(starts, [236.048, 902.924, 1844.302, 2822.730, 3756.638], atol=0.025)
    assert {(t.attended[0], t.attended_azimuth[0], t.duration, t.channels) for t in trials} == {(1, 90, 600, (*EARS,))}
    assert [trial.name for trial in read(root, "sub-001", "data.blocks=paper")] == ["1", "3", "5"]


def test_markers_past_the_end_are_left_out_and_louder_blocks_named(tmp_path):
    write_ds004015(tmp_path, "S3", blocks=3)
    trials = read(tmp_path, "sub-003")
    assert [trial.condition for trial in trials] == ["equally_loud", "attended_louder", "equally_loud"]
    assert {(trial.story, trial.attended_azimuth[0], trial.duration) for trial in trials} == {("story1", -90, 3)}
    assert "Left out: 2 trial" in " ".join(trials[0].notes) and "flat channels: R05" in " ".join(trials[0].notes)
