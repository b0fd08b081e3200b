"""The two kinds of struct in CND files: neural data and stimulus features. Time is always the first axis."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from aad.dsp.channels import on_head
from aad.errors import InputError, check_choice, check_number
from aad.formats import matlab
from aad.formats.channel_names import key_of, named_as_others
from aad.formats.recordings import Recording

_NOT_ELECTRODES = ("COMNT", "SCALE")


class Neural:
    """A listener's file. `trials` are (time, channel), and empty where one was rejected."""

    def __init__(self, path: Path) -> None:
        structs = _structs(matlab.load_mat(path))
        self.path, self.struct = path, _choose(structs, None, ("eeg", "neural"), path)
        self.fs, self.trials = _rate(self.struct, path), _matrices(matlab.items(self.struct["data"]), path)
        groups = [group for group in matlab.items(self.struct.get("extChan")) if _has(group, "data")]
        groups = [group for group in groups if any(np.size(cell) for cell in matlab.items(group["data"]))]
        self._groups = [_matrices(matlab.items(group["data"]), path) for group in groups]
        if any(len(group) != len(self.trials) for group in self._groups):
            raise InputError(f"{path}: extChan must have a cell for each of the {len(self.trials)} trials.")
        names = [_text(group.get("description")) or f"Ext{n}_" for n, group in enumerate(groups, 1)]
        widths = [max(trial.shape[1] * bool(trial.size) for trial in group) for group in self._groups]
        names = [name for name, width in zip(names, widths, strict=True) for _ in range(width)]
        self.external = tuple(f"{name}{names[: n + 1].count(name)}" for n, name in enumerate(names))
        places = [each for each in matlab.items(self.struct.get("chanlocs")) if _has(each, "labels")]
        self._places = [each for each in places if _text(each["labels"]) not in _NOT_ELECTRODES]
        self._n_channels = next((trial.shape[1] for trial in self.trials if trial.size), 0)
        if len(self._places) == self._n_channels + len(self.external):  # It was made before those were set apart.
            others = named_as_others([key_of(_text(each["labels"])) for each in self._places])
            if len(others) == len(self.external):
                self._places = [each for n, each in enumerate(self._places) if n not in others]
        if self._places and self._n_channels and len(self._places) != self._n_channels:
            raise InputError(f"{path}: chanlocs has {len(self._places)} channels, but data has {self._n_channels}.")

    def recording(self, index: int) -> Recording:
        """A trial from the onset of its stimulus, with the external channels below the EEG."""
        parts = [self.trials[index], *(group[index] for group in self._groups if group[index].size)]
        labels = (*([_text(each["labels"]) for each in self._places] or [""] * self._n_channels), *self.external)
        if sum(part.shape[1] for part in parts) != len(labels) or len({len(part) for part in parts}) > 1:
            shapes = " and ".join(f"{len(part)} x {part.shape[1]}" for part in parts)
            raise InputError(f"{self.path}, trial {index + 1} is {shapes}, but must be time x {len(labels)} in all.")
        padding = _numbers(self.struct.get("paddingStartSample")) or [0]
        values = np.concatenate(parts, axis=1, dtype=np.float32)[round(padding[index % len(padding)]) :].T
        if not values.size:
            raise InputError(f"{self.path}, trial {index + 1} ends before its paddingStartSample.")
        positions = np.full((len(labels), 3), np.nan)
        for row, place in enumerate(self._places):
            forward, left, up = ((_numbers(place.get(axis)) or [np.nan])[0] for axis in "XYZ")
            positions[row] = -left, forward, up
        return Recording(
            fetch=lambda start, stop: values[:, start:stop],
            n_samples=values.shape[1],
            labels=labels,
            kinds=("eeg",) * len(labels),
            fs=self.fs,
            positions=on_head(positions),
        )

    def order(self, index: int) -> int | None:
        """The trial's place in the recording. Trials are stored in the order of their stimuli."""
        places = _numbers(self.struct.get("origTrialPosition"))
        return round(places[index]) if len(places) == len(self.trials) else None


class Feature:
    """One feature of a stimulus struct, by its name or its number from 1. `trials` are (time, dimension)."""

    def __init__(self, file: dict[str, Any], variable: str | None, feature: str, path: Path) -> None:
        self.struct = _choose(_structs(file), variable, ("stim",), path)
        self.fs, cells, names = _rate(self.struct, path), _cells(self.struct), _names(self.struct)
        if feature.isdecimal() and 1 <= int(feature) <= len(cells):
            row = int(feature) - 1
        elif [name.casefold() for name in names].count(feature.casefold()) == 1:
            row = [name.casefold() for name in names].index(feature.casefold())
        else:
            raise InputError(f"{path} has no single feature {feature!r}, but {_listed(self.struct)}.")
        self.trials = _matrices([matlab.unwrap(cell) for cell in cells[row]], path)

    def condition(self, index: int) -> str | None:
        labels = self.struct.get("condIdxs")
        numbers, names = _numbers(labels), [_text(name) for name in matlab.items(self.struct.get("condNames"))]
        if len(numbers) == len(self.trials):
            return dict(enumerate(names, 1)).get(round(numbers[index])) or f"{numbers[index]:g}"
        return _text(texts[index]) or None if len(texts := matlab.items(labels)) == len(self.trials) else None


def describe(path: Path) -> Iterator[str]:
    """A line for each variable of a file."""
    try:
        file = matlab.load_mat(path)
    except InputError as error:
        yield str(error)
        return
    structs = _structs(file)
    for name, value in file.items():
        if (struct := structs.get(name)) is None:
            yield f"{name} is {matlab.describe(value)}"
        else:
            features = f"{_listed(struct)}, and " if "names" in struct or name.startswith("stim") else ""
            yield f"{name} has {_cells(struct).shape[1]} trials, {features}the fields {', '.join(struct)}"


def _listed(struct: dict[str, Any]) -> str:
    names = dict(enumerate(_names(struct)))
    widths = [max((0, *np.shape(cell))[-1] for cell in row) for row in _cells(struct)]
    found = (
        f"{n + 1} ({names.get(n) or 'unnamed'}, {width} column{'s' * (width != 1)})" for n, width in enumerate(widths)
    )
    return f"the features {', '.join(found)}"


def _structs(file: dict[str, Any]) -> dict[str, dict[str, Any]]:
    values = {name: matlab.unwrap(value) for name, value in file.items()}
    return {name: value for name, value in values.items() if isinstance(value, dict) and {"data", "fs"} <= value.keys()}


def _choose(structs: dict[str, Any], name: str | None, usual: tuple[str, ...], path: Path) -> dict[str, Any]:
    if not structs:
        raise InputError(f"{path} holds no struct with the fields data and fs. Is it a CND file?")
    name = name or next((each for each in usual if each in structs), next(iter(structs)) if len(structs) == 1 else None)
    check_choice(f"The variable of {path}", name, structs)
    return structs[str(name)]


def _cells(struct: dict[str, Any]) -> np.ndarray:
    """(feature, trial), also where there is one of each and no cell around it."""
    if isinstance(cells := struct["data"], np.ndarray) and cells.dtype == object:
        return np.atleast_2d(cells)
    return np.fromiter([cells], dtype=object)[None]


def _matrices(cells: list[Any], path: Path) -> list[np.ndarray]:
    empty = np.empty((0, 0))
    return [
        matlab.matrix({"data": cell}, "data", f"{path}, trial {number}") if np.size(cell) else empty
        for number, cell in enumerate(cells, 1)
    ]


def _rate(struct: dict[str, Any], path: Path) -> float:
    check_number(f"{path}: fs", fs := matlab.number(struct, "fs", path), above=0)
    return fs


def _names(struct: dict[str, Any]) -> list[str]:
    return [_text(name) for name in matlab.items(struct.get("names"))][: len(_cells(struct))]


def _has(value: Any, field: str) -> bool:
    return isinstance(value, dict) and field in value


def _text(value: Any) -> str:
    """Optional text, which may be absent or an object that cannot be decoded."""
    return value.strip() if isinstance(value := matlab.unwrap(value), str) else ""


def _numbers(value: Any) -> list[float]:
    """Optional numbers."""
    try:
        numbers = np.empty(0) if value is None else matlab.numbers(value, "", "")
    except InputError:
        return []
    return [float(number) for number in numbers] if np.isfinite(numbers).all() else []
