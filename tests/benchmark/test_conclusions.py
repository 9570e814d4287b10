"""A report's opening sentences claim what the figures show, and no more."""

import pytest

from stochmatch_benchmark.report.conclusions import conclusions


def row(task, policy, kind, ratio, lead=None, margin=0.01, **more):
    line = {"task": task, "patience": None, "setting": "iid", "policy": policy, "kind": kind}
    if lead is not None:
        line["against_baseline"] = {"value": lead, "margin": margin, "policy": "greedy"}
    return line | {"ratio": {"value": ratio, "margin": 0.02}, "mean": 100 * ratio} | more


def text_of(*rows, worst_cases=()):
    return " ".join(conclusions({"rows": rows, "worst_cases": worst_cases}))


@pytest.mark.parametrize(
    ("lead", "margin", "verdict"),
    [
        (0.02, 0.01, "ahead of"),
        (-0.02, 0.01, "behind"),
        (0.02, 0.03, "statistically tied with"),
        (0.02, None, "statistically tied with"),
        (1e-16, 0.0, "statistically tied with"),
    ],
)
def test_a_difference_counts_only_outside_its_interval(lead, margin, verdict):
    text = text_of(row("a", "mine", "yours", 0.8, lead, margin))
    assert f"mine is {verdict} the best hand-written policy, greedy" in text


def test_tasks_are_counted_without_the_sweeps_or_the_optimal_policy():
    text = text_of(
        row("a", "optimal-online", "optimal", 0.99),
        row("a", "mine", "yours", 0.9, 0.05),
        row("a", "known-iid", "paper", 0.64),
        row("a", "mine", "yours", 0.1, -0.5, patience=1),
        row("b", "greedy", "hand-written", 0.8, forecast=True),
        row("b", "mine", "yours", 0.6, -0.2, forecast=True),
        row("c", "mine", "yours", 0.7, 0.001, setting="unknown"),
    )
    assert "earns from 0.700 to 0.900 of LP-new" in text
    assert "ahead on 1 task, by up to 0.0500" in text
    assert "behind on 1 task, by up to 0.2000" in text
    assert "statistically tied on 1 task" in text
    assert "On 1 of the 3 tasks, policies were told the true" in text


def test_on_one_task_the_optimal_policy_is_named_as_the_best():
    rows = row("a", "mine", "yours", 0.91), row("a", "optimal-online", "optimal", 0.9)
    assert "best policy is optimal-online. It earns 0.900 ± 0.020" in text_of(*rows)
    assert "highest estimate is mine. It earns 0.910 ± 0.020" in text_of(rows[0])
    assert "a weight of 91 in an episode" in text_of(rows[0])


def test_the_guard_is_credited_only_on_known_graphs():
    found = [
        {"policy": policy, "setting": setting, "ratio": {"value": value}}
        for policy, setting, value in [
            ("mine", "iid", 0.4),
            ("mine", "random", 0.3),
            ("mine", "unknown", 0.1),
            ("guarded:mine", "iid", 0.64),
            ("greedy", "iid", 0.01),
        ]
    ]
    text = text_of(row("a", "mine", "yours", 0.8), worst_cases=found)
    assert "known graph that was found, mine earns 0.30" in text
    assert "Inside the guard, its lowest ratio on a known graph is 0.64" in text
    assert "unknown graph, mine earns 0.10" in text


def test_nothing_is_concluded_if_nothing_was_played():
    failed = {"task": "a", "patience": None, "policy": "mine", "kind": "yours", "error": "broke"}
    assert text_of(failed) == ""
