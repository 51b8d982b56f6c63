"""The picture of the trade between the error on the horizon and the error after it."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np

from .figure import Title, drawing

#: These mark the stable model, that of "auto", and the H2-optimal one.
MARKERS = (
    {"marker": "s", "color": "C3"},
    {"marker": "*", "color": "C1"},
    {"marker": "D", "color": "C2"},
)
# Texts that are closer than this share of the axes would overlap.
TEXT_DISTANCE = 0.06


class Point(NamedTuple):
    """The two relative errors of a model, and the tail that gave it."""

    on: float
    after: float
    tail: float


def draw_tradeoff(
    points: list[Point],
    marked: list[Point],
    is_relative: bool,
    names: list[str],
    ax: Any,
    title: Title,
    default: str,
) -> ct.ControlPlot:
    """Draw the points that no other beats in both errors, and the marked ones in any case."""
    front: list[Point] = []
    for point in sorted(points):
        if not front or point.after < front[-1].after:
            front.append(point)
    places = np.array([(point.on, point.after) for point in front])
    with drawing(ax, 1, 1, [1]) as canvas:
        axes = canvas.axes[0, 0]
        canvas.draw(0, 0, *places.T, marker="o", ms=4, color="C0", label=names[0])
        for name, point, style in zip(names[1:], marked, MARKERS, strict=True):
            canvas.draw(0, 0, point.on, point.after, ls="", ms=9, label=name, **style)
        if is_relative:
            axes.axhline(1, color="k", ls=":", label="zero after the horizon")
        if places.all():
            axes.set(xscale="log", yscale="log")
        after = (
            "Error after it, over the system's own response" if is_relative else "Error after it"
        )
        axes.set(xlabel="Relative error on the horizon", ylabel=after)
        axes.margins(0.1)
        axes.autoscale_view()
        last = np.full(2, np.inf)
        for point, place in zip(front, places, strict=True):
            on_axes = (axes.transScale + axes.transLimits).transform(place)
            if point.tail and np.hypot(*(on_axes - last)) > TEXT_DISTANCE:
                axes.annotate(
                    f"{point.tail:.2g}", place, (6, 6), textcoords="offset points", size=8
                )
                last = on_axes
        return canvas.result(title, default)
