"""MATLAB's containers, in the form that both mat-io and SciPy write."""

import numpy as np
from matio.utils.matclass import MatlabOpaque


def value(item):
    if isinstance(item, str):
        return np.array([item]) if item else np.empty((0, 0), dtype="U1")
    return np.array([[item]], dtype=float) if np.isscalar(item) else item


def cell(items, column=False):
    row = np.fromiter(map(value, items), dtype=object)[None]
    return row.T if column else row


def structs(rows):
    array = np.empty((1, len(rows)), dtype=[(name, object) for name in rows[0]])
    for index, row in enumerate(rows):
        for name, item in row.items():
            array[name][0, index] = value(item)
    return array


def struct(**fields):
    return structs([fields])


def old_table(columns):
    """A table as MATLAB saved it before `versionSavedFrom` existed, which mat-io cannot convert."""
    data = [
        cell(column, column=True) if isinstance(column[0], str) else np.array(column, dtype=float)[:, None]
        for column in columns.values()
    ]
    properties = {
        "ndims": value(2),
        "nrows": value(len(data[0])),
        "rownames": np.empty((0, 0), dtype=object),
        "nvars": value(len(data)),
        "varnames": cell(columns),
        "data": cell(data),
        "props": struct(Description=""),
    }
    return MatlabOpaque(properties, "table")
