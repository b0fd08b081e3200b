import importlib
import sys

import pytest

from aad.user_code import departures, refresh


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def write(name, text):
        (tmp_path / f"{name}.py").write_text(text)

    write("edited_helper", "GAIN = 2\ndef score(r):\n    return GAIN * r + 1\n")
    write("edited_model", "from edited_helper import score\ndef run():\n    return score(10)\n")
    yield write
    for name in ("edited_helper", "edited_model"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("first", [refresh, importlib.import_module])
def test_an_edit_of_the_same_size_reaches_the_module_that_imports_it(write, first):
    first("edited_model")
    model = sys.modules["edited_model"]
    write("edited_helper", "GAIN = 2\ndef score(r):\n    return GAIN * r + 3\n")
    assert departures(model) == ["edited_helper.score"]
    refresh("edited_model")
    assert model.run() == 23 and not departures(model)


def test_a_value_that_the_user_set_is_kept_and_named(write):
    refresh("edited_model")
    sys.modules["edited_helper"].GAIN = 5
    refresh("edited_model")
    assert sys.modules["edited_model"].run() == 51
    assert departures(sys.modules["edited_model"]) == ["edited_helper.GAIN"]


def test_a_broken_edit_is_never_passed_over(write):
    refresh("edited_model")
    write("edited_helper", "def score(:")
    for _ in range(2):
        with pytest.raises(SyntaxError):
            refresh("edited_model")
    write("edited_helper", "def score(r):\n    return -r\n")
    refresh("edited_model")
    assert sys.modules["edited_model"].run() == -10
