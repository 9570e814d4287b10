"""Whole commands, from start to exit, once their kernels are cached."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import Row, seconds, side_by_side


def rows(gmission: Path | None) -> Iterator[Row]:
    imports = partial(python, "-c", "import gymnasium, numba")
    ours, peer = side_by_side(partial(stochmatch, "bound", "uniform"), imports)
    measured = f"{ours:.2f} s, {ours / peer:.1f}× importing gymnasium and numba"
    yield "stochmatch bound uniform", measured, "under 2 s"

    stochmatch("compare", "tiny-random", "--episodes", "2")
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "reproduce": (["reproduce"], "about 60 s"),
            "benchmark --quick": (["benchmark", "--quick", "--out", folder], "under 60 s"),
        }
        if gmission:
            commands["compare gMission --patience 3"] = (
                ["compare", str(gmission), "--patience", "3"],
                "under 60 s",
            )
        for name, (arguments, target) in commands.items():
            yield f"stochmatch {name}", f"{seconds(partial(stochmatch, *arguments)):.0f} s", target


def stochmatch(*arguments: str) -> None:
    python("-m", "stochmatch_cli", *arguments)


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
