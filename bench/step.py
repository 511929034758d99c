"""What the two peers of the training step share: the check against apfrm, and the timing."""

import json
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from framed import Array, Framed, Params

March = Callable[[Params, Array, Array, Array], tuple[Array, Array]]


def check(model: Framed, march: March, task: dict[str, Any]) -> None:
    """Require the points and scores of a few paths to end where apfrm's do."""
    y, s, end_y, end_s = (model.array(task[k][part], model.dim, -1).T for k in ("Start", "End") for part in "YS")
    ys, ss = march(model.params, model.xp.linspace(0, 1, task["ODESteps"] + 1), y, s)
    np.testing.assert_allclose(ys[-1], end_y, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(ss[-1], end_s, rtol=1e-3, atol=1e-3)


def report(name: str, step: Callable[[int, bool], Array], task: dict[str, Any]) -> None:
    """Time rounds of step(number, refresh) after an untimed one, and print the answer."""
    every, seconds, losses = task["Every"], [], []
    for first in range(1, (task["Rounds"] + 1) * every, every):
        started = time.perf_counter()
        pending = [step(n, n % every == 0 or (n < every and n.bit_count() == 1)) for n in range(first, first + every)]
        losses += [float(loss) for loss in pending]  # waits for the work, which JAX queues
        seconds.append((time.perf_counter() - started) / every)
    ends = {"FirstLoss": statistics.median(losses[:3]), "LastLoss": statistics.median(losses[-every:])}
    json.dump({"Name": name, "Seconds": statistics.median(seconds[1:])} | ends, sys.stdout)
