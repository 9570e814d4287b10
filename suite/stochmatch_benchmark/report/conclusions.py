"""The few sentences with which a report opens."""

from collections.abc import Callable

from stochmatch_benchmark.policies import GUARDED
from stochmatch_benchmark.report.tables import by_task, name_of, ratio_text
from stochmatch_benchmark.results_json import LeadJson, ResultsJson, RowJson, WorstCaseJson
from stochmatch_benchmark.text import amount, with_margin

_NEW_POLICIES = ("yours", "learned")  # the kinds that are set against the baselines


def conclusions(document: ResultsJson) -> list[str]:
    """What the results show, as short paragraphs of plain text."""
    tasks = {
        task: played
        for task, rows in by_task(document).items()
        if (played := [row for row in rows if "ratio" in row])
    }
    paragraphs = [_standing(tasks)]
    every_row = [row for rows in tasks.values() for row in rows]
    for policy in dict.fromkeys(row["policy"] for row in every_row if row["kind"] in _NEW_POLICIES):
        own = [row for row in every_row if row["policy"] == policy]
        paragraphs.append(_against_baselines(own))
        paragraphs.append(_worst_cases(policy, document["worst_cases"]))
    paragraphs.append(_what_was_told(tasks))
    return list(filter(None, paragraphs))


def _standing(tasks: dict[str, list[RowJson]]) -> str:
    """What the best policies earn, and the paper's algorithms."""
    best = _first_of_each(tasks, lambda row: row["kind"] != "optimal")
    optimal = _first_of_each(tasks, lambda row: row["kind"] == "optimal")
    papers = _first_of_each(tasks, lambda row: row["kind"] == "paper")
    if not best:
        return ""
    if len(tasks) > 1:
        text = f"The best policy on each task earns {_span(best)} of LP-new."
        if optimal:
            text += " That leaves out the exact optimum, which can be found on small tasks only."
    else:
        (winner,) = optimal or best
        if optimal:
            text = "This problem is small enough to solve exactly, so the best policy is"
        else:
            text = "The policy with the highest estimate is"
        text += f" {name_of(winner)}. It earns {_span([winner])} of LP-new"
        text += f", or a weight of {amount(winner['mean'])} in an episode."
    if papers:
        text += f" The paper's algorithm, which is built for the worst case, earns {_span(papers)}."
    return text


def _first_of_each(
    tasks: dict[str, list[RowJson]], counts: Callable[[RowJson], bool]
) -> list[RowJson]:
    """Each task's best row among those that count, if it has any. Rows are ranked already."""
    return [row for rows in tasks.values() if (row := next(filter(counts, rows), None))]


def _span(rows: list[RowJson]) -> str:
    if len(rows) == 1:
        return ratio_text(rows[0])
    ratios = sorted(ratio_text(row).partition(" ±")[0] for row in rows)
    return f"from {ratios[0]} to {ratios[-1]}"


def _against_baselines(rows: list[RowJson]) -> str:
    """One policy's paired differences from the best baseline of each task."""
    leads = [row["against_baseline"] for row in rows if "against_baseline" in row]
    if not leads:
        return ""
    clear = [lead["value"] for lead in leads if _is_clear(lead)]
    ahead = [value for value in clear if value > 0]
    behind = [-value for value in clear if value < 0]
    name = name_of(rows[0])
    if len(leads) == 1:
        verdict = "ahead of" if ahead else "behind" if behind else "statistically tied with"
        difference = with_margin(leads[0]["value"], leads[0]["margin"], "+.4f")
        return (
            f"The policy {name} is {verdict} the best hand-written policy, "
            f"{name_of(leads[0])}. The difference is {difference} of LP-new."
        )
    parts = [
        f"{verdict} on {_count(len(gaps))}, by up to {max(gaps):.4f} of LP-new"
        for verdict, gaps in (("ahead", ahead), ("behind", behind))
        if gaps
    ]
    if close := len(leads) - len(clear):
        parts.append(f"statistically tied on {_count(close)}")
    verdicts = ". It is ".join(parts)
    return f"Against each task's best hand-written policy, the policy {name} is {verdicts}."


def _is_clear(lead: LeadJson) -> bool:
    """Whether the 95% interval leaves out 0, and the difference shows in four decimal places."""
    return lead["margin"] is not None and abs(round(lead["value"], 4)) > lead["margin"]


def _worst_cases(policy: str, worst_cases: list[WorstCaseJson]) -> str:
    """One policy's lowest ratios on the hard graphs."""
    measured = [row for row in worst_cases if "ratio" in row]
    own = [row for row in measured if row["policy"] == policy]
    known = [row for row in own if row["setting"] != "unknown"]
    unknown = [row for row in own if row["setting"] == "unknown"]
    guarded = [row for row in measured if row["policy"] == GUARDED + policy]
    sentences = [
        sentence.format(min(row["ratio"]["value"] for row in rows), name=name_of(own[0]))
        for rows, sentence in (
            (known, "On the hardest known graph that was found, {name} earns {:.2f} of LP-new."),
            (guarded, "Inside the guard, its lowest ratio on a known graph is {:.2f}."),
            (unknown, "On the hardest unknown graph, {name} earns {:.2f} of LP-new."),
        )
        if rows and own
    ]
    return " ".join(sentences)


def _what_was_told(tasks: dict[str, list[RowJson]]) -> str:
    """A perfect forecast flatters a policy, so a reader must know where there was one."""
    firsts = [rows[0] for rows in tasks.values() if "setting" in rows[0]]
    perfect = [row for row in firsts if row["setting"] != "unknown" and not row.get("forecast")]
    if not perfect:
        return ""
    where = (
        "Here" if len(perfect) == len(tasks) else f"On {len(perfect)} of the {len(tasks)} tasks,"
    )
    return (
        f"{where} policies were told the true probabilities and demand, so the forecast is perfect."
    )


def _count(tasks: int) -> str:
    return "1 task" if tasks == 1 else f"{tasks} tasks"
