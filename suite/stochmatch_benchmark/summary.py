"""From episode values to the rows of the results."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochmatch_benchmark.plan import Cell
from stochmatch_benchmark.policies import OPTIMAL
from stochmatch_benchmark.ranking import as_json, ranked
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
        for row in _rows(group)
    ]


def _rows(records: dict[str, Record]) -> list[Record]:
    results = {
        name: Result(np.asarray(record["values"]), np.array(record["bounds"]))
        for name, record in records.items()
        if "values" in record
    }
    order = ranked(results)
    baselines = [name for name in order if records[name]["kind"] in ("paper", "hand-written")]
    rivals = {
        "provable": next((name for name in baselines if records[name]["guarantee"]), None),
        "baseline": next(iter(baselines), None),
    }
    rows = []
    for name in dict.fromkeys([*order, *records]):
        record = records[name]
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
            "worst_graph": _worst_graph(result),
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


def _worst_graph(result: Result) -> Record:
    """Chosen on half of the episodes and measured on the rest, or bad luck would be reported."""
    choosing, measuring = result.by_problem[:, ::2], result.by_problem[:, 1::2]
    if not measuring.size:
        return {}
    index = int(Result(choosing, result.bounds).ratios.argmin())
    return as_json(Result(measuring[[index]], result.bounds[[index]]).interval) | {"index": index}


def _share_of_optimum(result: Result, optimal: Result, optima: np.ndarray) -> Record:
    """One less the shortfall from the optimal policy on the same episodes, which cancels luck."""
    shortfall = Result(optimal.by_problem, optima).minus(Result(result.by_problem, optima))
    return {"value": 1 - shortfall.value, "margin": shortfall.margin}
