"""A flow that joins or splits is drawn as a dot, with an arrow from each source and one to each target."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from syndemic.render.diagram.parts import Arrow, Box, Parts


class _Spoke(NamedTuple):
    source: str | None
    target: str | None
    size: int  # individuals in each jump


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
    inward = [_Spoke(each, junction, size) for each, size in arrow.takes] or [_Spoke(None, junction, 1)]
    outward = [_Spoke(junction, each, size) for each, size in arrow.gives] or [_Spoke(junction, None, 1)]
    fewer = min(
        inward, outward, key=lambda side: (sum(e.size for e in side), bool(side[0].source and side[0].target))
    )
    for spoke in (*inward, *outward):
        source, target, size = spoke
        main = source == arrow.source or target == arrow.target
        kind = "transition" if arrow.pathogens and not main else arrow.kind
        driven = source == arrow.source if arrow.source else target == arrow.target
        pathogens, drivers = arrow.pathogens if main else (), arrow.drivers if driven else ()
        rated = spoke is fewer[0]
        yield Arrow(
            source, target, kind, pathogens, arrow.total, arrow.rate, drivers, count=size, rated=rated
        )
