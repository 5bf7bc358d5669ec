"""The findings, in the order of a paper."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

from syndemic.report.document import (
    Block,
    Cite,
    Document,
    Formulas,
    Items,
    Paragraph,
    Section,
    Table,
    flat,
)
from syndemic.report.gathering.findings import NO_INFECTION, Findings, Gap, Part
from syndemic.report.sections import endemic, model, outlook, threshold
from syndemic.report.sections.phrases import missing, remarks, say, symbols
from syndemic.report.sections.summary import summary

T = TypeVar("T")


def compose(found: Findings, version: str) -> Document:
    graph, part = found.graph, partial(_part, found=found)
    sections = [
        _section("The model", found, model.description),
        _section("Equations", found, model.equations),
        _section("Positivity and invariant region", found, model.well_posedness),
        *(_section(f"The sub-model of {key}", each, part) for key, each in found.submodels.items()),
        _section("The full model" if found.submodels else "Thresholds and equilibria", found.full, part),
        _section("Invasion numbers", found.invading, endemic.invasion),
        _section("Sensitivity", found.indices, lambda each: outlook.sensitivity(each, graph)),
        _section("Simulation", found.simulation, lambda each: outlook.simulation(each, graph)),
        _section("Scenarios", found.comparison, lambda each: outlook.scenarios(each, graph)),
        _section("Expectations", found.outcomes, outlook.expectations),
    ]
    return Document(
        graph.title or "An epidemic model",
        f"Analysis by Syndemic {version}",
        _section("Summary", found, summary),
        sections,
        list(dict.fromkeys(_cited(sections))),
    )


def _section(title: str, found: T | Gap, write: Callable[[T], Iterable[Block]]) -> Section:
    blocks = [missing(found)] if isinstance(found, Gap) else write(found)
    return Section(title, [_trimmed(each) for each in blocks if not _empty(each)])


def _trimmed(block: Block) -> Block:
    """Without the columns that say nothing, as where a model has no descriptions."""
    if not isinstance(block, Table):
        return block
    kept = [n for n in range(len(block.align)) if any(row[n] for row in block.rows)]
    header, *rows = ([row[n] for n in kept] for row in (block.header, *block.rows))
    return Table(block.caption, header, rows, "".join(block.align[n] for n in kept))


def _empty(block: Block) -> bool:
    return (isinstance(block, Items) and not block.items) or (isinstance(block, Formulas) and not block.rows)


def _part(part: Part, found: Findings) -> Iterator[Block]:
    if part.pathogen:
        yield say("With the other pathogens absent, the compartments are ", symbols(part.compartments), ".")
    yield from remarks(*found.notes)
    names = [*found.graph.names, *found.graph.parameter, *found.equations.definitions]
    if isinstance(part.numbers, Gap):
        yield Section("Disease-free state, reproduction number and stability", [missing(part.numbers)])
    else:
        yield _section("Disease-free state", part.numbers, threshold.disease_free)
        title = "Reproduction number" + "s" * (len(part.numbers.forms) > 1)
        yield _section(title, part.numbers, threshold.numbers)
        yield _section("Local stability", part.stability, partial(threshold.local_stability, names=names))
        yield _section("Global stability", part.stability, threshold.global_stability)
    yield _section("Equilibria", part.steady, endemic.equilibria)
    for pathogen, each in part.bifurcations.items():
        place = list(found.classes.pathogens).index(pathogen) + 1
        label = f"bifurcation-{'alone-' * bool(part.pathogen)}{place}"
        title = "Bifurcation" + f" for {pathogen}" * (len(part.bifurcations) > 1)
        yield _section(title, each, partial(endemic.bifurcation, label=label))
    if not part.bifurcations:
        yield Section("Bifurcation", [missing(NO_INFECTION)])


def _cited(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Section):
            yield from _cited(block.blocks)
        elif isinstance(block, Paragraph):
            yield from (each.key for each in flat(block.text) if isinstance(each, Cite))
