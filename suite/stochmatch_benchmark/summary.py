"""From episode values to the rows of the results."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochmatch_benchmark.ceilings import OPTIMUM, Ceiling
from stochmatch_benchmark.plan import CEILING, Cell
from stochmatch_benchmark.policies import OPTIMAL
from stochmatch_benchmark.ranking import as_json, comparable
from stochmatch_env import Result

Record = dict[str, Any]

_FEWEST_EPISODES, _CLEARLY = 10, 4  # in each half; and a ratio of variances


def summarise(records: Mapping[Cell, Record]) -> list[Record]:
    """One row per cell that was played or failed, task by task, the best first."""
    groups: dict[tuple[str, int | None, str], dict[str, Record]] = {}
    for cell, record in records.items():
        if "refused" not in record and not cell.worst_case:
            groups.setdefault((cell.task, cell.patience, cell.setting), {})[cell.policy] = record
    return [
        {"task": task, "patience": patience, "setting": setting, **row}
        for (task, patience, setting), group in groups.items()
        for row in _rows(group)
    ]


def worst_cases(records: Mapping[Cell, Record]) -> list[Record]:
    """A row for each policy and setting in which its lowest ratio was sought."""
    fields = "kind", "setting", "graph", "graphs", "ratio", "episodes", "guarantee", "error"
    return [
        {"policy": cell.policy} | {key: record[key] for key in fields if key in record}
        for cell, record in records.items()
        if cell.worst_case and "refused" not in record
    ]


def _rows(records: dict[str, Record]) -> list[Record]:
    found = records.pop(CEILING, None)
    ceiling = found and Ceiling(**found["ceiling"])
    results = {
        name: Result(record["values"], np.array(record["bounds"]), adjusted=record["adjusted"])
        for name, record in records.items()
        if "values" in record
    }
    estimates = comparable(results)
    baselines = [name for name in estimates if records[name]["kind"] in ("paper", "hand-written")]
    rivals = {
        "provable": next((name for name in baselines if records[name]["guarantee"]), None),
        "baseline": next(iter(baselines), None),
    }
    rows = []
    for name in dict.fromkeys([*estimates, *records]):
        record = records[name]
        row = {"policy": name, "kind": record["kind"]}
        if name not in results:
            rows.append(row | {"error": record["error"]})
            continue
        result, estimate = results[name], estimates[name]
        row |= {
            "episodes": result.episodes,
            "mean": estimate.mean,
            "raw_mean": result.raw.mean,
            "bound": result.bound,
            "ratio": as_json(estimate.interval),
            "guarantee": record["guarantee"],
            "override_rate": record.get("override_rate"),
            "worst_graph": _worst_graph(estimate),
            "ratios": estimate.ratios.tolist(),
        }
        if ceiling:
            row |= _against_ceiling(result, estimate, ceiling, results.get(OPTIMAL))
        for label, rival in rivals.items():
            if rival:
                row[f"against_{label}"] = as_json(result.minus(results[rival])) | {"policy": rival}
        rows.append(row)
    return rows


def _against_ceiling(
    result: Result, estimate: Result, ceiling: Ceiling, optimal: Result | None
) -> Record:
    height, share = ceiling.as_json(result.bound), ceiling.share(estimate)
    if optimal:  # its episodes cancel what luck is left
        lead = ceiling.lead(result, optimal)
        share = {"value": 1 + lead.value, "margin": lead.margin}
    exact = {"optimum_ratio": height["value"], "share_of_optimum": share}
    return {"ceiling": height, "share_of_ceiling": share} | (
        exact if ceiling.name == OPTIMUM else {}
    )


def _worst_graph(result: Result) -> Record:
    """Chosen on half of the episodes and measured on the rest, or bad luck would be reported.

    There is none unless the graphs differ by clearly more than the noise on each.
    """
    choosing, measuring = result.samples[:, ::2], result.samples[:, 1::2]
    if len(choosing) < 2 or measuring.shape[1] < _FEWEST_EPISODES:
        return {}
    ratios = choosing / np.where(result.bounds > 0, result.bounds, 1)[:, None]
    means, noise = ratios.mean(axis=1), ratios.var(axis=1, ddof=1).mean() / ratios.shape[1]
    if means.var(ddof=1) <= _CLEARLY * noise:
        return {}
    index = int(means.argmin())
    return as_json(Result(measuring[[index]], result.bounds[[index]]).interval) | {"index": index}
