import pickle
from pathlib import Path

import numpy as np
import pytest

import apfrm


@pytest.fixture(scope="module")
def decision():
    walls = {"low": "-B", "high": "B", "absorbing": ["low", "high"]}
    with apfrm.Model(
        state=["x"], params={"k": 1, "B": 1}, drift="k", noise=1, initial={"point": 0}, horizon=2, support=walls
    ) as model:
        yield model


def upper_rate(t, k, B):
    """The first-passage density at B, by images."""
    distance = B * (1 + 4 * np.arange(-20, 21))
    return np.exp(k * B - k**2 * t / 2) * np.sum(distance * np.exp(-(distance**2) / (2 * t))) / np.sqrt(2 * np.pi * t**3)


def test_a_model_solves_at_new_params_and_writes_nothing(decision):
    solutions = {(k, B): decision.solve(k=k, B=np.float32(B)) for k in (0.5, 2.5, -1) for B in (0.75, 1.5)}
    for (k, B), s in solutions.items():
        assert s.verdict is None and s.folder is None
        rate = s.expect("x_high", t=0.4)
        assert abs(rate.value[0] - upper_rate(0.4, k, B)) < rate.stderr[0] < 2e-5
    assert not list(Path().iterdir())


def test_a_solution_outlives_the_process_and_a_pickle(decision):
    s = decision.solve(k=2.5, B=0.8)
    before = s.log_density([0.1], t=0.5)
    decision.close()
    assert pickle.loads(pickle.dumps(s)).log_density([0.1], t=0.5) == pytest.approx(before, abs=1e-6)
    assert s.log_density([0.1], t=0.5) == pytest.approx(before, abs=1e-6)


def test_check_and_save(decision):
    s = decision.solve(k=2.5, B=0.8)
    with pytest.raises(apfrm.InputError, match="save it first"):
        s.table("exits")
    assert s.check() and s.verdict and not list(Path().iterdir())
    s.save("mine")
    assert s.folder == Path("mine").absolute() and (s.folder / "log_density.onnx").exists() and len(s.table("exits"))
    assert apfrm.open("mine").log_density([0.1], t=0.5) == pytest.approx(s.log_density([0.1], t=0.5), abs=1e-12)


def test_a_derivative_by_a_wall(decision):
    got = decision.derivative(lambda s: s.expect("x_high", t=0.4).value[0], "B", k=2, B=0.9)
    assert got == pytest.approx((upper_rate(0.4, 2, 0.90001) - upper_rate(0.4, 2, 0.89999)) / 2e-5, rel=1e-3)


@pytest.mark.parametrize(
    ("params", "message"), [({"b": 1}, 'did you mean "B"'), ({"B": -1}, "low must be under high"), ({"k": np.nan}, "k")]
)
def test_bad_params_are_named(decision, params, message):
    with pytest.raises(apfrm.InputError, match=message):
        decision.solve(**params)
