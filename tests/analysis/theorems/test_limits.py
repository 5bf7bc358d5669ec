"""What `theorems` can't treat is undecided, with the reason. Also the command, and values at an edge."""

import json

import pytest

import syndemic
from shapes import SHAPES, VARIANTS, VITAL, shape
from zoo import ZOO


def sir(force="beta*I", more=""):
    return syndemic.parse(
        shape("S = 900, I = 10, R", force, f"S -> I at lambda; I -> R at gamma; {VITAL}; {more}")
    )


@pytest.mark.parametrize(
    ("force", "reason"),
    [
        ("beta*I*(1 + 0.5*cos(t))", "changes with time"),
        ("beta*min(I, K)", "inside a `min`"),
        ("if I > K then beta*I/2 else beta*I", "inside an `if`"),
    ],
)
def test_a_feature_is_refused_by_name(force, reason):
    assert all(each.status == "undecided" and reason in each.statement for each in sir(force).theorems())


def test_a_large_model():
    text = "index age = 1..40\ncompartments N[age] { S = 9, I = 1 }\nflows { for a in age { S[a] -> I[a] at 0.05*I[a]; I[a] -> S[a] at 0.2 } }"
    assert all(
        "more than 60 compartments" in each.statement for each in list(syndemic.parse(text).theorems())[-7:]
    )


def test_importation_must_be_assumed_away():
    theorem = sir("beta*I/100 + a").theorems()[3]
    assert (theorem.status, theorem.applies, "a == 0" in theorem.assumptions) == ("proved", False, True)


def test_a_factor_that_falls_with_the_infected():
    for force in ("beta*I*exp(-a*I)", "xi*I/N*exp(-a*I/N)"):
        assert sir(force).theorems()[3].assumptions == ("R0(x) < 1",)


def test_births_that_fall_with_crowding_need_a_start_below_the_capacity():
    flows = "-> S total (xi - (xi - mu)*N/K)*N; N -> at mu; S -> I at lambda; I -> R at gamma; I -> at d"
    positive, bounded, local, *_ = syndemic.parse(shape("S = 400, I = 10, R", "sigma*I/N", flows)).theorems()
    assert [(each.status, each.scope) for each in (positive, bounded, local)] == [("proved", "all")] * 3
    assert "K - N >= 0" in positive.statement and (bounded.region, bounded.assumptions) == (
        ("K - N >= 0",),
        ("mu <= xi",),
    )


@pytest.mark.parametrize("recovered", ["", "r' = gamma*i - b*r + alpha*i*r"])
def test_no_counter_example_has_shares_that_add_up_to_more_than_one(recovered):
    model = syndemic.parse(
        f"""compartments {{ s = 0.9, e = 0.05, i = 0.05{", r" * bool(recovered)} }}
        parameters {{ b = 0.05, beta = 1.5, alpha = 0.2, sigma = 0.5, gamma = 0.3 }}
        equations {{ s' = b - b*s - beta*i*s + alpha*i*s; e' = beta*i*s - (sigma + b)*e + alpha*i*e
        i' = sigma*e - (gamma + alpha + b)*i + alpha*i^2; {recovered} }}"""
    )
    _, bounded, local, lead, *_ = model.theorems()
    assert (bounded.status, local.status) == ("proved", "proved")
    for each in (each for each in (lead, *lead.related) if each.counter_example):
        assert sum(each.counter_example["state"].values()) <= 1 + 1e-9


def test_killer_cells_count_by_their_yield():
    model = syndemic.parse(
        """compartments { x = 1000, y = 1, z = 1 }
        parameters { s = 10, d = 0.01, beta = 0.001, a = 0.5, p = 0.1, c = 0.01, b = 0.1 }
        equations { x' = s - d*x - beta*x*y; y' = beta*x*y - a*y - p*y*z; z' = c*y*z - b*z }"""
    )
    assert model.theorems()[1].region[-1] == "x + y + p*z/c <= s/min(min(a, b), d)"


def test_a_fixed_outflow_refutes_positivity():
    model = sir(more="S -> R total 2*Lambda")
    theorem = model.theorems()[0]
    assert (theorem.status, theorem.counter_example["state"]["S"], theorem.proof[-1]) == (
        "refuted",
        0,
        "dS/dt = -20",
    )


def test_a_closed_epidemic_has_no_endemic_state():
    found = syndemic.load("sir").theorems()
    assert [(each.status, each.scope) for each in found][4:] == [("refuted", "all")] * 3
    assert "depends on the start" in found[3].statement and "asymptotically" not in found[2].statement


def test_a_share_with_no_declared_range_is_assumed_to_be_one():
    model = syndemic.parse(SHAPES["fast and slow, with relapse"].replace(" in [0, 1]", ""))
    assert model.theorems()[0].assumptions == ("p <= 1",)
    assert [
        each.applies
        for each in model.set(p=1).theorems()
        if each.scope == "all" and each.kind == "endemic_global"
    ] != [True]


def test_a_theorem_for_positive_values_is_not_applied_to_a_zero_that_breaks_it():
    theorem = syndemic.parse(SHAPES["SEIR"]).set(mu=0, Lambda=0).theorems()[3]
    assert not (theorem.applies and "globally asymptotically stable" in theorem.statement)


def test_a_zero_that_leaves_many_disease_free_states_weakens_the_statement():
    model = syndemic.parse(VARIANTS["SIRS, closed"]).set(omega=0, beta=1e-4)
    for lead in list(model.theorems())[2:4]:
        assert (lead.scope, lead.applies, "asymptotically" in lead.statement) == ("here", True, False)
        assert not lead.related[0].applies and "(not the present values)" in str(lead)


def test_a_start_with_only_dead_ends_is_not_said_to_reach_the_endemic_state():
    text = (
        shape("S = 900, I = 10, Q", "beta*I", f"S -> I at lambda; I -> Q at gamma; {VITAL}")
        + "infected Q with x"
    )
    assert syndemic.parse(text).theorems()[6].statement.endswith("every start with I > 0.")


def test_a_counter_example_has_a_reproduction_number():
    """With deaths above births the foxes' state at K is unstable without rabies, and refutes nothing."""
    model = syndemic.parse(
        """compartments N { X = 0.4, I = 0.05, Y = 0.05 }
        parameters { a = 1, b = 0.5, K = 0.5, beta = 80, sigma = 13, alpha = 73 }
        equations { X' = (a - b)*X - (a - b)*X*N/K - beta*X*Y
        I' = beta*X*Y - (sigma + b + (a - b)*N/K)*I; Y' = sigma*I - (alpha + b + (a - b)*N/K)*Y }"""
    )
    _, _, local, lead, *_ = model.theorems()
    assert "b < a" in local.assumptions
    for each in (each for each in (lead, *lead.related) if each.counter_example):
        assert model.set(each.counter_example["parameters"]).r0().value < 1


def test_stability_in_a_closed_population_is_among_the_states_of_its_size():
    assert "among the states with N = 910" in syndemic.parse(VARIANTS["SIS, closed"]).theorems()[5].statement


def test_a_count_is_kept_for_positivity_and_named_where_it_is_left_out():
    text = shape(
        "S = 900, I = 10 | D = 5", "beta*I", f"S -> I at lambda; I -> at gamma; {VITAL}; FLOW"
    ).replace("compartments M", "compartments")
    assert syndemic.parse(text.replace("FLOW", "D -> total gamma*I")).theorems()[0].status == "refuted"
    positive, *others = syndemic.parse(text.replace("FLOW", "-> D total gamma*I")).theorems()
    assert positive.status == "proved" and "leaves out" not in positive.statement
    assert all(each.statement.endswith("This leaves out D, on which no rate depends.") for each in others)


def test_a_parameter_called_r0_does_not_stand_for_the_number():
    model = syndemic.parse(
        f"""compartments N {{ S = 90, I = 5, J = 5 }}
        parameters {{ R0 = 0.5, k = 4, Lambda = 2, mu = 0.02 }}
        force f of a = R0*I/N; force g of b = k*R0*J/N
        flows {{ S -> I at f; S -> J at g; I, J -> S at 1; {VITAL} }}"""
    )
    assert model.theorems()[-4].assumptions == ("R0() < 1",)


def test_a_counter_example_keeps_a_derived_parameter_in_its_range():
    model = syndemic.parse(
        f"""compartments N {{ S = 90, E, I = 5 }}
        parameters {{ u = 0.01, v = 0.01, s = u*v in [0, 0.001], beta = 0.5, Lambda = 2, mu = 0.02 }}
        flows {{ S -> E at beta*I/N; E -> I at 0.1 + s*beta*I/N; I -> S at 1; {VITAL} }}"""
    )
    lead = model.theorems()[3]
    for each in (each for each in (lead, *lead.related) if each.counter_example):
        assert model.set(each.counter_example["parameters"]).parameters["s"] <= 0.001


def test_a_range_that_allows_negative_values_is_not_all_covered():
    model = syndemic.parse(SHAPES["SIR"].replace("d = 0.05", "d = 0.05 in [-1, 1]"))
    assert "d > 0" in model.theorems()[3].assumptions


def test_age_groups_tend_to_their_sizes():
    model = syndemic.parse(
        """index age = 1..3
        compartments N[age] { S = 100, I = 1 }
        parameters { Lambda = 5, mu = 0.01, a = 0.05, b[age] = [0.01, 0.02, 0.015], g = 0.1 }
        flows { -> S[1] total Lambda; I -> S at g; N -> at mu
        for i in age { S[i] -> I[i] at b[i]*sum(j in age: I[j]/N[j]); S[i] -> S[next(i)] at a; I[i] -> I[next(i)] at a } }"""
    )
    assert model.stability().verdict == "proved"


def test_a_cycle_refutes_stability():
    """With a force that rises faster than I, SIRS has a Hopf bifurcation (Liu, Hethcote and Levin 1987)."""
    model = syndemic.parse(
        "compartments N { S = 0.3, I = 0.02, R = 0.68 }\nparameters { b = 1.2, v = 400, w = 0.01 }\n"
        "flows { S -> I at b*(1 + v*I)*I; I -> R at 1; R -> S at w }"
    )
    late = model.run(times=[3000 + t for t in range(400)], rtol=1e-10, atol=1e-30)["I"]
    assert late.max() > 10 * late.min()
    assert [(each.status, each.scope) for each in model.theorems()][5:] == [("refuted", "here")] * 2


@pytest.mark.parametrize("case", list(ZOO)[::3])
def test_any_model_gets_seven_for_each_part(case):
    model = syndemic.parse(ZOO[case].text)
    found = model.theorems().to_dict()["theorems"]
    assert len(json.loads(json.dumps(found, allow_nan=False))) == 7 * (
        len(model.pathogens) + (len(model.pathogens) > 1)
    )
    assert all(
        each["statement"].endswith(".") and bool(each["proof"]) == (each["status"] != "undecided")
        for each in found
    )


def test_the_command(command):
    status, out, _ = command("theorems", "hiv_tb", "--only", "tb")
    assert status == 0 and "dL/dt = -(1 - R0(tb))*I_T" in out
    (first, *_) = json.loads(command("theorems", "seir", "--json")[1])["theorems"]
    assert (first["kind"], first["pathogens"], first["status"]) == ("positivity", ["measles"], "proved")


@pytest.mark.parametrize(("beta", "gamma", "mu"), [(0.9, 0.6, 0.3), (0.3, 0.2, 0.1)])
def test_rounding_picks_no_side_of_the_threshold(beta, gamma, mu):
    model = syndemic.parse(
        f"compartments N {{ S = 990, I = 10 }}\nparameters {{ beta = {beta}, gamma = {gamma}, mu = {mu} }}\n"
        "flows { -> S total mu*N; S -> I at beta*I/N; I -> S at gamma; N -> at mu }"
    )
    assert [each.kind for each in model.theorems() if each.applies] == ["positivity", "bounded"]


def test_the_table_warns_that_uniqueness_fails_below_a_backward_bifurcation():
    """Kribs-Zaleta and Velasco-Hernandez 2000. A vaccine that gives no protection has no such bifurcation."""
    model = syndemic.parse(
        "compartments N { S = 500, I = 100, V = 400 }\nparameters { sigma = 0.2 in [0, 1], beta = 3 }\n"
        "flows { S -> I at beta*I/N; V -> I at sigma*beta*I/N; I -> S at 1; S -> V at 0.3; V -> S at 0.02 }"
    )
    rows = [str(each.theorems()).splitlines()[4] for each in (model, model.set(sigma=0.99))]
    assert ["backward bifurcation" in each for each in rows] == [True, False]
