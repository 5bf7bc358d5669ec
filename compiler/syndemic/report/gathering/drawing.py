"""The files of a report's figures. These are the jobs of the second process."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.render.diagram.formats import diagram_bytes
from syndemic.render.saving import SvgCanvas, figure_bytes, use_plain_ticks
from syndemic.render.style import styled


def diagram_file(graph: FlowGraph, format: str) -> bytes:
    return diagram_bytes(graph, classify(graph), format)


def figure_file(make: Callable[[], Figure], format: str) -> bytes:
    """The figure is made where it is drawn.

    In a pickled one, transforms know one another by their addresses in the other process, and a clash of
    those now and then leaves a label out of place.
    """
    figure = make()
    if figure.get_suptitle():  # the caption says what it is
        figure.suptitle("").set_visible(False)
    with styled():
        use_plain_ticks(figure)
        for axes in figure.axes:
            _pin_labels(axes)
        canvas = SvgCanvas(figure)
        if format == "svg":
            return canvas.drawn()
        # To lay a figure out, `savefig` would draw all of it an extra time.
        if layout := figure.get_layout_engine():
            layout.execute(figure)
            figure.set_layout_engine(None)
    return figure_bytes(figure, format)


def _pin_labels(axes: Axes) -> None:
    """Those that have nothing to dodge. To place each, matplotlib measures every tick, in every pass."""
    for axis in (axes.xaxis, axes.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)
    ticks = axes.yaxis.get_major_formatter()
    ticks.set_locs(list(axes.yaxis.get_majorticklocs()))
    if not ticks.get_offset():  # a power of ten stands where the title would
        axes.set_title(axes.get_title("left"), y=1.0)
