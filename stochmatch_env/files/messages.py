"""Phrases that the readers' messages and notes share."""

from collections.abc import Sequence

Notes = list[str]
"""What a reader skipped, inferred or defaulted, a phrase each, for the summary."""


def option(name: str, value: str = "") -> str:
    """An option as both the command line and Python spell it."""
    if not value:
        return f"--{name} ({name}= in Python)"
    return f"--{name} {value!r} ({name}={value!r} in Python)"


def columns_option(role: str, header: str = "HEADER") -> str:
    mapping = {role: header}
    return f"--columns {role}={header} (columns={mapping} in Python)"


def shown(value: object) -> str:
    """A value on one short line, with control characters escaped."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:56]}...{text[-1]}"


def listed(values: Sequence[object], most: int = 12) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
