"""What the plots share: their axes, labels and result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .._dense.horizon import Horizon
from .._dense.realization import Array


class Canvas:
    """A grid of axes, the user's or those of a new figure, and the lines drawn on them."""

    def __init__(self, ax: Any, rows: int, columns: int, heights: Sequence[float]) -> None:
        self._own = ax is None
        if ax is None:
            width, height = plt.rcParams["figure.figsize"]
            ax = plt.subplots(
                rows,
                columns,
                sharex=True,
                squeeze=False,
                height_ratios=heights,
                figsize=(max(width, 3.4 * columns), max(height, 1.45 * rows)),
                layout="constrained",
            )[1]
        axes = np.array(ax, object)
        if axes.size != rows * columns or not all(isinstance(item, Axes) for item in axes.flat):
            raise ValueError(f"ax must be a {rows} x {columns} array of matplotlib axes")
        self.axes: Array = axes.reshape(rows, columns)
        self._lines = np.empty((rows, columns), object)
        for index in np.ndindex(rows, columns):
            self._lines[index] = []
        for item in self.axes.flat:
            item.grid(True, alpha=0.3)

    def draw(self, row: int, column: int, x: Any, y: Any, **style: Any) -> Any:
        """Add one line."""
        (line,) = self.axes[row, column].plot(x, y, **style)
        self._lines[row, column].append(line)
        return line

    def result(self, title: str | None, default: str) -> ct.ControlPlot:
        """Add the legend and the title. A figure of the user's gets no title unasked."""
        figure = self.axes[0, 0].figure
        if self._own and self.axes.size > 2:  # small axes have no room for it
            handles = self._lines[0, 0]
            legend = figure.legend(handles=handles, loc="outside lower center", ncols=4)
        else:
            legend = self.axes[0, -1].legend(fontsize="small")
        if title is not None or self._own:
            figure.suptitle(default if title is None else title)
        return ct.ControlPlot(self._lines, self.axes, figure, legend=legend)


def labels(label: Any, defaults: Sequence[str]) -> list[str]:
    """The user's labels, one for each line, or the defaults."""
    if label is None:
        return list(defaults)
    given = [label] if isinstance(label, str) else [str(item) for item in np.ravel(label)]
    if isinstance(label, str) and len(defaults) > 1:  # python-control's "first, second"
        given = [item.strip() for item in label.split(",")]
    if len(given) != len(defaults):
        raise ValueError(f"label must hold {len(defaults)} names, like {list(defaults)}")
    return given


def interval(horizon: Horizon, dt: float | bool | None) -> str:
    """The horizon in the user's time, for a title."""
    start, end = (time * (dt or 1) for time in (horizon.start, horizon.end))
    return f"[{start:g}, ∞)" if horizon.infinite else f"[{start:g}, {end:g}]"
