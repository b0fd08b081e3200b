"""The wheel holds everything, and the tutorial works from it in an empty folder."""

import os
import re
import subprocess
import sys

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.conftest import ROOT
from tests.tutorial import PAGE, follow

pytestmark = pytest.mark.slow
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--target", folder / "site", wheel]
    subprocess.run(install, check=True)
    return folder / "site"


def test_the_wheel_holds_the_configs(site):
    shipped = {path.relative_to(site / "aad") for path in (site / "aad").rglob("*.yaml")}
    ours = {path.relative_to(ROOT) for name in ("conf", "experiments") for path in (ROOT / name).rglob("*.yaml")}
    assert ours <= shipped


@pytest.mark.skipif("AAD_TEST_SLURM" not in os.environ, reason="Needs slurm/local_cluster.sh and AAD_TEST_SLURM.")
def test_the_tutorial_prints_what_its_page_shows(site, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(site)}
    where = subprocess.check_output([sys.executable, "-c", "import aad; print(aad)"], cwd=tmp_path, env=environment)
    assert str(site) in where.decode()

    shown, printed = PAGE.read_text(encoding="utf-8"), follow(tmp_path, environment)
    assert NUMBER.sub("0", printed).split() == NUMBER.sub("0", shown).split(), "Run make tutorial."
    # Another processor rounds differently, which training amplifies.
    numbers = [[float(number) for number in NUMBER.findall(page)] for page in (printed, shown)]
    assert numbers[0] == pytest.approx(numbers[1], rel=0.15, abs=0.05), "Run make tutorial."
