"""Each diagnostic's own examples, and its exact output. SYNDEMIC_SNAPSHOTS=write renews the snapshots."""

import os
from pathlib import Path

import pytest

from language.texts import diagnostics
from syndemic_dsl.catalogue import entries

CODES = [code for code in entries() if code[1] != "4"]


@pytest.fixture
def entry(code, tmp_path, monkeypatch):
    for name, text in entries()[code].files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return entries()[code]


@pytest.mark.parametrize("code", CODES)
def test_the_wrong_model_gives_this_diagnostic_alone(code, entry):
    found = diagnostics(entry.wrong)
    assert [each.code for each in found] == [code]
    snapshot = Path(__file__).with_name("snapshots") / f"{code}.txt"
    if os.environ.get("SYNDEMIC_SNAPSHOTS") == "write":
        snapshot.write_text(f"{found[0]}\n", encoding="utf-8", newline="\n")
    assert f"{found[0]}\n" == snapshot.read_text(encoding="utf-8")


@pytest.mark.parametrize("code", CODES)
def test_the_right_model_gives_none(entry):
    assert diagnostics(entry.right) == ()
