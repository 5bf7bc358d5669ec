"""The parser's tables and both kinds of kernel: whatever state the cache is in, the answer is the same."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from syndemic.engine import jit
from syndemic_dsl import cache, parser

SCRIPT = """
import syndemic
model = syndemic.parse("compartments { X = 50 }\\nflows { X -> at 0.1 }")
print(model.run(5, 2)["X"].tolist(), model.run_stochastic(5, 2, runs=3, seed=1)["X"].tolist())
"""


def start(folder):
    environment = os.environ | {"SYNDEMIC_CACHE": str(folder)}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, text=True
    )


def answer(process):
    text, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return text


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that was absent, and that two processes made at once; and their answer."""
    folder = tmp_path_factory.mktemp("shared") / "not" / "there"
    first, second = map(answer, [start(folder), start(folder)])
    assert first == second and first.startswith("[50.0, 30.32")
    return folder, first


def test_two_processes_leave_whole_files_of_each_kind(filled, monkeypatch):
    monkeypatch.setenv("SYNDEMIC_CACHE", str(filled[0]))
    names = sorted(each.name for each in filled[0].iterdir())
    assert len(names) >= 4 and all(map(cache.recall, names))
    assert {each.partition("-")[0] for each in names} == {"kernel", "parser"}


DAMAGE = {
    "empty": lambda whole, other: b"",
    "truncated": lambda whole, other: whole[: len(whole) // 2],
    "corrupt": lambda whole, other: whole[:200] + bytes([whole[200] ^ 1]) + whole[201:],
    "another's content": lambda whole, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_any_file_is_a_miss(filled, tmp_path, monkeypatch, damage):
    monkeypatch.setenv("SYNDEMIC_CACHE", str(tmp_path))
    files = sorted(filled[0].iterdir())
    for at, file in enumerate(files):
        (tmp_path / file.name).write_bytes(DAMAGE[damage](file.read_bytes(), files[at - 1].read_bytes()))
        assert cache.recall(file.name) is None


def test_a_damaged_cache_that_is_read_only_gives_the_same_answer(filled, tmp_path):
    for file in filled[0].iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes()[:-9])
        (tmp_path / file.name).chmod(0o444)
    tmp_path.chmod(0o555)
    try:
        assert answer(start(tmp_path)) == filled[1]
    finally:
        tmp_path.chmod(0o755)
    assert not list(tmp_path.glob(".partial*"))


def test_a_refused_write_is_harmless(tmp_path, monkeypatch):
    """Permissions do not bind an administrator, as whom tests often run."""

    def refuse(*_):
        raise PermissionError

    monkeypatch.setenv("SYNDEMIC_CACHE", str(tmp_path))
    cache.keep("key", b"old")
    for step in ("replace", "write_bytes"):
        monkeypatch.setattr(Path, step, refuse)
        cache.keep("key", b"new")
        assert cache.recall("key") == b"old" and len(list(tmp_path.iterdir())) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="files have no numbered owner")
def test_another_users_file_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setenv("SYNDEMIC_CACHE", str(tmp_path))
    cache.keep("key", b"content")
    assert cache.recall("key") == b"content"
    monkeypatch.setattr(os, "geteuid", lambda: (tmp_path / "key").stat().st_uid + 1)
    assert cache.recall("key") is None


@pytest.mark.parametrize(
    "changed", ["expr/derivative.py", "engine/tsit5.py", "engine/stochastic/exact.py", "engine/new/deep/x.py"]
)
def test_a_change_to_the_compiler_makes_every_kernel_stale(tmp_path, monkeypatch, changed):
    for package in ("engine", "expr"):
        shutil.copytree(Path(jit.__file__).parents[1] / package, tmp_path / package)
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "engine" / "jit.py"))
    before = jit._toolchain.__wrapped__()
    assert jit._toolchain.__wrapped__() == before
    (tmp_path / changed).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / changed).write_text("changed = True\n", encoding="utf-8")
    assert jit._toolchain.__wrapped__() != before


def test_a_change_to_the_grammar_makes_the_tables_stale(filled, tmp_path, monkeypatch):
    shutil.copytree(filled[0], tmp_path / "cache")
    monkeypatch.setenv("SYNDEMIC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(parser, "get_data", lambda *_: b'file: "new"\nsetting: "s"\nformula: "f"\n')
    assert parser.lark_parser.__wrapped__().parse("new", "file").children == ["new"]
