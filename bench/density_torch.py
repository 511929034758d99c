"""Log-densities in PyTorch, with the divergence as the trace of autograd's Jacobian.

There are two usual ways to take it, and the faster one is reported.
"""

import json
import math
import sys
import time
from collections.abc import Callable

import torch
from framed import START_MEAN, START_STD, Array, Framed, Instant

Trace = Callable[[Array, Array], Array]


def looped_trace(u: Array, y: Array) -> Array:
    """One backward pass for each coordinate."""
    return sum(torch.autograd.grad(u[:, i].sum(), y, retain_graph=True)[0][:, i] for i in range(y.shape[1]))


def batched_trace(u: Array, y: Array) -> Array:
    """All the backward passes at once."""
    directions = torch.eye(y.shape[1])[:, None].expand(-1, *y.shape)
    return torch.autograd.grad(u, y, directions, is_grads_batched=True)[0].diagonal(0, 0, 2).sum(1)


def log_density(model: Framed, x: Array, steps: int, trace: Trace) -> Array:
    """Solve from the horizon back to time zero by RK4."""

    def rates(stage: int, y: Array) -> tuple[Array, Array]:
        y = y.detach().requires_grad_()
        u = model.layers(model.params, stages[stage], y)[0]
        return u.detach(), trace(u, y)

    times, h = torch.linspace(1, 0, 2 * steps + 1), -1 / steps
    stages = [Instant(*at) for at in zip(*model.instants(model.params, times), strict=True)]
    y, change = model.point_in(times[:1], x)[0], 0
    for k in range(0, 2 * steps, 2):
        u1, d1 = rates(k, y)
        u2, d2 = rates(k + 1, y + h / 2 * u1)
        u3, d3 = rates(k + 1, y + h / 2 * u2)
        u4, d4 = rates(k + 2, y + h * u3)
        y, change = y + h / 6 * (u1 + 2 * (u2 + u3) + u4), change + h / 6 * (d1 + 2 * (d2 + d3) + d4)
    z = (model.point_out(times[-1:], y)[0] - START_MEAN) / START_STD
    log_dets = model.spline(model.log_det, times).flatten()
    start = -(z * z).sum(1) / 2 - model.dim * math.log(START_STD * math.sqrt(2 * math.pi))
    return start + log_dets[-1] - log_dets[0] + change


def main() -> None:
    task = json.load(sys.stdin)
    torch.set_flush_denormal(True)
    model, steps = Framed(torch, task["Model"]), task["Model"]["Windows"][0]["Steps"]
    x = model.array(task["X"], model.dim, -1).T.contiguous()
    results = []
    for trace in (looped_trace, batched_trace):
        log_density(model, x, 1, trace)
        started = time.perf_counter()
        values = log_density(model, x, steps, trace)
        results.append((time.perf_counter() - started, values.tolist()))
    seconds, values = min(results)
    json.dump(
        {"Name": f"PyTorch {torch.__version__.split('+')[0]}", "Seconds": seconds, "LogDensity": values}, sys.stdout
    )


if __name__ == "__main__":
    main()
