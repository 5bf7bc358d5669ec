"""Interactions, added flows, events and faults, each against a rate worked out by hand."""

import pytest

import syndemic
from syndemic.expr.evaluate import Evaluator
from syndemic.infection.classify import classify
from syndemic.passes.build import expression
from syndemic_dsl.errors import ModelError, UsageError


def sis(p, deaths="death: N -> at mu", more=""):
    return f"""compartments N {{ S = 90, {p.upper()} = 10 }}
parameters {{ b_{p} = 0.5, g_{p} = 0.1, mu = 0.01 }}
force lambda of {p} = b_{p} * {p.upper()} / N
flows {{
  -> S total 1
  infection: S -> {p.upper()} at lambda
  cure: {p.upper()} -> S at g_{p}
  {deaths}
}}
{more}
"""


PAIR = {"a": sis("a"), "b": sis("b")}  # they start at S = 81, A = B = 9, A_B = 1


def value(model, expr):
    graph = model._graph
    state = dict(zip(graph.names, graph.initial_values, strict=True))
    expr = expression(graph, expr) if isinstance(expr, str) else expr
    return Evaluator({**graph.parameter_values, **state, "t": 0})(graph.inline(expr))


def rate(model, source, target):
    flows = [each for each in model._graph.flows if (each.source, each.target) == (source, target)]
    return pytest.approx(sum(value(model, each.rate) for each in flows))


def test_factors_multiply(combine):
    rules = "a.infection * 2 when b.B; susceptibility to a * 3 when B or S; a.cure / 4 * 2 when not b.S"
    model = combine(f"interactions {{ {rules} }}", **PAIR)
    assert rate(model, "B", "A_B") == 0.05 * 6
    assert rate(model, "S", "A") == 0.05 * 3
    assert rate(model, "A_B", "B") == 0.05
    assert rate(model, "A", "S") == 0.1


@pytest.mark.parametrize("force", ["b_a * A / (S + A)", "b_a * share", "b_a * A * (S + A)^-1"])
def test_infectivity_leaves_denominators_alone(combine, force):
    part = sis("a", more="let share = A / (S + A)").replace("b_a * A / N", force)
    model = combine("interactions { infectivity of a * 5 when b.B }", a=part, b=PAIR["b"])
    assert rate(model, "S", "A") == 0.5 * (9 + 5) / 100


def test_infectivity_weighs_shedding(combine):
    part = sis("a", more="compartments { W }\nflows { -> W total 2 * A; W -> at 1 }").replace("A / N", "W")
    model = combine("interactions { infectivity of a * 5 when b.B }", a=part, b=PAIR["b"])
    assert rate(model, None, "W") == 2 * (9 + 5)


def test_susceptibility_leaves_progression_alone(combine):
    part = """compartments N { S = 80, E = 10, I = 10 }
        parameters { mu = 0.01 }
        force f of tb = 0.5 * I / N
        flows { -> S total 1; S -> E at f; E -> I at 0.3 + 0.4 * f; N -> at mu }"""
    model = combine("interactions { susceptibility to tb * 2 when b.B }", a=part, b=PAIR["b"])
    assert rate(model, "E_B", "I_B") == 0.3 + 2 * 0.4 * 0.05


@pytest.mark.parametrize("written", ["mu + 0.2", "0.21"])
def test_natural_death_counts_once_however_it_is_written(combine, written):
    parts = {p: sis(p, f"S -> at mu; death: {p.upper()} -> at {written}") for p in "ab"}
    model = combine("interactions { b.death * 2 when a.A }", **parts)
    assert [rate(model, each, None) for each in ("S", "A", "B", "A_B")] == [0.01, 0.21, 0.21, 0.62]


def test_natural_death_is_scaled_by_either_label(combine):
    model = combine("interactions { b.death * 0.5 when a.A }", **PAIR)
    assert [rate(model, each, None) for each in ("S", "A", "B", "A_B")] == [0.01, 0.005, 0.01, 0.005]


def test_exclusion(combine):
    model = combine("interactions { exclude a.A & b.B }\ninitial { A = 3, B = 4 }", **PAIR)
    assert dict(zip(model._graph.names, model._graph.initial_values, strict=True)) == {
        "S": 93,
        "A": 3,
        "B": 4,
    }


def test_added_flows_change_only_what_they_name(combine):
    added = "flows { a.A -> a.S at 7 when b.B; care: b.B -> b.S total 20; b.B -> D at 3 }"
    model = combine(f"{added}\ncompartments {{ D }}\nobserve cared = care\nobserve new = a.infection", **PAIR)
    assert rate(model, "A_B", "B") == 7.1
    assert rate(model, "A", "S") == 0.1
    assert rate(model, "A_B", "A") == 2.1
    assert rate(model, "A_B", "D") == 3
    assert [value(model, each) for each in ("cared", "new")] == pytest.approx([20, 4.5])


def test_strata_in_factors_and_starts(combine):
    def aged(p):
        return f"""index age = [child, adult]
            compartments N[age] {{ S = [90, 190], {p} = 10 }}
            force f[i in age] of {p.lower()} = 0.5 * {p}[i] / N[i]
            flows {{ for a in age {{ S[a] -> {p}[a] at f[a]; cure: {p}[a] -> S[a] at 0.1 }} }}"""

    rest = """parameters { k[age] = [2, 3] }
        interactions { a.cure * k[age] when b.B; infectivity of a * k[age] when b.B }
        flows { for x in age { a.A & b.B[x] -> at k[x] } }
        initial { A_B[adult] = 4 }"""
    model = combine(rest, a=aged("A"), b=aged("B"))
    assert rate(model, "A_B[adult]", "B[adult]") == 0.3
    assert rate(model, "S[adult]", "A[adult]") == 0.5 * 3 * 4 / 200
    assert rate(model, "A_B[child]", None) == 2
    assert [value(model, each) for each in ("S[child]", "S[adult]")] == [100, 196]


def test_events_carry_over(combine):
    part = sis("a", more="at 2 { A -> S total 0.5 * A }\nwhen t > 4 { b_a = b_a / 2 }")
    times = [0, 1, 3, 9]
    together = combine("observe ill = a.A", a=part, b=PAIR["b"]).run(times=times, rtol=1e-9)
    alone = syndemic.parse(part).run(times=times, rtol=1e-9)
    assert list(together["ill"]) == pytest.approx(list(alone["A"]), rel=1e-6)


def test_a_part_may_be_equations(combine):
    part = """compartments N { S = 90, A = 10 }
        parameters { mu = 0.01, beta = 0.5 }
        equations { S' = 1 - beta * S * A / N - mu * S; A' = beta * S * A / N - mu * A }"""
    model = combine(a=part, b=PAIR["b"])
    assert rate(model, "B", "A_B") == 0.05
    assert set(classify(model._graph).pathogens) == {"a", "b"}


def test_a_part_may_be_combined(combine):
    combine(**PAIR)
    inner = 'combine a from "a.epi", b from "b.epi"'
    model = combine("interactions { ab.a_cure * 2 when c.C }", ab=inner, c=sis("c"))
    assert len(model._graph.names) == 8
    assert rate(model, "A_B_C", "B_C") == 0.2
    assert rate(model, "A_B_C", None) == 0.01


def test_the_combining_file_sets_a_shared_parameter(combine):
    model = combine("parameters { mu = 0.03 }", a=PAIR["a"], b=PAIR["b"].replace("0.01", "0.02"))
    assert rate(model, "A_B", None) == 0.03


def test_a_fault_points_into_its_own_file(combine):
    with pytest.raises(ModelError) as caught:
        combine(a=PAIR["a"], b=PAIR["b"].replace("at g_b", "at g_c"))
    (error,) = [each for each in caught.value.diagnostics if each.severity == "error"]
    assert (error.span.source.path.name, error.line) == ("b.epi", 7)


def test_a_part_outside_the_folder_is_refused(tmp_path):
    (tmp_path / "a.epi").write_text(PAIR["a"], encoding="utf-8")
    (top := tmp_path / "inner" / "top.epi").parent.mkdir()
    top.write_text('combine a from "../a.epi"', encoding="utf-8")
    with pytest.raises(ModelError, match="E601"):
        syndemic.load(top)


@pytest.mark.parametrize("text", ["a.A", "A & B"])
def test_a_caller_uses_the_names_of_the_product(combine, text):
    model = combine(**PAIR)
    with pytest.raises(UsageError, match="only in a file that has `combine`"):
        expression(model._graph, text)
    with pytest.raises(UsageError, match="only in a file that has `combine`"):
        model.set(S=text)


def test_added_infections_take_both_kinds_of_factor_through_formulas(combine):
    rest = """let seen = a.A / N
        force extra of a = 2 * seen
        let half = extra / 2
        flows { S -> A_B at half }
        interactions { susceptibility to a * 3; infectivity of a * 5 when b.B }"""
    assert rate(combine(rest, **PAIR), "S", "A_B") == 3 * (9 + 5) / 100


def test_a_force_that_only_quarantines_infects_nobody(combine):
    more = "compartments { Q }\nflows { S -> Q at lambda; Q -> S at 1 }\nuninfected Q"
    part = sis("a", more=more).replace("compartments { Q }", "").replace("A = 10", "A = 10, Q")
    model = combine(a=part, b=PAIR["b"])
    assert classify(model._graph).pathogens["a"].carriers == ("A", "A_B")
    assert list(model.check().diagnostics) == []


def test_a_parameter_declared_stratum_by_stratum(combine):
    part = """index age = [young, old]
        compartments N[age] { S = 99, X = 1 }
        parameters { gX[young] = 0.1, gX[old] = 2*kX, kX = 0.1 }
        force fX of dX = 0.3*X/N
        flows { for a in age { S[a] -> X[a] at fX; X[a] -> S[a] at gX[a] } }"""
    model = combine(a=part.replace("X", "I"), b=part.replace("X", "J"))
    assert [each.value for each in model.r0().values()] == pytest.approx([0.3 * (5 + 2.5)] * 2)


@pytest.mark.parametrize("order", [1, -1])
def test_infectivity_weighs_a_formula_declared_stratum_by_stratum(combine, order):
    lets = "\n".join(["let xX[young] = 0", "let xX[old] = X[old]"][::order])
    part = f"""index age = [young, old]
        compartments N[age] {{ S = 99, X = 1 }}
        {lets}
        force fX of dX = 0.3*(xX[young] + xX[old])/N
        flows {{ for a in age {{ S[a] -> X[a] at fX; X[a] -> S[a] at 0.1 }} }}"""
    rest = "interactions { infectivity of dI * 2 }"
    model = combine(rest, a=part.replace("X", "I"), b=part.replace("X", "J"))
    assert [each.value for each in model.r0().values()] == pytest.approx([2 * 1.5, 1.5])
