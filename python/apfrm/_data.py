"""Turns a table and the keys of a fit into a request."""

import math
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from apfrm import _values
from apfrm._child import Message
from apfrm._errors import InputError

Data: TypeAlias = pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str] | None


def describe(data: Data, section: Mapping[str, Any]) -> Message:
    """Return the part of a request that holds the data and the fit section."""
    keys = {key: _values.plain(value, key) for key, value in section.items() if value is not None}
    request: Message = {}
    if isinstance(data, str | os.PathLike):
        keys["data"] = os.path.abspath(data)  # a later process may start in another folder
    elif data is not None:
        request["data"] = [_column(str(name), values) for name, values in _frame(data).items()]
    return request | {"fit": [f"fit.{key}={_values.yaml(value)}" for key, value in keys.items()]}


def index(data: Data) -> pd.Index | None:
    """Return the labels of the rows, if they have any."""
    return data.index if isinstance(data, pd.DataFrame) else None


def _frame(data: Any) -> pd.DataFrame:
    """Return any table as a DataFrame, in which the named levels of the index are columns too."""
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping) and hasattr(data, "to_pydict"):  # Arrow's
        data = data.to_pydict()
    elif not isinstance(data, pd.DataFrame | pd.Series | Mapping) and hasattr(data, "get_columns"):  # Polars'
        data = data.to_dict(as_series=False)
    try:
        frame = pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"data: {error}; give a DataFrame, a dict of equally long columns or a file's path") from None
    if isinstance(frame.columns, pd.RangeIndex):
        raise InputError("data: the columns have no names; give a DataFrame or a dict, as in {'t': t, 'x': x}")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _column(name: str, values: pd.Series) -> Message:
    """Return numbers where all are finite or missing. The program reads any other column from its text."""
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_complex_dtype(values):
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        exact = not pd.api.types.is_integer_dtype(values) or not (np.abs(numbers) > 2**53).any()
        if exact and not np.isinf(numbers).any():
            return {"name": name, "numbers": [None if math.isnan(value) else value for value in numbers.tolist()]}
    return {
        "name": name,
        "text": ["" if missing else str(cell) for cell, missing in zip(values, values.isna(), strict=True)],
    }
