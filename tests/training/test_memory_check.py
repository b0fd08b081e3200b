import re

import pytest

import aad
from aad.errors import InputError
from aad.training import memory_check
from tests.small import SMALL

RUN = [*SMALL, "data.n_subjects=4", "protocol=pooled", "model.inner_folds=2"]
NEEDED = 4 * 8 * 12 * 20 * (14 * 4 + 2 * 4 + 2)


def test_a_run_that_cannot_fit_says_what_would_before_it_starts(tmp_path, monkeypatch, no_report):
    monkeypatch.setattr(memory_check, "free_memory", lambda: NEEDED)
    with pytest.raises(InputError, match="takes 507 kB") as refusal:
        aad.train(RUN, f"output={tmp_path / 'run'}")
    assert not (tmp_path / "run").exists()
    advice = str(refusal.value)
    assert "3 of the 4 subjects" in advice and "protocol=subject_specific" in advice
    for change in ("data.subjects=[1,2,3]", re.search(r"preprocess.fs=\d+", advice)[0]):
        assert len(aad.train(RUN, change, f"output={tmp_path / change[:4]}").scores)
    monkeypatch.setattr(memory_check, "free_memory", lambda: 0)
    assert len(aad.train(RUN, change, f"output={tmp_path / change[:4]}").scores)  # What is done needs no memory.


@pytest.mark.parametrize(
    ("line", "file"), [("0::/job/step", "job/memory.max"), ("4:memory:/job/step", "memory/job/memory.limit_in_bytes")]
)
def test_the_limit_of_a_job_counts(tmp_path, monkeypatch, line, file):
    (tmp_path / "own").write_text(f"1:cpu:/other\n{line}\n")
    monkeypatch.setattr(memory_check, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory_check, "_GROUPS", tmp_path)
    assert memory_check.free_memory() > 1e6
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000000\n")
    assert memory_check.free_memory() == 0
