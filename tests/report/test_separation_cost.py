import numpy as np
import pytest

from aad.report.selection import Selection
from aad.report.separation_cost import separation
from tests.report.folders import tables, write_run


def separated(folder, name, correlations, strength):
    quality = [
        {"subject": subject, "trial": str(trial), "correlation": correlation, "crosstalk": 0.25, "contrast": 0.35}
        for subject in ("S1", "S2")
        for trial, correlation in enumerate(correlations)
    ]
    record = {"name": name, "train_on": "clean", "scene": {"reverberation": 0.3, "snr": None}, "quality": quality}
    return write_run(folder / name, f"separation={name}", subjects=2, strength=strength, separation=record)


def test_each_run_is_placed_at_its_quality_and_a_direction_decoder_is_a_line(tmp_path):
    clean, direction = (write_run(tmp_path / name, model=name, subjects=2) for name in ("ridge", "csp"))
    direction.info["model"]["decodes"] = "direction"
    runs = [separated(tmp_path, "none", [0.5, 0.7], 0.05), separated(tmp_path, "blind", [0.9, 0.9], 0.2)]
    selection = Selection([*runs, clean, direction])
    assert "ridge, separation=clean" in [entry.name for entry in selection.entries]
    blocks = list(separation(selection))
    rows = tables(blocks)["separation"].set_index("separation")
    assert rows["correlation"].dropna().to_dict() == pytest.approx({"blind": 0.9, "clean": 1, "none": 0.6})
    none, csp = (100 * run.accuracy.query("window == 5")["accuracy"].mean() for run in (runs[0], direction))
    for axes, x in zip(blocks[1].figure.axes, (0.6, 0.35), strict=True):
        assert any(np.allclose(line.get_xydata(), [[x, none]]) for line in axes.lines)
        assert any(np.allclose(line.get_xydata(), [[0, csp], [1, csp]]) for line in axes.lines)
    assert not list(separation(Selection([clean, direction])))


def test_one_run_shows_its_trials(tmp_path):
    run = separated(tmp_path, "blind", [0.5, 0.9], 0.2)
    scores = run.scores.query("window == 5 and subject == 'S2' and trial == '1'")
    _, picture, _ = separation(Selection([run]))
    (points,) = (line.get_xydata() for line in picture.figure.axes[0].lines if len(line.get_xdata()) == 4)
    assert points[3] == pytest.approx([0.9, 100 * (scores["score_1"] > scores["score_0"]).mean()])
