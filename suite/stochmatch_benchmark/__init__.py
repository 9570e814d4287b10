"""The benchmark as a library: run policies on the tasks, read the table, write the report."""

from stochmatch_benchmark.results import Results
from stochmatch_benchmark.running import run
from stochmatch_benchmark.store import load

__all__ = ["Results", "load", "run"]
