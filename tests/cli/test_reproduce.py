import re

import pandas as pd
import pytest

import aad
from aad.cli import main
from aad.cli.reproduce import job_overrides
from aad.report import literature
from aad.report.selection import Entry
from tests.datasets import fuglsang_files, leuven_files
from tests.datasets.planted import Plant, generator
from tests.report.folders import write_released

PLANT = Plant(response=0.08, lateralisation=0.12)
QUICK = ["trainer.max_epochs=1", "model.recipe.max_batches=1", "model.recipe.batch_size=16"]


def fuglsang_design(subject):
    """Four blocks with the release's pairs of stories, in which the talker stays and the side varies."""
    rows, rng = [], generator(subject)
    for block, (male, female) in enumerate([(1, 4), (4, 3), (3, 5), (5, 1)]):
        for index, side in enumerate(rng.permutation([1, 2, 1 + block // 2]).tolist()):
            talker, room = 1 + block % 2, 1 + index
            files = f"aske_story{male}_trial_{index + 1}.wav", f"marianne_story{female}_trial_{index + 1}.wav"
            rows.append((talker, side, room, 2, *files, fuglsang_files.CODES[talker, side][room - 1]))
    return [dict(zip(fuglsang_files.design()[0], row, strict=True)) for row in rows]


def reproduce(folder, *arguments):
    code = main(["reproduce", f"data.root={folder / 'data'}", f"output={folder / 'out'}", *arguments])
    return code, pd.read_csv(folder / "out" / "reproduction.csv", keep_default_na=False)


def test_small_files_run_to_a_table_that_calls_nothing_reproduced(tmp_path, capsys):
    leuven_files.write_das(tmp_path / "data", seconds=4, plant=PLANT, preprocessed=True, n_trials=8)
    code, table = reproduce(tmp_path, "data=das2015", "--only", "fbcsp_vs_cca", "--strict", "protocol.folds=2")
    shown = " ".join(capsys.readouterr().out.split())
    assert shown.index("differ from the release") < shown.index("2 runs take roughly") < shown.index("W = 0, n = 16")
    assert code == 1 and set(table["verdict"]) == {"not comparable"}
    assert table["published"].tolist()[:2] == ["4.1", "17.0"]
    for reason in ("protocol.folds=2 was set", "preprocessed files", "1 subject, not 16", "8 trials a subject, not 20"):
        assert reason in table["departures"][0]
    run = aad.load_run(next((tmp_path / "out").glob("fbcsp-*")))
    assert float(table["ours"][0]) == pytest.approx(run.mesd["mesd"][0], rel=0.01)
    top = (tmp_path / "out" / "report.html").read_text("utf-8").partition("</header>")[0]
    assert "<dt>Not comparable</dt><dd><b>4</b>" in top and "1 subject, not 16" in top
    assert 'href="fbcsp_vs_cca.html"' in top
    assert "the study is not repeated" in (tmp_path / "out" / "fbcsp_vs_cca.html").read_text("utf-8")


def test_a_run_whose_window_outlasts_the_trials_is_left_out_and_not_failed(tmp_path, capsys):
    leuven_files.write_das(tmp_path / "data", seconds=4, plant=PLANT, preprocessed=True, n_trials=8)
    arguments = ["reproduce", "data=das2015", f"data.root={tmp_path / 'data'}", "--dry-run", "--only"]
    assert main([*arguments, "review_talkers,fbcsp_central"]) == 0
    assert main([*arguments, "review_talkers,fbcsp_central", "windows=[2]"]) == 0
    assert re.findall(r"(\d+) runs? takes? roughly", capsys.readouterr().out) == ["1", "102"]
    assert main([*arguments, "review_talkers"]) == 2
    assert "It needs windows of 20 s" in capsys.readouterr().err


def test_a_dry_run_writes_nothing_and_can_leave_out_the_networks(tmp_path, capsys):
    fuglsang_files.write_preprocessed(tmp_path / "data")
    arguments = ["data=fuglsang2018", f"data.root={tmp_path / 'data'}", f"output={tmp_path / 'out'}"]
    assert main(["reproduce", *arguments, "--dry-run", "--no-networks"]) == 0
    assert main(["reproduce", *arguments, "--dry-run", "--without", "cnn_sim"]) == 0
    assert re.findall(r"(\d) runs take", capsys.readouterr().out) == ["6", "8"]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Nothing can be reproduced on data=simulated"),
        (["data=avgc"], "Nothing can be reproduced on data=avgc"),
        (["data=das2015", "model=ridge"], "is for each study to choose"),
        (["data=das2015", "--only", "reviews"], "Did you mean 'review'?"),
        (["data=das2015", "--only", "fbcsp_central", "--without", "csp"], "nothing to run"),
        (["data=das2015"], "aad download data=das2015"),
    ],
)
def test_mistakes_are_explained(capsys, arguments, message):
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_each_job_has_the_settings_of_its_published_result(tmp_path):
    for index, result in enumerate(literature.results()):
        if result["data"] == "das2015" and "experiment" in result:
            overrides = job_overrides(result, draws=1)[0]
            entry = Entry(write_released(tmp_path / str(index), *overrides, folds=result.get("folds", 1)))
            assert result in literature.about(entry) and not literature.departures(entry, result), overrides


@pytest.mark.slow
@pytest.mark.parametrize(("data", "runs", "figures"), [("das2015", 33, 42), ("fuglsang2018", 9, 13)])
def test_every_study_runs_on_files_with_the_true_design(tmp_path, data, runs, figures):
    for subject in ("S1", "S2"):
        if data == "das2015":
            leuven_files.write_das(tmp_path / "data", subject, seconds=21, plant=PLANT, n_trials=20)
        else:
            fuglsang_files.write_raw(tmp_path / "data", subject, fuglsang_design(subject), 11, 128, PLANT)
    code, table = reproduce(tmp_path, f"data={data}", "--random-splits", "2", *QUICK)
    assert (code, len(list(tmp_path.glob("out/*/scores.parquet"))), len(table)) == (0, runs, figures)
    assert set(table["verdict"]) == {"not comparable"}
    assert table["departures"].str.contains("2 subjects, not 1[68]; .*minutes a subject, not").all()
