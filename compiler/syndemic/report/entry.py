"""The whole analysis as a document: gather the findings, compose the sections, write them out."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from syndemic.algebra.notation import names_of
from syndemic.analysis.run.observed import output_times
from syndemic.files import write_bytes, write_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.render.symbols import declared
from syndemic.report.document import Document
from syndemic.report.gathering.gather import Gathering
from syndemic.report.gathering.second_process import SecondProcess
from syndemic.report.gathering.steps import Steps, without_font_warnings
from syndemic.report.sections.compose import compose
from syndemic.report.writers import word
from syndemic.report.writers.tex import latex_files
from syndemic.version import __version__
from syndemic_dsl.errors import UsageError

_PICTURES = {".html": "svg", ".htm": "svg", ".tex": "pdf", ".docx": "png"}


def report(
    graph: FlowGraph,
    target: Path,
    until: float | None,
    at: float,
    given: Sequence[str],
    progress: bool,
    draws: Any = None,
    start: float | None = None,
) -> list[Path]:
    """The files written. `given` are the names whose values are not those of the model's file."""
    pictures = _PICTURES.get(target.suffix.lower())
    if pictures is None:
        raise UsageError(f"can't write `{target}`: the name of a report must end in .html, .tex or .docx")
    _check_writable(target)
    output_times(until, None)  # refuses a wrong time before the work
    if target.suffix.lower() == ".docx":
        word.pandoc()  # and so with a missing extra
    _check_comparison(graph, draws, start)
    steps = Steps(progress)
    try:
        with declared(names_of(graph)), without_font_warnings(), SecondProcess() as second:
            gathering = Gathering(graph, at, pictures, steps, second)
            write = _writer(target)  # its imports now, while the second process has theorems to prove
            found = gathering.findings(until, given, draws, start)
            steps.announce("typesetting")
            typeset, figures = write(compose(found, __version__))
    finally:
        steps.finish()
    for name, content in figures.items():
        write_bytes(target.with_name(name), content)
    if isinstance(typeset, str):
        write_text(target, typeset)
    else:
        write_bytes(target, typeset)
    return [target, *map(target.with_name, figures)]


def _writer(target: Path) -> Callable[[Document], tuple[str | bytes, dict[str, bytes]]]:
    """What gives the file, and those that go beside it."""
    if target.suffix.lower() == ".docx":
        return lambda document: (word.word_file(document), {})
    if target.suffix.lower() == ".tex":
        return lambda document: latex_files(document, target.stem)
    from syndemic.report.writers.page import html_page

    return lambda document: (html_page(document), {})


def _check_comparison(graph: FlowGraph, draws: Any, start: float | None) -> None:
    if draws is None and start is None:
        return
    if not any(each.assignments for each in graph.scenarios):
        raise UsageError("--draws and --from are for comparing scenarios, and the model has none")
    if draws is None and not graph.fit:
        raise UsageError("--from is for comparing scenarios over draws: give --draws, or declare a `fit`")
    if draws is not None:
        from syndemic.studies.draws.reading import read_draws

        read_draws(graph, draws)  # refuses a wrong file before the work


def _check_writable(target: Path) -> None:
    """Tries the nearest folder that exists, so that a refusal comes before the work and leaves nothing."""
    if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises in a folder that can't be read)
        raise UsageError(f"can't write `{target}`: it is a folder")
    try:
        folder = next(each for each in target.resolve().parents if each.exists())
        probe = folder / f".partial-{os.urandom(6).hex()}"
        probe.touch()
        probe.unlink()
    except (OSError, StopIteration) as error:
        reason = getattr(error, "strerror", None) or "there is no such drive"
        raise UsageError(f"can't write `{target}`: {reason}") from error
