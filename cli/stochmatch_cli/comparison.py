"""A comparison as a JSON document, and that document as a table."""

from dataclasses import dataclass
from typing import Any

from stochmatch_cli.standing import as_json, ranked
from stochmatch_cli.terminal import amount, say, say_table, with_margin
from stochmatch_env import Guarantee, Problem, Result, Solution


@dataclass
class Entry:
    result: Result
    guarantee: Guarantee | None
    orders: list[list[str]] | None


def document_of(
    entries: dict[str, Entry],
    problems: list[Problem],
    seed: int,
    solutions: list[Solution],
    optimum: float | None,
) -> dict[str, Any]:
    entries = {name: entries[name] for name in ranked({n: e.result for n, e in entries.items()})}
    best = next(iter(entries))
    return {
        "format": 1,
        "bound": entries[best].result.bound,
        "tol": max(solution.tol for solution in solutions),
        "gap": max(solution.gap for solution in solutions),
        "online_optimum": optimum,
        "arrivals": problems[0].arrivals.name,
        "known": problems[0].known,
        "graphs": len(problems),
        "seed": seed,
        "best": best,
        "policies": {
            name: {
                "mean": entry.result.mean,
                "stderr": entry.result.stderr,
                "ratio": entry.result.ratio,
                "margin": entry.result.interval.margin,
                "episodes": entry.result.episodes,
                "guarantee": entry.guarantee and entry.guarantee.ratio,
                "against_best": as_json(entry.result.minus(entries[best].result)),
                **({"orders": entry.orders} if entry.orders else {}),
            }
            for name, entry in entries.items()
        },
    }


def print_comparison(document: dict[str, Any], name_of_bound: str) -> None:
    bound, graphs, optimum = document["bound"], document["graphs"], document["online_optimum"]
    gap = f"certified gap {document['gap']:.0e}, tolerance {document['tol']:g}"
    mean = f", the mean of {graphs} graphs" if graphs > 1 else ""
    say(f"{name_of_bound} bound {amount(bound)}{mean} ({gap})")
    if optimum:
        say(f"Online optimum {amount(optimum)}, a ratio of {optimum / bound:.4f} (exact)")
    say()
    rows = [
        (
            name,
            with_margin(row["ratio"], row["margin"], ".4f"),
            "" if row["guarantee"] is None else f"{row['guarantee']:.3f}",
            "" if name == document["best"] else with_margin(**row["against_best"], style="+.4f"),
            amount(row["mean"]),
            f"{row['episodes']:,}",
        )
        for name, row in document["policies"].items()
    ]
    say_table(("policy", "ratio", "guarantee", "against best", "mean", "episodes"), rows)
    counted = ", counting the variation between graphs" if graphs > 1 else ""
    say(f"\n± is a 95% interval{counted}. Differences are paired.")
