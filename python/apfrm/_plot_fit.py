"""Draws the figures of a fit, which the program describes."""

import math
from typing import Any

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apfrm._plot import shown_once

PANELS_IN_ROW = 3
PANEL_INCHES = (3.6, 2.6)
AREA_ALPHA = 0.3


def plot(figures: list[dict[str, Any]]) -> Figure:
    panels = [panel for figure in figures for panel in figure["panels"]]
    columns, rows = min(len(panels), PANELS_IN_ROW), math.ceil(len(panels) / PANELS_IN_ROW)
    figure = pyplot.figure(figsize=(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows), layout="constrained")
    for k, panel in enumerate(panels):
        ax = figure.add_subplot(rows, columns, k + 1, title=panel["title"], xlabel=panel["x"], ylabel=panel["y"])
        for curve in panel["curves"]:
            _draw(ax, curve)
        if any("name" in curve for curve in panel["curves"]):
            ax.legend(fontsize="x-small")
    return shown_once(figure)


def _draw(ax: Axes, curve: dict[str, Any]) -> None:
    x, y, colour, label = curve["x"], curve["y"], f"C{curve['colour']}", curve.get("name")
    match curve["style"]:
        case "area":
            ax.fill_between(x, curve["floor"], y, color=colour, alpha=AREA_ALPHA, linewidth=0)
        case "points":
            ax.plot(x, y, ".", color=colour, markersize=3, label=label)
        case "dashes":
            ax.plot(x, y, "--", color="grey", linewidth=1)
        case _:
            ax.plot(x, y, color=colour, linewidth=1.3, label=label)
