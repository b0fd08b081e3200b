"""Keeps every test away from the user's folders and from the network."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Test workers run side by side, and torch processes that each take every core slow each other tenfold.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.update(MPLBACKEND="Agg", WANDB_MODE="offline", WANDB_ERROR_REPORTING="false", AAD_ZENODO_URL="unset")


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    os.environ["AAD_DATA"] = str(tmp_path_factory.mktemp("data"))
    os.environ["AAD_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings. They belong to other people, so they are not in the repository."""
    folder = Path(os.environ.get("AAD_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No real recordings in {folder}; set AAD_TEST_DATA.")
    return folder


@pytest.fixture(scope="session")
def golden(real_data):
    """The folder of outputs of the original authors' programs."""
    return real_data.parent / "golden"


@pytest.fixture
def lab(tmp_path):
    """A folder into which a test writes a lab's files and their manifest."""
    from tests.datasets.manifest.lab import Lab

    return Lab(tmp_path)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the page takes longer than a small run."""
    monkeypatch.setattr("aad.report.page.write_report", lambda *args, **options: None)
