"""What test files share: the bundled models, their reference answers, and SymPy as a second opinion."""

import json
import re
from functools import cache
from pathlib import Path

import pytest
import sympy

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not beside the project")

BUNDLED = sorted(path.stem for path in (ROOT / "models").glob("*.epi"))
PUBLISHED = sorted(path.stem for path in (ROOT / "tests" / "reference").glob("*.json"))


def model_text(name):
    return (ROOT / "models" / f"{name}.epi").read_text(encoding="utf-8")


@cache
def reference(name):
    """A published system as plain ODEs, with answers worked out by SciPy alone."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text(encoding="utf-8"))


CASES = [(name, case) for name in PUBLISHED for case in reference(name)["cases"]]


def formula(text, **abbreviations):
    """A test's own formula in SymPy. Every name but `sqrt` is a plain symbol: `lambda`, `I` and `pi` too."""
    known = {}

    def disguise(match):
        word = match[0]
        if word in abbreviations:
            others = {key: value for key, value in abbreviations.items() if key != word}
            known[f"_{word}"] = formula(abbreviations[word], **others)
        else:
            known[f"_{word}"] = sympy.sqrt if word == "sqrt" else sympy.Symbol(word)
        return f"_{word}"

    disguised = re.sub(r"\b[^\W\d]\w*", disguise, text).replace("^", "**")
    return sympy.parse_expr(disguised, known)


def to_sympy(expr):
    """An algebraic expression node in SymPy, by a route that shares nothing with the compiler's own."""
    args = [to_sympy(arg) for arg in expr.args]
    return {
        "num": lambda: sympy.Rational(repr(expr.value)),
        "name": lambda: sympy.Symbol(expr.value),
        "add": lambda: sympy.Add(*args),
        "mul": lambda: sympy.Mul(*args),
        "neg": lambda: -args[0],
        "div": lambda: args[0] / args[1],
        "share": lambda: args[0] / args[1],
        "pow": lambda: args[0] ** args[1],
        "sqrt": lambda: sympy.sqrt(args[0]),
    }[expr.op]()


def identical(left, right):
    """Whether two rational functions are the same one."""
    numerator, _ = sympy.fraction(sympy.together(sympy.nsimplify(left - right, rational=True)))
    return sympy.expand(numerator) == 0
