"""From the cells' outcomes to the rows of `results.json`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stochmatch_benchmark.ceilings import OPTIMUM, Ceiling
from stochmatch_benchmark.engine import Figure, LPNew, Played, Row, rank
from stochmatch_benchmark.outcomes import Failure, Outcome, Refusal, WorstCase
from stochmatch_benchmark.plan import CEILING, Cell
from stochmatch_benchmark.policies import OPTIMAL, left_out_text
from stochmatch_benchmark.results_json import (
    LeadJson,
    RowJson,
    TableJson,
    WorstCaseJson,
    WorstGraphJson,
)
from stochmatch_env import Result
from stochmatch_env.evaluation.rare_events import Unseen

# For a worst graph to be reported:
_FEWEST_EPISODES = 10  # in each half
_VARIANCE_RATIO = 4  # of the graphs' means, to the noise on each


def summarise(outcomes: Mapping[Cell, Outcome], kinds: Mapping[str, str]) -> list[RowJson]:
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
        common: TableJson = {"task": cell.task, "patience": cell.patience, "setting": cell.setting}
        own_kinds = dict(kinds)
        if cell.has_forecast:
            common |= {"forecast": True, "forecast_error": cell.forecast_error}
            own_kinds[OPTIMAL] = "hand-written"  # it is optimal only for the forecast
        rows += _table(common, table, own_kinds)
    return rows


def worst_cases(outcomes: Mapping[Cell, Outcome], kinds: Mapping[str, str]) -> list[WorstCaseJson]:
    """A row for each policy and setting in which its lowest ratio was sought."""
    rows: list[WorstCaseJson] = []
    for cell, outcome in outcomes.items():
        row: WorstCaseJson = {"policy": cell.policy, "kind": kinds[cell.policy]}
        if isinstance(outcome, WorstCase):
            rows.append({**row, "setting": cell.setting, **outcome.as_json()})
        elif isinstance(outcome, Failure) and cell.worst_case:
            rows.append({**row, "error": outcome.error})
    return rows


def left_out(outcomes: Mapping[Cell, Outcome]) -> dict[str, str]:
    """For each task that has further rules, a sentence that names the policies that refused it."""
    refused = defaultdict(list)
    for cell, outcome in outcomes.items():
        if isinstance(outcome, Refusal) and cell.rules and not cell.is_swept:
            refused[cell.task, cell.rules].append(cell.policy)
    return {task: left_out_text(names, rules) for (task, rules), names in refused.items()}


def _table(
    common: TableJson, outcomes: dict[str, Outcome], kinds: Mapping[str, str]
) -> list[RowJson]:
    rows = rank({name: each for name, each in outcomes.items() if isinstance(each, Played)})
    ceiling = next((each for each in outcomes.values() if isinstance(each, Ceiling)), None)
    optimal = next((row for row in rows if kinds[row.policy] == "optimal"), None)
    baselines = [row for row in rows if kinds[row.policy] in ("paper", "hand-written")]
    provable = next((row for row in baselines if row.guarantee), None)

    table = []
    for row in rows:
        line = _own_figures(common, row, kinds[row.policy])
        if row.backtest:
            line["promised"] = row.backtest.promised.as_json()
            line["earned"] = row.earned.as_json()
            line["earned_by_day"] = row.estimate.samples.mean(axis=1).tolist()
            line["bound_by_day"] = row.result.bounds.tolist()
            line["stock"] = row.backtest.stock
            if row.backtest.explained:
                line["explained"] = row.backtest.explained
        if ceiling:
            line["ceiling"] = ceiling.as_json(row.result)
            line["share_of_ceiling"] = _share_of_ceiling(row, ceiling, optimal).as_json()
            if ceiling.name == OPTIMUM:
                line["optimum_ratio"] = line["ceiling"]["value"]
                line["share_of_optimum"] = line["share_of_ceiling"]
        if provable:
            line["against_provable"] = _lead(row, provable)
        if baselines:
            line["against_baseline"] = _lead(row, baselines[0])
        table.append(line)
    for name, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            table.append({**common, "policy": name, "kind": kinds[name], "error": outcome.error})
    return table


def _own_figures(common: TableJson, row: Row, kind: str) -> RowJson:
    return {
        **common,
        "policy": row.policy,
        "kind": kind,
        "episodes": row.result.episodes,
        "mean": row.estimate.mean,
        "raw_mean": row.result.raw.mean,
        "bound": row.result.bound,
        "ratio": LPNew().share(row).as_json(),
        "guarantee": row.guarantee,
        "override_rate": row.override_rate,
        "worst_graph": _worst_graph(row.estimate),
        "ratios": row.estimate.ratios.tolist(),
        "counts_equally": row.result.scales is not None,
        "run_ratios": [run.ratio for run in row.result.runs],
        "warnings": row.result.warnings,
    }


def _share_of_ceiling(row: Row, ceiling: Ceiling, optimal: Row | None) -> Figure:
    if optimal:  # its episodes cancel what luck is left
        lead = ceiling.lead(row, optimal)
        return Figure(1 + lead.value, lead.margin)
    return ceiling.share(row)


def _lead(row: Row, rival: Row) -> LeadJson:
    return {**LPNew().lead(row, rival).as_json(), "policy": rival.policy}


def _worst_graph(result: Result) -> WorstGraphJson:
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
    return {**Figure.of(measured.interval).as_json(), "index": index}
