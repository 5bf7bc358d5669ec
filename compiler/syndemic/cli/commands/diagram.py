"""The `diagram` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from syndemic.cli.options import Chosen, Influences, Vital


def command(
    model: Chosen,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A .svg, .png, .pdf or .dot file.")
    ],
    influences: Influences = False,
    vital: Vital = True,
    strata: Annotated[bool, Option("--strata", help="Draw a box for every stratum.")] = False,
) -> None:
    """Draw the flow diagram.

    Example: syndemic diagram hiv_tb -o flows.pdf
    """
    model.open().diagram(output, influences=influences, vital=vital, strata=strata)
