"""SOAP (Vyas et al., arXiv 2409.11321) on the same blocks of weights as apfrm, for JAX and PyTorch."""

from types import ModuleType
from typing import Any, NamedTuple

from framed import Array, Params


class State(NamedTuple):
    """One block. Bases hold eigenvectors by columns; a side that is not rotated has None."""

    mean: Array
    square: Array
    grams: tuple[Array, Array]
    bases: tuple[Array, Array]


class Soap:
    def __init__(self, xp: ModuleType, params: Params, task: dict[str, Any]) -> None:
        self.xp, self.dim, self.rate, self.beta1, self.beta2 = (
            xp,
            task["Dim"],
            task["Rate"],
            task["Beta1"],
            task["Beta2"],
        )
        self.take = xp.take_along_dim if xp.__name__ == "torch" else xp.take_along_axis
        self.shapes = {name: tuple(p.shape) for name, p in params.items()}
        self.rotated = {(b["Rows"], b["Cols"]): (b["Left"], b["Right"]) for b in task["Blocks"]}
        # A layer's matrix and its bias splines are one block, which the linear term joins if it is small.
        self.groups = [["w1", "b1"], ["w2", "b2"], ["w3", "b3", "linear"], ["gain"]]
        if self.shapes["linear"] in self.rotated:
            self.groups.append([self.groups[2].pop()])
        ours = {tuple(block.shape[-2:]) for block in self.blocks(params)}
        if ours != set(self.rotated):
            raise ValueError(f"apfrm's optimiser has blocks {sorted(self.rotated)}, and this one {sorted(ours)}")

    def blocks(self, p: Params) -> list[Array]:
        """Return the matrices; the last is a stack, with one for each coordinate's ridge terms."""
        joined = [self.xp.concatenate([p[k].reshape(-1, self.shapes[g[0]][1]) for k in g]) for g in self.groups]
        return [*joined, p["ridge"].reshape(len(p["ridge"]), self.dim, -1).swapaxes(0, 1)]

    def split(self, blocks: list[Array]) -> Params:
        p = {"ridge": blocks[-1].swapaxes(0, 1).reshape(self.shapes["ridge"])}
        for group, block in zip(self.groups, blocks, strict=False):
            for name in group:
                rows = self.shapes[name][0] * self.shapes[name][1] // block.shape[1]
                p[name], block = block[:rows].reshape(self.shapes[name]), block[rows:]
        return p

    def start(self, params: Params) -> list[State]:
        states = []
        for block in self.blocks(params):
            *stack, rows, cols = block.shape
            sides = list(zip((rows, cols), self.rotated[rows, cols], strict=True))
            left, right = (self.xp.zeros((*stack, n, n)) if on else None for n, on in sides)
            bases = [g if g is None else g + self.xp.eye(g.shape[-1]) for g in (left, right)]
            states.append(State(0 * block, 0 * block, (left, right), (bases[0], bases[1])))
        return states

    def update(self, params: Params, gradient: Params, states: list[State], step: Array) -> tuple[Params, list[State]]:
        scale = self.rate * self.xp.clip(step / 50, 0, 1) * (1 - self.beta2**step) ** 0.5 / (1 - self.beta1**step)
        moves, new = [], []
        for g, state in zip(self.blocks(gradient), states, strict=True):
            left, right = state.grams
            grams = (
                left if left is None else self.beta2 * left + (1 - self.beta2) * (g @ g.mT),
                right if right is None else self.beta2 * right + (1 - self.beta2) * (g.mT @ g),
            )
            g = rotate(g, state.bases)
            mean = self.beta1 * state.mean + (1 - self.beta1) * g
            square = self.beta2 * state.square + (1 - self.beta2) * g * g
            moves.append(rotate(scale * mean / (self.xp.sqrt(square) + 1e-14), state.bases, back=True))
            new.append(State(mean, square, grams, state.bases))
        return {name: params[name] - move for name, move in self.split(moves).items()}, new

    def refresh(self, states: list[State]) -> list[State]:
        """Improve each basis by one step of orthogonal iteration."""
        new = []
        for state in states:
            square, bases = state.square, list(state.bases)
            for side, (gram, basis) in enumerate(zip(state.grams, state.bases, strict=True)):
                if basis is not None:
                    image = gram @ basis
                    order = self.xp.argsort(-(basis * image).sum(-2))[..., None, :]
                    square = self.take(square, order if side else order.mT, side - 2)
                    bases[side] = self.xp.linalg.qr(self.take(image + 1e-7 * abs(image).max() * basis, order, -1))[0]
            mean = rotate(rotate(state.mean, state.bases, back=True), (bases[0], bases[1]))
            new.append(State(mean, square, state.grams, (bases[0], bases[1])))
        return new


def rotate(x: Array, bases: tuple[Array, Array], back: bool = False) -> Array:
    left, right = bases
    if left is not None:
        x = (left if back else left.mT) @ x
    if right is not None:
        x = x @ (right.mT if back else right)
    return x
