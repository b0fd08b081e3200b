import base64
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from aad.cli import main
from aad.report.blocks import save_section
from aad.report.page import write_report
from tests.report.browser import pdf_text
from tests.report.folders import write_released, write_run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

LABEL = r"=<b>$\x$ & 5%_#"


def figure_texts(page):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [" ".join(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    subjects = ["007", "<i>Zoë", "被试"]
    write_run(folder / "sweep/a", label=LABEL, subjects=subjects, conditions=["_quiet", None], strength=[1, 1, -1])
    write_run(
        folder / "sweep/b",
        model="csp",
        subjects=subjects,
        candidates=["left", "right"],
        caveats={"simulated": "Made up.", "shares trials": "Trials are on both sides."},
        missing=[{"fold": "S1-4", "seed": 0}],
        failed=[{"fold": "S2-1", "seed": 0, "reason": "out of memory"}],
    )
    write_run(folder / "sweep/empty").path.joinpath("scores.parquet").unlink()
    controls = pd.DataFrame({"Control": ["gaze"], "Verdict": ["<alarm>"]})
    save_section(folder / "sweep/audit.section.json", "Audit", "The controls.", controls)
    assert main(["report", str(folder / "sweep"), "--output", str(folder / "out/page.html")]) == 0
    return (folder / "out/page.html").read_text(encoding="utf-8"), folder / "out/page_assets"


def test_the_page_loads_nothing(report):
    addresses = re.findall(r'(?:src|href)="([^"]*)"', report[0])
    assert addresses and all(address.startswith(("data:", "#")) for address in addresses)
    assert "<script" not in report[0] and "url(" not in report[0]


def test_names_stay_text_everywhere(report):
    page, assets = report
    assert "=<b>" not in page and "<i>" not in page and "&lt;i&gt;Zoë" in page
    assert LABEL in figure_texts(page)[0] and "_quiet" in figure_texts(page)[2]
    assert r"=\textless{}b\textgreater{}\$\textbackslash{}x\$ \& 5\%\_\#" in (assets / "mesd.tex").read_text("utf-8")
    assert pd.read_csv(assets / "mesd.csv")["run"][0] == "'" + LABEL


def test_labels_are_said_once_on_the_page_and_stay_in_every_exported_file(report):
    page, assets = report
    shown = " ".join([page, *figure_texts(page)])
    assert shown.count("shares trials") == shown.count("simulated:") == 1
    assert "csp †" in page and "csp †" in figure_texts(page)[0]
    files = [path for path in assets.iterdir() if path.stem != "audit"]
    texts = [pdf_text(path) if path.suffix == ".pdf" else path.read_text("utf-8") for path in files]
    assert len(figure_texts(page)) == len(list(assets.glob("*.pdf"))) == 4
    assert all("simulated" in text and "shares trials" in text for text in texts)


def test_the_page_opens_with_the_result(tmp_path):
    run = write_run(tmp_path / "a", warnings=[f"Warning {number}." for number in range(9)])
    write_report([run], tmp_path / "page.html")
    top = (tmp_path / "page.html").read_text("utf-8").partition("</header>")[0]
    assert f"{100 * run.accuracy.query('window == 5')['accuracy'].mean():.1f} %" in top
    assert f"{run.mesd['mesd'].median():.3g} s" in top and "95 % interval" in top
    assert "4 more notes" in top and "Warning 8." in top


@pytest.mark.parametrize("options", [{"subjects": 2}, {"subjects": 8, "strength": 50}])
def test_no_interval_is_shown_where_the_subjects_cannot_give_one(tmp_path, options):
    write_report([write_run(tmp_path / "a", **options)], tmp_path / "page.html")
    accuracy = (tmp_path / "page.html").read_text("utf-8").partition("<h2>Switch duration")[0]
    assert "95 % interval" not in accuracy and "±" not in accuracy and "An interval needs" in accuracy


def test_what_is_missing_is_listed(report):
    for text in ("S1-4", "out of memory", "empty has no scores.parquet", "cannot be drawn", "&lt;alarm&gt;"):
        assert text in report[0]
    assert "1 of 3 infinite" in figure_texts(report[0])[1]


def test_tables_hold_the_runs_numbers(report):
    scores = pd.read_parquet(report[1].parent.parent / "sweep/b/scores.parquet").query("window == 5 and target == 0")
    table = pd.read_csv(report[1] / "by_class.csv").set_index(["class", "window"])
    assert table["mean"]["left", 5] == pytest.approx((scores["score_0"] > scores["score_1"]).mean())


def test_one_subject_at_chance_with_one_window(tmp_path):
    write_report([write_run(tmp_path / "a", subjects=1, windows=(10.0,), strength=-1)], tmp_path / "page.html")
    assert "median ∞ s" in figure_texts((tmp_path / "page.html").read_text("utf-8"))[1]
    assert not (tmp_path / "page_assets").exists()


def test_the_output_can_be_named_as_for_training(tmp_path):
    assert main(["report", str(write_run(tmp_path / "a").path), f"output={tmp_path / 'page.html'}"]) == 0
    assert (tmp_path / "page.html").exists()


def test_the_output_never_replaces_another_kind_of_file(tmp_path, capsys):
    run = write_run(tmp_path / "a")
    assert main(["report", str(run.path), "--output", str(run.path / "scores.parquet")]) == 2
    assert "left alone" in capsys.readouterr().err and len(run.scores)


def test_a_sweep_without_any_scores_fails_but_says_why(tmp_path):
    run = write_run(tmp_path / "a", failed=[{"fold": "S1-1", "seed": 0, "reason": "diverged"}])
    (run.path / "scores.parquet").unlink()
    assert main(["report", str(tmp_path), "--output", str(tmp_path / "page.html")]) == 1
    assert "diverged" in (tmp_path / "page.html").read_text("utf-8")


def test_published_figures_are_drawn_and_named_so(tmp_path):
    runs = [write_released(tmp_path / "a", folds=8), write_released(tmp_path / "b", "protocol=leave_segment_out")]
    write_report(runs, tmp_path / "page.html", unusable=[("model=cca", "Killed")])
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "subject_specific, published" in figure_texts(page)[0] and "(star) 19.8 s" in figure_texts(page)[1]
    assert "model=cca: Killed" in page
