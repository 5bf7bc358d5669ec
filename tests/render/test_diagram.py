from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pygraphviz
import pytest
from matplotlib.path import Path

from syndemic.expr.text import to_text
from syndemic.render.diagram.formats import diagram_bytes, save_diagram
from syndemic.render.diagram.layout import lay_out
from syndemic.render.diagram.parts import diagram_parts, routes
from syndemic_dsl.errors import UsageError

CHOLERA = """
model "Cholera at $5 & <b>50%</b> $x^$"
compartments N { S = 1000 "not <yet> ill", I = 1, A, R }
compartments { B }
parameters { mu = 0.01, d = 0.1, beta = 0.3, K = 1000, p = 0.3, gamma = 0.2, xi = 10, xi_A = 1, delta = 0.3 }
force lambda of cholera = beta*B/(K + B)
flows {
  -> S total mu*N;  N -> at mu;  I -> at d
  S -> I at p*lambda;  S -> A at (1 - p)*lambda;  I, A -> R at gamma
  -> B total xi*I + xi_A*A;  B -> at delta
}
"""


def diagram_dot(graph, classes, **options):
    return diagram_bytes(graph, classes, "dot", **options).decode()


def shown(model, *, influences=False, vital=True):
    return diagram_parts(*model, influences=influences, vital=vital)


def test_each_flow_is_an_arrow_of_its_kind(load):
    arrows = {(a.source, a.target): (a.kind, to_text(a.rate)) for a in shown(load(CHOLERA)).arrows}
    assert arrows["S", "I"] == ("infection", "p*lambda")
    assert arrows["I", "R"] == ("transition", "gamma")
    assert arrows["I", "B"] == ("shedding", "xi*I")
    assert arrows["A", "B"] == ("shedding", "xi_A*A")
    assert arrows["I", None] == ("vital", "mu + d")


def test_hiding_births_and_deaths_keeps_shedding_and_vertical_transmission(load):
    assert {a.kind for a in shown(load(CHOLERA), vital=False).arrows} == {
        "infection",
        "transition",
        "shedding",
    }
    loose = [a for a in shown(load("tb_hiv_vertical"), vital=False).arrows if not (a.source and a.target)]
    assert loose
    assert all(a.kind == "infection" and a.source is None for a in loose)


def test_flows_to_and_from_an_implied_class_are_not_births_and_deaths(load):
    def kinds(model):
        return {(a.source, a.target): a.kind for a in shown(load(model)).arrows}

    assert kinds("ross_macdonald_shares")["x", None] == "implied"
    assert "birth or death" not in diagram_dot(*load("ross_macdonald_shares"))
    assert len(shown(load("ross_macdonald_shares"), vital=False).arrows) == 4
    vaccinated = """
    compartments { I = 1, V, M }
    parameters { N = 100 }
    force lambda = 2 * I / N
    equations {
      M' = 1 - 0.5 * M
      I' = lambda * (N - I - V - M) - 0.3 * I
      V' = 0.1 * (N - I - V - M) - 0.05 * V
    }
    """
    assert kinds(vaccinated) == {
        (None, "M"): "vital",
        **dict.fromkeys([("M", None), ("I", None), ("V", None)], "implied"),
        (None, "I"): "infection",
        (None, "V"): "transition",
    }


def test_who_infects_whom(load):
    found = {route.drivers: route.exposed for route in routes(shown(load("hiv_tb_malaria"), influences=True))}
    assert set(found["I_H", "I_HM", "I_HT"]) == {"S_H", "I_M", "I_T", "I_MT"}
    assert set(found["I_V",]) == {"S_H", "I_H", "I_A", "I_T", "I_HT", "I_AT"}
    layout = lay_out(shown(load("ross_macdonald"), influences=True))
    assert [stroke.kind for stroke in layout.strokes].count("influence") == 2
    assert "dashed" in diagram_dot(*load("sir"), influences=True)
    assert "dashed" not in diagram_dot(*load("sir"))


def outline(centre, size, direction=1):
    corners = (
        centre
        + direction
        * (size.real * np.array([-1, 1, 1, -1, -1]) + 1j * size.imag * np.array([-1, -1, 1, 1, -1]))
        / 2
    )
    return line(corners)


def line(points):
    return Path(np.column_stack([points.real, points.imag]))


@pytest.mark.parametrize(
    "model", ["hiv_tb_malaria", "tb_hiv_vertical", "hiv_malaria", "hiv_tb", CHOLERA], ids=lambda m: m[:15]
)
def test_nothing_collides_and_infection_runs_left_to_right(load, model):
    parts = shown(load(model))
    layout = lay_out(parts)
    assert len(layout.labels) == len(layout.strokes) == len(parts.arrows)
    boxes = [outline(layout.centres[each], layout.sizes[each]) for each in parts.boxes]
    labels = [outline(p.centre, complex(p.label.width, p.label.height), p.direction) for p in layout.labels]
    assert not any(a.intersects_path(b) for a, b in combinations(boxes + labels, 2))
    for stroke in layout.strokes:
        assert not any(each.contains_points(line(stroke.points).vertices).any() for each in boxes + labels)
    for arrow in parts.arrows:
        if arrow.kind == "infection" and arrow.source:
            assert layout.centres[arrow.source].real <= layout.centres[arrow.target].real
    low, high = layout.corners()
    assert max((high - low).real, (high - low).imag) < 842  # the long side of A4, with rates at 11 pt


def test_a_long_rate_becomes_a_note(load):
    rate = "transmission_rate*(1 + seasonal_amplitude*cos(2*pi*t))*I"
    model = f"""compartments {{ S = 1, I = 1 }}
        parameters {{ transmission_rate = 1, seasonal_amplitude = 0.1 }}
        flows {{ S -> I at {rate} }}"""
    layout = lay_out(shown(load(model)))
    assert layout.labels[0].label.width < 20
    assert r"seasonal\_amplitude" in layout.notes[0].text


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml"), ("dot", b"digraph")]
)
def test_formats_need_no_dot_program(load, tmp_path, monkeypatch, ending, start):
    monkeypatch.setenv("PATH", "")
    save_diagram(*load(CHOLERA), tmp_path / f"flows.{ending}", influences=True)
    assert (tmp_path / f"flows.{ending}").read_bytes().startswith(start)


def test_another_ending_is_refused(load, tmp_path):
    with pytest.raises(UsageError, match=r"\.svg, \.png, \.pdf or \.dot"):
        save_diagram(*load("sir"), tmp_path / "flows.jpg")
    assert not list(tmp_path.iterdir())


def test_a_users_words_stay_text(load):
    model = load(CHOLERA)
    laid_out = pygraphviz.AGraph(string=diagram_dot(*model)).draw(format="svg", prog="dot")
    for svg in (diagram_bytes(*model, "svg"), laid_out):
        assert model[0].title in "".join(ElementTree.fromstring(svg).itertext())
    assert b"S: not &lt;yet&gt; ill" in diagram_bytes(*model, "svg")


def test_the_same_model_gives_the_same_file(load):
    assert diagram_bytes(*load("seir"), "svg") == diagram_bytes(*load("seir"), "svg")


def test_a_model_without_infection_or_arrows(load):
    decay = load("compartments { A = 1 }\nparameters { k = 1 }\nflows { A -> at k }")
    assert diagram_bytes(*decay, "png", influences=True, vital=False).startswith(b"\x89PNG")


def test_flows_between_the_same_two_boxes_keep_apart(load):
    layout = lay_out(shown(load("tb_reinfection")))
    for a, b in combinations(layout.strokes, 2):
        assert (abs(a.points[:, None] - b.points).min(axis=1) < 2).mean() < 0.2
