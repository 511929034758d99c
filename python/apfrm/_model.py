"""A problem that is solved many times, at different params."""

import os
import uuid
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

from apfrm import _labels, _solve, _values
from apfrm._child import Message
from apfrm._connection import Connection, Handle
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
