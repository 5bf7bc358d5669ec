"""Routes, factors, named sizes and invasion numbers, against next-generation matrices made with NumPy."""

import json
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import fsolve

import syndemic
from syndemic.expr.nodes import name, num, power
from syndemic.render.latex import name_to_latex, to_latex

PAPERS = Path(__file__).parent / "papers"
NAME = r"(?<![\w.])[^\W\d]\w*(?:\[[^\]]*\])?"


@cache
def load(label):
    path = PAPERS / f"{label}.epi"
    return syndemic.load(path if path.exists() else label)


def value(text, known):
    code = re.sub(NAME, lambda m: m[0] if m[0] in ("sqrt", "max") else f"known[{m[0]!r}]", text)
    return eval(code.replace("^", "**"), {"sqrt": np.sqrt, "known": known})


def defined(found, parameters):
    """The parameters, then `where` in its order, then the parts: a name that is out of order raises."""
    known = dict(parameters)
    for key, text in [*found["where"].items(), *((e["name"], e["formula"]) for e in found["parts"])]:
        known[key] = value(text, known)
    return known


def radius(gains, losses):
    return abs(np.linalg.eigvals(np.array(gains) @ np.linalg.inv(losses))).max()


def near(model, draw):
    """Every parameter, with those that are not derived moved by up to a tenth."""
    graph = model._graph
    moved = {key: x * draw.uniform(0.9, 1.1) for key, x in graph.base_values.items()}
    return model.set(
        **{key: x / graph.parameter[key].scale for key, x in moved.items()}
    )._graph.parameter_values


class Values:
    def __init__(self, values):
        vars(self).update({re.sub(r"\W+", "_", key).strip("_"): x for key, x in values.items()})


def stages(exits, moves):
    """V, from each class's rate of exit and the rates (from, to, rate) between classes."""
    losses = np.diag(np.array(exits, dtype=float))
    for source, target, rate in moves:
        losses[target, source] -= rate
    return losses


def entries(size, *cells):
    return -stages([0] * size, cells)


def ebola(p):
    to_h, to_f = p.gamma_h * p.theta, p.gamma_d * (1 - p.theta) * p.delta_1
    leaving = to_h + to_f + p.gamma_i * (1 - p.theta) * (1 - p.delta_1)
    dying = p.gamma_dh * p.delta_2
    losses = stages(
        [p.alpha, leaving, dying + p.gamma_ih * (1 - p.delta_2), p.gamma_f],
        [(0, 1, p.alpha), (1, 2, to_h), (1, 3, to_f), (2, 3, dying)],
    )
    return entries(4, (1, 0, p.beta_I), (2, 0, p.beta_H), (3, 0, p.beta_F)), losses


def chitnis(p):
    hosts, vectors = (p.psi_h - p.mu_1h) / p.mu_2h, (p.psi_v - p.mu_1v) / p.mu_2v
    bites = p.sigma_v * p.sigma_h / (p.sigma_v * vectors + p.sigma_h * hosts)
    exits = [p.nu_h + p.psi_h, p.gamma_h + p.delta_h + p.psi_h, p.rho_h + p.psi_h, p.nu_v + p.psi_v, p.psi_v]
    gains = entries(5, (4, 0, p.beta_hv * hosts), (1, 3, p.beta_vh * vectors), (2, 3, p.beta_r * vectors))
    return bites * gains, stages(exits, [(0, 1, p.nu_h), (1, 2, p.gamma_h), (3, 4, p.nu_v)])


def dengue(p):
    def change(x):
        return [p.phi * x[1] * (1 - x[0] / p.C) - (p.eta + p.mu_A) * x[0], p.f * p.eta * x[0] - p.mu_v * x[1]]

    ratio = fsolve(change, [p.C, p.C], xtol=1e-13)[1] * p.mu_h / p.Lambda
    exits = [p.nu_h + p.mu_h, p.gamma + p.mu_h, p.nu_v + p.mu_v, p.mu_v]
    gains = entries(4, (3, 0, p.b * p.beta_h), (1, 2, p.b * p.beta_v * ratio))
    return gains, stages(exits, [(0, 1, p.nu_h), (2, 3, p.nu_v)])


def cholera(p):
    gains = entries(3, (0, 0, p.beta), (1, 0, p.beta_H / p.kappa_H), (2, 0, p.beta_L / p.kappa_L))
    losses = stages([p.gamma + p.d + p.mu, p.chi, p.delta], [(0, 1, p.xi), (1, 2, p.chi)])
    return gains * p.Lambda / p.mu, losses


def sveir(p):
    moves = stages([p.mu + p.psi, p.mu + p.omega], [(0, 1, p.psi), (1, 0, p.omega)])
    exposed = np.linalg.solve(moves, [(1 - p.p) * p.Lambda, p.p * p.Lambda]) @ [1, p.epsilon]
    losses = stages([p.sigma + p.mu, p.gamma + p.d + p.mu], [(0, 1, p.sigma)])
    return entries(2, (1, 0, p.beta * exposed)), losses


def zika(p):
    ratio = p.K * (p.r - p.mu_v) / p.r * p.mu_h / p.Lambda
    return [[p.beta, p.a * p.b], [p.a * p.c * ratio, 0]], np.diag([p.gamma + p.mu_h, p.mu_v])


def covid(p):
    exits = np.array([p.sigma, 1 / p.tau, p.gamma_A, p.gamma_I + p.d]) + p.mu
    losses = stages(exits, [(0, 1, p.sigma), (1, 2, (1 - p.p) / p.tau), (1, 3, p.p / p.tau)])
    return p.beta * entries(4, (1, 0, p.eta_P), (2, 0, p.eta_A), (3, 0, 1)), losses


def risk_groups(p):
    c = np.array([p.c_low, p.c_high])
    share = c * [p.Lambda_low, p.Lambda_high] / (c @ [p.Lambda_low, p.Lambda_high])
    losses = stages(np.array([p.nu, p.nu, p.d_low, p.d_high]) + p.mu, [(0, 2, p.nu), (1, 3, p.nu)])
    return np.outer([*share, 0, 0], [*p.beta_1 * c, *p.beta_2 * c]), losses


def two_hosts(p):
    people, monkeys, vectors = p.Lambda_h / p.mu_h, p.Lambda_m / p.mu_m, p.Lambda_v / p.mu_v
    gains = np.array([[0, 0, p.b_h * people], [0, 0, p.b_m * monkeys], [p.c * vectors, p.c * vectors, 0]])
    return gains * p.a / (people + monkeys), np.diag([p.gamma_h + p.mu_h, p.gamma_m + p.mu_m, p.mu_v])


def malaria(p):
    ratio = p.Lambda_V / p.d_v * p.d_n / p.Lambda_H
    gains = p.alpha_1 * np.array([[0, p.beta_m], [p.beta_v * ratio, 0]])
    return gains, np.diag([p.d_n + p.r_m + p.d_m, p.d_v])


PUBLISHED = {
    ebola: "R_I + R_H + R_F",
    chitnis: "sqrt(R_hv*R_vh)",
    dengue: "sqrt(R_hv*R_vh)",
    cholera: "R_I + R_B_H + R_B_L",
    sveir: None,
    zika: "(R_hh + sqrt(R_hh^2 + 4*R_hv*R_vh))/2",
    covid: "R_via_P + R_via_A + R_via_I",  # it has compartments R_I and R_A
    risk_groups: "R_I[low] + R_I[high] + R_C[low] + R_C[high]",
    two_hosts: "sqrt(R_hv*R_vh + R_mv*R_vm)",
    malaria: "sqrt(R_HV*R_VH)",
}


def number_of(label):
    [found] = load(label).r0().to_dict()["pathogens"].values()
    return found


@pytest.mark.parametrize("matrices", PUBLISHED, ids=lambda each: each.__name__)
def test_each_form_of_r0_and_each_part_is_that_of_the_matrices(matrices):
    model, found, draw = load(matrices.__name__), number_of(matrices.__name__), np.random.default_rng(1)
    assert found["in_parts"] == PUBLISHED[matrices]
    order, now = model.r0().order, defined(found, model._graph.parameter_values)
    assert [each["value"] for each in found["parts"]] == pytest.approx(
        [now[e["name"]] for e in found["parts"]]
    )
    for _ in range(4):
        parameters = near(model, draw)
        gains, losses = matrices(Values(parameters))
        known, expected = defined(found, parameters), pytest.approx(radius(gains, losses), rel=1e-8)
        assert value(found["formula"], parameters) == expected
        assert value(found["abbreviated"], known) == expected
        assert value(found["in_parts"] or found["formula"], known) == expected
        inverse = np.linalg.inv(losses)
        for part in (each for each in found["parts"] if each["kind"] != "offspring"):
            source, *target = map(order.index, part["compartments"])
            own = (gains @ inverse)[target[0], source] if target else (inverse @ gains)[source, source]
            assert known[part["name"]] == pytest.approx(own, rel=1e-8)


def test_a_route_is_named_for_where_it_passes():
    text = str(load("ebola").r0())
    assert re.search(
        r"R_H = beta_H\*theta\*gamma_h/\(k_1\*k_2\) = 0.43\d+\s+passed on through H \(in hospital\)", text
    )
    assert sum(load("ebola").r0()["ebola"].parts.values()) == pytest.approx(load("ebola").r0().value)


def test_vectors_that_breed_have_an_offspring_number_and_a_size_in_it():
    found, p = number_of("dengue"), Values(load("dengue")._graph.parameter_values)
    expected = radius([[0, p.phi], [0, 0]], stages([p.eta + p.mu_A, p.mu_v], [(0, 1, p.f * p.eta)]))
    assert load("dengue").r0()["dengue"].parts["Q_v"] == pytest.approx(expected)
    assert found["where"]["N_v_dfe"] == "C*eta*f*(1 - 1/Q_v)/mu_v"
    assert number_of("zika")["where"]["N_v_dfe"] == "K*(1 - 1/Q_v)"


def test_sizes_are_named_only_where_they_are_long():
    assert number_of("sveir")["abbreviated"] == "beta*sigma*(S_dfe + epsilon*V_dfe)/(k_1*k_2)"
    assert not any("_dfe" in each for label in ("cholera", "seir") for each in number_of(label)["where"])


def test_the_authors_names_for_rates_win():
    found = number_of("covid")
    assert found["parts"][2]["formula"] == "beta*sigma*p/(tau*k1*leaving*K_1)"
    assert (found["where"]["K_1"], "k1" in found["where"]) == ("mu + 1/tau", False)


def wheres(found):
    if isinstance(found, dict):
        yield from found.get("where", {}).items()
        yield from ((each["name"], each["formula"]) for each in found.get("parts", ()))
    for each in found.values() if isinstance(found, dict) else found if isinstance(found, list) else ():
        yield from wheres(each)


@pytest.mark.parametrize(("label", "parameter"), [("tb_hiv_vertical", "C_H"), ("hiv_malaria", "beta_2")])
def test_a_name_has_one_meaning_in_every_command_and_sub_model(label, parameter):
    def meanings(backwards):
        whole = syndemic.load(label)
        models = [whole, *(whole.only(each) for each in whole.r0())][:: -1 if backwards else 1]
        pairs = []
        for model in models:
            for command in ("r0", "equilibria", "stability", "invasion")[:: -1 if backwards else 1]:
                pairs += wheres(getattr(model, command)().to_dict())
            texts = [
                model.sensitivity(),
                *(model.threshold(parameter, "hiv") for e in model.r0() if e == "hiv"),
            ]
            pairs += re.findall(r"(?:where| {7}) ([A-Zk]_\w*\d) = (.*)", "\n".join(map(str, texts)))
        found = defaultdict(set)
        for key, text in pairs:
            found[key].add(text)
        return {key: texts for key, texts in found.items() if re.fullmatch(r"[A-Zk]_(\w+_)?\d+", key)}

    found = meanings(False)
    assert len(found) > 8
    assert all(len(texts) == 1 for texts in found.values()), found
    assert meanings(True) == found


def test_a_coefficient_is_never_just_an_abbreviation():
    assert not re.search(r"a\d = [A-Zk]_\w*\d =", str(load("tb_hiv_vertical").stability()))


def equations(model):
    """The right-hand sides, from the printed ODEs, as a function of a state and the parameters."""
    odes = model.odes()

    def change(state, parameters):
        known = {**parameters, **dict(zip(odes.equations, state, strict=True))}
        for key, text in sorted(odes.definitions.items(), key=lambda each: each[0][0] != "N"):
            known[key] = value(text, known)
        return np.array([value(text, known) for text in odes.equations.values()])

    return list(odes.equations), change


# For each invader: the parameters of its transmission, and its carriers.
INVADERS = {
    "superinfection": {"mild": ("beta_1", "I_1"), "virulent": ("beta_2", "I_2")},
    "cotransmission": {"first": ("beta_1 beta_12", "I_1 I_12"), "second": ("beta_2 beta_12", "I_2 I_12")},
    "hiv_tb": {"tb": ("beta_t", "I_T I_HT I_AT"), "hiv": ("beta_a", "I_H I_A I_HT I_AT")},
    "tb_hiv_vertical": {"tb": ("C_T", "I J_2 A_c T_c"), "hiv": ("C_H", "J_1 J_2 T_H A A_c T_c")},
}


@pytest.mark.parametrize("label", INVADERS)
def test_an_invasion_number_is_that_of_the_matrices_at_other_values(label):
    model = load(label).scenario("high_tb") if label == "hiv_tb" else load(label)
    (names, change), draw = equations(model), np.random.default_rng(2)
    found = json.loads(json.dumps(model.invasion().to_dict()))["invasions"]
    assert len(found) == 2
    for each in found:
        assert each["numerical"] == []
        rates, carriers = (text.split() for text in INVADERS[label][each["invader"]])
        rows, start = [*map(names.index, carriers)], np.array([*each["state"].values()])
        for _ in range(3):
            parameters = near(model, draw)

            def placed(sizes, start=start):
                state = np.zeros_like(start)
                state[start > 0] = sizes
                return state

            def excess(sizes, p=parameters, start=start):
                return change(placed(sizes), p)[start > 0]

            state = placed(fsolve(excess, start[start > 0], xtol=1e-12))
            with_it, without = (
                np.array([change(state + 1e-30j * np.eye(len(names))[j], p).imag[rows] for j in rows]).T
                * 1e30
                for p in (parameters, {**parameters, **dict.fromkeys(rates, 0.0)})
            )
            known, expected = defined(each, parameters), radius(with_it - without, -without)
            for text in filter(None, [each["formula"], each["abbreviated"], each["in_parts"]]):
                assert value(text, known) == pytest.approx(expected, rel=1e-7)


STRAINS = """
compartments N { S = 980, I = 10, J = 10 }
parameters { Lambda = 20, mu = 0.02, a = 1, b = 0.9, d = 0.08, e = 0.28, sigma = 0.3 %s }
force lambda_1 of one = a * I / N
force lambda_2 of two = b * J / N
flows {
  -> S total Lambda
  S -> I at %s
  S -> J at lambda_2
  I -> J at sigma * lambda_2
  N -> at mu
  I -> at d
  J -> at e
}
"""


def test_an_equilibrium_without_a_formula_is_given_as_numbers():
    model = syndemic.parse(STRAINS % ("", "lambda_1 * exp(-I / N)"))
    [found] = [each for each in model.invasion().to_dict()["invasions"] if each["invader"] == "two"]
    assert found["numerical"] == ["S_star", "I_star"]
    assert "found numerically" in found["formula_note"]
    assert value(found["formula"], defined(found, model._graph.parameter_values)) == pytest.approx(
        found["value"]
    )


@pytest.mark.parametrize(
    ("claim", "passed", "evidence"),
    [
        ("invasion(two, one) = b * (S + sigma * I) / (N * (mu + e))", True, "proved"),
        ("invasion(two, one) = b * equilibrium((S + sigma * I) / N, one) / (mu + e)", True, "proved"),
        ("invasion(two, one) = R0(two) * (1 / R0(one) + sigma * (1 - 1 / R0(one)))", True, "proved"),
        ("invasion(two, one) = b * (S + 0.3 * I) / (N * (mu + e))", False, "numerical"),
    ],
)
def test_a_claim_about_an_invasion_number_is_proved_or_shown_to_be_no_identity(claim, passed, evidence):
    [outcome] = syndemic.parse(STRAINS % ("", "lambda_1") + f"expect {claim}").test().to_dict()["results"]
    assert (outcome["passed"], outcome["evidence"]) == (passed, evidence)


@pytest.mark.parametrize(
    ("label", "latex"),
    [
        ("N_h_dfe", "N_{h}^{*}"),
        ("S_dfe[child]", r"S_{\mathrm{child}}^{*}"),
        ("S_star", "S^{**}"),
        ("R_bar", r"\bar{\mathcal{R}}"),
        ("R_bar_tb", r"\bar{\mathcal{R}}^{\mathrm{tb}}"),
    ],
)
def test_our_names_are_set_as_papers_set_them(label, latex):
    assert name_to_latex(label) == latex
    assert to_latex(power(name("S_star"), num(2))) == "(S^{**})^{2}"


def test_an_authors_own_starred_name_is_left_alone():
    model = syndemic.parse((STRAINS % (", S_star = 1", "lambda_1")).replace("= b * J", "= S_star * b * J"))
    [found] = [each for each in model.invasion() if each.invader == "two"]
    assert {"S_star", "S__star"} <= set(re.findall(NAME, found.formula))
    for latex in (found.formula.to_latex(), model.invasion().to_latex()):
        assert r"S_{\mathrm{star}}" in latex
        assert "S^{**}" in latex
    for latex in (model.odes().to_latex(), model.r0().to_latex(), model.r0()["two"].formula.to_latex()):
        assert r"S_{\mathrm{star}}" in latex
        assert "**" not in latex


def test_compile_and_the_command_write_invasion_numbers(tmp_path, command):
    assert command("compile", "superinfection", "-o", tmp_path)[0] == 0
    status, latex, _ = command("invasion", "superinfection", "--format", "latex")
    assert (status, latex.strip()) == (0, (tmp_path / "invasion.tex").read_text().strip())
    assert r"\frac{\beta_{2} (S^{**} + \sigma I_{1}^{**})}{k_{2} N^{**}}" in latex


def test_a_formula_says_which_part_of_the_residents_range_it_takes_to_be_empty():
    patch = """
    compartments M { U = 100, K = 1 }
    force lambda_3 of one = a * K / M
    flows { -> U total Lambda; U -> K at lambda_3; M -> at mu }
    """
    found = syndemic.parse(STRAINS % ("", "lambda_1") + patch.replace("; ", "\n")).invasion().to_dict()
    for each in (each for each in found["invasions"] if each["invader"] == "two"):
        empty = [f"`{key}` stays empty" for key in "IK" if not each["state"][key]]
        assert each["assumes"][: len(empty)] == empty
    assert sum(each["invader"] == "two" for each in found["invasions"]) == 3
