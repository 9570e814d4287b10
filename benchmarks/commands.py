"""Whole commands, from start to exit."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import Row, side_by_side

FIRST_COMMAND = "compare", "uniform", "--arrivals", "iid"


def rows(gmission: Path | None) -> Iterator[Row]:
    imports = partial(python, "-c", "import gymnasium, numba")
    bound = partial(stochmatch, "bound", "uniform")
    base, peer, first = side_by_side(bound, imports, partial(stochmatch, *FIRST_COMMAND))
    yield (
        "`stochmatch bound uniform`",
        f"{base:.2f} s, {base / peer:.1f}× the time to import Gymnasium and numba",
    )
    yield "`stochmatch compare uniform --arrivals iid`", _ratio(first, base)
    cold, base = side_by_side(_with_nothing_compiled, bound, rounds=2)
    yield "The same, with nothing compiled yet", _ratio(cold, base)

    if gmission:
        source = str(gmission), "--patience", "3"
        commands = (partial(stochmatch, name, *source) for name in ("compare", "bound"))
        what = "`stochmatch compare` on gMission, with patience 3"
        yield what, _ratio(*side_by_side(*commands, rounds=2))

    yield (
        "`stochmatch reproduce`",
        f"{side_by_side(partial(stochmatch, 'reproduce'), rounds=2)[0]:.0f} s",
    )
    with tempfile.TemporaryDirectory() as folder:
        quick = partial(stochmatch, "benchmark", "--quick", "--out", folder, "--overwrite")
        yield "`stochmatch benchmark --quick`", f"{side_by_side(quick, rounds=2)[0]:.0f} s"


def _with_nothing_compiled() -> None:
    with tempfile.TemporaryDirectory() as cache:
        stochmatch(*FIRST_COMMAND, NUMBA_CACHE_DIR=cache)


def _ratio(ours: float, peer: float) -> str:
    return f"{ours:.1f} s, {ours / peer:.1f}× the time of `bound` on the same graph"


def stochmatch(*arguments: str, **environment: str) -> None:
    python("-m", "stochmatch_cli", *arguments, **environment)


def python(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
