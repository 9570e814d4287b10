"""Print the manual's table of what supports which further rule, by trying each."""

from collections.abc import Callable, Iterator
from functools import partial

import stochmatch_agents
import stochmatch_baselines as sb
import stochmatch_env as sm

RULES = {"costs": 2, "leaving": 0.5, "offline_patience": 1, "durations": 2}
BOUNDS = (
    *(sm.lp_new, sb.online_optimum, sb.online_bound, sm.lp_std, sm.lp_dp, sm.lp_rel),
    *(sb.committal_optimum, sb.noncommittal_optimum, sb.hindsight_optimum),
)


def problems(rule: str) -> list[sm.Problem]:
    graph = sm.StochasticGraph([[0.5, 0.4]] * 3, [1, 2], 4, **{rule: RULES[rule]})
    known = [sm.Problem(graph, model) for model in (sm.RandomOrder(), sm.IID())]
    return [*known, sm.Problem(graph, known=False)]


def runs(work: Callable[[], object]) -> bool:
    try:
        work()
    except sm.SettingError:
        return False
    return True


def support_of(policy: sm.Policy, rule: str) -> str:
    played = [each for each in problems(rule) if runs(partial(sm.evaluate, policy, each, 1))]
    if any(sm.guarantee_of(policy, each) for each in played):
        return "yes, with a guarantee"
    return "yes" if played else "no"


def lines() -> Iterator[tuple[str, tuple[str, ...]]]:
    for bound in BOUNDS:
        cells = ("yes" if runs(partial(bound, problems(rule)[0])) else "no" for rule in RULES)
        yield f"`{bound.__name__}`", tuple(cells)
    policies = {name: baseline.make() for name, baseline in sb.BASELINES.items()}
    policies |= {"guarded:greedy": sb.Guarded(sb.Greedy()), "learned": stochmatch_agents.load()}
    for name, policy in policies.items():
        if not name.endswith("-adaptive"):
            yield f"`{name}`", tuple(support_of(policy, rule) for rule in RULES)


def table() -> str:
    """What has the same support shares a line."""
    names: dict[tuple[str, ...], list[str]] = {}
    for name, cells in lines():
        names.setdefault(cells, []).append(name)
    rows = [("bound or policy", *(f"`{rule}`" for rule in RULES)), ("---",) * (len(RULES) + 1)]
    rows += [(", ".join(names[cells]), *cells) for cells in sorted(names, reverse=True)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    print(table(), end="")
