import random
import shutil
import subprocess

import pytest

from syndemic.analysis.odes import odes
from syndemic.expr.evaluate import Evaluator
from syndemic.render.latex import escape
from syndemic.results.odes import Odes

SIRS = """
compartments N { S = 9, I = 1, T }
parameters { Lambda = 1, mu = 0.1, beta = 2, course = 2, gamma = 1/course, r = 1, k = 0.1 }
force lambda = beta*I/N
flows { -> S total Lambda; S -> I at lambda; I -> T at gamma; T -> S at r; N -> at mu; T -> total k*T^2 }
"""


def test_gains_come_first_and_per_capita_losses_are_gathered(load):
    assert str(Odes(odes(load(SIRS)[0]))).splitlines() == [
        "dS/dt = Lambda + r*T - (lambda + mu)*S",
        "dI/dt = lambda*S - (gamma + mu)*I",
        "dT/dt = gamma*I - k*T^2 - (r + mu)*T",
        "",
        "where",
        "  lambda = beta*I/N",
        "  N      = S + I + T",
        "  gamma  = 1/course",
    ]


@pytest.mark.parametrize("model", ["tb_hiv_vertical", "hiv_tb_malaria"])
def test_the_arranged_equations_are_the_ones_solved(load, model):
    graph, _ = load(model)
    draw = random.Random(1)
    value = Evaluator({**graph.parameter_values, **{each: draw.uniform(1, 99) for each in graph.names}})
    arranged = [value(graph.inline(each)) for each in odes(graph).equations.values()]
    assert arranged == pytest.approx([value(graph.inline(each)) for each in graph.derivatives], rel=1e-10)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_long_equations_fit_the_page(load, tmp_path):
    infected = [f"I_{stage}" for stage in range(30)]
    staged = f"""
        compartments {{ S = 1, {", ".join(infected)} }}
        parameters {{ β = 1, durée = 2 }}
        flows {{ S -> I_0 at β*({" + ".join(infected)})/durée }}
    """
    body = "\n".join(
        Odes(odes(load(each)[0])).to_latex() for each in ("hiv_tb_malaria", "tb_hiv_vertical", staged)
    )
    words = escape(r"50% of $β & \oops{ #1 ~ a_b^c <")
    (tmp_path / "odes.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{words}{body}\end{{document}}",
        "utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "odes.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
