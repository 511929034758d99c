"""Solves a problem, or opens one that has been solved."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from apfrm import _labels, _values
from apfrm._child import Child, Message
from apfrm._connection import Connection, warn
from apfrm._errors import InputError, VerdictError
from apfrm._progress import Progress
from apfrm._solution import Solution

# The top of an experiment file.
SECTIONS = ("name", "seed", "problem", "values", "fit", "train", "paper", "sample", "evaluate")
SHORTHANDS = {"times": "evaluate", "observables": "evaluate", "method": "train"}
MERGED = ("problem", "problem.params", "problem.define", "train", "paper", "sample", "evaluate", "evaluate.observables")


def solve(
    experiment: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    /,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = True,
    set: Mapping[str, Any] | None = None,
    engine: str = "auto",
    device: str = "auto",
    **keys: Any,
) -> Solution:
    """Solve the Fokker-Planck equation of dX = drift dt + noise dW, and check the solution.

    Args:
        experiment: a built-in name, a YAML file, a run's folder, or the contents of such a file as a dict.
        out: the run's folder; by default one under runs/. What is finished there is not done again.
        force: allows the solution of a different experiment in that folder to be replaced.
        progress: whether to show progress on standard error, here and in later questions.
        set: overrides by their full names, as the command's --set: {"train.steps": 2000}.
        engine: what evaluates the model, as the command's --engine: "auto", "onnx" or "native".
        device: where it does, as the command's --device: "auto", "cpu" or "cuda".
        keys: those of an experiment file's problem (state, dim, params, define, drift, potential, noise,
            diffusion, calculus, support, initial, horizon, inside, exits, jumps, killing, means), its other
            sections (name, seed, values, train, sample, evaluate), and the shorthands times, observables and method.
            Beside `experiment` they override it.
            Formulas are text or SymPy expressions. Arrays may be NumPy's or pandas', whose labels are matched
            with the coordinates.

    Raises:
        InputError: the problem has a mistake.
        VerdictError: the solution failed its checks. It is the exception's `solution`.
    """
    options = {"verb": "solve", "out": os.fspath(out or ""), "force": force, "engine": engine, "device": device}
    request = options | describe(experiment, keys, set or {})
    solution, failure = _connect(request, progress)
    if failure:
        raise VerdictError(failure, solution)
    return solution


def open(run: str | os.PathLike[str], *, progress: bool = True) -> Solution:
    """Open a run by its folder, or by its name under runs/. Nothing in it is changed.

    A run that failed its checks opens too, and each of its answers comes with an AccuracyWarning.
    """
    return _connect({"verb": "open", "run": os.fspath(run)}, progress)[0]


def describe(experiment: Any, keys: Mapping[str, Any], settings: Mapping[str, Any]) -> Message:
    """Return the part of a request that says which experiment is meant."""
    order = _labels.Order(lambda: _state(experiment, keys, settings))
    sections = _sections(order.apply(keys))
    overrides = {key: _values.plain(value, key) for key, value in order.apply(settings).items()}
    request: Message = {}
    if isinstance(experiment, Mapping):
        request["text"] = _values.yaml(_sections(order.apply(experiment)))
    elif experiment is not None:
        request["experiment"] = os.fspath(experiment)
    elif "problem" in sections:
        request["text"], sections = _values.yaml(sections), {}
    else:
        raise InputError('name an experiment, as in solve("ring"), or give state, drift, noise, initial and horizon')
    request["set"] = [f"{key}={_override(value)}" for key, value in [*_leaves(sections), *overrides.items()]]
    return request


def _state(experiment: Any, keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> list[str]:
    """Return the names of the coordinates, as the program will read them."""
    given = experiment if isinstance(experiment, Mapping) else {}
    by_name = {key.removeprefix("problem."): value for key, value in overrides.items()}
    chosen: dict[str, Any] = {}
    for place in (given.get("problem"), given, keys.get("problem"), keys, by_name):
        if isinstance(place, Mapping):
            chosen |= {key: _values.plain(place[key], key) for key in ("state", "dim") if key in place}
    request: Message = {"verb": "state", "set": [f"problem.{key}={_override(value)}" for key, value in chosen.items()]}
    if experiment is not None and not isinstance(experiment, Mapping):
        request["experiment"] = os.fspath(experiment)
    child = Child()
    try:
        return list(child.ask(request, None, lambda _: None)["about"]["state"])
    finally:
        child.close()


def _connect(request: Message, progress: bool) -> tuple[Solution, str]:
    child, reply = start(request, progress)
    return Solution(Connection(reply["about"], child), progress), reply.get("text", "")


def start(request: Message, progress: bool, warnings: bool = True) -> tuple[Child, Message]:
    """Start a process, and return it with its reply to a first request."""
    child = Child()
    try:
        with Progress(progress) as display:
            reply = child.ask(request, None, display.show)
        if warnings:
            warn(reply)
    except BaseException:
        child.close()
        raise
    return child, reply


def _sections(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Put each key in its section. One that is not known goes to the problem, where the program refuses it."""
    sections = {key: _values.plain(value, key) for key, value in keys.items() if key in SECTIONS}
    for key, value in keys.items():
        if key not in SECTIONS:
            name = SHORTHANDS.get(key, "problem")
            if not isinstance(sections.setdefault(name, {}), dict):
                raise InputError(f"{name} must be a dict")
            sections[name][key] = _values.plain(value, f"{name}.{key}")
    return sections


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if prefix + key in MERGED and isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _override(value: Any) -> str:
    """Leave a word bare, so that the run's folder has the name that the command gives it."""
    return value if isinstance(value, str) and value.isalnum() else _values.yaml(value)
