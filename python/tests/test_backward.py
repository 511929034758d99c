import numpy as np
import pandas as pd
import pytest

import apfrm


def test_values_and_their_derivatives_keep_a_tables_rows():
    walls = {"low": 0, "high": "L", "absorbing": ["low", "high"]}
    values = {"time": {"running": 1}}
    model = apfrm.Model(state=["x"], params={"L": 1}, drift=0, noise=1, support=walls, horizon="infinite", values=values)
    s = model.solve(L=2)
    got = s.value(pd.DataFrame({"x": [0.5, 1.5]}, index=["a", "b"]), by=["x", "L"])
    assert list(got.index) == ["a", "b"]
    np.testing.assert_allclose(got[["time", "dtime_dx", "dtime_dL"]], [[0.75, 1, 0.5], [0.75, -1, 1.5]], rtol=1e-5)
    assert s.check()
    with pytest.warns(UserWarning, match="outside"):
        assert np.isnan(s.value([3.0]).time[0])


def test_spectrum_and_correlations():
    s = apfrm.Model(state=["x"], drift="-2*x", noise=2, horizon="stationary").solve()
    np.testing.assert_allclose(s.spectrum(2).rate, [2, 4], rtol=1e-6)
    assert list(s.spectrum(1, modes=True)) == ["x", "mode1"]
    np.testing.assert_allclose(s.correlate("x", lags=[0, 1]).covariance, [1, np.exp(-2)], rtol=1e-5)
    np.testing.assert_allclose(s.correlate("x", frequencies=[2]).power, [0.5], rtol=1e-5)
    with pytest.raises(apfrm.InputError, match="either"):
        s.correlate("x")
