"""The table of commands, grouped by task."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

import typer

from syndemic import __version__
from syndemic.cli import authoring, branching, compiling, running, stability, steady_states, thresholds

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add(task: str, **commands: Callable[..., None]) -> None:
    for name, command in commands.items():
        app.command(name, rich_help_panel=task)(command)


_add("Write a model", models=authoring.models, check=compiling.check)
_add(
    "Compile it",
    compile=compiling.compile_all,
    odes=compiling.odes,
    diagram=compiling.diagram,
    r0=compiling.r0,
)
_add("Simulate it", run=running.run)
_add("Analyse it", equilibria=steady_states.equilibria, invasion=steady_states.invasion)
_add("Analyse it", stability=stability.stability)
_add("Analyse it", bifurcation=branching.bifurcation)
_add("Analyse it", sensitivity=thresholds.sensitivity, threshold=thresholds.threshold, test=thresholds.test)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"syndemic {__version__}")
        raise typer.Exit


@app.callback()
def syndemic(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Compile, analyse and simulate epidemic models of one disease or several."""
