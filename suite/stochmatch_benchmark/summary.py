"""From the cells' outcomes to the rows of `results.json`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochmatch_benchmark.ceilings import OPTIMUM, Ceiling
from stochmatch_benchmark.engine import BacktestDetails, Figure, LPNew, Played, Row, rank
from stochmatch_benchmark.outcomes import Failure, Outcome, WorstCase
from stochmatch_benchmark.plan import CEILING, Cell
from stochmatch_benchmark.policies import OPTIMAL
from stochmatch_env import Result
from stochmatch_env.toolkit import Unseen

Json = dict[str, Any]

# For a worst graph to be reported:
_FEWEST_EPISODES = 10  # in each half
_VARIANCE_RATIO = 4  # of the graphs' means, to the noise on each


def summarise(outcomes: Mapping[Cell, Outcome], kinds: Mapping[str, str]) -> list[Json]:
    """A row for each cell that was played or failed, task by task, the best first.

    Args:
        kinds: of each policy, such as "paper" or "learned".
    """
    tables: dict[Cell, dict[str, Outcome]] = defaultdict(dict)  # by the cell of the ceiling
    for cell, outcome in outcomes.items():
        if not cell.worst_case:
            tables[replace(cell, policy=CEILING)][cell.policy] = outcome
    rows = []
    for cell, table in tables.items():
        common: Json = {"task": cell.task, "patience": cell.patience, "setting": cell.setting}
        own_kinds = dict(kinds)
        if cell.has_forecast:
            common |= {"forecast": True, "forecast_error": cell.forecast_error}
            own_kinds[OPTIMAL] = "hand-written"  # it is optimal only for the forecast
        rows += [common | row for row in _table(table, own_kinds)]
    return rows


def worst_cases(outcomes: Mapping[Cell, Outcome], kinds: Mapping[str, str]) -> list[Json]:
    """A row for each policy and setting in which its lowest ratio was sought."""
    rows = []
    for cell, outcome in outcomes.items():
        row = {"policy": cell.policy, "kind": kinds[cell.policy]}
        if isinstance(outcome, WorstCase):
            rows.append(row | {"setting": cell.setting} | outcome.as_json())
        elif isinstance(outcome, Failure) and cell.worst_case:
            rows.append(row | {"error": outcome.error})
    return rows


def _table(outcomes: dict[str, Outcome], kinds: Mapping[str, str]) -> list[Json]:
    rows = rank({name: each for name, each in outcomes.items() if isinstance(each, Played)})
    ceiling = next((each for each in outcomes.values() if isinstance(each, Ceiling)), None)
    optimal = next((row for row in rows if kinds[row.policy] == "optimal"), None)
    baselines = [row for row in rows if kinds[row.policy] in ("paper", "hand-written")]
    rivals = {
        "against_provable": next((row for row in baselines if row.guarantee), None),
        "against_baseline": next(iter(baselines), None),
    }

    table = []
    for row in rows:
        line: Json = {"policy": row.policy, "kind": kinds[row.policy]} | _own_figures(row)
        if row.backtest:
            line |= _day_by_day(row, row.backtest)
        if ceiling:
            line |= _against_ceiling(row, ceiling, optimal)
        for column, rival in rivals.items():
            if rival:
                line[column] = LPNew().lead(row, rival)._asdict() | {"policy": rival.policy}
        table.append(line)
    for name, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            table.append({"policy": name, "kind": kinds[name], "error": outcome.error})
    return table


def _own_figures(row: Row) -> Json:
    return {
        "episodes": row.result.episodes,
        "mean": row.estimate.mean,
        "raw_mean": row.result.raw.mean,
        "bound": row.result.bound,
        "ratio": LPNew().share(row)._asdict(),
        "guarantee": row.guarantee,
        "override_rate": row.override_rate,
        "worst_graph": _worst_graph(row.estimate),
        "ratios": row.estimate.ratios.tolist(),
        "counts_equally": row.result.scales is not None,
        "run_ratios": [run.ratio for run in row.result.runs],
        "warnings": row.result.warnings,
    }


def _day_by_day(row: Row, details: BacktestDetails) -> Json:
    return {
        "promised": details.promised._asdict(),
        "earned": row.earned._asdict(),
        "earned_by_day": row.estimate.samples.mean(axis=1).tolist(),
        "bound_by_day": row.result.bounds.tolist(),
        "stock": details.stock,
    }


def _against_ceiling(row: Row, ceiling: Ceiling, optimal: Row | None) -> Json:
    height = ceiling.as_json(row.result)
    share = ceiling.share(row)
    if optimal:  # its episodes cancel what luck is left
        lead = ceiling.lead(row, optimal)
        share = Figure(1 + lead.value, lead.margin)
    figures: Json = {"ceiling": height, "share_of_ceiling": share._asdict()}
    if ceiling.name == OPTIMUM:
        figures |= {"optimum_ratio": height["value"], "share_of_optimum": share._asdict()}
    return figures


def _worst_graph(result: Result) -> Json:
    """Chosen on half of the episodes and measured on the rest, or bad luck would be reported.

    There is none unless the graphs differ by clearly more than the noise on each.
    """
    choosing = result.samples[:, ::2]
    measuring = result.samples[:, 1::2]
    if len(choosing) < 2 or measuring.shape[1] < _FEWEST_EPISODES:
        return {}
    ratios = choosing / np.where(result.bounds > 0, result.bounds, 1)[:, None]
    means = ratios.mean(axis=1)
    noise = ratios.var(axis=1, ddof=1).mean() / ratios.shape[1]
    if means.var(ddof=1) <= _VARIANCE_RATIO * noise:
        return {}
    index = int(means.argmin())
    bound = result.bounds[[index]]
    missed = result.unseen.weight if result.adjusted is None else result.unseen.adjusted
    runs = tuple(Result(run.samples[[index], 1::2], bound) for run in result.runs)
    measured = Result(measuring[[index]], bound, runs=runs, unseen=Unseen(missed))
    return Figure.of(measured.interval)._asdict() | {"index": index}
