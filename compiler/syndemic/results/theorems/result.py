"""A model's theorems as a result."""

from collections.abc import Sequence
from typing import Any

from syndemic.analysis.theorems import theorem as found
from syndemic.analysis.theorems.entry import TheoremsAnalysis
from syndemic.results.showing import Formula, Listing, Shown, frame
from syndemic.results.theorems import text as render


class Theorem(Shown):
    """One statement with its proof, its counter-example, or the reason why it is undecided."""

    def __init__(self, theorem: found.Theorem) -> None:
        self._found = theorem
        self.kind: str = theorem.kind
        self.pathogens = theorem.pathogens
        self.status: str = theorem.status
        self.scope: str = theorem.scope
        self.assumptions = tuple(map(Formula, theorem.assumptions))
        self.applies = theorem.applies
        self.statement = render.sentence(theorem.statement)
        self.proof = tuple(map(render.line, theorem.proof))
        self.region = tuple(map(Formula, theorem.region))
        self.lyapunov = theorem.lyapunov and Formula(theorem.lyapunov)
        self.where = {key: Formula(each) for key, each in theorem.where.items()}
        self.lyapunov_here = theorem.lyapunov_here and Formula(theorem.lyapunov_here)
        example = theorem.counter_example
        self.counter_example = example and {
            "parameters": dict(example.parameters),
            "state": dict(example.state),
        }
        self.related = tuple(map(Theorem, theorem.related))

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "pathogens": list(self.pathogens),
            "status": self.status,
            "scope": self.scope,
            "assumptions": list(map(str, self.assumptions)),
            "applies": self.applies,
            "statement": self.statement,
            "proof": list(self.proof),
            "region": list(map(str, self.region)),
            "lyapunov": self.lyapunov and str(self.lyapunov),
            "where": {key: str(each) for key, each in self.where.items()},
            "lyapunov_here": self.lyapunov_here and str(self.lyapunov_here),
            "counter_example": self.counter_example
            and {key: dict(each) for key, each in self.counter_example.items()},
            "related": [each.to_dict() for each in self.related],
        }

    def __str__(self) -> str:
        return render.one(self._found)

    def __repr__(self) -> str:
        return f"<Theorem: {self.kind} for {' + '.join(self.pathogens)}, {render.standing(self._found)}>"


class Theorems(Listing[Theorem]):
    """A sequence of theorems: one of each kind for each pathogen alone, and then for the whole model."""

    def __init__(self, analysis: TheoremsAnalysis) -> None:
        self._found, self._time_unit = analysis.theorems, analysis.graph.time_unit
        self._items: Sequence[Theorem] = tuple(map(Theorem, analysis.theorems))

    def to_dict(self) -> dict[str, Any]:
        return {"theorems": [each.to_dict() for each in self]}

    def to_pandas(self) -> Any:
        """A row for each theorem."""
        rows = [
            (
                " + ".join(e.pathogens),
                e.kind,
                e.status,
                e.scope,
                ", ".join(e.assumptions),
                e.applies,
                e.statement,
            )
            for e in self
        ]
        return frame(rows, ("pathogens", "kind", "status", "scope", "assumptions", "applies", "statement"))

    def __str__(self) -> str:
        return render.text(self._found, self._time_unit)

    def __repr__(self) -> str:
        statuses = [each.status for each in self]
        return (
            f"<Theorems: {', '.join(f'{statuses.count(each)} {each}' for each in dict.fromkeys(statuses))}>"
        )
