"""The files of a report's figures. These are the jobs of the second process."""

from collections.abc import Callable

from matplotlib.backend_bases import get_registered_canvas_class
from matplotlib.figure import Figure

from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.render.diagram.formats import diagram_bytes
from syndemic.render.style import figure_bytes, styled
from syndemic.render.ticks import use_plain_ticks

_VECTOR_DPI = 72


def diagram_file(graph: FlowGraph, format: str) -> bytes:
    return diagram_bytes(graph, classify(graph), format)


def figure_file(make: Callable[[], Figure], format: str) -> bytes:
    """In a vector format.

    The figure is made where it is drawn. In a pickled one, transforms know one another by their addresses
    in the other process, and a clash of those now and then leaves a label out of place.
    """
    figure = make()
    if figure.get_suptitle():  # the caption says what it is
        figure.suptitle("").set_visible(False)
    # To lay a figure out, `savefig` would draw all of it an extra time. This gives the same bytes.
    if layout := figure.get_layout_engine():
        with styled():
            use_plain_ticks(figure)
            get_registered_canvas_class(format)(figure)  # whose renderer then measures the text
            figure.set_dpi(_VECTOR_DPI)
            layout.execute(figure)
            figure.set_layout_engine(None)
    return figure_bytes(figure, format)
