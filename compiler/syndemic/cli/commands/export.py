"""The `export` command."""

from typing import Annotated

from typer import Option

from syndemic.cli.options import Chosen, Output, Points, Until
from syndemic.cli.output import emit
from syndemic.exchange.export import ENDINGS
from syndemic_dsl.errors import UsageError

To = Annotated[
    str | None,
    Option(
        "--to", metavar="FORMAT", help="sbml, python, r or matlab.", show_default="from the file's ending"
    ),
]


def command(
    model: Chosen,
    to: To = None,
    until: Until = None,
    points: Points = None,
    output: Output = None,
) -> None:
    """Write the model as SBML, or as a Python, R or MATLAB script.

    Example: syndemic export hiv_tb -o hiv_tb.R
    """
    target = to or (ENDINGS.get(output.suffix.lower()) if output else None)
    if target is None:
        raise UsageError("give `--to` sbml, python, r or matlab, or a file that ends in .xml, .py, .R or .m")
    if output and output.suffix.lower() == ".epi":
        raise UsageError(f"won't write `{output}`: the ending .epi is for models, and this is not one")
    text = model.open().export(target, output, until=until, points=points)
    if output is None:
        emit(text, None)
