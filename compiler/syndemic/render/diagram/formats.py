"""Flow diagrams, as pictures or as Graphviz source.

Pictures are drawn with matplotlib, whose own fonts and mathematics look the same on every machine.
"""

import os
from html import escape

from syndemic.files import write_bytes
from syndemic.graph.collapse import by_stem
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.placing import as_written
from syndemic.infection.classes import Classification
from syndemic.render import style
from syndemic.render.diagram.junctions import with_junctions
from syndemic.render.diagram.parts import Parts, diagram_parts
from syndemic.render.diagram.strata import with_strata, without_strata
from syndemic_dsl.errors import UsageError, unknown

FORMATS = ("svg", "png", "pdf", "dot")

# The most boxes and arrows. Past these a picture can't be read, and takes minutes to lay out.
_MOST_DRAWN = (100, 500)
_MOST_IN_DOT = (2000, 20_000)


def diagram_bytes(
    graph: FlowGraph,
    classes: Classification,
    format: str,
    *,
    influences: bool = False,
    vital: bool = True,
    strata: bool = False,
) -> bytes:
    """`influences` shows who infects whom, `vital` births and deaths, and `strata` a box for each stratum."""
    if format not in FORMATS:
        raise unknown("diagram format", format, FORMATS)
    parts = diagram_parts(as_written(graph), classes, influences=influences, vital=vital)
    parts = with_strata(parts) if strata else without_strata(parts)
    parts = with_junctions(parts)
    _check_size(parts, format)
    if format == "dot":
        from syndemic.render.diagram.dot import dot_source

        return dot_source(parts).encode()
    from syndemic.render.diagram.drawing import draw
    from syndemic.render.diagram.layout import lay_out
    from syndemic.render.saving import SvgCanvas, figure_bytes

    try:
        with style.styled():
            figure = draw(parts, lay_out(parts))
            if format == "svg":
                return _with_titles(SvgCanvas(figure).drawn().decode(), parts).encode()
            return figure_bytes(figure, format)
    except RecursionError:  # in matplotlib's parser of mathematics
        raise UsageError("a rate is nested too deeply to draw: give its parts names with `let`") from None


def save_diagram(
    graph: FlowGraph, classes: Classification, path: str | os.PathLike[str], **options: bool
) -> None:
    write_bytes(path, diagram_bytes(graph, classes, style.format_of(path, FORMATS), **options))


def _check_size(parts: Parts, format: str) -> None:
    boxes, arrows = len(parts.boxes), len(parts.arrows)
    most = _MOST_IN_DOT if format == "dot" else _MOST_DRAWN
    if boxes <= most[0] and arrows <= most[1]:
        return
    ways = {
        "leave out --strata": len(by_stem(parts.boxes)) < boxes,
        "draw fewer pathogens with --only": len(parts.looks) > 1,
        "hide births and deaths with --no-vital": boxes <= most[0]
        and sum(arrow.kind != "vital" for arrow in parts.arrows) <= most[1],
        "write a .dot file for Graphviz": boxes <= _MOST_IN_DOT[0] and arrows <= _MOST_IN_DOT[1],
    }
    advice = ", or ".join(way for way, helps in ways.items() if helps)
    raise UsageError(
        f"the diagram is too large to read, with {boxes:,} boxes and {arrows:,} arrows "
        f"(the limits are {most[0]:,} and {most[1]:,})" + (f": {advice}" if advice else "")
    )


def _with_titles(svg: str, parts: Parts) -> str:
    """Letters are drawn as outlines, so words go in as text too, for tooltips and screen readers."""

    def title(words: str) -> str:
        return f"<title>{escape(style.printable(words))}</title>"

    for index, box in enumerate(parts.boxes.values()):
        group = f'<g id="compartment-{index}">'
        svg = svg.replace(group, group + title(f"{box.name}: {box.description}".removesuffix(": ")), 1)
    return svg.replace("<metadata>", title(parts.title or "Flow diagram") + "\n <metadata>", 1)
