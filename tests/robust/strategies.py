"""Model texts for Hypothesis: built by the grammar's rules, so that many are valid, or bundled and damaged."""

import re

from hypothesis import strategies as st

from support import ROOT

PLAIN = ["1", "2", "0.5", "0.1", "3", "0.25", "10"]
EXTREME = ["0", "-1", "1e-300", "1e300", "1e308", "1e-12", "1e12", "999", "1e-320", "pi", "1e999", "9" * 30]
FUNCTIONS = ["exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "floor"]
COMPARISONS = ["<", "<=", "==", "!=", ">=", ">"]
SIGNS = [*"+-*/^()[]{},;:=~&'\".#$\\\n\t²−→β\x00\u00ad\u0301٣", "->", "..", "**", '""', '"$\\x{"', "9" * 5000]
WORDS = re.findall(r"/([a-z_]+)\\b/", (ROOT / "grammar" / "epi.lark").read_text(encoding="utf-8"))
WORDS += [*FUNCTIONS, "t", "sum", "next", "csv", "labels", "interpolate", "R0", "Rt", "cumulative", "days"]
_TOKEN = re.compile(r'"[^"\n]*"|\d+\.?\d*(?:e-?\d+)?|\w+|->|\s+|.')
_BUNDLED = [
    re.sub(r" *#.*", "", path.read_text(encoding="utf-8"))
    for path in sorted((ROOT / "models").glob("*.epi"))
    if path.stem != "hiv_tb_malaria"  # slow, and its combined form is among the rest
]


def _pick(draw, choices):
    return choices[draw(st.integers(0, len(choices) - 1))]


def _one_in(draw, count):
    return draw(st.integers(1, count)) == count


def _number(draw):
    return _pick(draw, EXTREME if _one_in(draw, 8) else PLAIN)


def _expression(draw, names, depth=2):
    def part():
        return _expression(draw, names, depth - 1)

    def condition():
        return f"{part()} {_pick(draw, COMPARISONS)} {part()}"

    forms = [
        lambda: _pick(draw, names),
        lambda: _number(draw),
        lambda: _pick(draw, names),
        lambda: f"{part()} * {part()}",
        lambda: f"({part()} {_pick(draw, '++-')} {part()})",
        lambda: f"{part()} / {part()}",
        lambda: f"({part()})^{part()}",
        lambda: f"{_pick(draw, FUNCTIONS)}({part()})",
        lambda: f"{_pick(draw, ['min', 'max'])}({part()}, {part()})",
        lambda: f"(if {condition()} then {part()} else {part()})",
        lambda: f"({condition()} {_pick(draw, ['and', 'or', 'and not'])} {condition()})",
    ]
    return _pick(draw, forms if depth else forms[:3])()


@st.composite
def grammatical(draw):
    strata = _one_in(draw, 5)
    of, at = ("[age]", "[a]") if strata else ("", "")
    states = ["S", "I", *draw(st.lists(st.sampled_from(["E", "R", "J_1", "β"]), unique=True, max_size=3))]
    constants = ["b", "g", "mu"]
    names = [*constants, *constants, *states, "N", *["t"] * _one_in(draw, 5)]

    def value(depth=2):
        return _expression(draw, names, depth)

    def fixed():
        return _expression(draw, constants, 1)

    def state():
        return _pick(draw, states)

    def flow():
        source, target = draw(st.permutations([*(each + at for each in states), ""]))[:2]
        return f"{source} -> {target} {'at' if source and not _one_in(draw, 6) else 'total'} {value()}"

    def action():
        return _pick(draw, [f"b = {value(1)}", f"I = {value(1)}", f"S -> I total {value(1)}"])

    infection = f"b * I / N * {value()}" if _one_in(draw, 2) else _pick(draw, ["b * I / N", "b * I", value()])
    forced = _one_in(draw, 2)
    flows = [
        f"S{at} -> I{at} at {'f' if forced else infection}",
        f"I{at} -> {_pick(draw, ['', 'S' + at])} at g",
    ]
    flows += [flow() for _ in range(draw(st.integers(0, 3)))]
    flows += [f"-> S{at} total {fixed()}", f"N{at} -> at mu"] * _one_in(draw, 2)
    body = "\n".join(flows)
    extras = [
        lambda: f"observe x = {value()}",
        lambda: f"observe y = cumulative({value()})",
        lambda: f"at {fixed()} {{ {action()} }}",
        lambda: f"every {fixed()} from {fixed()} {{ {action()} }}",
        lambda: f"when {value(1)} > {value(1)} {{ {action()} }}",
        lambda: f"scenario other {{ b = {_number(draw)} }}",
        lambda: f"expect R0 {_pick(draw, ['=', '<'])} {fixed()}",
        lambda: f"{_pick(draw, ['infected', 'uninfected'])} {state()}",
        lambda: f"disease_free {{ S = {fixed()} }}",
        lambda: f"force h of other = {value()}\nflows {{ S -> {state()} at h }}",
        lambda: f"equations {{ X' = {value()} - {value(1)} * X; Y' = {value(1)} * X - g * Y }}",
    ]
    starts = ", ".join(f"{each} = {_number(draw)}" for each in states)
    unit = _pick(draw, ["", "", " per week", " in [0, 20]", " ~ uniform(0, 1)"])
    lines = [
        "time day",
        f"index age = {_pick(draw, ['[young, old]', '1..3', '1..1'])}" * strata,
        f"compartments N{of} {{ {starts} }}",
        f"parameters {{ b = {_number(draw)}, g = {_number(draw)}{unit}, mu = {_expression(draw, 'bg', 1)} }}",
        f"force f of flu = {infection}" * forced,
        f"flows {{ for a in age {{\n{body}\n}} }}" if strata else f"flows {{\n{body}\n}}",
        *(make() for make in draw(st.lists(st.sampled_from(extras), unique=True, max_size=2))),
    ]
    return "\n".join(filter(None, lines))


@st.composite
def mutated(draw):
    tokens = _TOKEN.findall(_pick(draw, _BUNDLED))
    names = sorted({each for each in tokens if each.isidentifier() and each not in WORDS})
    for _ in range(draw(st.integers(1, 2))):
        kind = _pick(draw, ["number", "name", "formula", "line", "token"])
        if kind == "line":
            lines = "".join(tokens).splitlines(keepends=True)
            lines[draw(st.integers(0, len(lines) - 1))] = _pick(draw, ["", _pick(draw, lines)])
            tokens = _TOKEN.findall("".join(lines))
            continue
        fits = {"number": lambda each: each[0].isdigit(), "token": str.strip}.get(kind, names.__contains__)
        place = _pick(draw, [at for at, each in enumerate(tokens) if each and fits(each)] or [0])
        if kind == "formula":
            tokens[place] = f"({_expression(draw, [tokens[place], _pick(draw, names)])})"
        else:
            anything = ["", *SIGNS, *WORDS, *(tokens[place] + each for each in SIGNS)]
            tokens[place] = _pick(draw, {"number": EXTREME + PLAIN, "name": names}.get(kind, anything))
    return "".join(tokens)
