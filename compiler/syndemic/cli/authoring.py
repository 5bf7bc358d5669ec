"""Commands that help to write a model."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from syndemic.api.loading import bundled, load
from syndemic.cli.options import Json, Output
from syndemic.cli.output import emit, report, report_error
from syndemic.render.tables import aligned, json_text
from syndemic_dsl.catalogue import entries
from syndemic_dsl.diagnostics import closest
from syndemic_dsl.errors import SyndemicError, UsageError, unknown


def models(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="Give this model's text, to read or copy.")
    ] = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """List the bundled models, or copy one.

    Example: syndemic models sir -o mine.epi
    """
    paths = bundled()
    if name is not None and name not in paths:
        raise unknown("bundled model", name, paths)
    if name is not None and not as_json:
        emit(paths[name].read_text(encoding="utf-8"), output)
        return
    found = {each: load(path) for each, path in paths.items() if name in (None, each)}
    if as_json:
        listed = [
            {
                "name": each,
                "title": model.title,
                "compartments": model.compartments,
                "pathogens": model.pathogens,
                "scenarios": model.scenarios,
            }
            for each, model in found.items()
        ]
        emit(json_text({"models": listed}), output)
    else:
        rows = [(each, str(len(model.compartments)), model.title) for each, model in found.items()]
        emit(aligned([("name", "size", "title"), *rows]), output)


def new(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="The file to create. With none, the text is shown.")
    ] = None,
    output: Output = None,
) -> None:
    """Start a model from a commented example.

    Example: syndemic new mine.epi
    """
    if file and output and file != output:
        raise UsageError(f"give one file, not both `{file}` and `{output}`")
    target = file or output
    if target and os.path.lexists(target):
        raise UsageError(f"`{target}` exists already, and is left as it is: choose another name")
    emit(Path(__file__).with_name("starter.epi").read_text(encoding="utf-8"), target)
    if target:
        name = f'"{target}"' if " " in str(target) else target
        report(f"Wrote `{target}`. Open it in a text editor, or try: syndemic run {name}")


def fmt(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="The .epi files to rewrite.")],
    check: Annotated[
        bool,
        Option("--check", help="Change nothing: name the files that need it, and exit with 1 if any do."),
    ] = False,
) -> None:
    """Indent, space and align model files, in place.

    Example: syndemic fmt mine.epi
    """
    from syndemic.cli.rewriting import reformat

    status = 0
    for path in files:
        try:
            if reformat(path, write=not check):
                emit(f"{path} needs formatting" if check else f"formatted {path}", None)
                status = max(status, int(check))
        except SyndemicError as error:
            report_error(error)
            status = max(status, 2 if isinstance(error, UsageError) else 1)
    raise Exit(status)


def explain(
    code: Annotated[
        str | None, Argument(metavar="CODE", help="As in a message, such as E201. With none, all are listed.")
    ] = None,
) -> None:
    """Explain an error or a warning, with a wrong and a right example.

    Example: syndemic explain E201
    """
    from syndemic.api.explaining import explanation

    known = entries()
    if code is None:
        emit(aligned([(each.code, each.title) for each in known.values()]), None)
        return
    word = code.upper()
    if word not in known:
        same_number = [each for each in known if each[1:] == word.lstrip("EW")]
        near = "` or `".join(same_number) or closest(word, known)
        hint = f"did you mean `{near}`? " if near else ""
        raise UsageError(f"unknown code `{code}`: {hint}`syndemic explain` lists them all")
    emit(explanation(known[word]), None)
