"""A solved problem, and the questions that it answers."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from apfrm import _values
from apfrm._connection import Connection, Handle
from apfrm._errors import InputError, VerdictError
from apfrm._values import Times
from apfrm._verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Points: TypeAlias = ArrayLike | pd.DataFrame | Mapping[str, ArrayLike]
Grid: TypeAlias = Mapping[Any, ArrayLike | str] | str | None


class Solution:
    """The law of an SDE at every time up to its horizon. `solve`, `open` and `Model.solve` return one.

    Threads may share a solution, and it can be pickled. Where `t` is optional it is a time, several times or a
    range such as "0:4:41", and by default the run's evaluation times.
    """

    __module__ = "apfrm"

    def __init__(self, connection: Connection | Handle, progress: bool) -> None:
        self._connection, self._progress = connection, progress
        self._read(connection.about)

    def _read(self, about: dict[str, Any]) -> None:
        self.name: str = about["name"]
        self.folder: Path | None = Path(about["folder"]) if "folder" in about else None
        """The run's folder. A model's solution has none until it is saved."""
        self.state: list[str] = about["state"]
        """The names of the coordinates."""
        self.horizon: float | None = None if about["stationary"] else about["horizon"]
        """The last time, or None for a stationary law."""
        self.earliest: float = about["earliest"]
        """The first time, which is zero unless the start is a point."""
        self.times: list[float] = [] if about["stationary"] else about["times"]
        """The times at which the verdict compared the solution with a simulation."""
        self.verdict: Verdict | None = Verdict(about["verdict"]) if about["verdict"] else None
        """None until the solution has been checked."""
        self.summary: dict[str, Any] = about.get("summary", {})
        """What `apfrm show --json` prints, if there is a folder."""

    def check(self) -> Verdict:
        """Return the verdict, and make the checks first if there is none. They write nothing.

        Raises:
            VerdictError: the solution failed them.
        """
        if self.verdict is None:
            self._update({"verb": "check"})
        assert self.verdict is not None
        if not self.verdict:
            raise VerdictError("\n  ".join(["the solution failed its checks", *self.verdict.failures]), self)
        return self.verdict

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write a whole run: the model, its ONNX files, the tables, the verdict and the report.

        `force` allows the solution of a different experiment in that folder to be replaced.

        Raises:
            VerdictError: the solution failed its checks. The files are written all the same.
        """
        if failure := self._update({"verb": "save", "out": os.path.abspath(folder), "force": force}):
            raise VerdictError(failure, self)

    def _update(self, request: dict[str, Any]) -> str:
        """Make a request that changes what is known of the solution, and return the text of a failed verdict."""
        reply = self._connection.ask(request, None, self._progress)
        self._connection.about |= reply["about"]
        self._read(self._connection.about)
        return str(reply.get("text", ""))

    def log_density(self, points: Points, t: ArrayLike | None = None) -> NDArray[np.float64]:
        """Return the log-density at points, which is -inf outside the support.

        The points are an array with the coordinates along its last axis (in one dimension, any array), or a table
        with a column for each coordinate. `t` broadcasts against them; a table may have it as a column.
        """
        values, shape = self._at("log_density", points, t)
        return values.reshape(shape[:-1])[()]

    def density(self, points: Points, t: ArrayLike | None = None) -> NDArray[np.float64]:
        """Return the exponential of `log_density`."""
        return np.exp(self.log_density(points, t))

    def score(self, points: Points, t: ArrayLike | None = None) -> NDArray[np.float64]:
        """Return the gradient of `log_density`, with the coordinates along the last axis."""
        values, shape = self._at("score", points, t)
        return values.reshape(shape)

    def velocity(self, points: Points, t: ArrayLike | None = None) -> NDArray[np.float64]:
        """Return the velocity of the probability flow, with the coordinates along the last axis."""
        values, shape = self._at("velocity", points, t)
        return values.reshape(shape)

    def draw(self, n: int = 10_000, t: Times = None, *, seed: int | None = None) -> pd.DataFrame:
        """Return n draws at each time, with the columns of samples.parquet. The seed is the run's by default."""
        return self._table("draw", t, n, seed)

    def expect(self, *formulas: Any, t: Times = None, n: int | None = None, seed: int | None = None) -> pd.DataFrame:
        """Return the mean of each formula, or the probability of a condition such as "x > 2 and y < 0".

        The columns are t, quantity, value and stderr. Where an answer needs draws, n is their number.
        """
        return self._table("expect", t, n, seed, formulas=_values.texts(formulas, "formula"))

    def marginal(
        self,
        *names: Any,
        t: Times = None,
        grid: Grid = None,
        stderr: bool = False,
        n: int | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Return the density of one or two coordinates, with the columns t, the names, density and, if asked, stderr.

        `grid` gives a coordinate's points, as {"x": numpy.linspace(-2, 2, 101)}, {"x": (-2, 2, 101)} or "x=-2:2:101".
        By default they cover the law. Where an answer needs draws, n is their number.
        """
        return self._table("marginal", t, n, seed, names=_values.texts(names, "name"), stderr=stderr, **_axes(grid))

    def value(self, points: Points, t: ArrayLike | None = None, *, by: Any = (), n: int | None = None) -> pd.DataFrame:
        """Return a column for each of the experiment's `values`, with a row for each start, at time zero unless `t` is given.

        `by` names coordinates and params, and adds the derivatives by them in columns such as du_dx. A start outside
        what was solved gives NaN. Beyond the mesh, n paths are simulated from each start, and u_stderr stands beside u.
        """
        request: dict[str, Any] = {"verb": "value", "names": _values.texts([by], "name") if by else []}
        if n is not None:
            request["paths"] = _values.whole(n, "n", least=2, most=2**31)
        columns, _ = self._ask_at(request, points, t)
        return pd.DataFrame(columns, index=points.index if isinstance(points, pd.DataFrame) else None)

    def spectrum(self, n: int = 6, *, modes: bool = False) -> pd.DataFrame:
        """Return the n slowest eigenvalues of a stationary problem, with the columns rate, frequency and error.

        With `modes`, return their eigenfunctions on a grid instead, as mode1, mode2 and so on.
        """
        request = {"verb": "modes" if modes else "spectrum", "count": _values.whole(n, "n", least=1, most=2**31)}
        return pd.DataFrame(self._connection.ask(request, None, self._progress)["columns"])

    def correlate(
        self, f: Any, g: Any = None, *, lags: ArrayLike | None = None, frequencies: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return the stationary covariance of the formula f with g, or with itself, at some lags.

        The columns are lag, covariance and error. Given angular `frequencies` instead, they are frequency, power and
        error, for the two-sided power spectrum.
        """
        if (lags is None) == (frequencies is None):
            raise InputError("give either lags or frequencies")
        verb, at = ("power", frequencies) if lags is None else ("correlate", lags)
        request = {"verb": verb, "formulas": _values.texts([f, f if g is None else g], "formula")}
        numbers = _values.floats(at, "lags and frequencies").ravel()
        return pd.DataFrame(self._connection.ask(request, numbers, self._progress)["columns"])

    def table(self, name: str) -> pd.DataFrame:
        """Return a table that the run stored: "metrics", "samples", "history", "simulation", "exits" or "values"."""
        return pd.DataFrame(self._connection.ask({"verb": "table", "names": [name]})["columns"])

    def plot(
        self, *names: Any, t: Times = None, grid: Grid = None, ax: Axes | None = None, log: bool | None = None
    ) -> Figure:
        """Plot the density of one coordinate as a curve for each time, or that of two as a panel for each time.

        The default is the whole state in one or two dimensions, and the first coordinate above. `log` chooses a
        logarithmic scale of density. By default panels take one where a peak would hide the rest, and curves do not.
        """
        from apfrm import _plot

        return _plot.plot(self, _values.texts(names, "name"), t, grid, ax, log)

    def close(self) -> None:
        """End the process that holds the solution in memory. A later question starts another."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return str(self._connection.about["text"]).rstrip()

    def _repr_html_(self) -> str:
        from apfrm import _html

        return _html.describe(self, self._connection.about["equation"])

    def _at(self, verb: str, points: Points, t: ArrayLike | None) -> tuple[NDArray[np.float64], tuple[int, ...]]:
        columns, shape = self._ask_at({"verb": verb}, points, t)
        return columns["values"], shape

    def _ask_at(self, request: dict[str, Any], points: Points, t: ArrayLike | None) -> tuple[Any, tuple[int, ...]]:
        x, when = _values.points(points, t, self.state)
        numbers = x.ravel() if when is None else np.concatenate([x.ravel(), when.ravel()])
        request = {**request, "count": x.size // len(self.state)}
        return self._connection.ask(request, numbers, self._progress)["columns"], x.shape

    def _table(self, verb: str, t: Times, n: int | None, seed: int | None, **more: Any) -> pd.DataFrame:
        request = {"verb": verb, "times": _values.times(t), **more}
        if n is not None:
            request["count"] = _values.whole(n, "n", least=1, most=2**31)
        if seed is not None:
            request["seed"] = _values.whole(seed, "seed", least=0, most=2**64 - 1)
        return pd.DataFrame(self._connection.ask(request, None, self._progress)["columns"])


def _axes(grid: Grid) -> dict[str, Any]:
    """Return a grid as the command's --grid takes it, and the axes that are given point by point."""
    if not isinstance(grid, Mapping):
        return {"grid": _values.texts([] if grid is None else [grid], "grid")}
    return {
        "grid": [f"{name}={axis}" for name, axis in grid.items() if isinstance(axis, str)],
        "axes": {str(name): _values.axis(axis, name) for name, axis in grid.items() if not isinstance(axis, str)},
    }
