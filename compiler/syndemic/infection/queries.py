"""Questions in expressions, such as `carriers(tb)`, that the classes alone can answer."""

from syndemic.expr.nodes import Expr, Substitution, add, name, names_in, walk
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classes import Classification

# How many of a query's names are pathogens, where not all are.
_PATHOGEN_NAMES = {"carriers": 1, "sensitivity": 1, "threshold": 1}


def pathogens_asked(*roots: Expr) -> list[str]:
    queries = [each.value for each in walk(roots) if each.op == "query"]
    return [each for function, *names in queries for each in names[: _PATHOGEN_NAMES.get(function)]]


def resolve(graph: FlowGraph, classes: Classification, root: Expr) -> Expr:
    """`root` with `carriers` and `incidence` written out as sums. Other queries stay."""
    classes.require(pathogens_asked(root))
    answers = {}
    for query in walk([root]):
        if query.op == "query" and query.value[0] == "carriers":
            answers[query] = _carriers(graph, classes, *query.value[1:])
        elif query.op == "query" and query.value[0] == "incidence":
            answers[query] = add(*classes.pathogens[query.value[1]].incidence.values())
    return Substitution(answers)(root)


def _carriers(
    graph: FlowGraph, classes: Classification, pathogen: str, population: str | None = None
) -> Expr:
    members = set(names_in(graph.inline(name(population))) if population else graph.names)
    return add(*(name(each) for each in classes.pathogens[pathogen].carriers if each in members))
