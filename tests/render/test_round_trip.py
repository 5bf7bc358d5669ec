import math
import random

import pytest
from matplotlib.mathtext import MathTextParser

from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import COMPARISONS, name, node, num, walk
from syndemic.expr.text import to_text
from syndemic.render.latex import to_latex

ARITY = {
    **dict.fromkeys(("neg", "not", "exp", "abs", "sqrt", "floor"), 1),
    **dict.fromkeys(("add", "mul", "div", "pow", "max", "and", "or", *COMPARISONS), 2),
    "if": 3,
}
VALUES = {"A": 0.7, "B": 1.9, "C": -1.3}


def random_expression(draw, depth):
    if not depth or draw.random() < 0.15:
        return draw.choice(
            [*map(name, VALUES), *map(name, VALUES), num(2), num(-3), num(1), num(2.5e-7), num(math.pi)]
        )
    op = draw.choice([*ARITY, *["add", "mul", "div", "neg", "pow"] * 5])
    return node(op, tuple(random_expression(draw, depth - 1) for _ in range(ARITY[op])))


def test_text_parses_back_to_the_same_value(load):
    draw, value = random.Random(2), Evaluator(VALUES)
    expressions = [
        each
        for each in (random_expression(draw, 4) for _ in range(400))
        if all(math.isfinite(value(part)) for part in walk([each]))
    ]
    assert len(expressions) > 200
    lines = "\n".join(f"observe x{place} = {to_text(each)}" for place, each in enumerate(expressions))
    graph, _ = load("compartments { A = 1, B, C }\nflows { A -> B at 1; B -> C at 1 }\n" + lines)
    for expr, parsed in zip(expressions, graph.observables, strict=True):
        assert value(parsed.value) == pytest.approx(value(expr), rel=1e-9), to_text(expr)


def test_matplotlib_reads_any_expression():
    draw, parser = random.Random(3), MathTextParser("path")
    for _ in range(60):
        assert parser.parse(f"${to_latex(random_expression(draw, 3))}$").width > 0
