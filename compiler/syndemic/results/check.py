"""Diagnostics and classes as a result."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from syndemic.graph.collapse import by_stem, extent, pattern, stem
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.render.tables import aligned
from syndemic.results.showing import Shown, frame
from syndemic_dsl.diagnostics import Diagnostic

_SUBSCRIPT = re.compile(r"\[[^\]]*\](?=[^`]*`(?:[^`]*`[^`]*`)*[^`]*$)")  # within backticks


@dataclass(frozen=True)
class PathogenClasses:
    carriers: tuple[str, ...]
    infectious: tuple[str, ...]


@dataclass(frozen=True)
class Check(Shown):
    """A model's diagnostics, and each compartment's class with the reason."""

    diagnostics: tuple[Diagnostic, ...]
    compartments: tuple[str, ...] = ()
    infected: tuple[str, ...] = ()
    uninfected: tuple[str, ...] = ()
    pathogens: Mapping[str, PathogenClasses] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return all(each.severity != "error" for each in self.diagnostics)

    def to_dict(self) -> dict[str, Any]:
        keys = ("code", "severity", "message", "line", "column", "hint")
        return {
            "ok": self.ok,
            "diagnostics": [
                {key: getattr(each, key) for key in keys} | {"file": each.span and each.span.source.name}
                for each in self.diagnostics
            ],
            "compartments": list(self.compartments),
            "infected": list(self.infected),
            "uninfected": list(self.uninfected),
            "pathogens": {
                name: {"carriers": list(each.carriers), "infectious": list(each.infectious)}
                for name, each in self.pathogens.items()
            },
            "reasons": dict(self.reasons),
        }

    def to_pandas(self) -> Any:
        """A row for each compartment."""
        carried = {
            each: [p for p, found in self.pathogens.items() if each in found.carriers]
            for each in self.compartments
        }
        rows = [(each, bool(found), " + ".join(found), self.reasons[each]) for each, found in carried.items()]
        return frame(rows, ("compartment", "infected", "carries", "reason")).set_index("compartment")

    def __str__(self) -> str:
        """Strata of one class share a row."""
        reasons, infected = self.reasons, set(self.infected)
        strata = by_stem(reasons)
        carried = [set(each.carriers) for each in self.pathogens.values()]
        alike: dict[object, list[str]] = {}
        for each, reason in reasons.items():
            key = (
                stem(each),
                each in infected,
                *(each in some for some in carried),
                _SUBSCRIPT.sub("", reason),
            )
            alike.setdefault(key, []).append(each)

        def folded(names: Sequence[str]) -> str:
            return ", ".join(pattern(some, strata[key]) for key, some in by_stem(names).items())

        rows = []
        for names in alike.values():
            reason = reasons[names[0]]
            first, *rest = (_SUBSCRIPT.sub("", reason) if len(names) > 1 else reason).split("; ")
            rows.append((folded(names), "infected" if names[0] in infected else "uninfected", first))
            rows += [("", "", each) for each in rest]
        parts = [aligned(rows)]
        for pathogen, own in self.pathogens.items():
            lists = [("carriers:", folded(own.carriers)), ("infectious:", folded(own.infectious) or "none")]
            parts.append(f"{pathogen}\n{aligned(lists, indent='  ')}")
        if len(alike) < len(reasons):
            parts.append(f"{extent(reasons)}; * stands for every label of an index.")
        return "\n\n".join(parts)


def check_result(graph: FlowGraph, diagnostics: tuple[Diagnostic, ...]) -> Check:
    classes = classify(graph)
    pathogens = {
        key: PathogenClasses(each.carriers, each.infectious) for key, each in classes.pathogens.items()
    }
    return Check(diagnostics, graph.names, classes.infected, classes.uninfected, pathogens, classes.reasons)
