"""The `report` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from syndemic.cli.options import At, Chosen, Draws, Start
from syndemic.cli.output import emit


def command(
    model: Chosen,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The report: .html, .tex or .docx.")
    ],
    until: Annotated[
        str | None,
        Option(
            "--until",
            metavar="T",
            help="The last time of the simulations.",
            show_default="from the model's time scales",
        ),
    ] = None,
    at: At = None,
    draws: Draws = None,
    start: Start = None,
) -> None:
    """Write the whole analysis as a manuscript: a web page, LaTeX or Word.

    Example: syndemic report hiv_tb -o report.html
    """
    written = model.open().report(output, until, at, progress=True, draws=draws, start=start)
    emit("\n".join(map(str, written)), None)
