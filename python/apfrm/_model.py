"""A problem that is solved many times, at different params."""

import os
import uuid
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from apfrm import _data, _labels, _solve, _values
from apfrm._child import Message
from apfrm._connection import Connection, Handle
from apfrm._fit import Fit
from apfrm._likelihood import Likelihood
from apfrm._solution import Solution

Answer = TypeVar("Answer", bound=Any)


class Model:
    """A problem to solve at many params: with no folder, no new process and no simulation.

    It takes the `experiment`, `set` and keys of `solve`. In one and two dimensions it keeps its mesh from one solve
    to the next, so that a solve takes milliseconds. Threads may share a model, and it can be pickled.

    Raises:
        InputError: the problem has a mistake.
    """

    __module__ = "apfrm"

    def __init__(
        self,
        experiment: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        /,
        *,
        progress: bool = True,
        set: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> None:
        request = {"verb": "model"} | _solve.describe(experiment, keys, set or {})
        child, reply = _solve.start(request, progress)
        if os.path.exists(request.get("experiment", "")):  # a later process may start in another folder
            request["experiment"] = os.path.abspath(request["experiment"])
        self._connection, self._progress = Connection(reply["about"], child, request), progress
        self._request = request
        self.state: list[str] = reply["about"]["state"]
        """The names of the coordinates."""

    def solve(self, /, **params: Any) -> Solution:
        """Return the solution with some params changed. Its `verdict` is None until `check` is called."""
        return Solution(Handle(self._connection, self._plain(params), progress=self._progress), self._progress)

    def derivative(self, answer: Callable[[Solution], Answer], name: str, /, **params: Any) -> Answer:
        """Return the derivative of `answer(solution)` by one param, which may be in the walls or the start too.

        It is a central difference on one mesh, in which the mesh's own error nearly cancels.
        """
        given, handle = self._plain(params), uuid.uuid4().hex
        request = {"verb": "neighbours", "handle": handle, "params": given, "names": [name]}
        about = self._connection.ask(request, None, self._progress)["about"]
        below, above = (
            answer(Solution(Handle(self._connection, given | {name: value}, handle + side), self._progress))
            for side, value in zip("-+", about["values"], strict=True)
        )
        slope: Answer = (above - below) / (about["values"][1] - about["values"][0])
        return slope

    def likelihood(self, data: _data.Data = None, /, **section: Any) -> Likelihood:
        """Return the log-likelihood of some data as a function of the free params, for SciPy, emcee or PyMC.

        Args:
            data: a DataFrame, a dict of columns, or the path of a CSV or Parquet file.
            section: the keys of an experiment file's fit section: `free`, one of `exits`, `series` and `snapshots`,
                and `observe`, `outliers`, `where`, `starts`, `profiles` and `tolerance`. `free` is a dict of ranges
                or a list of names. What is left out, the data included, comes from the model's own file.

        Raises:
            InputError: the section or a row has a mistake.
        """
        request = self._request | {"verb": "likelihood"} | _data.describe(data, section)
        child, reply = _solve.start(request, self._progress)
        return Likelihood(Connection(reply["about"], child, request), self._request, _data.index(data), self._progress)

    def fit(self, data: _data.Data = None, /, **section: Any) -> Fit:
        """Find the params that make some data most likely. It takes the arguments of `likelihood`, and writes no file.

        A misfit, an estimate on its bound, params that cannot be told apart and rival optima each give an
        AccuracyWarning.
        """
        return self.likelihood(data, **section).fit()

    def simulate(
        self,
        n: int = 1000,
        /,
        t: _values.Times = None,
        *,
        seed: int | None = None,
        by: Mapping[str, ArrayLike] | None = None,
        snapshots: bool = False,
        observe: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> pd.DataFrame:
        """Return n paths of the SDE in each condition, in the form that `fit` reads.

        The columns are path, t, the coordinates, and one for each exit, which is 1 where a path ends there.

        Args:
            t: when the paths are seen. With none, a path that can end has one row, at its end or at the horizon.
            seed: by default the experiment's.
            by: params with the values that each takes. Every combination is a condition, and gets columns.
            snapshots: sees each path once, with n new paths for each time.
            observe: noisy views to add, as `fit` takes them.
            params: values of params, which may also be given as further keywords.
        """
        conditions = {
            name: _values.floats(values, f"by[{name}]").ravel().tolist() for name, values in (by or {}).items()
        }
        request = {
            "verb": "simulate",
            "count": _values.whole(n, "n", least=1, most=2**31),
            "times": _values.times(t),
            "seed": None if seed is None else _values.whole(seed, "seed", least=0, most=2**64 - 1),
            "params": self._plain({**(params or {}), **more}),
            "names": list(conditions),
            "axes": conditions,
            "snapshots": snapshots,
        }
        request |= _data.describe(None, {"observe": observe})
        return pd.DataFrame(self._connection.ask(request, None, self._progress)["columns"])

    def close(self) -> None:
        """End the process that holds the model in memory. A later question starts another."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return str(self._connection.about["text"]).rstrip()

    def _plain(self, params: Mapping[str, Any]) -> Message:
        ordered = _labels.Order(lambda: self.state).apply({"params": params})["params"]
        return {name: _values.plain(value, f"params.{name}") for name, value in ordered.items()}
