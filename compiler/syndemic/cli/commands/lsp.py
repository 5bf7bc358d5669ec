"""The `lsp` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from syndemic.extras import require


def command(
    allow_read: Annotated[
        list[Path] | None,
        Option(
            "--allow-read", metavar="FOLDER", help="Let models read files in this folder too. Repeatable."
        ),
    ] = None,
    _: Annotated[bool, Option("--stdio", hidden=True)] = False,  # clients pass it unasked
) -> None:
    """Serve an editor with checks, completion and hover, over standard input and output.

    Example: syndemic lsp
    """
    require("pygls.lsp.server", "the language server")
    from syndemic.editor.server import serve

    serve(tuple(allow_read or ()))
