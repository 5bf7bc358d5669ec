"""Where an expression that a caller gave may not mean what they take it to."""

from collections.abc import Sequence

from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import units_of
from syndemic.passes.build import read_expression


def ambiguities(graph: FlowGraph, texts: Sequence[str]) -> list[str]:
    found = []
    for text in texts:
        root, warnings = read_expression(graph, text)
        found += [f"in `{text}`, {each.message}: {each.hint}" for each in warnings]
        solved = root.op == "query" and root.value[0] == "threshold"
        parameter = graph.parameter.get(root.value[2] if solved else root.value if root.op == "name" else "")
        if parameter and parameter.scale != 1:
            found.append(
                f"`{text}` is in the model's unit, `{units_of(graph)[parameter.name]}`, "
                f"and not in the declared `{parameter.unit}`"
            )
    return list(dict.fromkeys(found))
