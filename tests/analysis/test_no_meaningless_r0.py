import pytest

import syndemic
from syndemic.algebra.bounds import allowance
from syndemic.algebra.rational import symbol
from syndemic.analysis.r0 import closed_form
from zoo import ZOO


def sir(flows, start="S = 90, I = 10, R", more=""):
    return syndemic.parse(
        f"compartments N {{ {start} }}\nforce l = 2*I/N\nflows {{ S -> I at l; {flows} }}\n{more}"
    )


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ("I -> R at 1; -> S total 0.03*N; N -> at 0.01; S -> I at 0.001*I", "grows without bound"),
        ("I -> R at 1; -> S total 5", "grows without bound"),
        ("I -> R at 1; N -> at 0.01", "dies out"),
        ("I -> R at 1; R -> I at 0.1; S -> R at 0.1; -> S total 5; N -> at 0.01", "`S -> R` .* fills `R`"),
        ("I -> R at 1; -> S total 1; S -> R total 2; N -> at 0.01", "`S` goes below zero"),
    ],
)
def test_no_disease_free_state(flows, words):
    with pytest.raises(syndemic.AnalysisError, match=words):
        sir(flows).r0()


def test_a_state_that_is_unstable_without_infection():
    model = syndemic.parse("""
        compartments N { S = 90, I = 10 }
        compartments { P }
        force l = 0.1*I
        flows { -> S total S*(1 - S/100); S -> I at l; I -> at 1; S -> at 0.01*P; -> P total 0.01*S*P; P -> at 0.5 }
    """)
    with pytest.raises(syndemic.AnalysisError, match="unstable even without infection: `P`"):
        model.r0()
    assert model.set(P=1).r0().disease_free == pytest.approx({"S": 50, "I": 0, "P": 50})


def test_a_nonlinear_population_settles_in_the_basin_that_it_starts_in():
    text = """compartments N { S = 30, I = 1 }\nforce l = 0.1*I
        flows { -> S total S^2*(1.2 - S/100)/20; S -> at 1; S -> I at l; I -> at 1 }"""
    assert syndemic.parse(text).r0().value == pytest.approx(10)
    with pytest.raises(syndemic.AnalysisError, match="dies out"):
        syndemic.parse(text).set(S=10).r0()


def test_a_named_state_overrides_and_says_if_it_is_no_equilibrium():
    r0 = sir("I -> R at 1; -> S total 0.03*N; N -> at 0.01", more="disease_free { S = N }").r0()
    assert r0.disease_free == {"S": 100, "I": 0, "R": 0}
    assert r0.value == pytest.approx(2 / 1.01)
    assert "not an equilibrium" in str(r0)


def test_v_that_is_no_m_matrix_spoils_that_pathogen_alone():
    r0 = syndemic.load("tb_hiv_vertical").set(theta=0.5).r0()
    assert r0["tb"].value == pytest.approx(8.97435897)
    assert r0["hiv"].formula is None
    assert r0.to_dict()["R0"] is None
    for number in (r0, r0["hiv"]):
        with pytest.raises(syndemic.AnalysisError, match="M-matrix"):
            number.value  # noqa: B018


def test_a_class_that_nobody_leaves():
    assert "nobody ever leaves `I`" in sir("", "S = 9, I = 1").r0().problem


def test_incidence_with_no_finite_slope():
    model = syndemic.parse("compartments { S = 9, I = 1 }\nflows { S -> I at sqrt(I); I -> S at 1 }")
    assert "no finite slope" in model.r0().problem


def test_importation_is_mentioned():
    assert "Importation" in str(syndemic.parse(ZOO["imported cases"].text).r0())


def test_a_rate_set_to_zero_is_no_flow():
    sirs = syndemic.parse(ZOO["SIRS closed"].text).set(omega=0).r0()
    assert (sirs.value, sirs["x"].formula) == (pytest.approx(3.6), "beta/gamma")
    closed = syndemic.parse(ZOO["SIRS open"].text).set(mu=0, Lambda=0).r0()
    assert closed.disease_free == {"S": 60, "I": 0, "R": 0}


def test_a_model_that_changes_with_time_says_when():
    model = syndemic.parse("compartments N { S = 9, I = 1 }\nflows { S -> I at (2 + t)*I/N; I -> S at 1 }")
    assert (model.r0().value, model.r0(at=3).value) == pytest.approx((2, 5))
    assert "t = 3" in str(model.r0(at=3))


def test_symbolic_work_that_runs_out_of_steps_leaves_the_number(monkeypatch):
    def endless(*_, **__):
        while True:
            symbol("x") + 1

    monkeypatch.setattr(closed_form, "chains", endless)
    monkeypatch.setattr(closed_form, "allowance", lambda: allowance(1e6))
    found = syndemic.load("sir").r0().to_dict()["pathogens"]["flu"]
    assert (found["value"], found["formula"]) == (pytest.approx(2), None)
    assert "No closed form" in found["note"]


def test_a_cubic_has_no_closed_form_and_says_so():
    groups = range(3)
    text = "compartments { " + ", ".join(f"S{i} = 10, I{i} = 1" for i in groups) + " }\n"
    for i in groups:
        force = " + ".join(f"{1 + (i * 3 + j) ** 2}*I{j}" for j in groups)
        text += f"flows {{ S{i} -> I{i} at {force}; I{i} -> S{i} at 1 }}\n"
    assert "degree 3" in str(syndemic.parse(text).r0())
