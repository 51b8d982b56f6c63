"""Pictures against the order: singular values, and the errors of several methods."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.ticker import MaxNLocator

from .._linalg.floats import Array
from .figure import Title, drawing

# The plot ends where the time-limited values do, but shows at least this many.
LEAST_SHOWN = 10
# The lower panel shows losses down to this many per cent, where the error is twice that of TL-BT.
MOST_LOSS = -100.0
#: Each method keeps its marker and colour, whichever others are drawn.
STYLES = {
    "balred": {"marker": "o", "color": "C0"},
    "tsia": {"marker": "^", "color": "C2"},
    "bfgs": {"marker": "v", "color": "C4"},
    "h2opt": {"marker": "s", "color": "C1"},
    "ordinary": {"marker": "d", "color": "C7"},
}


class Curve(NamedTuple):
    """The results of one method, with an entry for each order."""

    label: str
    method: str
    errors: Array
    improvements: Array
    converged: list[bool]


def draw_singular_values(
    curves: list[Array], names: list[str], ax: Any, title: Title
) -> ct.ControlPlot:
    """Draw one or two (k,) arrays of singular values."""
    with drawing(ax, 1, 1, [1]) as canvas:
        shown = max(2 * len(curves[0]), LEAST_SHOWN)
        for values, name, marker in zip(curves, names, "ox", strict=False):
            values = values[:shown]
            canvas.draw(
                0, 0, np.arange(1, len(values) + 1), values, marker=marker, ms=4, label=name
            )
        axes = canvas.axes[0, 0]
        axes.set(xlabel="State", ylabel="Hankel singular value")
        axes.set_yscale("log" if any(map(len, curves)) else "linear")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return canvas.result(title, "Hankel singular values")


def draw_errors(
    orders: list[int], curves: list[Curve], bounds: Array, ax: Any, title: Title, default: str
) -> ct.ControlPlot:
    """Draw the errors with their (orders,) lower bounds, and the improvements below them."""
    with drawing(ax, 2, 1, [3, 2]) as canvas:
        top, bottom = canvas.axes[:, 0]
        failed = []
        for curve in curves:
            style: dict[str, Any] = {**STYLES[curve.method], "ms": 4, "label": curve.label}
            line = canvas.draw(0, 0, orders, curve.errors, **style)
            if curve.method != "balred":
                canvas.draw(1, 0, orders, curve.improvements, **style)
            points = zip(line.get_xydata(), curve.converged, strict=True)
            failed += [point for point, converged in points if not converged]
        top.plot(orders, bounds, "k:_", label="lower bound")
        if failed:
            x, y = np.transpose(failed)
            top.scatter(x, y, marker="x", color="r", zorder=3, label="not converged")
        top.set_yscale("log" if any((curve.errors > 0).any() for curve in curves) else "linear")
        top.set_ylabel("Relative error")
        least = np.nan_to_num([curve.improvements for curve in curves]).clip(MOST_LOSS, 0).min()
        bottom.set(xlabel="Order r", ylabel="ΔErr over TL-BT [%]", ylim=(least - 5, 105))
        for axes in (top, bottom):
            axes.set_xlim(orders[0] - 0.5, orders[-1] + 0.5)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return canvas.result(title, default)
