"""Matrices, values and series from tables as they are published."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import syndemic
from syndemic import ModelError

MATRIX = np.array([[1.9, 1.1, 4.5], [0.5, 7.2, 5.9], [0.3, 0.9, 9.1]])
BANDS, INTERVALS = ["0-4", "5-14", "15+"], ['"[0,5)"', '"[5,15)"', '"15+"']
AGES = '["0-4", "5-14", "15+"]'
REST = """
compartments N[age] { S = 500, I = 1 }
force lambda[a in age] = 0.05 * sum(b in age: C[a, b] * I[b] / N[b])
flows { for a in age { S[a] -> I[a] at lambda[a]; I[a] -> S[a] at 0.2 } }
"""


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text, **tables):
    for name, content in tables.items():
        Path(f"{name}.csv").write_text(content, "utf-8")
    Path("m.epi").write_text(text, "utf-8")
    return syndemic.load("m.epi")


def contacts(call, index=AGES, more="", **tables):
    return load(f"index age = {index}\nparameters {{ C[age, age] = {call} }}{REST}{more}", **tables)


def entries(model):
    return np.reshape([value for name, value in model.parameters.items() if name.startswith("C[")], (3, 3))


def saved(header=None, rows=None, matrix=MATRIX, separator=","):
    lines = [[*([rows[i]] if rows else []), *map(str, row)] for i, row in enumerate(matrix)]
    return "".join(separator.join(each) + "\n" for each in ([header] if header else []) + lines)


LONG = "iso3c,setting,age_contactor,age_cotactee,mean_number_of_contacts\n" + "".join(
    f"{place},overall,{a.replace('-', ' to ')},{b.replace('-', ' to ')},{MATRIX[i, j] * scale}\n"
    for place, scale in (("BOR", 2), ("ALA", 1))
    for j, b in enumerate(BANDS)
    for i, a in enumerate(BANDS)
)
SAVED = {
    "socialmixr": saved(['""', *INTERVALS], INTERVALS),
    "with numbered rows": saved(['""', *INTERVALS], ['"1"', '"2"', '"3"']),
    "write.table": saved(INTERVALS, INTERVALS, separator=" "),
    "no row names": saved(INTERVALS),
    "no row names, in another order": saved(BANDS[::-1], matrix=MATRIX[::-1, ::-1]),
    "read and written by R": saved(['""', "X.0.5.", "X.5.15.", "X15."], INTERVALS),
    "bare": saved(),
    "NumPy": saved(separator=" "),
    "Prem": saved(["X1", "X2", "X3"]),
    "R": saved(['""', '"V1"', '"V2"', '"V3"'], ['"1"', '"2"', '"3"']),
    "pandas": saved(["", "0", "1", "2"], ["0", "1", "2"]),
    "pandas, with no index": saved(["0", "1", "2"]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_matrix_however_it_was_saved(way):
    assert (entries(contacts('csv("c.csv")', c=SAVED[way])) == MATRIX).all()


@pytest.mark.parametrize("way", list(SAVED)[:4])
def test_intervals_become_labels(way):
    model = contacts('csv("c.csv")', 'labels("c.csv")', 'observe young = I["[0,5)"]', c=SAVED[way])
    assert model.parameters["C[5-14,15+]"] == 5.9


def test_prems_long_table_and_a_matrix_swapped_in_a_scenario():
    call = 'csv("c.csv", where "iso3c" = "{}",\n  where "setting" = "overall")'.format
    model = contacts(call("ALA"), more=f"scenario moved {{ C = {call('BOR')} }}", c=LONG)
    assert (entries(model) == MATRIX).all()
    assert (entries(model.scenario("moved")) == 2 * MATRIX).all()
    named = contacts('csv("c.csv", "mean_number_of_contacts", where "iso3c" = "ALA")')
    assert (entries(named) == MATRIX).all()


def test_a_matrix_made_from_others():
    more = """
    parameters { D[age, age] = 2 * E, E[age, age] = csv("c.csv") }
    scenario swapped { C = D }
    scenario mixed { C = C + 0.5 * D + E }
    """
    model = contacts("[[1, 2, 3], [4, 5, 6], [7, 8, 9]]", more=more, c=saved())
    own = np.arange(1, 10).reshape(3, 3)
    assert (entries(model.set(C="E")) == MATRIX).all()
    assert entries(model.scenario("swapped")) == pytest.approx(2 * MATRIX)
    assert entries(model.scenario("mixed")) == pytest.approx(own + 2 * MATRIX)
    with pytest.raises(ModelError, match="E612"):
        contacts("1", more="parameters { k[age] = 1 }; scenario s { C = k }")


def test_a_sheet_for_each_country():
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, header, scale in (("Aland", [["X1", "X2", "X3"]], 1), ("Borland", [], 0.5)):
        sheet = book.create_sheet(name)
        for row in [*header, *(scale * MATRIX).tolist()]:
            sheet.append(row)
    book.save("c.xlsx")
    swap = 'scenario b { C = 2 * csv("c.xlsx", sheet "Borland") + csv("c.xlsx", sheet "Aland") }'
    model = contacts('csv("c.xlsx", sheet "Aland")', "1..3", swap)
    assert model.r0().value == pytest.approx(0.25 * np.linalg.eigvals(MATRIX).real.max())
    assert (entries(model.scenario("b")) == 2 * MATRIX).all()
    with pytest.raises(ModelError, match=r'`Aland`, `Borland`.*`sheet "NAME"`'):
        contacts('csv("c.xlsx")')


@pytest.mark.parametrize(
    ("call", "index", "content", "words"),
    [
        ('csv("c.csv")', "1..4", saved(), "3 rows and 3 columns of values, where 4 by 4"),
        ('csv("c.csv")', 'labels("c.csv")', saved(), "no labels: list them, or write 1..3"),
        ('csv("c.csv")', 'labels("c.csv")', SAVED["Prem"], "no labels: list them, or write 1..3"),
        ('csv("c.csv")', '["0-4", "5-9", "10+"]', SAVED["socialmixr"], "`5-14`, which is no label"),
        ('csv("c.csv", "mean_number_of_contacts")', AGES, LONG, "`iso3c`.*`BOR`, `ALA`.*where"),
        ('csv("c.csv", in steps)', AGES, saved(), "wrong arguments"),
        ('csv("c.csv", where "iso3c" = ALA)', AGES, LONG, 'in quotes: "ALA"'),
        ('exp(1, sheet "A")', AGES, "", 'sheet "A"'),
    ],
)
def test_faults_name_their_cause(call, index, content, words):
    with pytest.raises(ModelError, match=words):
        contacts(call, index, c=content)


PEOPLE = "Country Name,Code,2000,2010,2020\nAland,ALA,10,20,30\nBorland,BOR,1,2,<5\nCorland,COR,5,5,5\n"


def test_values_and_labels_from_chosen_rows():
    model = load(
        """
        index place = labels("p.csv", where "Code" = ["ALA", "BOR"])
        index age = [young, old]
        parameters {
          one = csv("p.csv", "2010", where "Code" = "COR")
          each[p in place] = csv("p.csv", "2010", where "Country Name" = p)
          size[age] = csv("a.csv", "n", where "Time" = 2020, sum "sex")
        }
        compartments N[place] { S = 1 }
        flows { for p in place { S[p] -> at one * each[p] * size[old] * size[young] } }
        """,
        p=PEOPLE,
        a="Time,sex,age,n\n2020,m,old,1\n2020,f,old,2\n2020,m,young,4\n2020,f,young,8\n2021,m,old,9\n",
    )
    expected = {"one": 5, "each[Aland]": 20, "each[Borland]": 2, "size[young]": 12, "size[old]": 3}
    assert dict(model.parameters) == expected


@pytest.mark.parametrize(
    ("call", "content", "area"),
    [
        ('where "Code" = "ALA"', PEOPLE, 400),
        ('"value", where "Code" = "ALA", in steps', PEOPLE, 300),
        ('where "Code" = ["ALA", "COR"], sum "Code"', PEOPLE, 500),
        ('"x", where "Entity" = "A"', "Entity,Year,x\nA,2000,1\nA,2020,3\nB,2000,9\n", 40),
        ('"x", time "when", in steps', "x,when\n1%,2000\n3%,2015\n", 0.3),
    ],
)
def test_a_series_from_chosen_rows(call, content, area):
    text = f'time year from 2000\ncompartments {{ X }}\nflows {{ -> X total interpolate("s.csv", {call}) }}'
    assert load(text, s=content).run(until=2020)["X"][-1] == pytest.approx(area, rel=1e-6)


def test_a_part_of_a_combined_model_keeps_its_options():
    part = """time day
    compartments N { S = 99, I = 1 }
    parameters { steps = csv("s.csv", "x", where "place" = "B", where "day" = 0) }
    force lambda of NAME = steps * interpolate("s.csv", "x", where "place" = "A", in steps) * I / N
    flows { S -> I at lambda; I -> S at 1 }"""
    for name in ("one", "two"):
        Path(f"{name}.epi").write_text(part.replace("NAME", name))
    model = load('combine one from "one.epi", two from "two.epi"', s="place,day,x\nA,0,2\nA,9,5\nB,0,3\n")
    assert model.r0(at=8).value == pytest.approx(6)


def test_a_series_of_several_places_is_refused():
    with pytest.raises(ModelError, match=r'`Country Name`: there are rows for `Aland`.*where "COLUMN"'):
        load('compartments { X }\nflows { -> X total interpolate("s.csv") }', s=PEOPLE)
