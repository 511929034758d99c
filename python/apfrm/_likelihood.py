"""The log-likelihood of some data, as a function of the free params."""

import math
from collections.abc import Mapping
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from apfrm import _values
from apfrm._child import Message
from apfrm._connection import Connection
from apfrm._errors import InputError
from apfrm._fit import Fit

Theta: TypeAlias = ArrayLike | Mapping[str, float]


class Likelihood:
    """What `Model.likelihood` returns. Call it with the values of the free params, in the order of `names` or by name.

    It is -inf outside the ranges, and where the data are impossible. Threads may share it, and it can be pickled.
    """

    __module__ = "apfrm"

    def __init__(self, connection: Connection, model: Message, index: pd.Index | None, progress: bool) -> None:
        self._connection, self._model, self._index, self._progress = connection, model, index, progress
        about = connection.about
        self.names: list[str] = about["names"]
        """The free params."""
        self.start: NDArray[np.float64] = np.array(about["start"], dtype=np.float64)
        """Their values in the problem, from which a search may start."""
        self.bounds: list[tuple[float, float]] = [
            (-math.inf if low is None else low, math.inf if high is None else high) for low, high in about["bounds"]
        ]
        """Their ranges, as SciPy takes them."""
        self.notes: list[str] = about["notes"] or []
        """How the rows were read: how many `where` left out, and how many count as still alive."""
        self.error: float = math.nan
        """By how much a finer mesh changed the log-likelihood, near the params of the last call."""

    def __call__(self, theta: Theta) -> float:
        value, self.error = self._ask("value", theta).tolist()
        return float(value)

    def gradient(self, theta: Theta) -> NDArray[np.float64]:
        """Return the derivative by each free param. They are NaN where the log-likelihood is -inf."""
        return self.value_and_gradient(theta)[1]

    def value_and_gradient(self, theta: Theta) -> tuple[float, NDArray[np.float64]]:
        """Return both, for the cost of the gradient."""
        values = self._ask("gradient", theta)
        self.error = float(values[1])
        return float(values[0]), values[2:].copy()

    def by_row(self, theta: Theta) -> NDArray[np.float64]:
        """Return the term of each row that `where` keeps. That of a path's first exact state is zero."""
        return self._ask("rows", theta)

    def fit(self) -> Fit:
        """Return the maximum, as `Model.fit` does."""
        return Fit(self._connection, self._model, self._index, self._progress)

    def close(self) -> None:
        """End the process that holds the data in memory. A later call starts another."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<apfrm.Likelihood of {', '.join(self.names)}>"

    def _ask(self, verb: str, theta: Any) -> NDArray[np.float64]:
        if isinstance(theta, Mapping) or (isinstance(theta, pd.Series) and not isinstance(theta.index, pd.RangeIndex)):
            if set(theta.keys()) != set(self.names):
                raise InputError(f"the values are of {list(theta.keys())}; give one for each of {self.names}")
            theta = [theta[name] for name in self.names]
        values: NDArray[np.float64] = self._connection.ask(
            {"verb": verb}, _values.floats(theta, "theta").ravel(), progress=False
        )["columns"]["values"]
        return values
