"""Puts pandas' values in the order of the coordinates, where their labels say what that is."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from apfrm._errors import InputError

NAMED = ("params", "define", "observables")  # keys whose values are named, so that a Series stands for a dict


def labels_of(index: pd.Index) -> list[str]:
    """Return an axis's labels, or none if they only count its places in order."""
    if pd.api.types.is_numeric_dtype(index) and index.is_monotonic_increasing:
        return []
    return [str(label) for label in index]


class Order:
    """Reorders the labelled values of one problem. `state` gives the coordinates, and is called only if need be."""

    def __init__(self, state: Callable[[], list[str]]) -> None:
        self._state = functools.cache(state)
        self._seen: dict[frozenset[str], tuple[list[str], str]] = {}

    def apply(self, value: Any, where: str = "") -> Any:
        """Return a value with each Series and DataFrame in it as an array."""
        if isinstance(value, pd.Series) and where.rpartition(".")[2] in NAMED:
            value = value.to_dict()
        if isinstance(value, pd.Series):
            return value.to_numpy()[self._places(value.index, where)]
        if isinstance(value, pd.DataFrame):
            return value.to_numpy()[self._places(value.index, where)][:, self._places(value.columns, where)]
        if isinstance(value, Mapping):
            return {key: self.apply(item, f"{where}.{key}".lstrip(".")) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.apply(item, f"{where}[{i}]") for i, item in enumerate(value)]
        return value

    def _places(self, index: pd.Index, where: str) -> list[int]:
        labels, unchanged = labels_of(index), list(range(len(index)))
        if not labels or where.rpartition(".")[2] == "state":
            return unchanged
        state = self._state()
        if sorted(labels) == sorted(state):
            return [labels.index(name) for name in state]
        if len(labels) == len(state) and set(labels) & set(state):
            raise InputError(f"{where}: the labels are {', '.join(labels)}; label it with {', '.join(state)}")
        if sorted(labels) == sorted(map(str, unchanged)):
            raise InputError(
                f"{where}: the labels {', '.join(labels)} are out of order; "
                "pass .sort_index() to go by the labels, or .to_numpy() to go by the places"
            )
        first, other = self._seen.setdefault(frozenset(labels), (labels, where))
        if first != labels:
            raise InputError(
                f"{where}: the labels are in another order than in {other}; "
                f"put them in one order with .reindex, or make them the coordinates with state={first}"
            )
        return unchanged


def require_same_rows(columns: Mapping[str, Any]) -> None:
    """Refuse Series that would be paired by their places though their labels pair them otherwise."""
    series = {name: column for name, column in columns.items() if isinstance(column, pd.Series)}
    first = next(iter(series), "")
    for name, column in series.items():
        if len(column) == len(series[first]) and not column.index.equals(series[first].index):
            raise InputError(f"{name} and {first} have different labels; put them in one DataFrame, or pass .to_numpy()")
