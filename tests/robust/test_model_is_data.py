"""Nothing in a model is run, and it reads only its own folder tree."""

import subprocess
import sys

import pytest

import syndemic
from robust.capped import commands

MARKER = "was_run"
CODE = f"__import__('pathlib').Path('{MARKER}').touch()"
TEXT = rf"'''+{CODE}+''' $\nonsense{{$ \N{{ {{{CODE}}} \x"
MODEL = f"""model "{TEXT}"
index a = ["{CODE}", "');{CODE}#$^$"]
compartments N[a] {{ S = 99 "{TEXT}", I = 1 }}
parameters {{ __import__ = 0.3 "{TEXT}", exit = 0.1, {MARKER}_ = 1 }}
force lambda of eval = __import__ * I / N * {MARKER}_ "{TEXT}"
flows {{ for i in a {{ S[i] -> I[i] at lambda; I[i] -> S[i] at exit }} }}
observe print = interpolate("level.csv", "{CODE}") "{TEXT}"
expect R0 = __import__ / exit * {MARKER}_
"""
LINES = [
    *(f"{each} m.epi" for each in ("check", "odes", "r0", "sensitivity", "equilibria", "stability", "test")),
    "run m.epi --until 1 --plot run.svg",
    "run m.epi --until 1 --stochastic --runs 2",
    "diagram m.epi --strata -o strata.svg",
    "export m.epi -o script.py --until 1",
    "export m.epi -o m.xml",
    "import m.xml -o back.epi",
]
SIS = "compartments N { S = 99, I = 1 }\nflows { S -> I at 0.3 * I / N; I -> S at RATE }"


def test_no_text_of_a_model_is_compiled_imported_or_run(tmp_path):
    (tmp_path / "m.epi").write_text(MODEL, encoding="utf-8")
    (tmp_path / "level.csv").write_text(f"day,{CODE}\n0,1\n1,2\n", encoding="utf-8")
    found = commands(LINES, tmp_path, MARKER)
    assert {line: found[line] for line in LINES if found[line][0]} == {}
    assert found["audit"] == []
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, capture_output=True)
    assert not (tmp_path / MARKER).exists()


def test_the_audit_sees_what_it_watches_for(tmp_path):
    (tmp_path / f"{MARKER}.epi").write_text(SIS.replace("RATE", "1"), encoding="utf-8")
    assert commands([f"check {MARKER}.epi"], tmp_path, MARKER)["audit"]


@pytest.fixture
def inside(tmp_path):
    for folder in ("models/parts", "models-private"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "models-private/data.csv").write_text("day,level\n0,1\n1,2\n", encoding="utf-8")
    (tmp_path / "models-private/data.epi").write_text(SIS.replace("RATE", "1"), encoding="utf-8")
    return tmp_path / "models"


READERS = {
    "interpolate": SIS.replace("RATE", 'interpolate("PATH.csv", "level")'),
    "labels": 'index a = labels("PATH.csv")\ncompartments { X[a] = 1 }',
    "csv": 'index a = 0..1\ncompartments { X[a] = csv("PATH.csv", "level") }',
    "combine": 'combine a from "PATH.epi", b from "PATH.epi"',
    "part": 'combine a from "parts/part.epi", b from "parts/part.epi"',
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("route", ["absolute", "up", "backslashes", "linked folder", "linked file"])
def test_a_file_outside_needs_leave(inside, reader, route):
    private = inside.with_name("models-private")
    path = {"absolute": (private / "data").as_posix(), "up": "../models-private/data"}.get(route)
    try:
        if route == "linked folder":
            (inside / "link").symlink_to(private, target_is_directory=True)
        for ending in ("csv", "epi") if route == "linked file" else ():
            (inside / f"data.{ending}").symlink_to(private / f"data.{ending}")
    except OSError:
        pytest.skip("this user may not make links")
    path = path or {"linked folder": "link/data", "linked file": "data"}.get(route, r"..\models-private\data")
    from_part = path if route == "absolute" else f"../{path}"
    (inside / "parts/part.epi").write_text(
        READERS["interpolate"].replace("PATH", from_part), encoding="utf-8"
    )
    (inside / "m.epi").write_text(READERS[reader].replace("PATH", path), encoding="utf-8")
    with pytest.raises(syndemic.ModelError) as refusal:
        syndemic.load(inside / "m.epi")
    assert refusal.value.diagnostics[0].code == "E601"
    assert syndemic.load(inside / "m.epi", allow_read=[private]).compartments
