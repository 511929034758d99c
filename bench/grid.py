"""Solve double-well or ring with fplanck on the coarsest grid that brings the KL divergence on target.

The reference is the same solver on two other grids, extrapolated to zero spacing.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import fplanck
import numpy as np
from scipy.ndimage import map_coordinates

Array = Any

POINTS = 4000  # at each time

vars(np).setdefault("product", np.prod)  # fplanck still uses this name, which NumPy 2 removed


@dataclass
class Problem:
    drift: Callable[..., Array]
    noise: float
    mean: tuple[float, ...]
    std: float
    extent: float  # of the box in each coordinate, centred on zero
    reference_cells: tuple[int, int]  # a side


def ring(x: Array, y: Array) -> Array:
    k = 1 - x**2 - y**2
    return np.array([k * x + 2 * y, k * y - 2 * x])


PROBLEMS = {
    "double-well": Problem(lambda x: x - x**3, 0.7, (0.2,), 0.3, 5.0, (150, 300)),
    "ring": Problem(ring, 0.5, (1.0, 0.0), 0.25, 3.8, (96, 140)),
}


def solve(problem: Problem, cells: int, times: list[float]) -> list[Array]:
    """Return the density in each cell at each time."""
    dim, spacing = len(problem.mean), problem.extent / cells
    solver = fplanck.fokker_planck(
        temperature=problem.noise**2 / 2 / fplanck.k,
        drag=1.0,
        extent=[problem.extent - spacing / 2] * dim,  # it rounds the number of cells up
        resolution=spacing,
        force=problem.drift,
    )
    mass = np.exp(-sum((x - m) ** 2 for x, m in zip(solver.grid, problem.mean, strict=True)) / (2 * problem.std**2))
    densities = []
    for span in np.diff([0.0, *times]):
        mass = solver.propagate(lambda *_, start=mass: start.copy(), span)
        densities.append(mass / spacing**dim)
    return densities


def log_density(problem: Problem, density: Array, x: Array) -> Array:
    """Interpolate the logarithm of a grid's density at the points x, by cubic splines."""
    index = (x / problem.extent + 0.5) * len(density) - 0.5
    return map_coordinates(np.log(np.maximum(density, 1e-100)), index, order=3, mode="nearest")


def reference(problem: Problem, times: list[float], fine: list[Array]) -> list[tuple[Array, Array]]:
    """Return draws of the solution at each time, with their log-densities."""
    rng, (few, many) = np.random.default_rng(0), problem.reference_cells
    result = []
    for p, q in zip(solve(problem, few, times), fine, strict=True):
        cell = np.array(np.unravel_index(rng.choice(q.size, POINTS, p=q.ravel() / q.sum()), q.shape))
        x = ((cell + rng.random(cell.shape)) / many - 0.5) * problem.extent
        rough, close = log_density(problem, p, x), log_density(problem, q, x)
        result.append((x, close + (close - rough) / ((many / few) ** 2 - 1)))  # the scheme is of second order
    return result


def divergence(problem: Problem, densities: list[Array], exact: list[tuple[Array, Array]]) -> float:
    errors = np.array([log_density(problem, p, x) - want for p, (x, want) in zip(densities, exact, strict=True)])
    return float(np.mean(np.expm1(errors) - errors))


def main() -> None:
    task = json.load(sys.stdin)
    problem, times = PROBLEMS[task["Problem"]], task["Times"]
    cells = problem.reference_cells[1]
    densities = solve(problem, cells, times)
    exact = reference(problem, times, densities)
    kl = divergence(problem, densities, exact)
    for _ in range(5):
        cells = math.ceil(1.02 * cells * (kl / task["Target"]) ** 0.25)  # KL falls as the spacing's fourth power
        started = time.perf_counter()
        densities = solve(problem, cells, times)
        seconds = time.perf_counter() - started
        kl = divergence(problem, densities, exact)
        if kl <= task["Target"]:
            break
    else:
        sys.exit(f"the grid stays at KL {kl:.1e} from its own reference")
    answer = {
        "Name": f"fplanck {version('fplanck')}",
        "Cells": cells ** len(problem.mean),
        "Seconds": seconds,
        "KL": kl,
        "Reference": [
            {"Time": t, "X": x.ravel().tolist(), "LogDensity": want.tolist()}
            for t, (x, want) in zip(times, exact, strict=True)
        ],
    }
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
