import pickle

import numpy as np
import pandas as pd
import pytest

import apfrm

FREE = {"k": (0.05, 5), "sigma": (0.05, 5)}


@pytest.fixture(scope="module")
def spring():
    params = {"k": 1, "sigma": 1, "s": 0.3}
    return apfrm.Model(
        state=["x"], params=params, drift="-k*x", noise="sigma", initial={"point": 0}, horizon=1, progress=False
    )


@pytest.fixture(scope="module")
def path(spring):
    return spring.simulate(1, t=np.arange(300) / 2, seed=1, k=0.7, observe={"y": {"normal": {"mean": "x", "std": "s"}}})


def exact(x, k, sigma):
    variance = sigma**2 * -np.expm1(-k) / (2 * k)
    return -((x[1:] - x[:-1] * np.exp(-k / 2)) ** 2) / (2 * variance) - np.log(2 * np.pi * variance) / 2


def test_likelihood_is_a_function_with_a_gradient(spring, path):
    ll, x = spring.likelihood(path, free=["sigma", "k"], series={"time": "t"}), path["x"].to_numpy()
    assert ll.names == ["sigma", "k"] and ll.bounds == [(-np.inf, np.inf)] * 2
    assert ll([0.9, 0.6]) == pytest.approx(exact(x, 0.6, 0.9).sum())
    assert ll.by_row({"k": 0.6, "sigma": 0.9})[1:] == pytest.approx(exact(x, 0.6, 0.9))
    slope = (exact(x, 0.6 + 1e-6, 0.9) - exact(x, 0.6 - 1e-6, 0.9)).sum() / 2e-6
    assert pickle.loads(pickle.dumps(ll)).gradient([0.9, 0.6])[1] == pytest.approx(slope, rel=1e-6)
    assert spring.likelihood(path, free=FREE, series={})([-1, 1]) == -np.inf
    with pytest.raises(apfrm.InputError, match="one for each of sigma, k"):
        ll([1])


def test_fit_has_the_estimates_of_a_regression(spring, path):
    f, x = spring.fit(path.set_index("t"), free=FREE, series={"time": "t"}), path["x"].to_numpy()
    k = -2 * np.log(x[1:] @ x[:-1] / (x[:-1] @ x[:-1]))
    assert abs(f.estimates["k"] - k) < 0.01 * f.stderrs["k"]
    assert f.aic == pytest.approx(4 - 2 * exact(x, **f.estimates).sum())
    assert list(f.summary().columns) == ["estimate", "stderr", "low", "high"] and "95% interval" in repr(f)
    assert f.residuals.index.equals(pd.Index(path["t"])) and f.states is None
    assert f.profile("k").attrs["interval"] == pytest.approx(f.intervals["k"], abs=0.4 * f.stderrs["k"])
    assert len(f.plot().axes) == 2
    assert f.solution.verdict and f.solution.expect("x^2", t=1)["value"][0] == pytest.approx(
        f.estimates["sigma"] ** 2 * -np.expm1(-2 * k) / (2 * k), rel=0.01
    )


def test_hidden_states_are_closer_when_smoothed(spring, path):
    seen = path[["t", "y"]].assign(y=path["y"].mask(path.index % 5 == 2))
    f = spring.fit(
        seen, free=FREE | {"s": (0.01, 2)}, series={"time": "t"}, observe={"y": {"normal": {"mean": "x", "std": "s"}}}
    )
    assert f.rows == 240
    assert (f.states["x_smoothed"] - path["x"]).std() < (f.states["x_filtered"] - path["x"]).std()


def test_choices_by_condition_with_words_and_a_misfit():
    support = {"low": "-B", "high": "B", "absorbing": ["low", "high"]}
    params = {"k": 3, "B": 1, "t0": 0.1, "coh": 1}
    m = apfrm.Model(
        state=["x"], params=params, drift="k*coh", noise=1, initial={"point": 0}, horizon=1, support=support
    )
    trials = m.simulate(300, by={"coh": [0.1, 0.5]}, seed=2, B=0.8)
    choice = np.select([trials["x_high"] == 1, trials["x_low"] == 1], ["right", "left"], None)
    data = pd.DataFrame({"rt": trials["t"] + 0.3, "choice": pd.Categorical(choice), "coh": trials["coh"]})
    exits = {"time": "rt - t0", "x_high": "choice == 'right'", "x_low": "choice == 'left'"}
    f = m.fit(data, free={"k": (0, 10), "B": (0.2, 3), "t0": (0, 0.5)}, exits=exits, starts=1)
    for name, truth in {"k": 3, "B": 0.8, "t0": 0.3}.items():
        assert abs(f.estimates[name] - truth) < 4 * f.stderrs[name]
    assert "still alive" in f.notes[0]
    with pytest.warns(apfrm.AccuracyWarning, match="does not fit"):
        m.fit(data, free={"k": (0, 10)}, exits=exits, starts=1)


def test_a_bad_cell_is_named_with_its_row(spring, path):
    bad = path.astype({"x": object})
    bad.loc[4, "x"] = "n.d."
    with pytest.raises(apfrm.InputError, match='row 5.*"n.d." is not a number'):
        spring.fit(bad, free=FREE, series={})
