"""Measure speed and memory, and print a Markdown table. Run it on an idle machine."""

import argparse
import os
import re
import sys
from functools import partial
from pathlib import Path

import commands
import estimates
import journal
import loading
import policies
import rules
import scaling
import solving
import stepping


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="stepping, solving, estimates, ...")
    parser.add_argument("--gmission", type=Path, default=os.environ.get("STOCHMATCH_GMISSION"))
    parser.add_argument("--runs", type=int, default=1, help="to give each figure as a range")
    options = parser.parse_args()
    parts = {
        "stepping": stepping.rows,
        "solving": partial(solving.rows, options.gmission),
        "rules": partial(rules.rows, options.gmission),
        "estimates": partial(estimates.rows, options.gmission),
        "policies": partial(policies.rows, options.gmission),
        "scaling": scaling.rows,
        "loading": loading.rows,
        "journal": journal.rows,
        "commands": partial(commands.rows, options.gmission),
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    if not options.gmission:
        print("gMission is left out: give its data_00.txt with --gmission.", file=sys.stderr)
    print("| work | measured |\n|---|---|")
    for name in options.parts or parts:
        for rows in zip(*[list(parts[name]()) for _ in range(options.runs)], strict=True):
            print(f"| {rows[0][0]} | {as_ranges([text for _, text in rows])} |", flush=True)


def as_ranges(texts: list[str]) -> str:
    """The first text, with the lowest and highest of each number in which the others differ."""
    merged = ""
    for pieces in zip(*(re.split(r"(\d[\d,.]*\d|\d)", text) for text in texts), strict=True):
        if len(set(pieces)) == 1:
            merged += pieces[0]
        else:
            low, *_, high = sorted(pieces, key=lambda number: float(number.replace(",", "")))
            merged += f"{low}–{high}"
    return merged


if __name__ == "__main__":
    main()
