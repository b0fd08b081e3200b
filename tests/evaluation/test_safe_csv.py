import csv

import pandas as pd

from aad.evaluation.safe_csv import write_csv


def test_formulas_become_text_and_all_else_is_untouched(tmp_path):
    plain = ["S1", "007", "-90", "+1.5", "a-b", "Zoë, 2", "-"]
    formulas = ["=1+1", "@SUM(A1)", "-2+3", " =A1"]
    write_csv(pd.DataFrame({"=name": [*plain, *formulas, "a;=1"], "value": -0.5, "n": 3}), tmp_path / "table.csv")
    header, *rows = csv.reader((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines())
    assert header == ["'=name", "value", "n"]
    assert [row[0] for row in rows] == [*plain, *(f"'{text}" for text in formulas), "a;'=1"]
    assert {(row[1], row[2]) for row in rows} == {("-0.5", "3")}
