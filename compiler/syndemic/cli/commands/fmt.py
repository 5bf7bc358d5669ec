"""The `fmt` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from syndemic.cli.output import emit, report_error
from syndemic_dsl.errors import SyndemicError


def command(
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
            status = max(status, report_error(error))
    raise Exit(status)
