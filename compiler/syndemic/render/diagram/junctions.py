"""A flow that joins or splits is drawn as a dot, with an arrow from each source and one to each target."""

from collections.abc import Iterator
from dataclasses import replace

from syndemic.render.diagram.parts import Arrow, Box, Parts

_OUTSIDE = ((None, 1),)


def with_junctions(parts: Parts) -> Parts:
    boxes, arrows = dict(parts.boxes), list[Arrow]()
    for place, arrow in enumerate(parts.arrows):
        if arrow.takes or arrow.gives:
            key, home = f"junction {place}", parts.boxes[arrow.source or arrow.target or ""]
            boxes[key] = Box(key, home.population, (), "", junction=True)
            arrows += _spokes(arrow, key)
        else:
            arrows.append(arrow)
    return replace(parts, boxes=boxes, arrows=tuple(arrows))


def _spokes(arrow: Arrow, junction: str) -> Iterator[Arrow]:
    """The rate stands on the side with fewer individuals. Only the way of the infected is an infection."""
    spoke = replace(arrow, takes=(), gives=(), rated=False)
    inward = [replace(spoke, source=each, target=junction, count=n) for each, n in arrow.takes or _OUTSIDE]
    outward = [replace(spoke, source=junction, target=each, count=n) for each, n in arrow.gives or _OUTSIDE]
    fewer = min(
        inward,
        outward,
        key=lambda side: (sum(e.count for e in side), bool(side[0].source and side[0].target)),
    )
    fewer[0] = replace(fewer[0], rated=True)
    for each in (*inward, *outward):
        if arrow.pathogens and each.source != arrow.source and each.target != arrow.target:
            each = replace(each, kind="transition", pathogens=())
        driven = each.source == arrow.source if arrow.source else each.target == arrow.target
        yield each if driven else replace(each, drivers=())
