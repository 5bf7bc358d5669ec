import io
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from collections import Counter
from functools import partial
from importlib.resources import files
from xml.etree import ElementTree

import pytest

import syndemic
from awkward_models import AWKWARD, WORDS
from syndemic.algebra.notation import names_of
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Substitution, num, walk
from syndemic.expr.text import to_text
from syndemic.grouping import grouped
from syndemic.render.latex import derivative, name_to_latex, to_latex
from syndemic.report.document import Formulas, Section, Statement
from syndemic.report.gathering import gather as report_gathering
from syndemic.report.gathering import steps as report_steps
from syndemic.report.gathering.choices import time_span, transmission
from syndemic.report.gathering.second_process import SecondProcess
from syndemic.report.gathering.size import MOST, Size
from syndemic.report.sections.wording import cited
from syndemic.report.writers.tex import latex_files
from syndemic.report.writers.word import word_file
from syndemic_dsl.errors import AnalysisError

pytestmark = pytest.mark.filterwarnings("ignore::syndemic_dsl.errors.SyndemicWarning")

WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
MATH = "{http://schemas.openxmlformats.org/officeDocument/2006/math}"


def test_the_sections_come_in_a_papers_order(read):
    page = read("hiv_tb")
    body = page.text[page.text.rindex("1 The model") :]
    titles = "The model|Equations|Notation|Positivity|The disease-free state|Reproduction numbers|Local stability|sub-model of hiv|Extinction|Endemic states|sub-model of tb|The full model|Equilibria|Invasion|Bifurcation|Thresholds of interventions|Sensitivity|Simulation|Scenarios|Expectations|References"
    assert re.search(".*?".join(titles.split("|")), body, re.S)
    assert f"={0.027 * 15 / (0.016667 + 0.02 + 0.7):.6g}" in page.text
    assert all(each.startswith("data:") or each.removeprefix("#") in page.ids for each in page.links)
    assert len(set(page.ids)) == len(page.ids)
    assert "\\" not in page.text


def test_a_backward_bifurcation_is_told_only_where_there_is_one(read):
    with_reinfection, without = read("tb_reinfection").summary, read("tb_reinfection", p=0).summary
    assert "the bifurcation is backward, with its fold at" in with_reinfection
    assert "Bistability. Two equilibria are locally stable" in with_reinfection
    assert "dies out" not in with_reinfection
    assert "backward" not in without
    assert "It is proved that the infection dies out" in without
    assert "checked with the values set for this report" in without


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("no infection", "The model has no infection", "Driessche"),
        ("no disease-free state", "there is no disease-free state", "Castillo"),
        ("closed", "There is no endemic state, whatever the values", "Keller"),
        ("importation", "Importation aside, from a few cases", "It is proved"),
        ("events", "if the rates were held fixed", "Theorem\N{NO-BREAK SPACE}"),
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
    monkeypatch.setitem(MOST, "threshold", Size(3, 4))
    monkeypatch.setitem(MOST, "bifurcation", Size(3, 3))
    monkeypatch.setitem(MOST, "equilibria", Size(2, 4))
    text = read("closed", beta=0.7).text
    assert "syndemic threshold" not in text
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
        (("-o", "a.pdf"), ".html, .tex or .docx"),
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


# The report as a manuscript


def blocks_in(blocks):
    for each in blocks:
        yield each
        if isinstance(each, Section):
            yield from blocks_in(each.blocks)
        elif isinstance(each, Statement):
            yield from blocks_in([*each.body, *each.proof])


def rows_in(document):
    return [row for each in blocks_in(document.sections) if isinstance(each, Formulas) for row in each.rows]


def test_what_the_whole_model_has_is_not_said_again_for_a_sub_model(read):
    page = read("hiv_tb")
    stated = [each for each in blocks_in(page.document.sections) if isinstance(each, Statement)]
    assert [each.ref.number for each in stated] == list(range(1, len(stated) + 1))
    assert all(each.proof for each in stated if each.ref.kind not in ("Corollary", "Remark"))
    for once in ("(Positivity", "(Invariant region", "(Local stability of the disease-free state"):
        assert page.text.count(once) == 1
    for once in ("Solutions are bounded, the", "Without infection the equations", "holds the new infections"):
        assert page.text.count(once) == 1
    assert page.text.count("H2 fails") == 1
    assert page.text.count("undecided") <= 1
    assert "characteristic polynomial" not in page.text
    assert re.search(r"Theorem \d+ \([^)]*hiv alone\)\. Assume that δ<1.{,80}da=0", page.text)
    assert re.search(r"Theorem.\d+ does not apply, since da=0.4", page.text)


def test_the_summary_gives_invasion_and_thresholds_and_no_closed_form_is_called_numerical(read):
    summary = read("hiv_tb").summary
    r0_hiv = 0.019 * 9 * 1.016667 / (0.016667 * 1.016667 + 0.04 * 0.416667)
    assert f"={r0_hiv:.3g}. It is proved" in summary
    assert "Where hiv is endemic, tb can't invade: its invasion number is 0.979. " in summary
    assert f"rises from 0 to {1 - 1 / r0_hiv:.3g}," in summary
    assert f"rises from 15 to {0.736667 / 0.027:.3g} per year" in summary
    assert "numerically" not in summary[summary.index("Thresholds") :]


@pytest.mark.parametrize(
    ("model", "absent"), [("hiv_tb", ("I_T", "I_HT", "I_AT")), ("hiv_tb", ()), ("tb_reinfection", ())]
)
def test_a_reader_can_work_out_a_lyapunov_derivative_from_what_is_printed(read, model, absent):
    graph, rows = syndemic.load(model)._graph, rows_in(read(model).document)
    printed = grouped((row.left, row.formula) for row in rows if row.formula)
    state = {key: 0.0 if key in absent else 100.0 + 37 * n for n, key in enumerate(graph.names)}
    known = {**graph.parameter_values, **state}

    def value(formula, **changes):
        def meaning(each):
            if each.op == "name" and each.value in known:
                return num((known | changes)[each.value])
            first, *others = printed[to_latex(each)]
            assert not others or each.value in names_of(graph)
            return num(value(first, **changes))

        leaves = [each for each in walk([formula]) if each.op in ("name", "query")]
        return Evaluator({})(Substitution({each: meaning(each) for each in leaves})(formula))

    linear = [
        key for key, (each, *_) in printed.items() if key.startswith("L_") and "star" not in to_text(each)
    ]
    label = next(key for key in linear if absent or model != "hiv_tb" or "I_AT" in to_text(printed[key][0]))
    rates = {key: value(printed[derivative(name_to_latex(key))][0]) for key in graph.names}
    assert value(printed[derivative(label)][0]) == pytest.approx(value(printed[label][0], **rates), rel=1e-9)


@pytest.mark.parametrize("model", ["hiv_tb", "tb_reinfection"])
def test_each_name_is_defined_once(read, model):
    own = {name_to_latex(each) for each in names_of(syndemic.load(model)._graph)}
    rows = [row for row in rows_in(read(model).document) if row.left and row.left not in own]
    defined = [row for row in rows if not row.left.startswith(r"\frac") and " " not in row.left]
    assert len(defined) > 12
    assert [left for left, n in Counter(row.left for row in defined).items() if n > 1] == []
    assert not [row for row in defined if row.formula and row.formula.op == "name"]


def test_every_paper_that_a_proof_can_name_is_a_source():
    sentences = files("syndemic.analysis.theorems.proofs").joinpath("sentences.toml").read_text("utf-8")
    for section in tomllib.loads(sentences).values():
        for sentence in section.values():
            assert not [
                e for e in cited(sentence, set()) if isinstance(e, str) and re.search(r"\b(19|20)\d\d\b", e)
            ]


def test_theorems_in_latex_compile(read, tmp_path):
    source, _ = latex_files(read("hiv_tb").document, "report")
    assert source.count(r"\begin{proof}") >= 10
    (tmp_path / "report.tex").write_text(re.sub(r"\\includegraphics\[.*?\]\{.*?\}", "", source))
    compiled(tmp_path / "report.tex")


def word_parts(content):
    """The body of a Word file, and the names of its styles."""
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        body, styles = (ElementTree.fromstring(package.read(f"word/{e}.xml")) for e in ("document", "styles"))
    return body, [each.get(f"{WORD}styleId") for each in styles.iter(f"{WORD}style")]


def test_word_has_real_equations_and_a_manuscripts_styles(read):
    pytest.importorskip("pypandoc")
    document = read("hiv_tb").document
    body, styles = word_parts(word_file(document))
    assert len(body.findall(f".//{MATH}oMathPara")) >= len(rows_in(document))
    assert body.findall(f".//{MATH}f") and body.findall(f".//{MATH}m")
    text = "".join(body.itertext())
    assert "\\" not in text  # as there would be in a formula that pandoc could not read
    assert "Theorem 1 (Positivity)" in text and "M. Nagumo (1942)" in text
    used = {each.get(f"{WORD}val") for each in body.iter(f"{WORD}pStyle")}
    assert {"Title", "Heading1", "Heading2", "Theorem", "Proof", "Bibliography"} <= used <= set(styles)
    assert len(set(styles)) == len(styles)
    marks = {each.get(f"{WORD}name") for each in body.iter(f"{WORD}bookmarkStart")}
    assert {each.get(f"{WORD}anchor") for each in body.iter(f"{WORD}hyperlink")} <= marks


def test_a_models_words_stay_words_in_word(read):
    pytest.importorskip("pypandoc")
    body, _ = word_parts(word_file(read("words").document))
    text = "".join(body.itertext())
    assert text.count(WORDS) >= 5
    assert "\\" not in text.replace(WORDS, "")
    assert "<b>" in "".join("".join(each.itertext()) for each in body.iter(f"{MATH}oMath"))


def test_the_command_writes_word_with_its_figures(command, tmp_path):
    pytest.importorskip("pypandoc")
    (tmp_path / "m.epi").write_text(AWKWARD["no infection"])
    assert command("report", "m.epi", "-o", "a.docx")[0] == 0
    with zipfile.ZipFile(tmp_path / "a.docx") as package:
        pictures = [package.read(each) for each in package.namelist() if each.startswith("word/media/")]
    assert [each[:4] for each in pictures] == [b"\x89PNG"] * 2


def test_word_without_pandoc_is_refused_before_the_work(command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypandoc", None)
    status, _, errors = command("report", "sir", "-o", "a.docx")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "`docx` extra" in errors and "pypandoc-binary" in errors and "[1]" not in errors


def test_the_summary_claims_no_state_of_a_strain_alone_that_mutation_would_leave(read):
    first, second = read("mutation").summary.split("Together")[0].split("From a few cases")[1:]
    assert "globally stable" not in first and "globally stable" in second
