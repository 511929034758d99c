"""The sweep's training step in PyTorch: the sweep without autograd, then one batched backward pass."""

import json
import sys

import torch
from framed import Array, Framed, Instant, Params, coupling_of
from soap import Soap
from step import check, report


def main() -> None:
    task = json.load(sys.stdin)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    model = Framed(torch, task["Model"])
    soap = Soap(torch, model.params, task)

    def march(p: Params, tau: Array, y: Array, s: Array) -> tuple[Array, Array]:
        coupling, path = coupling_of(p), [(y, s)]
        nodes, middles = (
            [Instant(*at) for at in zip(*model.instants(p, times), strict=True)]
            for times in (tau, (tau[:-1] + tau[1:]) / 2)
        )
        for k, h in enumerate(tau.diff().tolist()):
            path.append(model.rk4(p, coupling, [nodes[k], middles[k], nodes[k + 1]], h, *path[-1]))
        ys, ss = zip(*path, strict=True)
        return torch.stack(ys), torch.stack(ss)

    check(model, march, task)
    params, states = model.params, soap.start(model.params)

    def step(number: int, refresh: bool) -> Array:
        nonlocal params, states
        tau = model.nodes(task["ODESteps"], torch.rand(()))
        y, s = march(params, tau, *model.start(torch.randn(task["Paths"], model.dim)))
        leaves = {name: p.detach().requires_grad_() for name, p in params.items()}
        loss = model.loss(leaves, tau, y, model.target(tau, y, s))
        loss.backward()
        params, states = soap.update(params, {name: p.grad for name, p in leaves.items()}, states, torch.tensor(number))
        if refresh:
            states = soap.refresh(states)
        return loss.detach()

    report(f"PyTorch {torch.__version__.split('+')[0]}", step, task)


if __name__ == "__main__":
    main()
