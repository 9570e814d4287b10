"""Measure speed and memory, and print a Markdown table. Run it on an idle machine."""

import argparse
import os
import sys
from functools import partial
from pathlib import Path

import commands
import estimates
import loading
import scaling
import solving
import stepping


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="stepping, solving, estimates, ...")
    parser.add_argument("--gmission", type=Path, default=os.environ.get("STOCHMATCH_GMISSION"))
    options = parser.parse_args()
    parts = {
        "stepping": stepping.rows,
        "solving": partial(solving.rows, options.gmission),
        "estimates": partial(estimates.rows, options.gmission),
        "scaling": scaling.rows,
        "loading": loading.rows,
        "commands": partial(commands.rows, options.gmission),
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    if not options.gmission:
        print("gMission is left out: give its data_00.txt with --gmission.", file=sys.stderr)
    print("| work | measured | target |\n|---|---|---|")
    for name in options.parts or parts:
        for row in parts[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
