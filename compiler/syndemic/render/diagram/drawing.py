"""A laid-out diagram as a matplotlib figure, one unit to the printers' point."""

import cmath
import math
import textwrap
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Polygon, Rectangle

from syndemic.graph.collapse import stem
from syndemic.render.diagram.labels import LEADING, NAME_SIZE, NOTE_SIZE, RATE_SIZE, Line, measure
from syndemic.render.diagram.layout import Layout, Placed, Stroke
from syndemic.render.diagram.parts import MEANINGS, Kind, Parts, routes
from syndemic.render.latex import own_to_latex
from syndemic.render.palette import INK, MUTED, PANEL, RULE, tint
from syndemic.render.style import plain, typeset

_MARGIN = 10
_WEIGHTS: dict[Kind, float] = {
    "infection": 2.0,
    "transition": 0.8,
    "shedding": 1.3,
    "vital": 0.7,
    "implied": 0.8,
    "influence": 0.9,
}
_DASHES: dict[Kind, Any] = {
    "shedding": (0, (1, 1.6)),
    "implied": (0, (6, 1.5, 1, 1.5)),
    "influence": (0, (4, 2.5)),
}


def draw(parts: Parts, layout: Layout) -> Figure:
    page = _Page(parts)
    for population, corners in layout.frames.items():
        page.frame(population, *corners)
    for stroke in layout.strokes:
        page.arrow(stroke)
    for index, (each, box) in enumerate(parts.boxes.items()):
        if box.junction:
            page.dot(layout.centres[each])
            continue
        page.box(layout.centres[each], layout.sizes[each], box.pathogens, f"compartment-{index}")
        page.name(typeset(each), layout.centres[each], NAME_SIZE)
    for placed in layout.labels:
        page.label(placed)

    low, high = layout.corners()
    spare = max([390, *(note.width for note in layout.notes)]) - (high - low).real
    left, right = low.real - max(spare, 0) / 2, high.real + max(spare, 0) / 2
    top, bottom = high.imag, low.imag - 6
    for row in reversed(textwrap.wrap(plain(parts.title), int((right - left) / 6.6))):
        page.text(measure(row, 13), complex((left + right) / 2, top + 12), "center")
        top += 16
    top += 8 * bool(parts.title)
    for note in layout.notes:
        bottom -= note.height + 6
        page.text(note, complex(left, bottom + note.depth))
    for sentence in parts.caption:
        bottom -= 3
        for row in textwrap.wrap(plain(sentence), int((right - left) / 5), subsequent_indent="    "):
            bottom -= 13
            page.text(measure(row, NOTE_SIZE), complex(left, bottom + 3))
    if layout.influence_panel:
        bottom = page.influences(left, right, bottom)
    bottom = page.legend(layout, left, right, bottom - 6)

    page.axes.set(xlim=(left - _MARGIN, right + _MARGIN), ylim=(bottom - _MARGIN, top + _MARGIN))
    page.figure.set_size_inches((right - left + 2 * _MARGIN) / 72, (top - bottom + 2 * _MARGIN) / 72)
    return page.figure


class _Page:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        self.ground = PANEL if parts.populations else "white"
        self.figure = Figure()
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.axes.set_autoscale_on(False)

    def text(self, line: Line, at: complex, align: Literal["left", "center"] = "left", **more: Any) -> None:
        self.axes.text(at.real, at.imag, line.text, size=line.size, ha=align, va="baseline", zorder=6, **more)

    def name(self, text: str, centre: complex, size: float) -> None:
        self.text(measure(text, size), centre - 0.27j * size, "center")

    def label(self, placed: Placed) -> None:
        up = placed.label.height / 2
        for line in placed.label.lines:
            up -= line.height
            at = placed.centre + 1j * placed.direction * (up + line.depth)
            angle = math.degrees(cmath.phase(placed.direction))
            colour = "#555555" if placed.arrow.kind == "vital" else INK
            self.text(line, at, "center", rotation=angle, rotation_mode="anchor", color=colour)
            up -= LEADING

    def rounded(self, low: complex, size: complex, **more: Any) -> FancyBboxPatch:
        style = f"round,pad=0,rounding_size={min(5, size.imag / 5)}"
        patch = FancyBboxPatch((low.real, low.imag), size.real, size.imag, boxstyle=style, **more)
        self.axes.add_artist(patch)
        return patch

    def frame(self, population: str, low: complex, high: complex) -> None:
        self.rounded(low, high - low, fc=PANEL, ec=RULE, lw=0.7, zorder=0)
        at, heading = complex(low.real + 7, high.imag - 13), measure(typeset(population), 12)
        self.text(heading, at)
        if described := self.parts.populations[population]:
            short = textwrap.shorten(plain(described), max(12, int((high - low).real / 6)))
            self.text(measure(short, NOTE_SIZE), at + heading.width + 6, color=MUTED)

    def mark(self, at: complex, pathogen: str, size: float = 6.0) -> None:
        colour, marker = self.parts.looks[pathogen]
        size *= 1.2 if marker in "^v*PX" else 0.92 if marker in "sD" else 1  # to look equally heavy
        self.axes.plot(at.real, at.imag, marker=marker, ms=size, mfc=colour, mec="white", mew=0.6, zorder=5)

    def dot(self, at: complex) -> None:
        self.axes.plot(at.real, at.imag, marker="o", ms=6.5, mfc=INK, mec=INK, zorder=4)

    def box(self, centre: complex, size: complex, pathogens: tuple[str, ...], gid: str | None = None) -> None:
        """A band of colour and a mark for each pathogen carried."""
        low = centre - size / 2
        ground = self.rounded(low, size, fc="white", ec="none", zorder=3)
        for index, pathogen in enumerate(pathogens):
            width = size.real / len(pathogens)
            corner = (low.real + index * width, low.imag)
            band = Rectangle(
                corner, width, size.imag, fc=tint(self.parts.looks[pathogen].colour), lw=0, zorder=3
            )
            self.axes.add_artist(band)
            band.set_clip_path(ground)
            at = complex(corner[0] + min(width / 2, 11), low.imag + size.imag)
            self.mark(at, pathogen, 7.5 if size.imag > 20 else 5.5)
        self.rounded(
            low, size, fc=(1, 1, 1, 0.002), ec=INK, lw=0.9 if size.imag > 20 else 0.6, zorder=4, gid=gid
        )

    def arrow(self, stroke: Stroke) -> None:
        points, kind, pathogens = stroke
        colour = self.parts.looks[pathogens[0]].colour if len(pathogens) == 1 else INK
        colour = MUTED if kind == "vital" else colour
        length, spread = (8, 3.3) if kind == "infection" else (6, 2.2)
        shaft = points[: np.flatnonzero(abs(points - points[-1]) >= length - 1.5)[-1] + 1]
        shaft = np.append(shaft[::3], shaft[-1])
        line = partial(self.axes.plot, shaft.real, shaft.imag, solid_capstyle="butt", zorder=2)
        weight = _WEIGHTS[kind]
        if kind in ("infection", "transition"):  # a white edge lets the eye follow a line through a crossing
            line(color=self.ground, lw=weight + 2)
        line(color=colour, lw=weight, ls=_DASHES.get(kind, "-"))
        way = (points[-1] - shaft[-1]) / abs(points[-1] - shaft[-1])
        head = points[-1] + way * np.array([0, -length + 1j * spread, 1.2 - length, -length - 1j * spread])
        self.axes.add_artist(Polygon(np.column_stack([head.real, head.imag]), fc=colour, lw=0, zorder=2.5))
        if kind == "infection":
            for index, pathogen in enumerate(pathogens):
                self.mark(points[min(5 + 8 * index, len(points) - 1)], pathogen, 7)

    def rule(self, left: float, right: float, level: float) -> None:
        self.axes.plot([left, right], [level, level], color=RULE, lw=0.6)

    def influences(self, left: float, right: float, top: float) -> float:
        """A row for each force: the infectious, a dashed arrow, and those whom they infect."""
        self.rule(left, right, top - 6)
        self.text(measure("Who infects whom", RATE_SIZE), complex(left, top - 21))
        middle, level = (left + right) / 2, top - 38
        for route in routes(self.parts):
            self.arrow(Stroke(middle - 24 + np.arange(49) + 1j * level, "influence", route.pathogens))
            if route.force is not None:
                self.text(
                    measure(f"${own_to_latex(route.force)}$", RATE_SIZE), complex(middle, level + 6), "center"
                )
            room = middle - left - 30
            level -= 3 + max(
                self.chips(route.drivers[::-1], complex(middle - 30, level), -1, room),
                self.chips(route.exposed, complex(middle + 30, level), 1, room),
            )
        return level + 14

    def chips(self, names: tuple[str, ...], start: complex, way: int, room: float) -> float:
        """Small boxes in rows that run away from `start`. Returns the height used."""
        used, down = 0.0, 0.0
        for each in names:
            text = typeset(each) if each else "births"
            width = max(24, measure(text, RATE_SIZE).width + 8)
            if used and used + width > room:
                used, down = 0, down + 23
            centre = start + complex(way * (used + width / 2), -down)
            if each:
                self.box(centre, complex(width, 18), self.parts.boxes[each].pathogens)
            self.name(text, centre, RATE_SIZE)
            used += width + 4
        return down + 23

    def heading(self, pathogen: str) -> str:
        """An unnamed pathogen goes by the name of a compartment."""
        if not {pathogen, stem(pathogen)} & self.parts.boxes.keys():
            return plain(pathogen)
        return "infected" if len(self.parts.looks) == 1 else typeset(pathogen)

    def legend(self, layout: Layout, left: float, right: float, top: float) -> float:
        """Kinds of box in one centred row and kinds of arrow in the next. Returns the lower edge."""
        kinds = {stroke.kind for stroke in layout.strokes}
        boxes: list[tuple[str, Any]] = [(self.heading(each), (each,)) for each in self.parts.looks]
        if boxes and not all(box.pathogens or box.junction for box in self.parts.boxes.values()):
            boxes.insert(0, ("uninfected", ()))
        arrows: list[tuple[str, Any]] = [(words, kind) for kind, words in MEANINGS.items() if kind in kinds]
        if any(arrow.total for arrow in self.parts.arrows):
            arrows.append(("[ ] in total, not per capita", None))
        self.rule(left, right, top)
        for entries in [boxes + arrows] if _span(boxes + arrows) <= right - left else [boxes, arrows]:
            while entries:
                count = max(
                    n for n in range(1, len(entries) + 1) if n == 1 or _span(entries[:n]) <= right - left
                )
                row, entries = entries[:count], entries[count:]
                top -= 18
                at = complex((left + right - _span(row)) / 2, top + 3)
                for words, sample in row:
                    if isinstance(sample, tuple):
                        self.box(at + 13, 20 + 11j, sample)
                    elif sample:
                        self.arrow(Stroke(at + np.arange(24) + 0j, sample, ()))
                    self.text(measure(words, NOTE_SIZE), at + 28 * (sample is not None) - 3j)
                    at += _span([(words, sample)]) + 14
        return top - 3


def _span(entries: list[tuple[str, Any]]) -> float:
    widths = (28 * (sample is not None) + measure(words, NOTE_SIZE).width for words, sample in entries)
    return sum(each + 14 for each in widths) - 14
