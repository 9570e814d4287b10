"""Whole commands, from start to exit."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import Row, seconds, side_by_side

FOUR_POLICIES = "greedy,known-graph-threshold,forecast-prices,value-prices"


def rows(gmission: Path | None) -> Iterator[Row]:
    imports = partial(python, "-c", "import gymnasium, numba")
    ours, peer = side_by_side(partial(stochmatch, "bound", "uniform"), imports)
    measured = f"{ours:.2f} s, {ours / peer:.1f}× importing gymnasium and numba"
    yield "stochmatch bound uniform", measured

    with tempfile.TemporaryDirectory() as cache:
        arguments = "compare", "order-gap", "--policies", FOUR_POLICIES
        compare = partial(stochmatch, *arguments, NUMBA_CACHE_DIR=cache)
        first, (later,) = seconds(compare), side_by_side(compare, rounds=3)
    what = "stochmatch compare order-gap, four policies: with nothing compiled, against later"
    yield what, f"{first / later:.0f}× ({first:.0f} s and {later:.1f} s)"

    stochmatch("compare", "tiny-random", "--episodes", "2")
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "reproduce": ["reproduce"],
            "benchmark --quick": ["benchmark", "--quick", "--out", folder],
        }
        if gmission:
            commands["compare gMission --patience 3"] = [
                "compare",
                str(gmission),
                "--patience",
                "3",
            ]
        for name, arguments in commands.items():
            yield f"stochmatch {name}", f"{seconds(partial(stochmatch, *arguments)):.0f} s"


def stochmatch(*arguments: str, **environment: str) -> None:
    python("-m", "stochmatch_cli", *arguments, **environment)


def python(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
