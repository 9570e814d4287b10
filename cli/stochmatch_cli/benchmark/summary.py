"""From episode values to the rows of the results."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochmatch_cli.benchmark.plan import Cell
from stochmatch_cli.policies import OPTIMAL
from stochmatch_cli.standing import as_json
from stochmatch_env import Result

Record = dict[str, Any]


def summarise(records: Mapping[Cell, Record]) -> list[Record]:
    """One row per cell that was played or failed, task by task, the best first."""
    groups: dict[tuple[str, int | None], dict[str, Record]] = {}
    for cell, record in records.items():
        if "refused" not in record:
            groups.setdefault((cell.task, cell.patience), {})[cell.policy] = record
    return [
        {"task": task, "patience": patience, **row}
        for (task, patience), group in groups.items()
        for row in sorted(_rows(group), key=lambda row: -row.get("ratio", {"value": -1})["value"])
    ]


def _rows(records: dict[str, Record]) -> list[Record]:
    results = {
        name: Result(np.asarray(record["values"]), np.array(record["bounds"]))
        for name, record in records.items()
        if "values" in record
    }
    baselines = [name for name in results if records[name]["kind"] in ("paper", "hand-written")]
    rivals = {
        "provable": _best([name for name in baselines if records[name]["guarantee"]], results),
        "baseline": _best(baselines, results),
    }
    rows = []
    for name, record in records.items():
        row = {"policy": name, "kind": record["kind"]}
        if name not in results:
            rows.append(row | {"error": record["error"]})
            continue
        result = results[name]
        row |= {
            "episodes": result.episodes,
            "mean": result.mean,
            "bound": result.bound,
            "ratio": as_json(result.interval),
            "guarantee": record["guarantee"],
            "worst_graph": {"value": result.ratios.min(), "index": int(result.ratios.argmin())},
            "ratios": result.ratios.tolist(),
        }
        if OPTIMAL in results:
            optima = np.array(records[OPTIMAL]["optima"])
            row["optimum_ratio"] = optima.mean() / result.bound
            row["share_of_optimum"] = _share_of_optimum(result, results[OPTIMAL], optima)
        for label, rival in rivals.items():
            if rival:
                row[f"against_{label}"] = as_json(result.minus(results[rival])) | {"policy": rival}
        rows.append(row)
    return rows


def _best(names: list[str], results: dict[str, Result]) -> str | None:
    """Judged by paired differences, since a slow policy's few episodes may have been lucky ones."""
    fullest = max(results.values(), key=lambda result: result.episodes, default=None)
    return (
        max(names, key=lambda name: results[name].minus(fullest).value)
        if names and fullest
        else None
    )


def _share_of_optimum(result: Result, optimal: Result, optima: np.ndarray) -> Record:
    """One less the shortfall from the optimal policy on the same episodes, which cancels luck."""
    shortfall = Result(optimal.by_problem, optima).minus(Result(result.by_problem, optima))
    return {"value": 1 - shortfall.value, "margin": shortfall.margin}
