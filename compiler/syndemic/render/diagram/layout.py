"""Where each arrow and label of a diagram goes.

Each has several possible places, and takes the one that least covers what is already on a raster of the
page. Lengths are in printers' points.
"""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syndemic.render.diagram.geometry import Corners, Points, Raster, arc, bounds, filled, thick
from syndemic.render.diagram.grid import place
from syndemic.render.diagram.labels import Label, Line, box_size, rate_labels
from syndemic.render.diagram.parts import Arrow, Kind, Parts

_LANE = 3.2  # from the middle of a pair of opposed arrows to each
_MOST_INFLUENCES = 8  # more dashed lines than this hide the flows, so they get a panel of their own
_BENDS = (0, 14, -14, 26, -26, 38, -38, 52, -52, 68, -68, 88, -88)


class Stroke(NamedTuple):
    points: Points
    kind: Kind
    pathogens: tuple[str, ...]


class Placed(NamedTuple):
    label: Label
    centre: complex
    direction: complex  # of the baseline
    arrow: Arrow

    def area(self, margin: float = 0.0) -> Points:
        size = complex(self.label.width + 2 * margin, self.label.height + 2 * margin)
        return self.centre + self.direction * filled(size)


class _Option(NamedTuple):
    cost: float
    placed: Placed
    stub: Points | None = None


@dataclass
class Layout:
    centres: dict[str, complex]
    sizes: dict[str, complex]
    notes: list[Line]
    strokes: list[Stroke] = field(default_factory=list)
    labels: list[Placed] = field(default_factory=list)
    frames: dict[str, Corners] = field(default_factory=dict)
    collisions: int = 0  # labels that touch something
    influence_panel: bool = False

    def corners(self) -> Corners:
        return bounds(
            [self.box(each) for each in self.centres]
            + [each.points for each in self.strokes]
            + [each.area() for each in self.labels]
            + [np.array(each) for each in self.frames.values()]
        )

    def box(self, name: str, margin: float = 0.0) -> Points:
        return self.centres[name] + filled(self.sizes[name] + margin * (2 + 2j))

    def outside(self, points: Points, name: str | None, margin: float = 2.0) -> Points:
        if name is None:
            return points
        offset, half = points - self.centres[name], self.sizes[name] / 2
        return points[(abs(offset.real) > half.real + margin) | (abs(offset.imag) > half.imag + margin)]


def lay_out(parts: Parts) -> Layout:
    """The tightest of a few spacings at which no label touches anything."""
    cells = place(parts)
    labels, notes = rate_labels(parts)
    sizes = {each: box_size(box) for each, box in parts.boxes.items()}
    tried = []
    for room in (1.0, 1.12, 1.25, 1.4, 1.6) if len(cells) <= 40 else (1.25,):
        layout = Layout(_centres(parts, cells, sizes, labels, room), sizes, notes)
        extents = _fill(layout, parts, labels)
        if len(extents) > 1:  # only now is it known how much room each population takes
            layout = Layout(_restacked(layout.centres, parts, extents), sizes, notes)
            extents = _fill(layout, parts, labels)
            layout.collisions += sum(upper[0].imag < lower[1].imag for upper, lower in pairwise(extents))
        tried.append(layout)
        if not layout.collisions:
            break
    return min(tried, key=lambda each: each.collisions)


def _centres(
    parts: Parts,
    cells: dict[str, complex],
    sizes: dict[str, complex],
    labels: dict[Arrow, Label],
    room: float,
) -> dict[str, complex]:
    widths = [labels[each].width for each in parts.arrows if each.source and each.target]
    column = max(size.real for size in sizes.values()) + max(56, max(widths, default=0) + 24)
    stubs = any(not (each.source and each.target) for each in parts.arrows)
    row = max(92 if stubs else 80, min(0.72 * column, 110))
    gap = 52 if stubs else 16
    return {
        each: complex(room * column * cells[each].real, -room * row * cells[each].imag - gap * index)
        for index, members in enumerate(parts.groups.values())
        for each in members
    }


def _restacked(centres: dict[str, complex], parts: Parts, extents: list[Corners]) -> dict[str, complex]:
    """Populations moved to an even distance apart, with more room if arrows pass between them."""
    joined = any(len(_populations(arrow, parts)) > 1 for arrow in parts.arrows)
    gaps = [upper[0].imag - lower[1].imag - (34 if joined else 14) for upper, lower in pairwise(extents)]
    lifts = zip(parts.groups.values(), accumulate(gaps, initial=0.0), strict=True)
    return {each: centres[each] + 1j * lift for members, lift in lifts for each in members}


def _populations(arrow: Arrow, parts: Parts) -> set[str | None]:
    return {parts.boxes[end].population for end in (arrow.source, arrow.target) if end}


def _fill(layout: Layout, parts: Parts, labels: Mapping[Arrow, Label]) -> list[Corners]:
    """Adds all but the boxes, and returns each population's extent."""
    raster = Raster(*layout.corners())
    for each in parts.boxes:
        raster.mark(layout.box(each, 3), 6)
    options: list[list[_Option]] = []
    paths: dict[Arrow, Points] = {}
    for link in _links(parts, layout):
        for arrow, points, sides in _route(link, layout, raster):
            paths[arrow] = points
            layout.strokes.append(Stroke(points, arrow.kind, arrow.pathogens))
            raster.mark(np.concatenate([thick(points), thick(points[[-7, -5, 5]], 3)]))
            options.append(list(_beside(arrow, labels[arrow], points, sides)))
    stubs = [arrow for arrow in parts.arrows if arrow not in paths]
    options += [list(_stubs(arrow, labels[arrow], layout)) for arrow in stubs]
    layout.influence_panel = sum(len(arrow.drivers) for arrow in parts.arrows) > _MOST_INFLUENCES
    chosen = _choose(options, raster)
    if not layout.influence_panel and any(arrow.drivers for arrow in parts.arrows):
        # Infections that are stubs have only now been placed, so those stay while the rest is chosen again.
        for index, option in enumerate(chosen):
            if option.stub is not None and option.placed.arrow.drivers:
                paths[option.placed.arrow], options[index] = option.stub, [option]
        _influences(layout, paths, chosen, raster)
        chosen = _choose(options, raster)
    areas = [_covered(option, 0) for option in chosen]
    for area in areas:
        raster.mark(area)
    for option in chosen:
        area, arrow = option.placed.area(), option.placed.arrow
        layout.collisions += raster.under(area) - len(raster.pixels(area)) > 2
        layout.labels.append(option.placed)
        if option.stub is not None:
            layout.strokes.append(Stroke(option.stub, arrow.kind, arrow.pathogens))
    return _frame(layout, parts, paths, chosen)


def _links(parts: Parts, layout: Layout) -> list[list[Arrow]]:
    """The arrows between each two boxes. The shortest choose their way first."""
    links: dict[frozenset[str], list[Arrow]] = {}
    for arrow in parts.arrows:
        if arrow.source and arrow.target:
            links.setdefault(frozenset((arrow.source, arrow.target)), []).append(arrow)
    at = layout.centres
    return sorted(links.values(), key=lambda link: abs(at[link[0].source or ""] - at[link[0].target or ""]))


def _route(
    link: list[Arrow], layout: Layout, raster: Raster
) -> Iterator[tuple[Arrow, Points, tuple[int, ...]]]:
    """Each arrow's path, and the sides that its label may take. Arrows run side by side in twos."""
    source, target = link[0].source or "", link[0].target or ""
    start, end = layout.centres[source], layout.centres[target]

    def clear(points: Points, margin: float) -> Points:
        return layout.outside(layout.outside(points, source, margin), target, margin)

    def cost(bend: float) -> float:
        points = clear(arc(start, end, bend), 11)
        above = ((end - start) * 1j * bend).imag > 0  # deaths want the room below
        ink = raster.under(thick(points, 4)) + raster.under(thick(points, 8))
        return ink + (60 + 0.4 * abs(bend) - 6 * above if bend else 0)

    free = list(_BENDS)
    for first in range(0, len(link), 2):
        pair = link[first : first + 2]
        bend = 0 if not first and cost(0) < 60 else min(free or _BENDS, key=cost)
        free = [each for each in free if abs(each - bend) > 30]  # leave room for the labels
        for arrow, side in zip(pair, (1, -1), strict=False):
            points = clear(arc(start, end, bend, side * _LANE * (len(pair) - 1)), 2)
            way = 1 if arrow.source == source else -1
            yield arrow, points[::way], (side * way,) if len(pair) == 2 else (1, -1)


def _beside(arrow: Arrow, label: Label, points: Points, sides: tuple[int, ...]) -> Iterator[_Option]:
    """Along the arrow where it is not too steep, and level beside it otherwise."""
    for share in np.linspace(0.14, 0.86, 19):
        index = int(share * (len(points) - 1))
        along = points[index + 1] - points[index - 1]
        along /= abs(along)
        steep = abs(along.real) < 0.42
        for side in sides:
            normal = 1j * along * side
            cost = 6 * abs(share - 0.5) + (normal.imag < -0.01 or normal.real < -0.99)
            if not steep:
                centre = points[index] + normal * (label.height / 2 + 3.5)
                yield _Option(cost, Placed(label, centre, along * math.copysign(1, along.real), arrow))
            if steep or label.width < 24:
                centre = points[index] + normal * (_reach(label, normal) + 4)
                yield _Option(cost + (0 if steep else -0.3), Placed(label, centre, 1, arrow))


def _reach(label: Label, direction: complex) -> float:
    return (abs(direction.real) * label.width + abs(direction.imag) * label.height) / 2


def _stubs(arrow: Arrow, label: Label, layout: Layout) -> Iterator[_Option]:
    """A short arrow in from nowhere (best from the left) or out to nowhere (best downwards)."""
    box = arrow.source or arrow.target or ""
    liked = {270: 0, 90: 1.5, 0: 3, 180: 5} if arrow.source else {180: 0, 90: 1, 270: 4, 0: 6}
    for degrees in range(0, 360, 15):
        way = cmath.rect(1, math.radians(degrees))
        ray = layout.outside(layout.centres[box] + way * np.arange(abs(layout.sizes[box]) + 60), box)
        for length in (26, 38) if arrow.kind == "infection" else (19, 30, 44):
            points = ray[:length]
            cost = liked.get(degrees, 5 if degrees % 45 == 0 else 9) + 0.25 * length
            for lean in (0, 1, -1):
                if abs(way.imag) > 0.6:
                    offset = complex(
                        lean * (label.width / 2 - 4), math.copysign(label.height / 2 + 3, way.imag)
                    )
                else:
                    offset = complex(math.copysign(label.width / 2 + 3, way.real), lean * label.height / 2)
                placed = Placed(label, points[-1] + offset, 1, arrow)
                yield _Option(cost + 2 * abs(lean), placed, points if arrow.source else points[::-1])


def _covered(option: _Option, margin: float) -> Points:
    area = option.placed.area(margin)
    return area if option.stub is None else np.concatenate([area, thick(option.stub[3:-3], 1 + margin / 3)])


def _choose(options: list[list[_Option]], raster: Raster) -> list[_Option]:
    """Each in turn takes its best place given the rest, until none moves. The raster is left as it was."""
    options = [sorted(each, key=lambda option: option.cost) for each in options]

    @cache
    def pixels(item: int, index: int, margin: float = 0) -> NDArray[np.intp]:
        return raster.pixels(_covered(options[item][index], margin))

    def best(item: int) -> int:
        """The dearer parts of a cost are worked out only while it may still be the least."""
        least, found = math.inf, 0
        for index, option in enumerate(options[item]):
            if option.cost >= least:
                break
            cost = option.cost + 3 * int(raster.ink[pixels(item, index)].sum())
            if cost < least:
                cost += 0.13 * int(np.count_nonzero(raster.ink[pixels(item, index, 8)]))  # for crowding
            if cost < least:
                least, found = cost, index
        return found

    taken: dict[int, int] = {}
    for _ in range(6):
        before = dict(taken)
        for item in range(len(options)):
            if item in taken:
                raster.ink[pixels(item, taken[item])] -= 1
            taken[item] = best(item)
            raster.ink[pixels(item, taken[item])] += 1
        if taken == before:
            break
    for item, index in taken.items():
        raster.ink[pixels(item, index)] -= 1
    return [options[item][index] for item, index in taken.items()]


def _influences(layout: Layout, paths: Mapping[Arrow, Points], chosen: list[_Option], raster: Raster) -> None:
    """A dashed curve from each infectious compartment to the side of each infection that it drives."""
    labelled = np.concatenate([_covered(option, 1) for option in chosen])
    for arrow, path in paths.items():
        for driver in arrow.drivers:
            raster.mark(labelled)
            curves = []
            for share in (0.5, 0.35, 0.65):
                index = int(share * len(path))
                for bend in (*_BENDS, 20, -20, 32, -32):
                    curve = layout.outside(arc(layout.centres[driver], path[index], bend), driver)[:-2]
                    if len(curve) > 40:
                        meeting = (curve[-1] - curve[-8]) / (path[index + 1] - path[index])
                        cost = raster.under(thick(curve[5:-6], 3)) + 0.22 * len(curve) + 30 * abs(share - 0.5)
                        curves.append((cost + 40 * abs(meeting.real / abs(meeting)) ** 2, curve))
            raster.mark(labelled, -1)
            curve = min(curves, key=lambda each: each[0])[1]
            raster.mark(thick(curve))
            layout.strokes.append(Stroke(curve, "influence", arrow.pathogens))


def _frame(
    layout: Layout, parts: Parts, paths: Mapping[Arrow, Points], chosen: list[_Option]
) -> list[Corners]:
    """A frame holds a population's boxes, and the arrows and labels that stay within it."""
    areas = {key: [layout.box(each) for each in members] for key, members in parts.groups.items()}
    for option in chosen:
        arrow = option.placed.arrow
        within = _populations(arrow, parts)
        if len(within) == 1:
            path = paths[arrow] if option.stub is None else option.stub
            areas[within.pop()] += [option.placed.area(), path]
    spans = {key: bounds(each) for key, each in areas.items()}
    left, right = min(low.real for low, _ in spans.values()), max(high.real for _, high in spans.values())
    for key in parts.populations:
        low, high = spans[key]
        layout.frames[key] = complex(left - 12, low.imag - 8), complex(right + 12, high.imag + 16)
    return [layout.frames.get(key or "", span) for key, span in spans.items()]
