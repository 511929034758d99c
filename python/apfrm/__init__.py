"""Solve Fokker-Planck equations: from an SDE to its density, draws, means, probabilities and marginals.

    import apfrm

    s = apfrm.solve(state=["x"], drift=["x - x^3"], noise=0.7,
                    initial={"normal": {"mean": 0, "std": 0.3}}, horizon=4)
    s.expect("x > 1", t=[1, 2, 4])
    s.plot()

The `apfrm` program, which is installed with this package, does all the mathematics.
"""

from apfrm._errors import AccuracyWarning, Error, InputError, VerdictError
from apfrm._fit import Fit
from apfrm._likelihood import Likelihood
from apfrm._model import Model
from apfrm._program import program
from apfrm._solution import Solution
from apfrm._solve import open, solve
from apfrm._verdict import Verdict

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Error",
    "Fit",
    "InputError",
    "Likelihood",
    "Model",
    "Solution",
    "Verdict",
    "VerdictError",
    "open",
    "program",
    "solve",
]
