import numpy as np
import pandas as pd
import pytest

from aad.report.selection import Selection
from aad.report.switches import across_switches
from aad.runs.reader import Run
from tests.report.folders import tables, write_run


@pytest.fixture
def blocks(tmp_path):
    """A decoder that names what was attended at the start of its 5 s window, every 0.5 s."""
    write_run(tmp_path / "run", hop=0.5)
    start, rows = np.arange(0, 55.5, 0.5), []
    for trial, (every, first) in enumerate([(15, 0), (15, 1), (30, 0), (30, 1), (20, 0)]):
        begun, ended = (((start + shift) // every + first).astype(int) % 2 for shift in (0, 4.99))
        where = {"subject": "S1", "trial": str(trial), "condition": "A", "fold": "all", "seed": 0, "window": 5.0}
        labels = {"start": start, "target": np.where(begun == ended, ended, -1), "target_end": ended}
        rows.append(pd.DataFrame(where | labels | {"score_0": 1.0 - begun, "score_1": 1.0 * begun}))
    pd.concat(rows, ignore_index=True).to_parquet(tmp_path / "run" / "scores.parquet")
    return list(across_switches(Selection([Run(tmp_path / "run")])))


def test_windows_that_span_a_switch_are_scored_by_their_end(blocks):
    row = tables(blocks)["accuracy_at_end"].iloc[0]
    assert row["mean"] == 1
    assert row["mean_at_end"] == pytest.approx(1 - 10 / (5 * 23))  # One half-overlapping window for each switch.


def test_trials_that_switch_alike_are_averaged_with_the_switches_marked(blocks):
    table = tables(blocks)["switch_course"]
    assert set(table["switches"]) == {"15, 30, 45", "30"}
    course = table[table["switches"] == "15, 30, 45"].set_index("time")
    assert course.loc[[5, 19.5, 20, 34.5, 35, 50], "mean"].tolist() == [1, 1, 0, 0, 1, 0]
    assert set(course["trials"]) == {2}
    assert [line.get_xdata()[0] for line in blocks[1].figure.axes[0].lines[1:]] == [15, 30, 45]


def test_runs_without_a_switch_get_no_section(tmp_path):
    assert not list(across_switches(Selection([write_run(tmp_path / "run")])))
