from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import aad
from aad.errors import InputError
from aad.evaluation.statistics import unpaired_test
from aad.report.blocks import Table
from aad.report.groups import groups
from aad.report.page import write_report
from aad.report.selection import Selection


def listeners(names):
    """Only the EEG of the group `<b>hearing` follows the sound."""
    rng = np.random.default_rng(0)
    for number, group in enumerate(names, 1):
        for name in range(4):
            heard = rng.random((2, 200))
            eeg = rng.normal(size=(2, 200)) + 20 * heard[name % 2] * (group == "<b>hearing")
            streams = tuple(aad.Stream(row, 20) for row in heard)
            yield aad.Trial(
                f"S{number}", f"{name}", eeg, 20, ("Cz", "Pz"), streams=streams, attended=name % 2, group=group
            )


def test_the_report_shows_each_group_and_compares_them(tmp_path, no_report):
    trials = list(listeners(["<b>hearing"] * 4 + ["impaired"] * 4 + [None]))
    run = aad.train("windows=[1]", "protocol.folds=2", f"output={tmp_path / 'run'}", data=trials)
    means, tests = (block.data for block in groups(Selection([run])) if isinstance(block, Table))
    write_report([run], run.path / "report.html")
    assert means["subjects"].tolist() == [4, 4]
    assert means["mean"][1] == pytest.approx(run.accuracy["accuracy"][4:8].mean())
    assert tests["effect"].tolist() == [1, -1] and tests["p"][0] < 0.05
    page = (run.path / "report.html").read_text("utf-8")
    assert "&lt;b&gt;hearing" in page and "<b>hearing" not in page and "none of the above: S9" in page


def test_a_listener_has_one_group(tmp_path):
    first, *others = listeners(["young"])
    with pytest.raises(InputError, match="S1 is in the groups old and young"):
        aad.train("windows=[1]", f"output={tmp_path}", data=[replace(first, group="old"), *others])


def test_the_test_is_exact_and_takes_infinite_values():
    found = unpaired_test(pd.Series([5, 6, np.inf]), pd.Series([1, 2, 3, 4]))
    assert found == (3, 4, 3.5, 12, 1, pytest.approx(2 / 35))
    assert unpaired_test(pd.Series([np.inf] * 2), pd.Series([np.inf]))[2:] == (0, 1, 0, 1)
