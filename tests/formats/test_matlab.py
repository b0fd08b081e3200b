import matio
import numpy as np
import pandas as pd
import pytest
import scipy.io

from aad.errors import InputError
from aad.formats import matlab
from aad.formats.matlab import get, load_mat
from aad.formats.matlab_header import variable_names
from tests.formats.mat_files import cell, old_table, struct, structs

SIGNAL = np.arange(600.0).reshape(200, 3)


@pytest.fixture(params=["v7", "v7.3", "scipy"])
def path(request, tmp_path):
    path = tmp_path / "sample.mat"
    data = struct(
        eeg=cell([cell([SIGNAL])]),
        fs=64,
        names=cell(["Fp1", "", "Cz"]),
        events=structs([{"value": cell([1])}, {"value": cell([2])}]),
    )
    variables = {"data": data, "other": SIGNAL.T}
    if request.param == "scipy":
        scipy.io.savemat(path, variables)
    else:
        matio.save_to_mat(str(path), variables, version=request.param)
    return path


def test_every_version_gives_the_same_values(path):
    file = load_mat(path)
    np.testing.assert_array_equal(get(file, "data.eeg", path), SIGNAL)
    np.testing.assert_array_equal(file["other"], SIGNAL.T)
    assert matlab.number(file, "data.fs", path) == 64
    assert matlab.texts(file, "data.names", path) == ["Fp1", "", "Cz"]
    assert matlab.numbers(file, "data.events.value", path).tolist() == [1, 2]


def test_only_the_named_variables_are_read(path):
    assert list(load_mat(path, ["other", "absent"])) == ["other"]


def test_names_are_read_from_the_header(path):
    assert variable_names(path) == {"data", "other"}
    path.write_bytes(b"foreign")
    assert variable_names(path) == set()


def test_errors_name_the_file_the_field_and_what_was_found(path):
    file = load_mat(path)
    with pytest.raises(InputError, match=r"sample.mat: there is no data.EEG; data is a struct with eeg, fs.*'eeg'"):
        get(file, "data.EEG", path)
    with pytest.raises(InputError, match=r"no other.x; other is a 3x200 float64 array"):
        get(file, "other.x", path)
    with pytest.raises(InputError, match=r"data.eeg must be one number, but is a 200x3 float64 array"):
        matlab.number(file, "data.eeg", path)
    with pytest.raises(InputError, match=r"other must be a list of numbers"):
        matlab.numbers(file, "other", path)


@pytest.mark.parametrize("kept", [0.02, 0.5, 0.99])
def test_a_truncated_file_is_called_so(path, kept):
    whole = path.read_bytes()
    path.write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(InputError, match=r"sample.mat .*truncated"):
        load_mat(path, ["data"])


@pytest.mark.parametrize("content", [b"", b"<html>Too many requests</html>" * 9, bytes(500)])
def test_a_foreign_file_is_called_so(tmp_path, content):
    (tmp_path / "S1.mat").write_bytes(content)
    with pytest.raises(InputError, match=r"S1.mat is not a MAT file"):
        load_mat(tmp_path / "S1.mat")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"S1.mat cannot be opened"):
        load_mat(tmp_path / "S1.mat")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("make", [pd.DataFrame, old_table])
def test_tables_old_and_new_become_columns(tmp_path, version, make):
    table = make({"side": [1.0, 2.0], "wav": ["a.wav", ""]})
    matio.save_to_mat(str(tmp_path / "t.mat"), {"table": table}, version=version)
    file = load_mat(tmp_path / "t.mat")
    assert matlab.numbers(file, "table.side", "t").tolist() == [1, 2]
    assert matlab.texts(file, "table.wav", "t") == ["a.wav", ""]


def test_a_table_of_an_unknown_layout_is_opaque(tmp_path):
    table = old_table({"side": [1.0, 2.0]})
    del table.properties["varnames"]
    matio.save_to_mat(str(tmp_path / "t.mat"), {"table": table}, version="v7")
    assert load_mat(tmp_path / "t.mat") == {"table": matlab.Opaque("table")}


def test_objects_that_cannot_be_decoded_leave_the_rest_readable(tmp_path):
    path = tmp_path / "t.mat"
    matio.save_to_mat(str(path), {"x": SIGNAL, "table": pd.DataFrame({"a": [1.0]})}, version="v7", do_compression=False)
    path.write_bytes(path.read_bytes().replace(b"\x00\x01IM\x00\x00\x00\x00", bytes(8)))
    file = load_mat(path, ["x", "table"])
    assert list(file) == ["x"]
    np.testing.assert_array_equal(file["x"], SIGNAL)


@pytest.mark.filterwarnings("ignore::matio.utils.matclass.MatConvertWarning")
@pytest.mark.parametrize("name", ["matlab_tables_v7.mat", "matlab_tables_v73.mat"])
def test_tables_saved_by_matlab_match_the_conversion_of_mat_io(real_data, name):
    path = real_data / "file_samples" / name
    ours, compared = load_mat(path), set()
    assert variable_names(path) == set(ours)
    for variable, frame in matio.load_from_mat(str(path)).items():
        for column in set(frame) & set(ours[variable]) if isinstance(ours[variable], dict) else ():
            expected = frame[column]
            if expected.dtype.kind == "f":
                np.testing.assert_array_equal(matlab.numbers(ours[variable], column, path), expected)
                compared.add("numbers")
            elif len(expected) and all(isinstance(value, str) for value in expected):
                assert matlab.texts(ours[variable], column, path) == [value.strip() for value in expected]
                compared.add("texts")
    assert compared == {"numbers", "texts"}


def test_cells_and_fields_of_zero_bytes_are_empty(tmp_path):
    def element(kind, content):
        return np.array([kind, len(content)], "<u4").tobytes() + content + bytes(-len(content) % 8)

    def variable(kind, shape, name, content):
        head = element(6, np.array([kind, 0], "<u4").tobytes()) + element(5, np.array(shape, "<i4").tobytes())
        return element(14, head + element(1, name) + content)

    both = element(14, b"") + variable(6, (1, 1), b"", element(9, np.float64(3).tobytes()))
    fields = element(5, np.int32(2).tobytes()) + element(1, b"a\0b\0")
    content = variable(1, (1, 2), b"c", both) + variable(2, (1, 1), b"s", fields + both)
    (tmp_path / "empty.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + content)
    loaded = matlab.load_mat(tmp_path / "empty.mat")
    assert [item.tolist() for item in matlab.items(loaded["c"])] == [[], [[3]]]
    assert matlab.texts(loaded, "s.a", "") == [""]
