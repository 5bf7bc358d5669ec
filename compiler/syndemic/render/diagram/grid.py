"""Which cell of a grid each compartment takes.

Graphviz's `dot` gives columns and an order. It plans for arrows that wind round boxes, and ours are straight
where they can be, so its answer is then annealed (Davidson and Harel 1996, ACM Trans. Graph. 15:301).
Cells are complex numbers: a column, and a row in halves.
"""

import random
from collections import Counter
from functools import cache
from typing import Any

import networkx as nx
import numpy as np
import pygraphviz
from numpy.typing import NDArray

from syndemic.render.diagram.parts import Parts

_MOST_ANNEALED = 40  # compartments in a connected group
_SWEEPS = 45
_ROW = 0.8  # a row's height in columns, as it is usually drawn

Cells = NDArray[np.complex128]


def forward_links(parts: Parts) -> Any:
    """One link for each pair of joined compartments, pointing the way that infection proceeds."""
    flows = nx.DiGraph()
    flows.add_nodes_from(parts.boxes)
    joining = [arrow for arrow in parts.arrows if arrow.source and arrow.target]
    flows.add_edges_from((arrow.source, arrow.target) for arrow in joining)
    depth: dict[str, int] = {}
    exposed = {arrow.source for arrow in joining if arrow.kind == "infection"}
    for root in sorted(
        parts.boxes, key=lambda each: (bool(parts.boxes[each].pathogens), each not in exposed)
    ):
        if root not in depth:
            depth = nx.single_source_shortest_path_length(flows, root) | depth
    links = nx.DiGraph()
    links.add_nodes_from(parts.boxes)
    for arrow in sorted(joining, key=lambda each: (each.kind != "infection", depth[each.source or ""])):
        ends = (arrow.source, arrow.target)
        if links.has_edge(*ends) or links.has_edge(*ends[::-1]):
            continue
        back = nx.has_path(links, *ends[::-1])
        links.add_edge(*(ends[::-1] if back else ends), infection=arrow.kind == "infection", back=back)
    return links


def place(parts: Parts) -> dict[str, complex]:
    """Populations lie one under another, and so do the unconnected parts of each."""
    links = forward_links(parts)
    order = {each: index for index, each in enumerate(parts.boxes)}
    cells: dict[str, complex] = {}
    known: dict[object, Cells] = {}  # strata repeat one shape
    for members in parts.groups.values():
        for component in nx.weakly_connected_components(links.subgraph(members)):
            names = sorted(component, key=order.__getitem__)
            edges = tuple(
                (names.index(a), names.index(b), data["infection"], data["back"])
                for a, b, data in links.edges(names, data=True)
                if b in component
            )
            if edges not in known:
                known[edges] = _arrange(len(names), edges)
            block = dict(zip(names, map(complex, known[edges]), strict=True))
            shift = _shift(block, cells, links)
            cells |= {each: cell + shift for each, cell in block.items()}
    return cells


def _shift(block: dict[str, complex], cells: dict[str, complex], links: Any) -> complex:
    """Under what is already placed: in line with what it is joined to, or else centred."""
    if not cells:
        return 0
    pulls = [(cells[b] - block[a]).real for a in block for b in nx.all_neighbors(links, a) if b in cells]
    columns = [cell.real for cell in cells.values()]
    centred = (min(columns) + max(columns) - max(cell.real for cell in block.values())) / 2
    across = Counter(pulls).most_common(1)[0][0] if pulls else centred
    return complex(across, max(cell.imag for cell in cells.values()) + 1)


def _arrange(count: int, edges: tuple[tuple[int, int, bool, bool], ...]) -> Cells:
    layout = pygraphviz.AGraph(directed=True, rankdir="LR", ranksep=0.5, nodesep=0.5, splines="false")
    layout.add_nodes_from(range(count), label="", shape="box", fixedsize="true", width=0.5, height=0.5)
    for a, b, infection, back in edges:
        layout.add_edge(a, b, weight=4 if infection else 1 if back else 2)
    layout.layout("dot")
    points = np.array([layout.get_node(each).attr["pos"].split(",") for each in range(count)], dtype=float)
    columns, rows = np.unique(points[:, 0], return_inverse=True)[1], np.floor(-points[:, 1] / 36 + 0.25)
    cells: Cells = columns + 0.5j * rows
    cells -= 1j * cells.imag.min()
    if 2 < count <= _MOST_ANNEALED:
        cells = _anneal(cells, np.array(edges, dtype=int))
    cells = np.unique(cells.real, return_inverse=True)[1] + 1j * (cells.imag - cells.imag.min())
    # Of two mirror images, take the one with the earlier compartments on top.
    if np.dot(np.arange(count) - (count - 1) / 2, cells.imag) < 0:
        cells = np.asarray(cells.conj() + 1j * cells.imag.max())
    return cells


def _anneal(start: Cells, edges: NDArray[np.int_]) -> Cells:
    """Move one box at a time to a cell drawn by its cost, and keep the best arrangement seen."""
    columns, rows = np.arange(start.real.max() + 1), np.arange(-1, start.imag.max() + 1.5, 0.5)
    grid = (columns[:, None] + 1j * _ROW * rows).ravel()
    draw = random.Random(0)
    cells = start.real + 1j * _ROW * start.imag
    best, least, cost = cells.copy(), 0.0, 0.0
    restarts = 3 if len(start) <= 16 else 1

    @cache  # most moves leave the box where it was, so the same question comes round again
    def costs_of(box: int, arrangement: tuple[complex, ...]) -> NDArray[np.float64]:
        return _costs(np.append(grid, arrangement[box]), box, np.array(arrangement), edges)

    for heat in np.tile(np.geomspace(1.2, 0.04, _SWEEPS), restarts):
        for box in range(len(cells)):
            costs = costs_of(box, tuple(cells))
            weights = np.cumsum(np.exp((costs.min() - costs) / heat)[:-1])
            chosen = int(np.searchsorted(weights, draw.random() * weights[-1]))
            cells[box] = grid[chosen]
            cost += costs[chosen] - costs[-1]
            if cost < least - 1e-6:
                best, least = cells.copy(), cost
    return np.asarray(best.real + 0.5j * np.round(2 * best.imag / _ROW))


def _costs(options: Cells, box: int, cells: Cells, edges: NDArray[np.int_]) -> NDArray[np.float64]:
    """For each cell that the box might take, every term of the layout's cost in which the box has a part."""
    touching = (edges[:, :2] == box).any(axis=1)
    own, rest = edges[touching], edges[~touching]
    outward = own[:, 0] == box
    here, ends = options[:, None], cells[np.where(outward, own[:, 1], own[:, 0])]
    others, tails, heads = np.delete(cells, box), cells[rest[:, 0]], cells[rest[:, 1]]
    step = (ends - here) * np.where(outward, 1, -1)
    infection, back = own[:, 2], own[:, 3]
    level, upright = abs(step.imag) < 1e-6, abs(step.real) < 1e-6
    links = (
        np.where(back, 0.06, 0.55) * abs(step) ** 2 / np.maximum(1, abs(step) / 2)
        + np.where(back, 0.1, 0.6) * ~(level | upright)
        + upright * (1.1 + 1.5 * infection)
        + (step.real < -0.5) * (3 + 5 * infection)
    )
    apart = others - here
    cost = links.sum(axis=1) + 100.0 * ((abs(apart.real) < 0.5) & (abs(apart.imag) < 0.9 * _ROW)).sum(axis=1)
    cost += 0.03 * (apart.imag**2).sum(axis=1) / len(cells)
    # A link that returns along a chain can arch over it, so a box in its way matters little.
    a, b = here[:, :, None], ends[None, :, None]
    cost += (_blocks(others, a, b).sum(axis=2) * np.where(back, 0.2, 3.5)).sum(axis=1)
    cost += (_blocks(here, tails, heads) * np.where(rest[:, 3], 0.2, 3.5)).sum(axis=1)
    crossed = (_side(a, b, tails) * _side(a, b, heads) < -1e-9) & (
        _side(tails, heads, a) * _side(tails, heads, b) < -1e-9
    )
    return np.asarray(cost + 1.6 * crossed.sum(axis=(1, 2)))


def _side(a: Cells, b: Cells, point: Cells) -> NDArray[np.float64]:
    return np.asarray(((point - a) * (b - a).conj()).imag)


def _blocks(point: Cells, a: Cells, b: Cells) -> NDArray[np.bool_]:
    length = abs(b - a) + 1e-9
    along = (point - a) * ((b - a).conj() / length)
    return np.asarray((along.real > 0.01) & (along.real < length - 0.01) & (abs(along.imag) < 0.36))
