"""However a model or a table was saved, or wherever it was copied from, it means the same."""

import pytest

import syndemic
from syndemic_dsl.reading import decode

CLEAN = """compartments N { S = 99, I = 1 }
parameters { efficacy = 1e-3, β = 0.3, h = 2 }
flows {
  S -> I at β * I / N
  I -> S at efficacy^h
}"""


@pytest.mark.parametrize(
    ("plain", "pasted"),
    [
        ("flows", "ﬂows"),
        ("at efficacy", "at eﬃcacy"),
        ("at efficacy", "at effi\xadcacy"),
        ("parameters", "para\u200bmeters"),
        ("S -> I at β", "𝑆 −→ 𝐼 𝑎𝑡 𝛽"),
        ("^h", "ˆℎ"),
        ("= 99,", "＝ ９９，"),
        ("0.3", "\u202a𝟎.𝟑\u202c"),
        ("\n}", "\r\n}\x1a"),
        ("  ", "\u2001\t"),
    ],
)
def test_pasted_text_means_what_it_looks_like(plain, pasted):
    assert plain in CLEAN
    clean, model = syndemic.parse(CLEAN), syndemic.parse(CLEAN.replace(plain, pasted))
    assert (str(model.odes()), model.parameters, model.initial) == (
        str(clean.odes()),
        clean.parameters,
        clean.initial,
    )


def test_a_soft_hyphen_that_may_be_a_minus_is_never_dropped():
    with pytest.raises(syndemic.ModelError):
        syndemic.parse(CLEAN.replace("1e-3", "1e\xad3"))


@pytest.mark.parametrize(
    ("text", "pages"),
    [
        ('model "Côte d’Ivoire"', ["cp1252", "mac_roman"]),
        ("I “infecté” # naïve hosts – a first model", ["cp1252", "mac_roman"]),
        ("µ = 1/70", ["cp1252", "mac_roman"]),
        ("a = b – c", ["cp1252", "mac_roman"]),
        ("población = 3 # niños, São Paulo", ["cp1252", "mac_roman"]),
        ("Größe = 1 # für Ältere", ["cp1252", "mac_roman"]),
        ("bébé,1\nâgé,2 # à Paris", ["cp1252", "mac_roman"]),
        ("a = b × c ÷ 2 · x²", ["cp1252"]),
        ("if I ≥ 3", ["mac_roman"]),
        ("śmiertelność = 1 # źródło zakażeń", ["cp1250"]),
        ('S "восприимчивые"', ["cp1251"]),
    ],
)
def test_a_code_page_is_told_by_its_letters(text, pages):
    assert [decode(text.encode(page)) for page in pages] == [text] * len(pages)


def test_a_stray_byte_does_not_garble_the_rest():
    assert decode("β × µ # caf".encode() + b"\xe9") == "β × µ # café"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "mac_roman"])
def test_tables_are_read_in_the_same_way(tmp_path, encoding):
    (tmp_path / "ages.csv").write_bytes("groupe;durée\r\nbébé;1,5\r\nâgé;4".encode(encoding))
    (tmp_path / "level.csv").write_bytes("jour\tdurée\r0\t2\r9\t2".encode(encoding))
    (tmp_path / "m.epi").write_text(
        'index a = labels("ages.csv")\ncompartments N[a] { S = csv("ages.csv", "durée") }\n'
        'flows { for i in a { -> S[i] total interpolate("level.csv", "durée") } }',
        encoding="utf-8",
    )
    model = syndemic.load(tmp_path / "m.epi")
    assert model.initial == {"S[bébé]": 1.5, "S[âgé]": 4}
    assert model.run(3, 2)["S[âgé]"][-1] == pytest.approx(10)


def test_a_matrix_may_have_its_headings_in_capitals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("AGE,OLD,YOUNG\nyoung,1,2\nold,3,4\n", encoding="utf-8")
    model = syndemic.parse('index a = labels("c.csv")\ncompartments { X[a, a] = csv("c.csv") }')
    assert model.initial == {"X[young,young]": 2, "X[young,old]": 1, "X[old,young]": 4, "X[old,old]": 3}


@pytest.mark.parametrize(
    ("table", "cause"),
    [("level,day\n5,0\n7,1", "must hold the times"), ("Date,level\n43891,5\n43905,7", "day numbers")],
)
def test_a_series_is_not_read_against_what_is_not_time(tmp_path, monkeypatch, table, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.csv").write_text(table, encoding="utf-8")
    with pytest.raises(syndemic.ModelError, match=cause):
        syndemic.parse('compartments { X }\nflows { -> X total interpolate("s.csv", "level") }')


def test_a_message_passes_no_control_codes_to_the_terminal():
    with pytest.raises(syndemic.ModelError) as refusal:
        syndemic.parse("\x1b[31m" + CLEAN)
    assert "\x1b" not in str(refusal.value)
