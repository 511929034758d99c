"""The sweep's training step in JAX: one jitted function, with the Runge-Kutta loop as a scan."""

import json
import sys
from functools import partial

import jax
import jax.numpy as jnp
from framed import Array, Framed, Params, coupling_of
from soap import Soap, State
from step import check, report


def main() -> None:
    task = json.load(sys.stdin)
    model = Framed(jnp, task["Model"])
    soap = Soap(jnp, model.params, task)

    def march(p: Params, tau: Array, y: Array, s: Array) -> tuple[Array, Array]:
        def advance(state: tuple[Array, Array], inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            state = model.rk4(p, coupling, *inputs, *state)
            return state, state

        coupling = coupling_of(p)
        stages = [model.instants(p, at) for at in (tau[:-1], (tau[:-1] + tau[1:]) / 2, tau[1:])]
        _, (ys, ss) = jax.lax.scan(advance, (y, s), (stages, jnp.diff(tau)))
        return jnp.concatenate([y[None], ys]), jnp.concatenate([s[None], ss])

    @partial(jax.jit, donate_argnums=(0, 1))
    def update(p: Params, states: list[State], number: Array, refresh: Array) -> tuple[Params, list[State], Array]:
        draws, jitter = jax.random.split(jax.random.key(number))
        tau = model.nodes(task["ODESteps"], jax.random.uniform(jitter))
        y, s = march(p, tau, *model.start(jax.random.normal(draws, (task["Paths"], model.dim))))
        loss, gradient = jax.value_and_grad(model.loss)(p, tau, y, model.target(tau, y, s))
        p, states = soap.update(p, gradient, states, number)
        return p, jax.lax.cond(refresh, soap.refresh, lambda same: same, states), loss

    check(model, jax.jit(march), task)
    params, states = model.params, soap.start(model.params)

    def step(number: int, refresh: bool) -> Array:
        nonlocal params, states
        params, states, loss = update(params, states, number, refresh)
        return loss

    report(f"JAX {jax.__version__}", step, task)


if __name__ == "__main__":
    main()
