"""Chromium, kept away from the network."""

import shutil
from contextlib import contextmanager

import pypdfium2
from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
LAPTOP, PHONE = {"width": 1366, "height": 700}, {"width": 390, "height": 800}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield chromium.new_context(offline=True)
        chromium.close()


def opened(context, path, viewport=LAPTOP):
    page = context.new_page()
    page.set_viewport_size(viewport)
    page.goto(path.absolute().as_uri())
    return page


def pdf_text(pdf):
    return " ".join(page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(pdf))
