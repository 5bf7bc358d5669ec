"""A result's formulas in NumPy, by way of their text, so that nothing of the compiler's algebra is shared."""

import re

import numpy as np

_FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "min": np.minimum, "max": np.maximum}


def value(text, values):
    """`values` has each name, and `R0(tb)` and the like by their text."""

    def look_up(match):
        return f"f[{match[0]!r}]" if match[0] in _FUNCTIONS else f"v[{match[0]!r}]"

    code = re.sub(r"(?:R0|equilibrium)\([^)]*\)|(?<![\w.])[^\W\d]\w*(?:\[[^\]]*\])?", look_up, text)
    with np.errstate(all="ignore"):
        return eval(code.replace("^", "**"), {"f": _FUNCTIONS, "v": values})


def with_names(values, named):
    values = dict(values)
    waiting = dict(named)
    while waiting:
        before = len(waiting)
        for key, text in list(waiting.items()):
            try:
                values[key] = value(text, values)
                del waiting[key]
            except KeyError:
                pass
        assert len(waiting) < before, f"{list(waiting)} use names that nothing defines"
    return values


def rates(model, values):
    """The right-hand sides that `odes` prints."""
    odes = model.odes()
    known = with_names(values, odes.definitions)
    return {x: value(text, known) + 0 * known[x] for x, text in odes.equations.items()}


def derivative(function, model, values):
    """Along solutions, by a complex step."""
    moved = {x: values[x] + 1e-30j * rate for x, rate in rates(model, values).items()}
    return value(function, with_names(values | moved, model.odes().definitions)).imag / 1e-30
