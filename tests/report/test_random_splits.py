import numpy as np
import pytest
from scipy import stats

from aad.report.random_splits import random_splits
from aad.report.selection import Selection
from tests.report.folders import tables, write_run


def test_a_held_out_talker_is_tested_against_the_median_of_the_random_splits(tmp_path):
    held, *drawn = (
        write_run(tmp_path / str(seed), "experiment=review_talkers", f"protocol.seed={seed}", windows=(1.0,))
        for seed in range(6)
    )
    selection = Selection([held, *drawn])
    assert [entry.protocol for entry in selection.entries] == ["leave_story_speaker_out", "random_segments"]
    median = np.median([run.accuracy["accuracy"] for run in drawn], axis=0)
    row = tables(random_splits(selection))["random_splits"].iloc[0]
    assert row["median"] == pytest.approx(100 * median.mean())
    differences = (held.accuracy["accuracy"] - median).round(12)
    assert row["statistic"] == stats.wilcoxon(differences, alternative="greater").statistic
