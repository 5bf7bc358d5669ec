"""The models that `combine` names, each classified alone."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from syndemic.expr.text import split_strata
from syndemic.graph.collapse import stem
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.paths import Paths
from syndemic.grouping import grouped
from syndemic.infection.classes import Classification
from syndemic.infection.classify import classify
from syndemic.passes.combine.trees import Loops, blocks, flows_in, unsupported, uses, written_out
from syndemic_dsl import syntax
from syndemic_dsl.beside import file_named
from syndemic_dsl.diagnostics import Diagnostic, errors_in
from syndemic_dsl.equations import with_implied_compartments
from syndemic_dsl.errors import ModelError, UsageError, refused
from syndemic_dsl.limits import DEEPEST_PART, MOST_PARTS
from syndemic_dsl.names import Symbol, declare
from syndemic_dsl.reading import read_source
from syndemic_dsl.source import Source
from syndemic_dsl.syntax import words


def stratum(name: str) -> tuple[str, ...]:
    return tuple(split_strata(name)[1])


def labels_of(flow: syntax.Flow) -> tuple[str, ...]:
    return (flow.name.text,) if flow.name else flow.labels


@dataclass(eq=False)
class Part:
    written: syntax.Part
    file: syntax.File
    graph: FlowGraph
    classes: Classification

    @property
    def name(self) -> str:
        return self.written.name.text

    @cached_property
    def symbols(self) -> dict[str, Symbol]:
        return declare(self.file, [])

    @cached_property
    def pathogens(self) -> dict[str, str]:
        """Each pathogen's name in the combined model. One that had none is called after the part."""
        declared = {each for force in self.graph.definitions for each in force.pathogens}
        several = len(self.classes.pathogens) > 1
        return {
            each: each if each in declared else f"{self.name}_{stem(each)}" if several else self.name
            for each in self.classes.pathogens
        }

    @cached_property
    def carriers(self) -> dict[str, set[str]]:
        found = self.classes.pathogens
        return {new: set(map(stem, found[old].carriers)) for old, new in self.pathogens.items()}

    @cached_property
    def infected(self) -> set[str]:
        return set(map(stem, self.classes.infected))

    @cached_property
    def flows(self) -> list[tuple[Loops, syntax.Flow]]:
        """As written, and those recovered from equations."""
        flows = flows_in(self.file)
        places = {str(each.span) for _, each in flows}
        for flow in self.graph.flows if blocks(self.file, "equations") else ():
            if (span := flow.span) and str(span) not in places:
                source, target = (end and syntax.Name(span, end) for end in (flow.source, flow.target))
                ends = (source,) if source else (), target or None
                rate = written_out(flow.rate, span)
                flows.append(((), syntax.Flow(span, None, *ends, flow.per_capita, rate, flow.as_transition)))
        return flows

    @cached_property
    def _lowered(self) -> dict[tuple[str, str], list[int]]:
        return grouped(((str(f.span), stem(f.target or "")), at) for at, f in enumerate(self.graph.flows))

    def lowered(self, flow: syntax.Flow) -> list[int]:
        """The positions in the graph of what a written flow became."""
        return self._lowered.get((str(flow.span), flow.target.text if flow.target else ""), [])

    def transmits(self, flow: syntax.Flow) -> tuple[str, ...]:
        found = (each for at in self.lowered(flow) for each in self.classes.transmitted.get(at, ()))
        return tuple(dict.fromkeys(self.pathogens[each] for each in found))

    def sheds(self, flow: syntax.Flow) -> tuple[str, ...]:
        if not flow.target or self.classes.shedding.isdisjoint(self.lowered(flow)):
            return ()
        return tuple(each for each, found in self.carriers.items() if flow.target.text in found)

    @cached_property
    def _uses(self) -> Paths[str]:
        return uses((each.name.text, each.value) for each in self.file.all(syntax.Definition))

    def reaches(self, value: object) -> set[str]:
        """The names that a tree uses, through definitions too."""
        return self._uses.downstream(words(value))

    def kinds(self, names: Iterable[str]) -> set[str]:
        return {self.symbols[each].kind for each in names if each in self.symbols}


@dataclass(frozen=True)
class Nesting:
    """How a part came to be read, since it may have parts of its own."""

    chain: tuple[str, ...] = ()  # the files that lead to it
    read: list[str] = field(default_factory=list)  # every part so far


def locate(written: syntax.Part, nesting: Nesting) -> tuple[Source, Nesting]:
    top, path = written.span.source, _find(written.file)
    chain = nesting.chain or ((os.path.realpath(top.path),) if top.path else ())
    if (real := os.path.realpath(path)) in chain or len(chain) > DEEPEST_PART:
        circle = " -> ".join(Path(each).name for each in (*chain, real))
        raise refused("E651", written.file.span, circle=circle, limit=DEEPEST_PART)
    nesting.read.append(real)
    if len(nesting.read) > MOST_PARTS:
        size, what = f"at least {len(nesting.read)}", "parts, with those of its parts"
        raise refused("E657", written.file.span, size=size, what=what, limit=MOST_PARTS)
    try:
        source = replace(read_source(path), readable=(*top.readable, top.folder))
    except UsageError as error:
        raise refused("E652", written.file.span, cause=error) from None
    return source, replace(nesting, chain=(*chain, real))


def part_of(written: syntax.Part, file: syntax.File, graph: FlowGraph) -> Part:
    classes = classify(graph)
    if errors := errors_in(classes.diagnostics):
        raise ModelError(errors)
    if (equations := blocks(file, "equations")) and file.all(syntax.Index):
        raise unsupported(equations[0].span, "equations with strata", "write them as flows")
    return Part(written, with_implied_compartments(file, []), graph, classes)


def _find(written: syntax.Text) -> Path:
    """A file of that name comes before a bundled model."""
    problems: list[Diagnostic] = []
    if path := file_named(written, problems):
        return path
    spec = find_spec("syndemic.models") if written.text.isidentifier() else None
    for folder in (spec.submodule_search_locations if spec else None) or ():
        if (path := Path(folder, f"{written.text}.epi")) in Path(folder).glob("*.epi"):
            return path
    raise ModelError(problems)
