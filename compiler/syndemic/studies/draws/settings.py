"""What `--set` and `--scenario` changed for a fit. Its draws hold only with that, so they carry it."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace

from syndemic.expr.nodes import names_in
from syndemic.graph.collapse import by_stem, listed, quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.passes.settings import with_values
from syndemic.studies.draws.headings import Headings
from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table

# The ends of the headings: of a value, and of a mark that there was a change which no column holds.
_SET, _LOST = "_set__", "_lost__"
_GUESS = "_guess__"  # what a formula made of an estimated name, which only began the search
_ONLY = "_only__"  # after each pathogen that `--only` kept
_MOST_COLUMNS = 100  # more would make the file too large to read


def _value(graph: FlowGraph, key: str) -> float:
    """In its declared unit."""
    if key in graph.position:
        return graph.initial_values[graph.position[key]]
    return graph.parameter_values[key] / graph.parameter[key].scale


def _is_formula(graph: FlowGraph, key: str) -> bool:
    if key in graph.position:
        return bool(names_in(graph.compartments[graph.position[key]].formula))
    return graph.parameter[key].derived


def setting_columns(graph: FlowGraph, estimated: Collection[str]) -> dict[str, float]:
    """The constant columns to put beside the draws of a fit of this model."""
    columns: dict[str, float] = {}
    for stem, strata in by_stem([*graph.parameter, *graph.names]).items():
        given = [each for each in strata if each in graph.given and each not in estimated]
        values = {each + _SET: _value(graph, each) for each in given}
        if given == strata and len(set(values.values())) == 1:
            values = {stem + _SET: _value(graph, given[0])}
        lost = any(_is_formula(graph, each) for each in given) or len(columns) + len(values) > _MOST_COLUMNS
        columns |= {stem + _LOST: 1.0} if lost else values
    scaled = [each for each in graph.given if each in estimated and each in names_in(graph.given_to(each))]
    columns |= {each + _GUESS: _value(graph, each) for each in scaled}
    kept = classify(graph).pathogens if graph.whole else {}
    return columns | {each + _ONLY: 1.0 for each in kept}


@dataclass(frozen=True)
class Settings:
    values: dict[str, float] = field(default_factory=dict)  # those that the caller has not given again
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    every: dict[str, float] = field(default_factory=dict)  # with those that the caller has
    spent: tuple[str, ...] = ()  # estimated names whose change the caller repeats, though the draws hold it

    def as_fitted(self, written: FlowGraph) -> FlowGraph:
        with suppress(UsageError):  # the values may need others, which the draws could not carry
            return with_values(written, self.every) if self.every else written
        return written

    def on(self, graph: FlowGraph) -> FlowGraph:
        if self.spent:
            graph = replace(graph, given={key: e for key, e in graph.given.items() if key not in self.spent})
        return with_values(graph, self.values) if self.values else graph


def read_settings(graph: FlowGraph, table: Table, drawn: Collection[str]) -> Settings:
    """What the caller gives prevails, and acts on the declared value: a repeated change is made only once."""

    def places(ending: str) -> dict[str, int]:
        header = [each.removesuffix(ending) if each.endswith(ending) else "" for each in table.header]
        found = Headings(graph.as_written, header).places if any(header) else {}
        return {key: at for key, at in found.items() if key in graph.parameter or key in graph.position}

    lost = [stem for stem, keys in by_stem(places(_LOST)).items() if graph.given.keys().isdisjoint(keys)]
    held = {key: at for key, at in places(_SET).items() if key not in drawn}
    read = {at: set(table.numbers(at)) for at in set(held.values())}
    values, changed = {}, []
    for key, at in held.items():
        value, *others = read[at]
        same = not others and math.isclose(value, _value(graph, key), rel_tol=1e-9)
        if key in graph.given:
            changed += [f"`{key}` is {_value(graph, key):.6g} and not {value:.6g}"] * (not same)
        elif others or not math.isfinite(value) or (graph.whole and key in graph.position):
            lost.append(key)  # several fits' files were joined, or --only has cut the initial values' ties
        elif not same or _is_formula(graph, key):
            values[key] = value
    spent = [
        key
        for key, at in places(_GUESS).items()
        if key in drawn
        and key in graph.given
        and math.isclose(table.numbers(at)[0], _value(graph, key), rel_tol=1e-9)
    ]
    notes, warnings = [], []
    if spent:
        notes.append(
            f"The fit had the same change to {quoted(spent)}, so the draws hold it, and it is not made again."
        )
    if values:
        pairs = [f"`{key}` = {value:.6g}" for key, value in values.items()]
        notes.append(f"As in the fit that gave the draws, {listed(pairs, 6)}.")
    if changed:
        warnings.append(
            f"--set or --scenario departs from the fit that gave the draws, as {listed(changed, 4)}: to keep "
            "to the fit, leave that out"
        )
    if lost:
        warnings.append(
            f"the fit that gave the draws changed {quoted(lost)} in a way that they can't carry, so this is "
            "not the model that was fitted: give the fit's --set or --scenario again"
        )
    kept = [each.removesuffix(_ONLY) for each in table.header if each.endswith(_ONLY)]
    if kept and (more := [each for each in classify(graph).pathogens if each not in kept]):
        warnings.append(
            f"the fit that gave the draws left out {quoted(more)}, so this is not the model that was fitted: "
            f"to keep to the fit, give {' '.join(f'--only {each}' for each in kept)}"
        )
    every = {key: next(iter(read[at])) for key, at in held.items()}
    return Settings(values, tuple(notes), tuple(warnings), every, tuple(spent))
