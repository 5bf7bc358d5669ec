"""A number is the one that was asked for, or comes with a warning that says what it is."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import syndemic

CASES = Path(__file__).with_name("cases")
NAMED, SLOW = CASES / "parameter_named_r0.epi", CASES / "slow_epidemic.epi"
SIR = "compartments N { S = 990, I = 10, R }\nflows { S -> I at beta * I / N; I -> R at gamma }\n"
pytestmark = pytest.mark.filterwarnings("error::syndemic.SyndemicWarning")


def codes(text):
    return [each.code for each in syndemic.parse(text).check().diagnostics]


def test_the_default_is_the_reproduction_number(command):
    status, out, err = command("uncertainty", NAMED, "--spread", 0.1, "--samples", 200, "--json")
    assert status == 0 and "W221" in err
    assert json.loads(out)["mean"]["R0"] == pytest.approx(2 * math.log(1.1 / 0.9) / 0.2, rel=1e-3)


def test_a_hidden_name_is_the_declared_one_with_a_warning(command):
    _, out, err = command("sweep", NAMED, "--vary", "beta=0.4,0.8", "--of", "R0", "--of", "R0()", "--json")
    assert json.loads(out)["values"] == [[0.4, 0, pytest.approx(2)], [0.8, 0, pytest.approx(4)]]
    assert "in `R0`, `R0` here is a parameter" in err and "`R0()`" in err


@pytest.mark.parametrize("declared", ["let R0 = 7", "observe R0 = 7", "compartments { R0 = 7 }"])
def test_any_kind_of_name_may_hide_it(declared):
    text = f"{SIR}parameters {{ beta = 0.4, gamma = 0.2 }}\n{declared}\n"
    assert codes(text + "expect R0() = 2") == [] and codes(text + "expect final(R0) = 7") == ["W221"]
    assert syndemic.parse(text + "expect R0() = 2\nexpect final(R0) = 7").test().passed == 2
    with pytest.warns(syndemic.SyndemicWarning, match=r"R0\(\)"):
        syndemic.parse(text).uncertainty("R0 + beta", 20, spread=0.1, until=5)


def test_r0_as_an_input_is_no_cause_for_a_warning():
    pytest.importorskip("pandas")
    text = SIR + "parameters { R0 = 3, beta = R0 * gamma / 2, gamma = 0.2 }"
    table = syndemic.parse(text).uncertainty(samples=20, spread=0.1).to_pandas()
    assert codes(text) == [] and list(table["R0()"]) == pytest.approx(list(table["R0"] / 2))


def test_a_function_is_never_hidden():
    text = (
        SIR + "parameters { beta = 0.4, gamma = 0.2, final = 1, peak = 2, carriers = 3, Rt = 4, exp = 5 }\n"
    )
    text += "expect final(N) + final + peak(N) + peak + carriers + Rt + exp + exp(0) = 2016"
    assert codes(text) == [] and syndemic.parse(text).test().passed == 1


def test_pi():
    text = "index a = [x, y]\ncompartments { X[a] }\nparameters { pi = %s }\nflows { for i in a { -> X[i] total pi * sin(%s * t) } }"
    assert [codes(text % each) for each in [(2, "pi"), (3.1416, "pi"), (2, "pi()")]] == [["W221"], [], []]
    assert syndemic.parse(text % (2, "pi()")).run(times=[1])["X[x]"] == pytest.approx([4 / math.pi])


def test_a_model_that_is_written_out_keeps_the_built_in_meanings(command):
    pytest.importorskip("libsbml")
    text = SIR + "parameters { R0 = 7, pi = 2, beta = R0 * pi * pi(), gamma = 1 }\nexpect R0() = 43.982"
    Path("m.epi").write_text(text, encoding="utf-8")
    assert (
        command("export", "m.epi", "-o", "m.xml")[0] == command("import", "m.xml", "-o", "flat.epi")[0] == 0
    )
    assert syndemic.load("flat.epi").test().passed == 1


def final_size(number, susceptible=1e7, total=1e7 + 10):
    return brentq(lambda r: total - r - susceptible * math.exp(-number * r / total), 1e-9, total, xtol=1e-9)


def test_final_before_rest_is_said_to_be_so(command):
    line = ("sweep", SLOW, "--vary", "b=0.19", "--of", "final(R)", "--json")
    assert "1 of 1 runs had not come to rest by t = 100" in command(*line)[2]
    assert "not come to rest by t = 400" in command(*line, "--until", 400)[2]
    assert "not come to rest" in command("test", SLOW, "--until", 100)[2]
    assert (
        "not come to rest"
        in command("uncertainty", SLOW, "--spread", 0.01, "--samples", 9, "--of", "final(R)")[2]
    )
    for until in ("rest", "inf", 3000):
        _, out, err = command(*line, "--until", until)
        assert (json.loads(out)["values"][0][1], err) == (pytest.approx(final_size(1.33), rel=1e-7), "")
    assert command(*line, "--until", "soon")[0] == 2 and command("test", SLOW, "--until", "rest")[0] == 0


def test_each_run_goes_on_to_its_own_rest(tmp_path):
    model, rates = syndemic.load(SLOW), [0.1, 0.15, 0.19, 2.0]
    asked = ["R", "peak(I)", "value(I, peak_time(I))", "value(N, 5)"]
    found = model.sweep({"b": rates}, asked, until="rest")
    assert found["R"] == pytest.approx([final_size(7 * b) for b in rates], rel=1e-6)
    assert found["peak(I)"] == pytest.approx(found[asked[2]], rel=1e-5)
    assert found["value(N, 5)"] == pytest.approx([1e7 + 10] * 4)
    found.plot(tmp_path / "rest.png")
    study = model.uncertainty("R", 20, spread=0.05, until="rest")
    numbers = study.samples["b"] / study.samples["g"]
    assert study.values["R"] == pytest.approx(list(map(final_size, numbers)), rel=1e-6)
    assert study.bands["R"]["50%"][-1] == pytest.approx(study.quantiles["R"]["50%"], rel=1e-6)


def test_rest_comes_after_the_last_event():
    model = syndemic.parse(
        SIR + "parameters { beta = 1, gamma = 0.5, day = 900 }\nat day { R -> S total R; -> I total 5 }"
    )
    with pytest.warns(syndemic.SyndemicWarning) as caught:
        model.sweep({"beta": [1]}, "final(R)", until=500)
    assert "does not happen" in str(caught[0].message) and "not come to rest" in str(caught[1].message)
    with pytest.warns(syndemic.SyndemicWarning, match="fall below"):
        found = model.sweep({"day": [900, 5000]}, "final(R)", until="rest")["final(R)"]
    assert found == pytest.approx([final_size(2, 1000, 1005)] * 2, rel=1e-6)


def test_a_run_that_never_rests_has_no_final_value():
    model = syndemic.parse("compartments { X }\nparameters { a = 1 }\nflows { -> X total a }")
    with pytest.warns(
        syndemic.SyndemicWarning, match="1 of 2 runs had no value: the run never comes to rest"
    ):
        assert np.isnan(model.sweep({"a": [0, 1]}, "X", until="rest")["X"]).tolist() == [False, True]
    with pytest.raises(syndemic.AnalysisError, match="changes with time"):
        syndemic.parse(SIR + "parameters { beta = 1 + sin(t), gamma = 1 }").sweep(
            {"gamma": [1]}, "R", until="rest"
        )


def test_a_peak_that_may_be_to_come():
    def rates(t, y):
        new = 0.19 * y[0] * y[2] / (1e7 + 10)
        return [-new, new - 0.5 * y[1], 0.5 * y[1] - y[2] / 7]

    path = solve_ivp(rates, (0, 600), [1e7, 0, 10], t_eval=np.arange(6000) / 10, rtol=1e-10, atol=1e-8)
    model = syndemic.load(SLOW)
    for until, words in ((100, "still rising"), (5, "rising again")):
        for asked in ("peak(I)", "peak(I / R0)"):
            with pytest.warns(syndemic.SyndemicWarning, match=words):
                model.sweep({"b": [0.19]}, asked, until=until)
    assert model.sweep({"b": [0.19]}, "peak(I)", until="rest")["peak(I)"] == pytest.approx(
        [path.y[2].max()], rel=1e-5
    )
