"""Time the paper's method on gou100 on apfrm's two engines and in PyTorch, one after the other on the same cores.

By default all make the first 6 of an epoch's 20 updates, which hold a tenth of its Runge-Kutta steps.
--epoch times all 20, for which PyTorch needs some 15 GB: its graph grows with the length of the solve.
"""

import argparse
import json
import os
import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import paper_torch
import torch

PACKAGE = Path(__file__).resolve().parent.parent / "internal" / "train" / "paper"
RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    """What some updates take."""

    seconds: float
    core_seconds: float
    peak_bytes: float


def check_peer() -> None:
    """Hold the peer to the float64 gradient that apfrm's tests use, so that both do the same work."""
    ref = json.loads((PACKAGE / "testdata" / "residual.json").read_text())
    case = next(c for c in ref["cases"] if (c["activation"], c["trace"]) == ("silu", "hutchinson"))
    start = torch.distributions.MultivariateNormal(torch.ones(3), torch.tensor(ref["cov0"]))
    problem = paper_torch.GOU(torch.tensor(ref["c"]), torch.tensor(ref["sigma"]), start)
    net = paper_torch.network(3, 7)
    parameters = dict(zip(["w1", "b1", "w2", "b2", "w3", "b3"], net.parameters(), strict=True))
    for name, parameter in parameters.items():
        parameter.data.copy_(torch.tensor(ref["weights"][name]).t())
    x, probe = torch.tensor(ref["x"]), torch.tensor(ref["probe"])
    paper_torch.residual_loss(net, problem, x, ref["t"], probe, ref["step"]).backward()
    for name, parameter in parameters.items():
        torch.testing.assert_close(parameter.grad, torch.tensor(case["full_gradient"][name]).t(), rtol=1e-4, atol=1e-4)


def time_apfrm(engine: str, benchmark: str) -> Cost:
    """Return the cost of one case of BenchmarkEpoch."""
    command = ["go", "test", "-run=^$", f"-bench=Epoch/^{engine}$/^{benchmark}$", "-benchtime=1x"]
    output = subprocess.run(command, cwd=PACKAGE, stdout=subprocess.PIPE, text=True, check=False).stdout
    found = re.search(r"(\d+) ns/op\s+([\d.]+) core-s/op\s+(\d+) maxrss", output)
    if not found:
        sys.exit(f"the Go benchmark failed:\n{output}")
    return Cost(int(found[1]) / 1e9, float(found[2]), int(found[3]) * RSS_UNIT)


def time_torch(updates: int) -> Cost:
    """Return the same for the peer. Like the Go benchmark, it first makes a long update untimed."""
    torch.manual_seed(0)
    problem, net = paper_torch.GOU.draw(100), paper_torch.network(100, 512)
    optimiser = torch.optim.Adam(net.parameters(), lr=5e-4)
    paper_torch.update(net, optimiser, problem, updates * paper_torch.STEP)
    started, used = time.perf_counter(), time.process_time()
    for point in range(updates):
        paper_torch.update(net, optimiser, problem, (point + 1) * paper_torch.STEP)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_UNIT
    return Cost(time.perf_counter() - started, time.process_time() - used, peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epoch", action="store_true", help="time a whole epoch")
    updates, benchmark = (20, "gou100") if parser.parse_args().epoch else (6, "gou100-start")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = int(os.environ.setdefault("GOMAXPROCS", str(cores)))
    torch.set_num_threads(threads)
    check_peer()
    native = time_apfrm("native", benchmark)
    programs = {
        "apfrm, native": native,
        "apfrm, onnxruntime's CPU provider": time_apfrm("onnx", benchmark),
        f"PyTorch {torch.__version__}": time_torch(updates),
    }
    print(f"\nThe paper's method on gou100: the first {updates} of an epoch's 20 updates, on {threads} threads.")
    print("apfrm's memory is the peak of a whole epoch, and PyTorch's the peak of these updates.\n")
    print("| program | seconds | core-s | peak memory, GB | core-s over native |\n|---|--:|--:|--:|--:|")
    for name, cost in programs.items():
        ratio = cost.core_seconds / native.core_seconds
        print(f"| {name} | {cost.seconds:.1f} | {cost.core_seconds:.1f} | {cost.peak_bytes / 1e9:.2f} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
