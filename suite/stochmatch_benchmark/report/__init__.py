"""The report on a benchmark, made from its `results.json` alone."""
