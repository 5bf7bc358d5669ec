import os
import re
import shutil
import subprocess
from functools import cache, partial
from html.parser import HTMLParser

import pytest

import syndemic
from awkward_models import AWKWARD, WORDS
from syndemic.report.gathering import gather as report_gathering
from syndemic.report.gathering import steps as report_steps
from syndemic.report.gathering.choices import time_span, transmission
from syndemic.report.gathering.second_process import SecondProcess
from syndemic.report.gathering.size import MOST, Size
from syndemic_dsl.errors import AnalysisError

pytestmark = pytest.mark.filterwarnings("ignore::syndemic_dsl.errors.SyndemicWarning")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.ids, self.parts = set(), [], [], []
        self.feed(re.sub(r"<style>.*?</style>", "", source, count=1, flags=re.S))
        self.text = "".join(self.parts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("href", "src")]
        self.ids += [value for key, value in attributes if key == "id"]

    def handle_data(self, data):
        self.parts.append(data)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The page of a model. Figures take most of the time, so they are left out."""

    @cache
    def make(name, **values):
        path = tmp_path_factory.mktemp("report") / "report.html"
        model = syndemic.parse(AWKWARD[name]) if name in AWKWARD else syndemic.load(name)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SYNDEMIC_DEBUG", "1")
            patch.setattr("syndemic.report.writers.page.font_face", lambda page: "")
            patch.setattr(report_gathering.Gathering, "_picture", lambda *_: bytes)
            patch.setattr(report_gathering, "diagram_file", lambda *_: b"")
            model.set(values).report(path)
        return Page(path.read_text("utf-8"))

    return make


def test_the_sections_come_in_a_papers_order(read):
    page = read("hiv_tb")
    body = page.text[page.text.rindex("1 The model") :]
    titles = "The model|Equations|Positivity|sub-model of hiv|Disease-free state|Reproduction number|Local stability|Global stability|Equilibria|Bifurcation|sub-model of tb|The full model|Invasion numbers|Sensitivity|Simulation|Scenarios|Expectations|Methods cited"
    assert re.search(".*?".join(titles.split("|")), body, re.S)
    assert f"={0.027 * 15 / (0.016667 + 0.02 + 0.7):.6g}" in page.text
    assert all(each.startswith("data:") or each.removeprefix("#") in page.ids for each in page.links)
    assert len(set(page.ids)) == len(page.ids)
    assert "\\" not in page.text


def test_a_backward_bifurcation_is_told_only_where_there_is_one(read):
    with_reinfection, without = read("tb_reinfection").text, read("tb_reinfection", p=0).text
    assert "Its bifurcation is backward" in with_reinfection
    assert "outcome depends on the start" in with_reinfection
    assert "Global stability holds" not in with_reinfection
    assert "bifurcation is backward" not in without
    assert "Global stability holds" in without
    assert "were set for this report" in without


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("no infection", "Does not apply: the model has no infection", "Driessche"),
        ("no disease-free state", "there is no disease-free state", "Castillo"),
        ("closed", "No equilibrium has flu", "Keller"),
        ("importation", "Infection also arrives from outside", "Global stability holds"),
        ("events", "if the rates were held fixed", "Global stability holds"),
        ("equations", "FAILS", "1 of 1"),
    ],
)
def test_an_awkward_model_is_told_as_it_is_and_the_rest_goes_on(read, name, said, unsaid):
    text = read(name).text
    assert said in text
    assert unsaid not in text
    assert "The model was run" in text


def test_a_models_words_stay_words_in_a_page(read):
    page = read("words")
    assert not page.tags & {"script", "link"}
    assert page.text.count(WORDS) >= 5
    assert "<b>" in page.text  # the label of a stratum, inside mathematics
    assert "\\" not in page.text.replace(WORDS, "")


def test_a_step_that_fails_or_outgrows_the_machine_is_owned_up_to(monkeypatch):
    def endless():
        endless()

    monkeypatch.delenv("SYNDEMIC_DEBUG", raising=False)
    step = report_steps.Steps(progress=False)
    assert "too large" in step("", endless).reason
    assert "ZeroDivisionError" in step("", lambda: 1 / 0).reason
    assert step("", lambda: 3) == 3


def test_a_report_is_the_same_with_a_second_process_as_without(tmp_path, monkeypatch):
    syndemic.load("sir").report(tmp_path / "with.html")
    monkeypatch.setattr(SecondProcess, "__enter__", lambda self: self)
    syndemic.load("sir").report(tmp_path / "without.html")
    page = (tmp_path / "with.html").read_bytes()
    assert page.count(b"<img") >= 3
    assert page == (tmp_path / "without.html").read_bytes()


def test_what_a_large_model_leaves_out_goes_by_its_size(read, monkeypatch):
    # SIR has 3 compartments. Infection depends on all of them, by way of N, and recovery on one.
    monkeypatch.setitem(MOST, "stability", Size(3, 4))
    monkeypatch.setitem(MOST, "bifurcation", Size(3, 3))
    monkeypatch.setitem(MOST, "equilibria", Size(2, 4))
    text = read("closed", beta=0.7).text
    assert "syndemic stability" not in text
    assert "syndemic bifurcation in a model of over 3 couplings" in text
    assert "syndemic equilibria in a model of over 2 compartments" in text
    assert "The model was run" in text


def dying_elsewhere(home):
    return b"drawn at home" if os.getpid() == home else os._exit(1)


def test_what_the_second_process_can_not_do_the_first_does():
    with SecondProcess() as second:
        assert second.start(partial(bytes, 2))() == b"\0\0"
        assert second.start(partial(divmod, 7, 2))() == (3, 1)
        assert second.start(lambda: b"no pickle")() == b"no pickle"
        with pytest.raises(ValueError, match="negative"):
            second.start(partial(bytes, -1))()
        assert second.start(partial(dying_elsewhere, os.getpid()))() == b"drawn at home"
        assert second.start(partial(bytes, 1))() == b"\0"


def test_the_parameter_to_vary_is_of_transmission_and_its_range_holds_the_threshold():
    choice = transmission(syndemic.load("hiv_tb")._graph, "tb")
    assert choice.parameter == "c_2"
    assert choice.low < 15 < (0.016667 + 0.02 + 0.7) / 0.027 < choice.high
    bounded = AWKWARD["closed"].replace("beta = 0.6", "beta = 0.6 in [0.5, 1]")
    with pytest.raises(AnalysisError, match="no parameter"):
        transmission(syndemic.parse(bounded)._graph, "flu")


def test_the_time_span_follows_the_rates_and_covers_events():
    model = syndemic.parse(AWKWARD["closed"])
    span = time_span(model._graph)
    cases = model.run(span)["I"]
    assert cases[-1] < 0.01 * cases.max()
    assert cases.argmax() > 5
    assert time_span(model.set(beta=6e-4, gamma=2e-4)._graph) == pytest.approx(1000 * span)
    assert time_span(syndemic.parse(AWKWARD["events"])._graph) > 300


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("-o", "a.pdf"), ".html or .tex"),
        (("-o", "a.tex", "--until", "-1"), "after 0"),
        (("-o", "a.tex", "--at", "-1"), "0 or later"),
    ],
)
def test_a_wrong_call_is_refused_before_the_work(command, tmp_path, options, message):
    status, _, errors = command("report", "sir", *options)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert message in errors
    assert "[1]" not in errors


def compiled(path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    arguments = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-jobname=out", path.name]
    done = subprocess.run(arguments, cwd=path.parent, capture_output=True, timeout=120, check=False)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log
    assert "Overfull" not in log, log


def test_the_command_writes_latex_that_compiles_whatever_the_words(command, tmp_path):
    (tmp_path / "m.epi").write_text(AWKWARD["words"], "utf-8")
    status, output, errors = command("report", "m.epi", "-o", "paper/50% é_&.tex", "--until", 7)
    assert status == 0
    assert all(re.match(r"\[\d+\] \w", line) for line in errors.splitlines())
    assert sorted(tmp_path / each for each in output.splitlines()) == sorted((tmp_path / "paper").iterdir())
    path = (tmp_path / "paper/50% é_&.tex").rename(tmp_path / "paper/report.tex")
    source = path.read_text("ascii")
    assert "for $7$ units of time" in source
    assert source.count(r"\includegraphics") == 5
    assert r"\input" not in source
    compiled(path)


def test_long_formulas_and_wide_matrices_stay_inside_the_margins(tmp_path, monkeypatch):
    rates = [f"W_MW{n}" for n in range(24)]
    total, times = " + ".join(rates), " * ".join(rates)
    model = syndemic.parse(
        f"compartments N {{ S = 90, E, I = 10 }}\nparameters {{ {', '.join(f'{each} = 1' for each in rates)} }}\n"
        f"force lambda of flu = {times} * sqrt({total}) * I / (N * ({total}))\n"
        f"flows {{ S -> E at lambda; E -> I at {total}; I -> S at exp(-1) * {times} }}"
    )
    monkeypatch.setattr(
        report_gathering.Gathering, "_picture", lambda *_: lambda: report_steps.Gap("left out")
    )
    for step in ("_bifurcation", "_indices"):
        monkeypatch.setattr(report_gathering.Gathering, step, lambda *_: report_steps.Gap("left out"))
    for step in ("diagram_file", "stability", "equilibria"):
        monkeypatch.setattr(report_gathering, step, left_out)
    model.report(tmp_path / "report.tex")
    compiled(tmp_path / "report.tex")


def left_out(*_, **__):
    raise AnalysisError("left out")


def test_a_report_does_not_claim_for_events_what_holds_only_for_flows(read, tmp_path):
    path = tmp_path / "arrivals.epi"
    path.write_text(
        "compartments N { S = 99, I = 1 }\nparameters { beta = 0.05 }\n"
        "flows { S -> I at beta * I / N; I -> S at 0.1 }\nat 5 { beta = 1; -> S total 500 }\n"
    )
    text = read(str(path)).text
    assert "If the rates were held fixed, then from a few cases" in text
    assert "an event may carry the state out of a region" in text
    assert "Events move people" in text
