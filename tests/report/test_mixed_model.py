import pytest

from aad.report.mixed_model import mixed_model
from aad.report.selection import Selection
from tests.report.folders import prose, tables, write_run

LINEAR = {"cca": 0.45, "ridge": 0.35, "lasso": 0.35, "ridge_avgdec": 0.3, "lasso_avgdec": 0.3}


def analyse(folder, cnn_loc):
    leads = LINEAR | {"cnn_loc": cnn_loc}
    runs = [
        write_run(folder / name, model=name, strength=lead, subjects=12, seconds=3000) for name, lead in leads.items()
    ]
    return list(mixed_model(Selection(runs)))


def test_the_mixed_model_finds_planted_contrasts_and_names_what_it_leaves_out(tmp_path):
    strengths = {"cca": 1.5, "ridge": 0.8, "lasso": 0.8, "ridge_avgdec": 0.5, "lasso_avgdec": [0.5] * 7 + [-1]}
    runs = [write_run(tmp_path / name, model=name, strength=lead, subjects=8) for name, lead in strengths.items()]
    blocks = list(
        mixed_model(Selection([*runs, write_run(tmp_path / "cnn", model="cnn_loc", strength=-1, subjects=8)]))
    )
    table = tables(blocks)["mixed_model"]
    assert table["contrast"].str.partition(".")[0].tolist() == ["II", "III", "IV", "V"]
    assert (table["p"] < 0.01).tolist() == [True, True, False, False]
    assert table["estimate"][2] == pytest.approx((runs[1].mesd["mesd"] - runs[2].mesd["mesd"])[:7].mean())
    assert "level: cnn_loc." in prose(blocks) and "MESD: S8." in prose(blocks)


def test_two_outliers_do_not_turn_a_contrast_around(tmp_path):
    blocks = analyse(tmp_path, cnn_loc=[1.2] * 10 + [0.04] * 2)
    kept, everyone = (tables(blocks)[name].iloc[0] for name in ("mixed_model", "mixed_model_all"))
    assert kept["estimate"] < 0 < everyone["estimate"] and kept["p"] < 0.001
    assert "median MESD: S11 (cnn_loc: " in prose(blocks) and ", S12 (cnn_loc: " in prose(blocks)
    assert "changes the conclusion of: I. " in prose(blocks)


def test_a_method_above_chance_that_is_not_competitive_is_left_out(tmp_path):
    blocks = analyse(tmp_path, cnn_loc=0.1)
    assert "typical method's: cnn_loc." in prose(blocks)
    assert [len(table) for table in tables(blocks).values()] == [4, 5]
