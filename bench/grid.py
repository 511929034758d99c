"""Solve double-well or ring with fplanck on ever finer grids, until the KL divergence is on target.

The reference is the same solver on two finer grids, extrapolated to zero spacing.
"""

import json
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
    "double-well": Problem(lambda x: x - x**3, 0.7, (0.2,), 0.3, 5.0, (400, 800)),
    "ring": Problem(ring, 0.5, (1.0, 0.0), 0.25, 4.4, (128, 192)),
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


def reference(problem: Problem, times: list[float], points: int = 4000) -> list[tuple[Array, Array]]:
    """Return draws of the solution at each time, with their log-densities."""
    rng, (few, many) = np.random.default_rng(0), problem.reference_cells
    result = []
    for coarse, fine in zip(solve(problem, few, times), solve(problem, many, times), strict=True):
        cell = np.array(np.unravel_index(rng.choice(fine.size, points, p=fine.ravel() / fine.sum()), fine.shape))
        x = ((cell + rng.random(cell.shape)) / many - 0.5) * problem.extent
        rough, close = log_density(problem, coarse, x), log_density(problem, fine, x)
        result.append((x, close + (close - rough) / ((many / few) ** 2 - 1)))  # the scheme is of second order
    return result


def main() -> None:
    task = json.load(sys.stdin)
    problem, times = PROBLEMS[task["Problem"]], task["Times"]
    exact = reference(problem, times)
    cells, kl, seconds = 16, np.inf, 0.0
    while kl > task["Target"]:
        cells = round(cells * 1.15)
        if cells > 2 * problem.reference_cells[1]:
            sys.exit(f"the grid stays at KL {kl:.1e} from its own reference")
        started = time.perf_counter()
        densities = solve(problem, cells, times)
        seconds = time.perf_counter() - started
        errors = np.array([log_density(problem, p, x) - want for p, (x, want) in zip(densities, exact, strict=True)])
        kl = np.mean(np.expm1(errors) - errors)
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
