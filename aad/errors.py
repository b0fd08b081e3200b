"""The error that stands for a mistake the user can mend."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Bad data or settings. Commands print the message, with no traceback, so it names the cause and the fix."""


def check_choice(what: str, value: object, allowed: Iterable[object]) -> None:
    """Raise unless `value` is allowed, listing the choices and the nearest one."""
    choices = list(allowed)
    if value not in choices:
        names = [str(choice) for choice in choices]
        raise InputError(f"{what} is {value!r}, but must be one of: {', '.join(names)}.{suggest(str(value), names)}")


def check_number(
    what: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
    whole: bool = False,
) -> None:
    """Raise unless `value` is a finite number, Python's or NumPy's, within the limits."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and above < value < below and at_least <= value <= at_most):  # type: ignore[operator]
        limits = {"above": above, "of at least": at_least, "below": below, "of at most": at_most}
        wanted = " and ".join(f"{words} {limit:g}" for words, limit in limits.items() if math.isfinite(limit))
        raise InputError(f"{what} is {value!r}, but must be a {'whole ' * whole}number {wanted}".rstrip() + ".")


def check_arguments(make: Callable[..., Any], what: str, arguments: Mapping[str, Any], *args: Any) -> None:
    signature = inspect.signature(make)
    try:
        signature.bind(*args, **arguments)
    except TypeError as error:
        unknown = [suggest(key, signature.parameters) for key in arguments if key not in signature.parameters]
        raise InputError(f"{what}: {error}.{''.join(unknown)}") from error


def suggest(typed: str, names: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the name nearest to a typed one, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in names}
    nearest = get_close_matches(typed.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
