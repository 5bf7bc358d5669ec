"""The `import` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from syndemic.cli.options import Output, spare_inputs
from syndemic.cli.output import emit
from syndemic.loading import import_sbml


def command(
    file: Annotated[Path, Argument(metavar="FILE.xml", help="An SBML file of level 2 or 3.")],
    output: Output = None,
) -> None:
    """Turn an SBML file into a model file.

    Example: syndemic import published.xml -o published.epi
    """
    spare_inputs(output, file)
    emit(import_sbml(file), output)
