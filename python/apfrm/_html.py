"""A solution as Jupyter shows it."""

import base64
import io
import warnings
from html import escape

from matplotlib.figure import Figure

from apfrm import _plot
from apfrm._errors import AccuracyWarning, Error
from apfrm._solution import Solution


def describe(solution: Solution, equation: str) -> str:
    """Return the verdict, the equation (which is already HTML), the density, and what `apfrm show` prints."""
    verdict = solution.verdict
    colour = "#1a7f37" if verdict else "#cf222e"
    word = "not checked" if verdict is None else f"verdict: {verdict}"
    lines = [] if verdict is None else [*verdict.failures, *verdict.advice]
    return (
        f'<div><p><b>{escape(solution.name)}</b> &middot; <b style="color: {colour}">{word}</b></p>'
        + "".join(f"<p>{escape(line)}</p>" for line in lines)
        + equation
        + _picture(solution)
        + f"<details><summary>{escape(str(solution.folder or solution.name))}</summary><pre>{escape(repr(solution))}</pre></details></div>"
    )


def _picture(solution: Solution) -> str:
    if len(solution.state) > 2:  # a marginal may then take longer than a display should
        return ""
    png = io.BytesIO()
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the verdict is shown
            frames = _plot.marginals(solution, solution.state, solution.times[-10:] or None, None)
    except Error as error:
        return f"<p>{escape(str(error))}</p>"
    _plot.fill(Figure(layout="constrained"), solution.state, frames).savefig(png, format="png", dpi=80)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return (
        f'<p><img alt="The density of {escape(", ".join(solution.state))}" style="max-width: 100%" src="{source}"></p>'
    )
