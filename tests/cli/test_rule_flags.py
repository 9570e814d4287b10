"""The further rules on the command line."""

import pytest


def test_flags_set_a_rule_for_all(stochmatch, tmp_path):
    """Two probes cost 4, and the second is heard half the time."""
    (tmp_path / "g.csv").write_text("online,offline,p\na,x,0.5\na,y,0.5\na,z,0.5\n")
    flags = "--patience 5 --costs 2 --leaving 0.5 --offline-patience 1"
    outcome = stochmatch(f"compare g.csv {flags} --policies greedy,dual-prices --json")
    assert outcome.json["bound"] == pytest.approx(0.5 + 0.125)
    assert list(outcome.json["policies"]) == ["greedy"]
    assert "costs 2; leaving 0.5; offline patience 1" in outcome.err
    assert "Left out, as not made for costs with leaving" in outcome.err


def test_a_table_of_nothing_is_refused(stochmatch):
    outcome = stochmatch("compare tiny-random --leaving 0.2 --policies dual-prices")
    assert outcome.code != 0
    assert "does not handle leaving: use bid-prices or greedy" in outcome.err


def test_a_benchmark_says_who_was_left_out(stochmatch):
    outcome = stochmatch("benchmark --quick --tasks offline-patience --tables --out results")
    assert outcome.code == 0, outcome.err
    text = " ".join(outcome.out.split())
    assert "Left out, as not made for offline_patience here: known-iid" in text
    assert "guarded:bid-prices" in text
