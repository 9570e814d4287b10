"""The layout of `--help`: flags in groups, and examples at the end.

Typer groups flags only in its Rich layout, which would also put errors in boxes and read text as
markup. So we lay out the same groups as plain text.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from typer import Typer
from typer.core import TyperCommand, TyperGroup


def add_command(app: Typer, command: Callable[..., None], name: str | None = None) -> None:
    """Register a function whose docstring has a summary line, more text, and then "Examples:"."""
    text, _, examples = (inspect.getdoc(command) or "").partition("Examples:\n")
    summary = text.partition("\n")[0]
    app.command(name, cls=GroupedCommand, help=text, short_help=summary, epilog=examples)(command)


class _EndsWithExamples:
    epilog: str | None

    def format_epilog(self, context: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for line in (self.epilog or "").strip().splitlines():
                formatter.write(f"  {line.strip()}\n")  # not wrapped, so that it can be pasted


class GroupedCommand(_EndsWithExamples, TyperCommand):
    """A subcommand whose help has a section for each `rich_help_panel` of its flags."""

    def format_options(self, context: Any, formatter: Any) -> None:
        records: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for parameter in self.get_params(context):
            if record := parameter.get_help_record(context):
                records[_group_of(parameter)].append(record)
        ungrouped = records.pop("Options")  # these come last, and always include --help
        records["Other options" if records.keys() - {"Arguments"} else "Options"] = ungrouped
        for title in sorted(records, key=lambda each: each != "Arguments"):
            with formatter.section(title):
                formatter.write_dl(records[title], col_max=24)


class Commands(_EndsWithExamples, TyperGroup):
    """The top level, which lists the subcommands."""


def _group_of(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    return getattr(parameter, "rich_help_panel", None) or "Options"
