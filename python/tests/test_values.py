import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sympy
from matplotlib.colors import LogNorm

import apfrm
from apfrm import _program, _values

QUICK = {"horizon": 1, "times": [1], "progress": False}
A = np.array([[1.0, 2.0], [-0.5, 3.0]])


def test_sympy_matrices_multiply_as_matrices():
    a, x = sympy.MatrixSymbol("A", 2, 2), sympy.MatrixSymbol("x", 2, 1)
    start = {"normal": {"mean": [1, -1], "std": 1}}
    s = apfrm.solve(dim=2, params={"A": A}, drift=0 * x, diffusion=a * a.T / 2, initial=start, **QUICK)
    cov = np.eye(2) + A @ A.T
    assert s.expect("(x0 - 1)*(x1 + 1)", t=1)["value"].item() == pytest.approx(cov[0, 1], rel=1e-4)

    explicit = sympy.ImmutableMatrix(A)
    for matrix in (
        a**3,
        a**-2 * a.T,
        (a + 2 * sympy.Identity(2)).inv(),
        sympy.hadamard_product(a, a.T) * a,
        a.applyfunc(lambda v: 1 - sympy.sin(v) ** 2) * a,
        sympy.trace(a * a) * a / sympy.det(a),
        a * sympy.ImmutableMatrix([[1, 2], [3, 4]]),
    ):
        entry = f"({_values.plain(matrix, 'formula')})[0, 1]"
        assert s.expect(entry, t=1)["value"].item() == pytest.approx(float(matrix.subs(a, explicit).doit()[0, 1]))
    assert s.expect((x.T * a * x)[0, 0], t=1)["value"].item() == pytest.approx(np.sum(A * cov) + 2.5, rel=1e-4)
    for matrix in (sympy.exp(a), a**sympy.S.Half):
        with pytest.raises(apfrm.InputError, match="formulas have nothing for the matrix"):
            _values.plain(matrix, "formula")


def test_a_column_of_noise_is_one_noise():
    a, x = sympy.MatrixSymbol("A", 2, 2), sympy.MatrixSymbol("x", 2, 1)
    start = {"normal": {"mean": 0, "std": 1}}
    s = apfrm.solve(dim=2, params={"A": 0 * A}, drift=-a * x, noise=sympy.Matrix([1, 2]), initial=start, **QUICK)
    assert s.expect("x0*x1", t=1)["value"].item() == pytest.approx(2, rel=1e-4)


def test_heaviside_keeps_its_value_at_zero(line):
    t = sympy.Symbol("t")
    steps = [sympy.Heaviside(t - 1, at_zero) for at_zero in (0, sympy.S.Half, 1)]
    assert list(line.expect(steps, t=1)["value"]) == [0, 0.5, 1]


def test_labels_are_matched_with_the_coordinates():
    start = {
        "mean": pd.Series({"y": 5.0, "x": 1.0}),
        "cov": pd.DataFrame([[4, 0.5], [0.5, 1]], index=["y", "x"], columns=["y", "x"]),
    }
    problem = {"state": ["x", "y"], "params": pd.Series({"k": 0.0}), "drift": "k", "noise": 1, **QUICK}
    s = apfrm.solve(**problem, initial={"normal": start})
    assert list(s.expect("x", "y", "(y - 5)^2", t=1)["value"]) == pytest.approx([1, 5, 5], rel=1e-4)
    assert s.log_density(start["mean"], 1) == s.log_density([1, 5], 1)

    for mean, message in [
        (pd.Series({"x": 1, "z": 2}), "label it with x, y"),
        (pd.Series([1, 2], index=[1, 0]), "out of order"),
        (np.ma.array([1, 2], mask=[False, True]), "1 of the values are masked"),
    ]:
        with pytest.raises(apfrm.InputError, match=f"initial.normal.mean: .*{message}"):
            apfrm.solve(**problem, initial={"normal": {"mean": mean, "std": 1}})
    tickers = {"mean": pd.Series({"a": 1, "b": 2}), "std": pd.Series({"b": 1, "a": 2})}
    with pytest.raises(apfrm.InputError, match="another order"):
        apfrm.solve(**problem, initial={"normal": tickers})


def test_points_keep_their_labels_and_their_mask(plane):
    with pytest.raises(apfrm.InputError, match="masked"):
        plane.density(np.ma.masked_greater([[0, 1], [99, 1]], 9), 1)
    with pytest.raises(apfrm.InputError, match="different labels"):
        plane.density({"x": pd.Series([0, 1]), "y": pd.Series([0, 1], index=[1, 0])}, 1)


def test_panels_have_a_colour_bar_and_a_logarithmic_scale_where_a_peak_hides_the_rest(plane):
    def scale(figure):
        assert figure.axes[-1].child_axes[0].get_ylabel() == "density"
        return figure.axes[0].collections[0].norm

    assert not isinstance(scale(plane.plot(t=[0.5, 1])), LogNorm)
    assert isinstance(scale(plane.plot(t=1, log=True)), LogNorm)
    s = apfrm.solve(dim=2, drift=0, noise=1, initial={"point": [0, 0]}, **QUICK)
    assert isinstance(scale(s.plot(t=[0.01, 1])), LogNorm)
    assert s.plot("x0", log=True).axes[0].get_yscale() == "log"


def test_the_wheels_library_is_offered_and_not_imposed(monkeypatch):
    monkeypatch.delenv("ONNXRUNTIME_LIB", raising=False)
    variables = _program.environment()
    assert "ONNXRUNTIME_LIB" not in variables and variables["APFRM_ONNXRUNTIME_PACKAGE"].endswith("onnxruntime")
    with pytest.raises(apfrm.InputError, match="gpu"):
        apfrm.solve("ring", device="gpu")


def test_progress_leaves_the_start_method_open():
    script = (
        "import multiprocessing; from apfrm import _progress; _progress.DELAY_SECONDS = 0;"
        "_progress.Progress(True).show({'kind': 'progress', 'task': 'train'}); multiprocessing.set_start_method('spawn')"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=False)
    assert done.returncode == 0 and b"train" in done.stderr
