"""MAT files as plain Python values, and access to their fields by name.

| MATLAB                        | Python                                 |
|-------------------------------|----------------------------------------|
| numeric or logical array      | ndarray, in MATLAB's axis order        |
| text                          | str                                    |
| 1x1 struct                    | dict                                   |
| table                         | dict of its columns                    |
| cell, struct or string array  | ndarray of objects, in MATLAB's shape  |
| any other object              | `Opaque`                               |
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aad.errors import InputError, suggest
from aad.formats.matlab_header import check_whole


@dataclass(frozen=True)
class Opaque:
    """A MATLAB object that holds no data of use here, such as a filter or a function handle."""

    kind: str


def load_mat(path: Path | str, variables: Sequence[str] | None = None) -> dict[str, Any]:
    """Read the named variables (by default all) of a v5, v7 or v7.3 file. Those that it lacks are left out."""
    path = Path(path)
    try:
        check_whole(path)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about objects, which become `Opaque`.
            loaded = _decode(path, variables)
            return {name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}
    except MemoryError:
        raise
    except Exception as error:  # The decoders raise every kind of error on damaged bytes.
        raise InputError(f"{path} is damaged or truncated ({error}). Download, copy or save it again.") from error


def get(value: Any, field: str, where: object) -> Any:
    """Follow a dotted `field` down from `value`, unwrapping 1x1 cells. `where` names the file in errors.

    A field of a struct array is an array of objects, with one value for each element.
    """
    parents: list[str] = []
    for name in field.split(".") if field else ():
        value = unwrap(value)
        structs = [unwrap(item) for item in value.ravel("F")] if _is_cell(value) else [value]
        lacking = [item for item in structs if not isinstance(item, dict) or name not in item]
        if lacking or not structs:
            found = lacking[0] if lacking else value
            hint = suggest(name, found) if isinstance(found, dict) else ""
            place = f"{'.'.join(parents)} is {describe(found)}" if parents else f"found {describe(found)}"
            raise InputError(f"{where}: there is no {'.'.join([*parents, name])}; {place}.{hint}")
        value = _cell([item[name] for item in structs], value.shape) if _is_cell(value) else value[name]
        parents.append(name)
    return unwrap(value)


def has(value: Any, field: str) -> bool:
    """Whether `get` would find the field."""
    try:
        get(value, field, "")
    except InputError:
        return False
    return True


def unwrap(value: Any) -> Any:
    """The content of 1x1 cells, at any depth."""
    while _is_cell(value) and value.size == 1:
        value = value.item()
    return value


def items(value: Any) -> list[Any]:
    """The elements of a cell or struct array. Anything else is one element, as it is what a 1x1 cell unwraps to."""
    value = unwrap(value)
    return [unwrap(item) for item in value.ravel("F")] if _is_cell(value) else [value]


def matrix(value: Any, field: str, where: object) -> np.ndarray:
    """A field that must be a two-dimensional array of real numbers."""
    found = get(value, field, where)
    if not _is_numeric(found) or found.ndim != 2 or not found.size:
        raise _unexpected(found, "a matrix of numbers", field, where)
    return found


def numbers(value: Any, field: str, where: object) -> np.ndarray:
    """A field that must be a row, a column or a cell of numbers, as a flat array of floats."""
    found = get(value, field, where)
    parts = items(found)
    if not all(_is_numeric(part) and part.size == (1 if _is_cell(found) else max(part.shape)) for part in parts):
        raise _unexpected(found, "a list of numbers", field, where)
    return np.concatenate([np.empty(0), *(part.ravel() for part in parts)])


def number(value: Any, field: str, where: object) -> float:
    """A field that must be one finite number."""
    found = get(value, field, where)
    if not _is_numeric(found) or found.size != 1 or not np.isfinite(found).all():
        raise _unexpected(found, "one number", field, where)
    return float(found.item())


def texts(value: Any, field: str, where: object) -> list[str]:
    """A field that must be text or a cell of texts. MATLAB's `[]` counts as empty text."""
    found = get(value, field, where)
    parts = ["" if isinstance(part, np.ndarray) and not part.size else part for part in items(found)]
    if not all(isinstance(part, str) for part in parts):
        raise _unexpected(found, "text", field, where)
    return [part.strip() for part in parts]


def text(value: Any, field: str, where: object) -> str:
    """A field that must be one text."""
    found = texts(value, field, where)
    if len(found) != 1:
        raise _unexpected(get(value, field, where), "one text", field, where)
    return found[0]


def describe(value: Any) -> str:
    """What a value is, in MATLAB's words."""
    if isinstance(value, dict):
        return f"a struct with {', '.join(value) or 'no fields'}"
    if isinstance(value, str):
        return f"the text {value[:60]!r}"
    if isinstance(value, Opaque):
        return f"a MATLAB object ({value.kind})"
    if _is_numeric(value) and value.size == 1:
        return f"the number {value.item():g}"
    return f"a {'x'.join(map(str, value.shape))} {'cell or struct' if _is_cell(value) else value.dtype.name} array"


def _unexpected(found: Any, expected: str, field: str, where: object) -> InputError:
    return InputError(f"{where}: {field or 'the value'} must be {expected}, but is {describe(found)}.")


def _is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"


def _cell(values: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(values, dtype=object, count=len(values)).reshape(shape, order="F")


def _decode(path: Path, variables: Sequence[str] | None) -> dict[str, Any]:
    import matio

    names = None if variables is None else list(variables)
    try:
        # Raw, because mat-io's own conversion fails on tables from old releases of MATLAB, such as Fuglsang-2018's.
        return matio.load_from_mat(str(path), variable_names=names, raw_data=True)
    except Exception as error:
        import scipy.io

        try:
            # One object that mat-io cannot decode stops it, while SciPy passes over them all.
            return scipy.io.loadmat(path, variable_names=variables)
        except NotImplementedError:  # v7.3
            raise error from None


def _plain(value: Any) -> Any:
    if type(value).__name__ == "MatlabCanonicalEmpty":  # A cell or field that was never assigned takes no bytes.
        return np.empty((0, 0))
    if hasattr(value, "properties"):
        try:
            return _plain_object(value)
        except (AttributeError, LookupError, TypeError, ValueError):  # A layout unknown here spoils only itself.
            return Opaque(value.classname)
    if hasattr(value, "toarray"):
        return value.toarray()
    if not isinstance(value, np.ndarray) or type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return Opaque(type(value).__name__)
    array = np.asarray(value)
    if array.dtype.kind in "UT":
        rows = [row if isinstance(row, str) else "" for row in array.ravel("F").tolist()]
        return _cell(rows, array.shape) if len(rows) > 1 else "".join(rows)
    if names := array.dtype.names:
        structs = [{name: _plain(item[name]) for name in names} for item in array.ravel("F")]
        return structs[0] if len(structs) == 1 else _cell(structs, array.shape)
    return _cell([_plain(item) for item in array.ravel("F")], array.shape) if _is_cell(array) else array


def _plain_object(value: Any) -> Any:
    from matio.utils.matconvert import convert_mat_to_py

    fields = value.properties
    if value.classname == "table":
        columns = [_plain(column) for column in fields["data"].ravel("F")]
        return dict(zip(items(_plain(fields["varnames"])), columns, strict=True))
    if value.classname == "string":
        return _plain(convert_mat_to_py(fields, "string", byte_order="<"))
    if value.classname == "categorical":
        names = ["", *items(_plain(fields["categoryNames"]))]
        return _cell([names[int(code)] for code in fields["codes"].ravel("F")], fields["codes"].shape)
    return Opaque(value.classname)
