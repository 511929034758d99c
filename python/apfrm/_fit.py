"""The maximum of a likelihood, with its uncertainty."""

from __future__ import annotations

import functools
import math
import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from apfrm import _solve
from apfrm._child import Message
from apfrm._connection import Connection, Handle
from apfrm._errors import VerdictError
from apfrm._solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


class Fit:
    """What `Model.fit` returns. Threads may share it, and it can be pickled."""

    __module__ = "apfrm"

    def __init__(self, connection: Connection, model: Message, index: pd.Index | None, progress: bool) -> None:
        self._connection, self._progress = connection, progress
        reply = connection.ask({"verb": "fit"}, None, progress)
        about, result = reply["about"], reply["about"]["result"]
        self._model, self._text, self._figures = (
            model | {"set": model["set"] + about["set"]},
            about["text"],
            result["figures"],
        )
        self._table = _table(reply, "fit", None).set_index("param")
        self.estimates: dict[str, float] = self._table["estimate"].to_dict()
        self.stderrs: dict[str, float] = self._table["stderr"].to_dict()
        """NaN for an estimate on its bound, and inf for one that the data do not determine."""
        self.intervals: dict[str, tuple[float, float]] = {
            name: (float(row["low"]), float(row["high"])) for name, row in self._table.iterrows()
        }
        """At 95%."""
        names = list(self.estimates)
        self.correlations = pd.DataFrame(result["correlations"], index=names, columns=names, dtype=float)
        self.log_likelihood: float = float(result["log_likelihood"])
        self.aic: float = float(result["aic"])
        self.bic: float = float(result["bic"])
        self.rows: int = result["rows"]
        """The number of rows that have a term in the likelihood."""
        self.log_likelihood_error: float = _number(result["log_likelihood_error"])
        """By how much a finer mesh changes the log-likelihood."""
        self.estimate_error: float = _number(result["estimate_error"])
        """By how many standard errors it moves an estimate, at most."""
        self.optima = pd.DataFrame(
            [o["estimates"] | {key: o[key] for key in ("log_likelihood", "starts")} for o in result["optima"]]
        )
        """The maxima that the search found, the best first."""
        self.tests = pd.DataFrame(result["tests"] or [], columns=["residual", "among", "finding", "rows", "p"])
        """The tests of the residuals, the most significant first."""
        self.warnings: list[str] = result["warnings"] or []
        self.notes: list[str] = result["notes"] or []
        self.residuals: pd.DataFrame = _table(reply, "residuals", index)
        """Each row's log-likelihood and its rank in the fitted law, which is uniform if the model is right."""
        self.states: pd.DataFrame | None = _table(reply, "states", index) if "states.row" in reply["columns"] else None
        """The filtered and the smoothed state at each row, if it is hidden."""

    def summary(self) -> pd.DataFrame:
        """Return a row for each param, with the columns estimate, stderr, low and high. `print(fit)` shows more."""
        return self._table.copy()

    def profile(self, name: str) -> pd.DataFrame:
        """Return the greatest log-likelihood at each of some values of one param.

        The table's `attrs["interval"]` is where that has fallen by 1.92: a 95% interval that needs no symmetry.
        """
        found = self._connection.ask({"verb": "profile", "names": [name]}, None, self._progress)["about"]["profile"]
        table = pd.DataFrame({name: found["values"], "log_likelihood": found["log_likelihood"]})
        low, high = found["low"], found["high"]
        table.attrs["interval"] = (-math.inf if low is None else low, math.inf if high is None else high)
        return table

    def plot(self) -> Figure:
        """Draw the data over the fitted law, by condition, and the residuals."""
        from apfrm import _plot_fit

        return _plot_fit.plot(self._figures)

    @functools.cached_property
    def solution(self) -> Solution:
        """The solution at the estimates, with its verdict. A param that a column sets has the problem's own value."""
        child, reply = _solve.start(self._model, self._progress, warnings=False)
        solution = Solution(
            Handle(Connection(reply["about"], child, self._model), {}, progress=self._progress), self._progress
        )
        solution.check()
        return solution

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write what `apfrm fit` does: a whole run at the estimates, with the fit's tables and report.

        Raises:
            VerdictError: the solution failed its checks. The files are written all the same.
        """
        reply = self._connection.ask(
            {"verb": "save", "out": os.path.abspath(folder), "force": force}, None, self._progress
        )
        if failure := reply.get("text"):
            raise VerdictError(failure, _solve.open(folder, progress=self._progress))

    def __repr__(self) -> str:
        return str(self._text).rstrip()


def _table(reply: Message, name: str, index: pd.Index | None) -> Any:
    """Return one of a reply's tables, with the labels of the data's own rows if there are any."""
    prefix = name + "."
    table = pd.DataFrame(
        {key.removeprefix(prefix): values for key, values in reply["columns"].items() if key.startswith(prefix)}
    )
    return table if index is None else table.set_axis(index[table["row"].to_numpy() - 1])
