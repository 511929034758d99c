"""Algorithm 1 of Wu and Liao on the GOU problem, in ordinary eager PyTorch.

Autograd supplies the trace, the score and the gradient through both. bench/paper.py times it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

FLOOR = 1e-6
STEP = 0.05

State = tuple[Tensor, ...]


@dataclass
class GOU:
    """dX = exp(-t) (c - log X + sigma^2/2) X dt + exp(-t/2) sigma X dW, with log X(0) normal."""

    c: Tensor
    sigma: Tensor
    log_start: torch.distributions.MultivariateNormal

    @staticmethod
    def draw(dim: int) -> "GOU":
        q = torch.randn(dim, dim)
        gram = q @ q.T
        cov = 0.5 * gram / torch.linalg.matrix_norm(gram) + 0.1 * torch.eye(dim)
        start = torch.distributions.MultivariateNormal(torch.ones(dim), cov)
        return GOU(0.7 + 0.6 * torch.rand(dim), 0.3 + 0.4 * torch.rand(dim), start)

    def log_p0(self, x: Tensor) -> Tensor:
        z = x.clamp(min=FLOOR).log()
        return self.log_start.log_prob(z) - z.sum(1)

    def velocity(self, x: Tensor, t: float, score: Tensor) -> Tensor:
        """Return f - div D - D score."""
        x = x.clamp(min=FLOOR)
        variance = self.sigma**2
        drift = (self.c - x.log() + variance / 2) * x
        return torch.tensor(-t).exp() * (drift - variance * x - variance * x**2 * score / 2)


def network(dim: int, width: int, activation: Callable[[], nn.Module] = nn.SiLU) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(dim + 1, width), activation(), nn.Linear(width, width), activation(), nn.Linear(width, dim)
    )


def field(net: nn.Module, x: Tensor, t: float) -> Tensor:
    return net(torch.cat([x, x.new_full((len(x), 1), t)], 1))


def rk4(slope: Callable[[State, float], State], y: State, start: float, end: float, step: float) -> State:
    def moved(by: float, k: State) -> State:
        return tuple(a + by * b for a, b in zip(y, k, strict=True))

    steps = round(abs(end - start) / step)
    h = (end - start) / steps
    for i in range(steps):
        t = start + i * h
        k1 = slope(y, t)
        k2 = slope(moved(h / 2, k1), t + h / 2)
        k3 = slope(moved(h / 2, k2), t + h / 2)
        k4 = slope(moved(h, k3), t + h)
        y = moved(h / 6, tuple(a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)))
    return y


def residual_loss(net: nn.Module, problem: GOU, x: Tensor, t: float, probe: Tensor, step: float = STEP) -> Tensor:
    """Return the mean of |R|^2, with Hutchinson's estimate of the divergence."""

    def augmented(y: State, s: float) -> State:
        u = field(net, y[0], s)
        (pulled,) = torch.autograd.grad(u, y[0], probe, create_graph=True)
        return u, -(pulled * probe).sum(1)

    start = x.detach().requires_grad_()
    origin, integral = rk4(augmented, (start, x.new_zeros(len(x))), t, 0.0, step)
    (score,) = torch.autograd.grad((problem.log_p0(origin) - integral).sum(), start, create_graph=True)
    return (field(net, x, t) - problem.velocity(x, t, score)).square().sum(1).mean()


def update(net: nn.Module, optimiser: torch.optim.Optimizer, problem: GOU, t: float, batch: int = 1024) -> float:
    """Make one update of the stable phase, in which the model draws four points in five."""
    adaptive, dim = int(0.8 * batch), len(problem.c)
    with torch.no_grad():
        x0 = problem.log_start.sample((adaptive,)).exp()
        (drawn,) = rk4(lambda y, s: (field(net, y[0], s),), (x0,), 0.0, t, STEP)
    x = torch.cat([drawn, torch.empty(batch - adaptive, dim).uniform_(FLOOR, 14)])
    loss = residual_loss(net, problem, x, t, torch.randint(2, x.shape) * 2.0 - 1)
    optimiser.zero_grad()
    loss.backward(inputs=list(net.parameters()))
    optimiser.step()
    return float(loss.detach())
