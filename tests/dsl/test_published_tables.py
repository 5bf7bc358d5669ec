"""Tables in their publishers' layouts. The numbers are invented."""

import math
import zipfile

import openpyxl
import pytest

from syndemic_dsl.errors import UsageError
from syndemic_dsl.selection import Selection
from syndemic_dsl.tables import files, read_table

WORLD_BANK = """\ufeff"Data Source","World Development Indicators",

"Last Updated Date","2024-06-28",

"Country Name","Country Code","Indicator Name","Indicator Code","2000","2001","2002","2003",
"Empty Isles","EMP","Cases","SH.X","","","","",
"Aland","ALA","Cases","SH.X","","1200","2000","2.5",
"Borland, Rep.","BOR","Cases","SH.X","1","2","3","",
"""
LAYOUTS = {
    "World Bank": (WORLD_BANK, {"Country Name": "Aland"}, "value"),
    "DataBank": (
        "Series Name,Series Code,Country Name,2000 [YR2000],2001 [YR2001],2002 [YR2002],2003 [YR2003]\n"
        "Cases,SH.X,Empty Isles,..,..,..,..\nCases,SH.X,Aland,..,1200,2000,2.5\nDeaths,SH.D,Aland,1,2,3,4\n"
        ",,,,,,\n,,,,,,\nData from database: World Development Indicators,,,,,,\nLast Updated: 06/28/2024,,,,,,\n"
        "Code,License Type,Indicator Name,Long definition,Source,Topic,Periodicity,Method\n",
        {"Country Name": "aland", "Series Code": "SH.X"},
        "value",
    ),
    "GHO, two lines of headings": (
        '"","Cases","Cases","Cases","Cases","Deaths","Deaths"\n"Country"," 2003"," 2002"," 2001"," 2000"," 2003"," 2002"\n'
        '"Empty Isles","No data","No data","No data","No data","No data","No data"\n'
        '"Aland","2.5 [1.5–3.5]","2 000 [1 500 - 2 600]","1 200 [&lt;1 000 - 1 500]","No data","1","2"\n'
        '"South Borland","<100 [<100 - <200]","<100","<100","<100","<100","<100"\n',
        {"Country": "Aland"},
        "Cases",
    ),
    "GHO, three lines": (
        ",Cases,Cases,Cases,Cases,Cases,Cases\n,2001,2001,2002,2002,2003,2003\nCountry,Male,Female,Male,Female,Male,Female\n"
        "Aland,1,1200,2,2000,3,2.5\nBorland,1,2,3,4,5,6\n",
        {"Country": "Aland"},
        "Female",
    ),
    "GHO, joined headings": (
        'Country,Cases (all); 2003,Cases (all); 2002,Cases (all); 2001\nAland,2.5,"2 000","1 200"\nBorland,1,,3\n',
        {"Country": "Aland"},
        "value",
    ),
    "GHO, long": (
        "IndicatorCode,Location,Period type,Period,Dim1,FactValueNumeric,Value,DateModified\n"
        + "".join(
            f"X_1,{place},Year,{year},{sex},{value},{value} [1-3000],2024-07-01T22:00:00.000Z\n"
            for year, value in ((2003, 2.5), (2002, 2000), (2001, 1200))
            for place in ("Aland", "Borland")
            for sex in ("Both sexes", "Male")
        ),
        {"Location": "Aland", "Dim1": "Both sexes"},
        "Value",
    ),
    "AIDSinfo": (
        "Country," + ",".join(f"{y},{y}_lower,{y}_upper,{y}_Footnote" for y in range(2000, 2004)) + "\n"
        "Empty Isles" + ",... ,... ,... , " * 4 + "\n"
        "Aland,...,...,...,,1 200 ,<1000 ,1 500,,2 000,1 800,2 400,A survey,2.5,<0.1,3,\n"
        "Global" + ",<100,<100,<200," * 4 + "\n",
        {"Country": "Aland"},
        "value",
    ),
    "SDMX": (
        "DATAFLOW,REF_AREA:Geographic area,SEX:Sex,TIME_PERIOD:Time period,OBS_VALUE:Observation Value,OBS_STATUS\n"
        "X:Y(1.0),ALA: Aland,_T: Total,2001,1200,\nX:Y(1.0),ALA: Aland,_T: Total,2002,2000,E\n"
        "X:Y(1.0),ALA: Aland,_T: Total,2003,2.5,\nX:Y(1.0),BOR: Borland,_T: Total,2003,<100,\n",
        {"REF_AREA": "ALA"},
        "OBS_VALUE",
    ),
    "Our World in Data": (
        "Entity,Code,Year,Cases - Sex: all\nAfrica,,2001,9\nAland,NA,2001,1200\nAland,NA,2002,2000\nAland,NA,2003,2.5\n",
        {"Code": "NA"},
        "Cases - Sex: all",
    ),
    "ECDC Atlas": (
        '"HealthTopic","Indicator","Unit","Time","RegionName","NumValue","TxtValue"\n'
        + "".join(
            f'"Measles","{what}","N","{year}","Aland",{value},""\n'
            for what in ("Reported cases", "Notification rate")
            for year, value in ((2000, "-"), (2001, "1200.000000000"), (2002, 2000), (2003, 2.5))
        ),
        {"Indicator": "Reported cases"},
        "NumValue",
    ),
    "CDC WONDER": (
        '"Notes"\t"Year"\t"Year Code"\tDeaths\n\t"2000"\t"2000"\tSuppressed\n\t"2001"\t"2001"\t1200\n'
        '\t"2002"\t"2002"\t2000\n\t"2003"\t"2003"\t2.5\n"Total"\t\t\t3202.5\n"---"\n"Dataset: Deaths, 2000-2003"\n'
        '"Query Parameters:"\n"---"\n"Query Date: Jan 5, 2024 1:00:00 PM"\n"Caveats:"\n"1. Some are held back."\n"2003"\n',
        {},
        "Deaths",
    ),
    "counts that look like years": ("place,year,x,,\nBorland,2001,1999,,\nAland,2001,1200,,\nAland,2002,2000,,\nAland,2003,2.5,,\n", {"place": "Aland"}, "x"),
    "R's names": ('"","country","X2001","X2002","X2003"\n"1","Aland",1200,2000,2.5\n', {}, "value"),
}  # fmt: skip


@pytest.fixture
def table(tmp_path):
    def read(content, where=None, **more):
        path = tmp_path / "data.csv"
        if isinstance(content, str):
            path.write_text(content, "utf-8")
        else:
            path = content
        selection = Selection(where=tuple((where or {}).items()), **more)
        return read_table(path, selection).in_time(selection)

    return read


def series(table, column):
    pairs = zip(table.numbers(table.time), table.numbers(column), strict=True)
    return sorted(each for each in pairs if not math.isnan(each[1]))


EXPECTED = [(2001, 1200), (2002, 2000), (2003, 2.5)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_series(table, layout):
    content, where, column = LAYOUTS[layout]
    assert series(table(content, where), column) == EXPECTED


def test_a_last_row_of_bounds_is_no_note(table):
    found = table(LAYOUTS["GHO, two lines of headings"][0], {"Country": "South Borland"})
    assert {each.high for each in found.readings("Cases", whole=True)} == {99}


def test_the_world_banks_archive(table, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "API.zip", "w") as archive:
        archive.writestr("Metadata_Country_API.csv", "a,b\n1,2\n")
        archive.writestr("API.csv", WORLD_BANK)
    assert series(table(path, {"Country Code": "ALA"}), "value") == EXPECTED


def test_the_unaids_workbook_names_neither_its_years_nor_its_places(table, tmp_path):
    book = openpyxl.Workbook()
    rows = [["HIV estimates"], ["1990-2020"], ["Source: none"], []]
    rows += [
        [None] * 3 + ["Prevalence (%)", None, None, "Deaths"],
        [None] * 3 + ["Estimate", "Low", "High"] * 2,
    ]
    for year, value in EXPECTED:
        rows += [[year, None, "Global", "<0.1", "<0.1", 0.2, "1.2 m", "1.0 m", "1.5 m"]]
        rows += [[year, "ALA", "Aland", "...", "...", "...", value, "<100", "3 000"]]
    for row in rows:
        book.active.append(row)
    book.active.title = "By year"
    book.copy_worksheet(book.active).title = "By area"
    book.save(path := tmp_path / "hiv.xlsx")
    assert series(table(path, {"3": "Aland"}, sheet="by year", time="1"), "Deaths; Estimate") == EXPECTED
    with pytest.raises(UsageError, match=r"several sheets hold data .`By year`, `By area`"):
        table(path)
    with pytest.raises(UsageError, match=r"one of `Deaths; Estimate`, `Deaths; Low`.*goes by its number"):
        table(path, sheet="By year", time="1").numbers("Deaths")


@pytest.mark.parametrize(
    ("cell", "whole", "bounds"),
    [
        ("<5", True, (0, 4)),
        ("≤ 5", True, (0, 5)),
        (">95", True, (96, math.inf)),
        ("1-4", True, (1, 4)),
        ("<0.1", False, (-math.inf, 0.1)),
        ("<0.1%", False, (-math.inf, 0.001)),
        ("1.5%", False, (0.015, 0.015)),
        ("1,1 %", False, (0.011, 0.011)),
        ("4.2% (3.9%–4.6%)", False, (0.042, 0.042)),
        ("<500 [<200 - <1000]", True, (0, 499)),
        ("1.2 million", True, (1_200_000, 1_200_000)),
        ("12*", True, (12, 12)),
        ("-3", True, (-3, -3)),
        ("1e-3", False, (0.001, 0.001)),
    ],
)
def test_a_cell_and_its_bounds(table, cell, whole, bounds):
    (found,) = table(f"day;x\n1;{cell}\n").readings("x", whole)
    assert (found.low, found.high) == bounds
    assert found.low <= found.value <= found.high


def test_who_keeps_the_sign_in_another_column(table):
    found = table("Period,FactValueNumericPrefix,FactValueNumeric\n2001,<,100\n2002,,150\n")
    assert [each[1:] for each in found.readings("FactValueNumeric", True)] == [(0, 99), (150, 150)]


def test_headings_that_are_times_stay_where_a_column_holds_the_time(table):
    found = table("week,2019,2020\n1,5,6\n2,7,8\n")
    assert (found.time, found.numbers("2020")) == ("week", [6, 8])
    assert table("place,0,7,14\nAland,5,6,7\n", time="day").numbers("day") == [0, 7, 14]


def test_provinces_are_added_up_and_a_gap_in_one_is_a_gap_in_all(table):
    content = "Province/State,Country/Region,Lat,1/30/20,1/31/20,2/1/20\n"
    content += "North,Aland,1.5,1,<5,3\n,Aland,2.5,10,20,\n,Borland,3,7,7,7\n"
    found = table(content, {"Country/Region": "Aland"}, summed=("Province/State",))
    first, second, third = found.readings("value", whole=True)
    assert (found.times(found.time), first.value, second[1:]) == ([0, 1, 2], 11, (20, 24))
    assert math.isnan(third.value)
    assert table(content, {"Country/Region": "Aland", "Province/State": ""}).texts("value") == [
        "10",
        "20",
        "",
    ]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (WORLD_BANK, {"where": {"Country Name": "Borland"}}, "did you mean `Borland, Rep.`"),
        (WORLD_BANK, {"where": {"Country": "Aland"}}, "one of `Country Name`, `Country Code`"),
        (WORLD_BANK, {}, "was turned, and has no column `x`.*`value`"),
        (WORLD_BANK, {"sheet": "Data"}, "not a workbook"),
        ("year,week,x\n2020,99,5\n", {}, "name the column of times, from `year`, `week`"),
        ("day,x\n1,5%\n2,6\n", {}, "line 3.*`6` may be a percentage"),
        ("day,x\n1,2020-21\n2,4-1\n3,5\n", {}, "nor a range"),
        ("day,p,x\n1,a,5%\n1,b,6%\n", {"summed": ("p",)}, "percentages can't be added"),
        ("day,p,x\n1,Male,5\n1,Both sexes,6\n", {"summed": ("p",)}, "`Both sexes` would be added to its own"),
        ("day,p,q,x\n1,a,cases,5\n1,a,deaths,6\n", {"summed": ("p",)}, "differ in `q` too"),
        (
            "p,2001,2002,2003\na,1,2,3\nb,4,5,6\nAland,5,7,9\n",
            {"summed": ("p",), "column": "value"},
            "line 4.*the total of the others",
        ),
    ],
)
def test_what_is_ambiguous_is_named(table, content, options, words):
    options = dict(options)
    column = options.pop("column", "x")
    with pytest.raises(UsageError, match=words):
        table(content, **options).readings(column)


def test_only_the_chosen_rows_of_a_large_file_are_held(table, monkeypatch):
    monkeypatch.setattr(files, "MOST_CELLS", 1000)
    monkeypatch.setattr(files, "_SMALL", 0)
    content = (
        "place,year,x\n" + "Borland,2001,1\n" * 2000 + "".join(f"Côte d’A,{t},{x}\n" for t, x in EXPECTED)
    )
    assert series(table(content, {"place": "côte d'a"}), "x") == EXPECTED
