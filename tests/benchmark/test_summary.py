"""Rows that rest on different episodes are made comparable, and noise is not reported."""

import numpy as np
import pytest

import stochmatch_env as sm
from stochmatch_benchmark.engine import Played, comparable
from stochmatch_benchmark.plan import Cell
from stochmatch_benchmark.summary import summarise
from stochmatch_benchmark.text import table_text

KINDS = dict.fromkeys(["p", "slow", "fast"], "hand-written")


def record(values):
    return Played(sm.Result(np.array(values), np.ones(len(values))))


def worst_graphs(means, episodes):
    rng = np.random.default_rng(0)
    tables = (rng.normal(np.array(means)[:, None], 0.3, (30, episodes)) for _ in range(200))
    return [
        summarise({Cell("tiny-random", "p"): record(each)}, KINDS)[0]["worst_graph"]
        for each in tables
    ]


def test_a_worst_graph_that_is_noise_is_left_out():
    assert not any(worst_graphs([0.7] * 30, 40))


def test_a_worst_graph_that_is_real_is_not_just_the_unluckiest():
    found = worst_graphs([0.3] * 15 + [0.8] * 15, 100)
    assert np.mean([each["value"] for each in found]) == pytest.approx(0.3, abs=0.01)


def test_a_policy_with_a_few_lucky_episodes_gets_no_credit_for_them():
    rows = summarise(
        {
            Cell("tiny-random", "slow"): record([[0.8, 0.8]]),
            Cell("tiny-random", "fast"): record([[0.9, 0.9, 0.1, 0.1]]),
        },
        KINDS,
    )
    assert [(row["policy"], row["episodes"]) for row in rows] == [("fast", 4), ("slow", 2)]
    assert [row["ratio"]["value"] for row in rows] == pytest.approx([0.5, 0.4])
    assert rows[1]["against_baseline"]["value"] == pytest.approx(-0.1)


@pytest.mark.parametrize("graphs", [1, 12])
def test_the_interval_of_such_a_policy_covers_its_value(graphs):
    rng, covered = np.random.default_rng(0), []
    for _ in range(3_000):
        fast = rng.normal(0.8, 1, (graphs, 200))
        slow = fast[:, :40] + rng.normal(-0.1, 0.3, (graphs, 40))
        results = {
            "fast": sm.Result(fast, np.ones(graphs)),
            "slow": sm.Result(slow, np.ones(graphs)),
        }
        interval = comparable(results)["slow"].interval
        covered.append(interval.low <= 0.7 <= interval.high)
    assert 0.935 <= np.mean(covered) <= 0.97


def test_a_table_drops_optional_columns_and_then_wraps_names_but_cuts_no_figure():
    header, rows = ("name", "a", "b", "c", "empty"), [("x" * 30, "1" * 20, "2" * 20, "3" * 5, "")]
    assert table_text(header, rows, ("b", "c"), 90).splitlines()[2].split() == list(rows[0][:4])
    assert table_text(header, rows, ("b", "c"), 60).splitlines()[2:] == [
        f"{'x' * 30} {'1' * 20}  33333",
        "(no room for: b)",
    ]
    assert table_text(header, rows, ("b", "c"), 40).splitlines()[2:4] == [
        "x" * 19,
        f"{'x' * 11:19} {'1' * 20}",
    ]
