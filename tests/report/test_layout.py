"""The page as a real browser lays it out."""

import os

import pytest

from aad.report.page import write_report
from tests.report.browser import CHROMIUM, LAPTOP, PHONE, browser, opened, pdf_text
from tests.report.folders import write_run

pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not installed.")


@pytest.fixture(scope="module")
def context():
    with browser() as made:
        yield made


@pytest.fixture(scope="module", params=[["ridge"], ["ridge", "cca", "lasso", "csp", "nn_sr", "a" * 90]], ids=len)
def path(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("layout")
    options = {"windows": (1.0, 2.0, 5.0, 10.0, 20.0, 30.0), "warnings": [f"Warning {n}." for n in range(30)]}
    write_report([write_run(folder / name, model=name, **options) for name in request.param], folder / "page.html")
    return folder / "page.html"


def test_a_laptop_shows_the_answer_at_once_and_the_navigation_always(context, path):
    page = opened(context, path)
    top = page.locator("header").bounding_box()
    assert top["y"] + top["height"] <= LAPTOP["height"]
    assert top["width"] > 0.8 * LAPTOP["width"]
    assert page.get_by_alt_text("minimal expected switch duration").bounding_box()["height"] > 240
    page.get_by_role("link", name="Methods").click()
    assert page.evaluate("scrollY") > LAPTOP["height"]
    assert 0 <= page.get_by_role("link", name="Result").bounding_box()["y"] < 100


@pytest.mark.parametrize("viewport", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_nothing_is_wider_than_the_screen_and_every_figure_loads(context, path, viewport):
    page = opened(context, path, viewport)
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert widths and min(widths) > 0


def test_print_holds_what_the_screen_folds_away(context, path):
    text = pdf_text(opened(context, path).pdf(format="A4"))
    assert "Warning 29." in text and "Folder" in text
