import pytest

from aad.errors import InputError
from aad.report.selection import Selection, find_runs
from tests.report.folders import write_run


def titles(*runs):
    return [entry.title for entry in Selection(runs).entries]


def test_runs_are_named_by_what_differs(tmp_path):
    plain = write_run(tmp_path / "a")
    assert titles(plain, plain) == ["ridge"]
    assert titles(plain, write_run(tmp_path / "b", model="cca")) == ["cca", "ridge"]
    assert titles(plain, write_run(tmp_path / "c", "protocol=loso")) == ["ridge, loso", "ridge, subject_specific"]
    longer = write_run(tmp_path / "d", "model.max_lag=0.5", "shards=2", "trainer.threads=1")
    assert titles(plain, longer) == ["ridge, model.max_lag=0.5", "ridge, model.max_lag=0.25"]
    assert titles(plain, write_run(tmp_path / "e")) == ["ridge, in a", "ridge, in e"]
    assert titles(plain, write_run(tmp_path / "f", label="Mine")) == ["Mine", "ridge"]


def test_a_caveat_of_one_run_goes_into_its_title(tmp_path):
    leaky = write_run(tmp_path / "a", model="csp", caveats={"simulated": "", "shares trials": ""})
    unfinished = write_run(tmp_path / "b", missing=[{"fold": "S1-1", "seed": 0}])
    assert titles(leaky, unfinished) == ["csp [shares trials]", "ridge [incomplete]"]
    assert Selection([leaky, unfinished]).caveats == "simulated"


def test_runs_are_found_below_a_folder_and_damaged_ones_listed(tmp_path):
    for name in ("sweep/0", "sweep/deep/1", "sweep/2", "sweep/3", "sweep/4"):
        write_run(tmp_path / name)
    (tmp_path / "sweep/2/run.json").write_text("{")
    (tmp_path / "sweep/3/scores.parquet").write_text("cut short")
    (tmp_path / "sweep/4/config.yaml").unlink()
    selection = Selection(*find_runs([tmp_path]))
    assert [entry.run.path.name for entry in selection.entries] == ["0", "1"]
    assert [path.name for path, _ in selection.unusable] == ["2", "3", "4"]


def test_a_folder_without_runs_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no run"):
        find_runs([tmp_path])
    with pytest.raises(InputError, match="not a folder"):
        find_runs([tmp_path / "typo"])
