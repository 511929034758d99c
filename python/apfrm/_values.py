"""Turns Python's values into those of an experiment file, and into the arguments of a question."""

import json
import math
import numbers
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from apfrm import _labels
from apfrm._errors import InputError

Times = ArrayLike | str | None
"""A time, several times, a range such as "0:4:41", or None for the run's evaluation times."""


def plain(value: Any, where: str) -> Any:
    """Return a value as text, numbers, lists and dicts. `where` names it in an error."""
    if value is None or isinstance(value, str | bool):
        return value
    if type(value).__module__.partition(".")[0] == "sympy" or _is_sympy(value):
        from apfrm import _sympy

        return _sympy.plain(value, where)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, f"{where}.{key}") for key, item in value.items()}
    _refuse_mask(value, where)
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        return plain(np.asarray(value).tolist(), where)
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        return [plain(item, f"{where}[{i}]") for i, item in enumerate(value)]
    found = "a Python function" if callable(value) else f"a {type(value).__name__}"
    raise InputError(f'{where}: this is {found}; give a number, an array, or a formula as text ("x - x^3") or in SymPy')


def _refuse_mask(value: Any, where: str) -> None:
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        raise InputError(
            f"{where}: {np.ma.count_masked(value)} of the values are masked; "
            "give them a value with .filled(…), or leave them out with .compressed()"
        )


def _is_sympy(value: object) -> bool:
    sympy = sys.modules.get("sympy")  # only a user who has imported it can hold its values
    return sympy is not None and isinstance(value, sympy.Basic)


def yaml(value: Any) -> str:
    """Return a plain value as YAML, of which JSON is a part."""
    return json.dumps(value, ensure_ascii=False)


def texts(values: Iterable[Any], where: str) -> list[str]:
    """Return formulas or names, given one by one or in lists, as text."""
    found: list[str] = []
    for value in values:
        item = plain(value, where)
        items = item if isinstance(item, list) else [item]
        if not _is_sympy(value) and items and all(isinstance(one, int | float) for one in items):
            raise InputError(f"{value!r} is not a {where}; give times by name, as in t={value!r}")
        found += map(str, items)
    return found


def times(t: Times) -> str:
    """Return times as the commands' -t takes them."""
    if t is None or isinstance(t, str):
        return t or ""
    values = floats(t, "t").ravel().tolist()
    if not values:
        raise InputError("t is empty; give at least one time, or None for the run's evaluation times")
    return ",".join(map(repr, values))


def floats(values: Any, where: str) -> NDArray[np.float64]:
    for part in values if isinstance(values, list | tuple) else [values]:
        _refuse_mask(part, where)
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where}: expected real numbers ({error})") from None


def whole(value: Any, where: str, least: int, most: int) -> int:
    number: Any = value if isinstance(value, numbers.Real) else math.nan
    if least <= number <= most and int(number) == number:
        return int(number)
    raise InputError(f"{where} is {value!r}; give a whole number from {least} to {most}")


def axis(values: Any, name: object) -> list[float]:
    """Return the points of a grid's axis. A tuple (low, high, count) is a range, as in numpy.linspace."""
    if isinstance(values, tuple) and len(values) == 3 and isinstance(values[2], numbers.Integral):
        values = np.linspace(values[0], values[1], whole(values[2], f"the count of grid[{name}]", 1, 10**7))
    places = floats(values, f"grid[{name}]").ravel()
    if not places.size or not np.isfinite(places).all():
        raise InputError(f"grid[{name}]: give one or more finite numbers")
    return list(places.tolist())


def points(given: Any, t: ArrayLike | None, names: list[str]) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    """Return points with their coordinates along the last axis, and their times, broadcast against each other."""
    if isinstance(given, pd.Series) and any(name in given.index for name in names):  # one point, such as a table's row
        given = given.to_dict()
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        if missing := [name for name in names if name not in given]:
            raise InputError(f"the points have no column {missing[0]}; give one for each of {', '.join(names)}")
        if t is None and "t" in given:
            t = given["t"]
        _labels.require_same_rows({**{name: given[name] for name in names}, "t": t})
        x = np.stack(np.broadcast_arrays(*(floats(given[name], name) for name in names)), axis=-1)
    else:
        _labels.require_same_rows({"points": given, "t": t})
        if len(names) > 1 and isinstance(given, pd.Series) and _labels.labels_of(given.index):
            raise InputError(f"the point has the labels {list(given.index)}; label it with {', '.join(names)}")
        x = floats(given, "points")
        if len(names) == 1 and (x.ndim < 2 or x.shape[-1] != 1):
            x = x[..., np.newaxis]
    if x.shape[-1:] != (len(names),):
        raise InputError(f"the points have shape {x.shape}; give the {len(names)} coordinates along the last axis")
    if t is None:
        return x, None
    when = floats(t, "t")
    try:
        shape = np.broadcast_shapes(x.shape[:-1], when.shape)
    except ValueError:
        raise InputError(f"t has shape {when.shape} and the points {x.shape}; give one time, or one for each") from None
    return np.broadcast_to(x, (*shape, len(names))), np.broadcast_to(when, shape)
