"""Flow diagrams, as pictures or as Graphviz source.

Pictures are drawn with matplotlib, whose own fonts and mathematics look the same on every machine.
"""

from __future__ import annotations

import os
from html import escape

from syndemic.files import whole_file
from syndemic.graph.classes import Classification
from syndemic.graph.flowgraph import FlowGraph
from syndemic.render import style
from syndemic.render.diagram_parts import Parts, diagram_parts
from syndemic_dsl.errors import unknown

FORMATS = ("svg", "png", "pdf", "dot")


def diagram_dot(
    graph: FlowGraph, classes: Classification, *, influences: bool = False, vital: bool = True
) -> str:
    """`influences` shows who infects whom, and `vital` births and deaths."""
    from syndemic.render.diagram_dot import dot_source

    return dot_source(diagram_parts(graph, classes, influences=influences, vital=vital))


def diagram_bytes(
    graph: FlowGraph, classes: Classification, format: str, *, influences: bool = False, vital: bool = True
) -> bytes:
    if format not in FORMATS:
        raise unknown("diagram format", format, FORMATS)
    if format == "dot":
        return diagram_dot(graph, classes, influences=influences, vital=vital).encode()
    from syndemic.render.diagram_drawing import draw
    from syndemic.render.diagram_layout import lay_out

    parts = diagram_parts(graph, classes, influences=influences, vital=vital)
    with style.styled():
        content = style.figure_bytes(draw(parts, lay_out(parts)), format)
    return _with_titles(content.decode(), parts).encode() if format == "svg" else content


def save_diagram(
    graph: FlowGraph,
    classes: Classification,
    path: str | os.PathLike[str],
    *,
    influences: bool = False,
    vital: bool = True,
) -> None:
    content = diagram_bytes(
        graph, classes, style.format_of(path, FORMATS), influences=influences, vital=vital
    )
    with whole_file(path) as scratch:
        scratch.write_bytes(content)


def _with_titles(svg: str, parts: Parts) -> str:
    """Letters are drawn as outlines, so words go in as text too, for tooltips and screen readers."""

    def title(words: str) -> str:
        return f"<title>{escape(style.printable(words))}</title>"

    for index, box in enumerate(parts.boxes.values()):
        group = f'<g id="compartment-{index}">'
        svg = svg.replace(group, group + title(f"{box.name}: {box.description}".removesuffix(": ")), 1)
    return svg.replace("<metadata>", title(parts.title or "Flow diagram") + "\n <metadata>", 1)
