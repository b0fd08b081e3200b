"""Checks of the settings that the closed-form models share."""

from collections.abc import Sequence
from typing import Any

from aad.errors import InputError, check_number
from aad.models.base.signal_spec import SignalSpec

PENALTIES = tuple(10 ** (-step * 2 / 3) for step in range(10))
"""Ten values from 1 to 1e-6, as in the review of Geirnaert et al. (2021)."""


def positive(name: str, value: Any) -> float:
    check_number(f"model.{name}", value, above=0)
    return float(value)


def whole_number(name: str, value: Any, least: int = 1) -> int:
    check_number(f"model.{name}", value, at_least=least, whole=True)
    return int(value)


def taps_to(name: str, seconds: float, signal: SignalSpec) -> int:
    """The number of taps of a filter whose lags run from 0 to `seconds`."""
    check_number(f"model.{name}", seconds, at_least=0)
    if seconds > 10:
        raise InputError(f"model.{name} is {seconds}, but is in seconds and at most 10. For 250 ms, give 0.25.")
    return round(seconds * signal.fs) + 1


def option_list(name: str, options: Any, **limits: Any) -> tuple[float, ...]:
    """One number or several to choose from, in the given order, each within the limits of `check_number`."""
    values = options if isinstance(options, Sequence) and not isinstance(options, str) else [options]
    if not values:
        raise InputError(f"model.{name} is empty, but needs at least one value.")
    for value in values:
        check_number(f"model.{name}", value, **limits)
    return tuple(dict.fromkeys(values))


def penalty_grid(penalties: Sequence[float] | float | None) -> tuple[float, ...]:
    """The penalties to try, strongest first, since a tie goes to the first."""
    if penalties is None:
        return PENALTIES
    values = penalties if isinstance(penalties, Sequence) and not isinstance(penalties, str) else [penalties]
    if not values:
        raise InputError("model.penalties is empty, but needs at least one value, as in [0.01,0.1].")
    grid = sorted({positive("penalties", value) for value in values}, reverse=True)
    if grid[-1] < 1e-12:
        raise InputError(f"model.penalties holds {grid[-1]:g}, which rounding error would swamp. The least is 1e-12.")
    return tuple(grid)
