"""`sum` and `prod` over an index, in an expression that is given to a model that is already built."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from syndemic_dsl import syntax
from syndemic_dsl.errors import UsageError, unknown
from syndemic_dsl.limits import MOST_COPIED_TERMS

_OPERATORS = {"sum": "+", "prod": "*"}


def written_out(written: syntax.Reduction, indexes: Mapping[str, Sequence[str]]) -> syntax.Expression:
    binders, function = written.over.binders, written.function.text
    if function not in _OPERATORS:
        raise unknown("function over an index", function, _OPERATORS)
    inner = [each for each in syntax.walk(written) if isinstance(each, syntax.Binder)]
    for each in inner:
        if each.index.text not in indexes:
            raise unknown("index", each.index.text, indexes)
    large = math.prod(len(indexes[each.index.text]) for each in inner) > MOST_COPIED_TERMS
    if written.over.condition or large or len({each.variable.text for each in inner}) < len(inner):
        raise UsageError(
            f"can't read `{written.written}`: outside the model, a `{function}` takes no `if`, no variable "
            f"twice and at most {MOST_COPIED_TERMS:,} terms. Name it in the model, with `observe`"
        )
    variables = [each.variable.text for each in binders]
    terms = [
        syntax.Group(written.span, _labelled(written.body, dict(zip(variables, labels, strict=True))))
        for labels in product(*(indexes[each.index.text] for each in binders))
    ]
    operators = (_OPERATORS[function],) * (len(terms) - 1)
    return (
        syntax.Operation(written.span, operators=operators, operands=tuple(terms)) if operators else terms[0]
    )


def _labelled(node: Any, labels: Mapping[str, str]) -> Any:
    if isinstance(node, tuple):
        return tuple(_labelled(each, labels) for each in node)
    if isinstance(node, syntax.Name) and node.text in labels and not node.subscripts:
        label = labels[node.text]
        return (syntax.Number if label.isdecimal() else syntax.Text)(node.span, label)
    if not isinstance(node, syntax.Node) or isinstance(node, syntax.Binder):
        return node
    return replace(node, **{key: _labelled(each, labels) for key, each in vars(node).items()})
