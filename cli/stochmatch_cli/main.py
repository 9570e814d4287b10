"""The subcommands, gathered. Bad input exits 2 with a short message."""

import sys
from typing import Annotated

import typer
from numba.core import event

from stochmatch_benchmark.policies import by_names
from stochmatch_cli.commands.attack import attack
from stochmatch_cli.commands.benchmark import benchmark, report
from stochmatch_cli.commands.bound import bound
from stochmatch_cli.commands.compare import compare
from stochmatch_cli.commands.generate import generate
from stochmatch_cli.commands.listing import list_names
from stochmatch_cli.commands.reproduce import reproduce
from stochmatch_cli.commands.train import train
from stochmatch_cli.help import Commands, add_command
from stochmatch_cli.terminal import CompilingNotice, note
from stochmatch_env import InputError, __version__

_EXAMPLES = """
stochmatch list
stochmatch compare uniform-iid
stochmatch compare --help
"""

app = typer.Typer(
    cls=Commands,
    epilog=_EXAMPLES,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
add_command(app, list_names, "list")
for command in (compare, attack, bound, train, benchmark, report, reproduce, generate):
    add_command(app, command)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Online stochastic bipartite matching: bounds, baselines and learned agents."""


def main(arguments: list[str] | None = None) -> None:
    try:
        with event.install_listener("numba:compile", CompilingNotice()):
            app(arguments, prog_name="stochmatch")
    except InputError as error:
        note(f"error: {by_names(error)}")
        sys.exit(2)
    except MemoryError:
        note("error: there is not enough memory for this. Try a smaller graph, or --sample")
        sys.exit(2)
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(2)
    except ModuleNotFoundError as error:
        if error.name != "stochmatch_agents":
            raise
        note(f"error: {error}")
        sys.exit(2)
