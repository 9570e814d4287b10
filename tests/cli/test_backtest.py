"""`--log` in the commands, and wrong forecasts in the benchmark's report."""

import json
from pathlib import Path

import numpy as np
import pytest

import stochmatch_benchmark
import stochmatch_env as sm

SOURCE = "rooms.csv --log log.csv --columns online=guest,offline=room,episode=n"
DAYS = ["aab", "b", "abb", "aaab", "aab", "bba"]


@pytest.fixture(autouse=True)
def files(stochmatch):
    rooms = "guest,room,probability,weight,stock\na,$<b>$,1,1,2\nb,$<b>$,1,5,2\n"
    Path("rooms.csv").write_text(rooms)
    lines = [f"<{d}>,{t},{x}\n" for d, day in enumerate(DAYS) for t, x in enumerate(day)]
    Path("log.csv").write_text("n,time,type\n" + "".join(lines))


def test_compare_sets_the_promise_beside_what_was_earned(stochmatch):
    found = stochmatch(f"compare {SOURCE} --holdout 0.5 --policies greedy --json").json
    greedy = found["policies"]["greedy"]
    assert (found["graphs"], found["ceiling"]["name"]) == (3, "optimum, told the truth")
    assert found["bound"] == pytest.approx((6 + 6 + 10) / 3)
    margin = 4.3027 * np.std([2, 2, 10], ddof=1) / 3**0.5
    assert greedy["earned"] == pytest.approx({"value": 14 / 3, "margin": margin}, rel=1e-4)
    assert 4 < greedy["promised"]["value"] < 8
    assert greedy["guarantee"] is None
    assert greedy["explained"] == {
        "arrivals_earlier": pytest.approx(7 / 3),
        "arrivals_later": pytest.approx(10 / 3),
        "served": pytest.approx({"a": 4 / 6, "b": 2 / 4}),
        "stock_left": {"$<b>$": 0},
    }

    text = stochmatch(f"compare {SOURCE}").out
    assert all(
        word in text
        for word in ("bid-prices", "promised", "a served", "over days", "told the truth")
    )


def test_a_log_of_several_files_is_read_by_its_flags(stochmatch):
    Path("a.csv").write_text("timestamp,type\n02.03.26_09:00,a\n02.03.26_10:00,vip\n")
    Path("b.csv").write_text("timestamp,type\n03.03.26_09:00,b\n")
    command = "compare rooms.csv --columns online=guest,offline=room --log a.csv --log b.csv"
    found = stochmatch(f"{command} --skip-unknown --time-format %d.%m.%y_%H:%M --policies greedy")
    assert found.code == 0, found.err
    assert "left out 1 line" in found.err and "2026-03-02 09:00:00" in found.err


@pytest.mark.slow
def test_the_benchmark_draws_the_days_and_resumes_until_the_log_changes(stochmatch):
    command = f"benchmark {SOURCE} --holdout 0.5 --quick --jobs 1 --out out"
    assert stochmatch(command).code == 0
    rows = {row["policy"]: row for row in json.loads(Path("out/results.json").read_text())["rows"]}
    assert rows["greedy"]["earned_by_day"] == pytest.approx([2, 2, 10])
    (stock,) = rows["greedy"]["stock"].values()
    assert (stock[0], stock[-1]) == (1, 0)
    assert rows["optimal-online"]["kind"] == "hand-written"
    assert all(Path(f"out/backtest-1-{name}.png").exists() for name in ("days", "stock"))
    page = Path("out/report.html").read_text("utf-8")
    assert "from &lt;3&gt; to &lt;5&gt;" in page

    assert "; 0 are in" not in stochmatch(command).err
    Path("log.csv").write_text(Path("log.csv").read_text() + "<5>,9,a\n")
    assert "; 0 are in" in stochmatch(command).err


@pytest.mark.slow
@pytest.mark.parametrize("design", ["", "--raw", "--features"])
def test_an_agent_trains_on_the_earlier_days(stochmatch, design):
    trained = stochmatch(f"train {SOURCE} --steps 300 --out agent {design}")
    assert trained.code == 0, trained.err
    assert "updating-prices" in trained.out
    assert "agent" in stochmatch(f"compare {SOURCE} --policies agent --json").json["policies"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"compare {SOURCE} --arrivals iid", "leave out --arrivals"),
        ("compare uniform --log log.csv", "needs one graph"),
        ("compare uniform --holdout 0.3", "need --log"),
        (f"compare {SOURCE} --holdout 40", "holdout must be"),
    ],
)
def test_flags_that_do_not_fit_are_refused(stochmatch, command, message):
    refused = stochmatch(command)
    assert refused.code == 2
    assert message in refused.err


@pytest.mark.slow
def test_the_report_follows_the_error_from_nothing():
    names = ["greedy", "balance"]
    results = stochmatch_benchmark.run(
        tasks="uncertain-probabilities", baselines=names, graphs=2, episodes=20
    )
    balance = {row["forecast_error"]: row for row in results.table if row["policy"] == "balance"}
    assert balance[0]["guarantee"] > 0.5
    assert balance[None]["guarantee"] is None
    assert balance[None]["ceiling_name"] == "bound, told the truth"
    assert results.write_report("out").with_name("forecast-error.png").exists()
    assert str(results).count("balance") == 1


def test_a_problem_keeps_its_forecast_in_the_benchmark():
    told = sm.Problem(sm.StochasticGraph([[0.9, 0.1]]))
    problem = sm.Problem(sm.StochasticGraph([[0, 1]]), forecast=told)
    (row,) = stochmatch_benchmark.run(tasks=problem, baselines=["greedy"], quick=True).table
    assert (row["mean"], row["bound"]) == pytest.approx((0, 1))
