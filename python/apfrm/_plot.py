"""Figures of a solution's marginals."""

import math

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from apfrm._errors import InputError
from apfrm._solution import Grid, Solution
from apfrm._values import Times

MOST_IN_LEGEND = 8  # curves; more get a colour bar
PANELS_IN_ROW = 5
# Panels take a logarithmic scale if FAINT_SHARE of the mass of one lies under 1/MOST_CONTRAST of the highest peak,
# where a linear scale leaves it white. That scale goes on down by TAIL_DEPTH.
FAINT_SHARE, MOST_CONTRAST, TAIL_DEPTH = 0.25, 20, 100

Frames = list[tuple[float | None, pd.DataFrame]]


def plot(solution: Solution, names: list[str], t: Times, grid: Grid, ax: Axes | None, log: bool | None) -> Figure:
    names = names or default_names(solution)
    if ax is None:
        from matplotlib import pyplot

        frames = marginals(solution, names, t, grid)
        return shown_once(fill(pyplot.figure(layout="constrained"), names, frames, log))
    frames = marginals(solution, names, solution.horizon if t is None and len(names) == 2 else t, grid)
    if len(names) == 1:
        _curves(ax, names[0], frames, log)
    elif len(frames) == 1:
        _colour_bar(ax, _panel(ax, names, *frames[0], _scale(frames, log)))
    else:
        raise InputError("two coordinates take a panel for each time; give one time, or leave out ax")
    figure = ax.get_figure(root=True)
    assert figure
    return figure


def default_names(solution: Solution) -> list[str]:
    return solution.state if len(solution.state) <= 2 else solution.state[:1]


def marginals(solution: Solution, names: list[str], t: Times, grid: Grid) -> Frames:
    table = solution.marginal(*names, t=t, grid=grid)
    if solution.horizon is None:
        return [(None, table)]
    return [(float(rows["t"].iloc[0]), rows) for _, rows in table.groupby("t")]


def fill(figure: Figure, names: list[str], frames: Frames, log: bool | None = None) -> Figure:
    if len(names) == 1:
        figure.set_size_inches(6.4, 3.6)
        _curves(figure.add_subplot(), names[0], frames, log)
        return figure
    columns, rows = min(len(frames), PANELS_IN_ROW), math.ceil(len(frames) / PANELS_IN_ROW)
    side = 2.3 if len(frames) > 2 else 3.6
    figure.set_size_inches(side * columns + 1.3, side * rows + 0.5)
    scale = _scale(frames, log)
    for k, frame in enumerate(frames):
        ax = figure.add_subplot(rows, columns, k + 1)
        colours = _panel(ax, names, *frame, scale)
        ax.label_outer()
    _colour_bar(figure.axes[columns - 1], colours)
    return figure


def _colour_bar(beside: Axes, colours: QuadMesh) -> None:
    """Add the bar as a part of a panel, so that the figure's axes are its panels."""
    beside.figure.colorbar(colours, cax=beside.inset_axes((1.05, 0, 0.05, 1)), label="density")


def _scale(frames: Frames, log: bool | None) -> Normalize:
    """Return the one scale of all the panels."""
    densities = [values[np.isfinite(values) & (values > 0)] for values in (_density(rows) for _, rows in frames)]
    densities = [np.sort(values) for values in densities if values.size] or [np.ones(1)]
    peak = max(values[-1] for values in densities)
    faintest = min(values[np.searchsorted(values.cumsum(), FAINT_SHARE * values.sum())] for values in densities)
    if log or (log is None and peak > MOST_CONTRAST * faintest):
        return LogNorm(faintest / TAIL_DEPTH, peak, clip=True)
    return Normalize(0, peak)


def _density(rows: pd.DataFrame) -> np.ndarray:
    return rows.iloc[:, -1].to_numpy()  # by place: a coordinate may itself be called density


def _curves(ax: Axes, name: str, frames: Frames, log: bool | None) -> None:
    times = [t or 0.0 for t, _ in frames]
    colours = matplotlib.cm.ScalarMappable(Normalize(min(times), max(times)), "viridis")
    for k, (t, rows) in enumerate(frames):
        if len(frames) > MOST_IN_LEGEND:
            ax.plot(rows[name], _density(rows), color=colours.to_rgba(np.array(times))[k], linewidth=1)
        else:
            ax.plot(rows[name], _density(rows), label="stationary" if t is None else f"t = {t:g}")
    ax.set(xlabel=name, ylabel="density", yscale="log" if log else "linear")
    if len(frames) > MOST_IN_LEGEND:
        ax.figure.colorbar(colours, ax=ax, label="t")
    else:
        ax.legend()


def _panel(ax: Axes, names: list[str], t: float | None, rows: pd.DataFrame, scale: Normalize) -> QuadMesh:
    x, y = (rows[name].unique() for name in names)
    density = np.clip(_density(rows), scale.vmin, scale.vmax).reshape(len(x), len(y))
    ax.set(xlabel=names[0], ylabel=names[1], title="stationary" if t is None else f"t = {t:g}")
    return ax.pcolormesh(x, y, density.T, cmap="Blues", norm=scale, rasterized=True)


def shown_once(figure: Figure) -> Figure:
    """Keep Jupyter from showing a figure twice: as a cell's value, and as one that the cell left open."""

    def display_and_close() -> None:
        from IPython.display import display
        from matplotlib import pyplot

        del vars(figure)["_ipython_display_"]
        pyplot.close(figure)
        display(figure)

    if "inline" in matplotlib.get_backend():
        vars(figure)["_ipython_display_"] = display_and_close
    return figure
