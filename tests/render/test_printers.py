import math

import pytest
from matplotlib.mathtext import MathTextParser

from syndemic.expr.nodes import add, apply, div, mul, name, neg, node, num, power, share, sub
from syndemic.expr.text import to_text
from syndemic.render.latex import escape, name_to_latex, to_latex

a, b, c, d = map(name, "abcd")

PRINTED = [
    (sub(mul(a, share(b, c), d), mul(add(a, b), c)), "a*b*d/c - (a + b)*c", r"a \frac{b}{c} d - (a + b) c"),
    (add(a, mul(num(-2), b)), "a - 2*b", "a - 2 b"),
    (sub(a, sub(b, c)), "a - (b - c)", "a - (b - c)"),
    (sub(a, div(neg(b), c)), "a + b/c", r"a + \frac{b}{c}"),
    (div(a, mul(b, c)), "a/(b*c)", r"\frac{a}{b c}"),
    (div(add(a, b), div(c, d)), "(a + b)/(c/d)", r"\frac{a + b}{\frac{c}{d}}"),
    (power(neg(a), neg(b)), "(-a)^(-b)", "(-a)^{-b}"),
    (power(div(a, b), num(2)), "(a/b)^2", r"\left(\frac{a}{b}\right)^{2}"),
    (mul(num(2), num(math.pi), num(1e-5)), "2*pi*1e-5", r"2 \pi \cdot 10^{-5}"),
    (apply("max", a, apply("max", b, c)), "max(a, max(b, c))", r"\max(a, b, c)"),
    (apply("sqrt", add(a, b)), "sqrt(a + b)", r"\sqrt{a + b}"),
    (node("query", (), ("R0", "tb")), "R0(tb)", r"\mathcal{R}_0^{\mathrm{tb}}"),
    (name("I[0-4,north]"), 'I["0-4",north]', r"I_{\mathrm{0{-}4},\mathrm{north}}"),
    (
        mul(a, apply("if", apply("<=", b, c), a, d)),
        "a*(if b <= c then a else d)",
        r"a (a\ \mathrm{if}\ b \leq c,\ \mathrm{else}\ d)",
    ),
]


@pytest.mark.parametrize(("expr", "text", "latex"), PRINTED)
def test_expressions_print_as_a_paper_writes_them(expr, text, latex):
    assert (to_text(expr), to_latex(expr)) == (text, latex)
    assert MathTextParser("path").parse(f"${latex}$").width > 0


@pytest.mark.parametrize(
    ("written", "latex"),
    [
        ("lambda_T", r"\lambda_{T}"),
        ("λ_T", r"\lambda_{T}"),
        ("I_HMT", "I_{HMT}"),
        ("e_h_t", "e_{h,t}"),
        ("beta1", r"\beta_{1}"),
        ("betaH", r"\beta_{H}"),
        ("k_mu", r"k_{\mu}"),
        ("S[child]", r"S_{\mathrm{child}}"),
        ("birth_rate", r"\mathrm{birth\_rate}"),
        ("durée", r"\mathrm{dur\acute{e}e}"),
        ("_x_", r"\mathrm{\_x\_}"),
    ],
)
def test_names(written, latex):
    assert name_to_latex(written) == latex
    assert MathTextParser("path").parse(f"${latex}$").width > 0


def test_a_users_text_stays_text():
    assert escape(r"50% of $β \input{x}") == r"50\% of \$\ensuremath{\beta} \textbackslash{}input\{x\}"
