"""Units that come back: in the environment, the bounds, files, backtests and a live matcher."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import rule_reference as reference
import stochmatch_baselines as sb
import stochmatch_env as sm
from stochmatch_env.lp import timed
from support import DATA, env_of, in_every_model, ruled_graph


def one_vertex(duration, periods=10, capacity=1, **rules):
    graph = sm.StochasticGraph([[1.0]], capacity=capacity, durations=duration, **rules)
    return sm.Problem(graph, sm.IID(n_arrivals=periods))


@pytest.mark.parametrize(("duration", "matches"), [(1, 10), (2, 5), (3, 4), (9, 2), (10, 1)])
def test_a_unit_is_free_from_just_its_duration_later(duration, matches):
    problem = one_vertex(duration)
    assert sm.evaluate(sb.Greedy(), problem, 2).mean == matches
    assert sb.online_optimum(problem) == matches
    assert sm.lp_new(problem).upper_bound == pytest.approx(matches)


@pytest.mark.parametrize("others", [[], ["offline_patience"]])
def test_a_duration_past_the_end_changes_nothing(others):
    graph = ruled_graph(others)
    both = map(in_every_model, (graph, graph.with_rules(durations=6)))
    for plain, ruled in zip(*both, strict=True):
        ours, theirs = (sm.evaluate(sb.Greedy(), each, 200) for each in (ruled, plain))
        assert np.array_equal(ours.values, theirs.values)
        assert ours.bound == pytest.approx(theirs.bound)
        assert sb.online_optimum(ruled) == pytest.approx(sb.online_optimum(plain))


def test_more_units_than_are_shown_come_back_in_their_order():
    durations = np.random.default_rng(0).integers(1, 30, (60, 1))
    graph = sm.StochasticGraph(np.ones((60, 1)), capacity=12, durations=durations)
    env = env_of(sm.Problem(graph, sm.Adversarial()))
    seen, _ = env.reset(seed=0)
    due = []
    for t in range(60):
        due = sorted(period for period in due if period > t)
        assert seen["stock"][0] == 12 - len(due)
        assert seen["back_in"][seen["back_in"] > 0].tolist() == [x - t for x in due if x < 60][:8]
        due += [t + durations[t, 0]] * (len(due) < 12)
        fork = env.fork()
        seen = env.step(0)[0]
        assert np.array_equal(fork.step(0)[0]["back_in"], seen["back_in"])


def test_the_rewards_scale_does_not_give_away_the_order():
    graph = sm.StochasticGraph(np.ones((3, 1)), [[1], [5], [1]], durations=[[1], [3], [1]])
    problems = [sm.Problem(graph, sm.Adversarial(order)) for order in ([0, 1, 2], [0, 2, 1])]
    assert [sm.lp_new(each).upper_bound for each in problems] == pytest.approx([6, 7])
    envs = list(map(env_of, problems))
    assert len({(env.reset(seed=0), env.step(0))[1][1] for env in envs}) == 1


@pytest.mark.parametrize("rules", [["durations"], ["durations", "offline_patience", "leaving"]])
def test_coarse_prices_enclose_the_exact_bound(rules, monkeypatch):
    monkeypatch.setattr(timed, "_SMALL", 0)
    monkeypatch.setattr(timed, "_STRETCHES_IN_A_DURATION", 1)
    graph = ruled_graph(rules, n_online=8)
    graph = graph.with_rules(durations=2 * graph.durations)
    for problem in in_every_model(graph)[:3]:
        exact, solution = reference.lp_value(problem), sm.lp_new(problem)
        assert 0.7 * exact < solution.value <= exact + 1e-9 <= solution.upper_bound + 2e-9
        assert solution.upper_bound < 1.15 * exact
        assert sm.lp_new(problem, 1e-7).upper_bound == pytest.approx(exact)


@pytest.mark.parametrize("rules", [["durations"], ["durations", "offline_patience", "costs"]])
@pytest.mark.parametrize("seed", range(3))
def test_the_floor_and_the_ceiling_enclose_what_value_prices_earn(rules, seed):
    graph = ruled_graph(rules, seed, stock=1 if rules[1:] else 3)
    for problem in in_every_model(graph)[2:]:
        result = sm.evaluate(sb.ValuePrices(), problem, 20_000, control_variates=True)
        floor = sm.guarantee_of(sb.ValuePrices(), problem).ratio * result.bound
        optimum = reference.online_value(problem)
        assert 0.4 * result.bound < floor <= min(result.mean + 4 * result.stderr, optimum + 1e-9)
        assert optimum <= sb.online_bound(problem).value + 1e-9


def test_alone_a_vertex_earns_exactly_its_floor_and_its_ceiling_is_tight():
    graph = sm.StochasticGraph([[0.5]], durations=3, offline_patience=2)
    problem = sm.Problem(graph, sm.IID(n_arrivals=3))
    optimum = reference.online_value(problem)
    assert sb.online_bound(problem).value == pytest.approx(optimum, 1e-3)
    assert sm.guarantee_of(sb.ValuePrices(), problem).ratio * sm.lp_new(problem).value <= optimum


def test_no_floor_is_claimed_where_units_share_their_refusals():
    assert sm.guarantee_of(sb.ValuePrices(), one_vertex(3, capacity=2, offline_patience=2)) is None


def test_greedy_loses_a_tenth_on_the_task():
    problems = sm.get_task("dispatch").problems("validation", 2)
    greedy, priced = sm.compare({"a": sb.Greedy(), "b": sb.BidPrices()}, problems, 200).values()
    assert greedy.mean < 0.88 * priced.mean


def test_the_text_shows_units_away_and_returning():
    env = env_of(one_vertex(2), render_mode="ansi")
    env.reset(seed=0)
    env.step(0)
    assert "\n~\n" in env.render()
    assert "back in 1" in env.render()
    env.step(1)
    assert "Back: 0" in env.render()


@pytest.mark.parametrize(
    "given",
    [
        *("12 min", "0.2 hours", "11min 60s", "0:12:00", "0 days 00:12:00", ["720 s"]),
        *(timedelta(minutes=12), np.timedelta64(12, "m"), pd.Series({"0": pd.Timedelta("12min")})),
    ],
    ids=str,
)
def test_a_length_of_time_is_kept_in_seconds(given, tmp_path):
    graph = sm.StochasticGraph([[1.0]], durations=given)
    assert graph.durations.toarray().tolist() == [[720]]
    assert graph != graph.with_rules(durations=720)
    assert graph == graph.with_patience(1) == graph.subgraph([0], [0])
    for ending in ("csv", "npz"):
        graph.save(tmp_path / f"g.{ending}")
        assert sm.load_graph(tmp_path / f"g.{ending}") == graph
    with pytest.raises(sm.InputError, match="task_from_log"):
        sm.Problem(graph)


@pytest.mark.parametrize("given", [0, 1.5, "12 m", "12:30", "0 s", ["1 min", 5], timedelta(-1)])
def test_bad_durations(given):
    with pytest.raises(sm.InputError, match="duration"):
        sm.StochasticGraph([[1.0, 1.0]], durations=given)


def test_a_column_has_units_in_every_cell_or_in_none():
    table = pd.DataFrame({"online": "a", "offline": ["x", "y"], "p": 1, "d": ["5 min", "1 h"]})
    columns = {"duration": "d"}
    assert sm.from_dataframe(table, columns=columns).durations.data.tolist() == [300, 3600]
    with pytest.raises(sm.InputError, match="row 1"):
        sm.from_dataframe(table.assign(d=["5 min", "7"]), columns=columns)


def rides(as_timestamps):
    """On each of five days, the second request comes a minute too soon for the one driver."""
    days, minutes = np.repeat(np.arange(5), 4), np.tile([480, 489, 491, 600], 5)
    if as_timestamps:
        moments = pd.Timestamp("2026-03-02") + pd.to_timedelta(1440 * days + minutes, "min")
        return pd.DataFrame({"timestamp": moments, "type": "0"})
    return pd.DataFrame({"episode": days, "time": minutes, "type": "0"})


@pytest.mark.parametrize(("as_timestamps", "duration"), [(False, 10), (True, "10 min")])
def test_a_backtest_goes_by_the_logs_own_time(as_timestamps, duration):
    task = sm.task_from_log(rides(as_timestamps), sm.StochasticGraph([[1.0]], durations=duration))
    result = sm.evaluate(sb.Greedy(), task.problems(), 2)
    assert (result.mean, result.bound) == pytest.approx((3, 3), 0.01)
    assert "rounding changed a duration by at most 0" in task.summary
    with pytest.raises(sm.InputError, match="unit"):
        sm.task_from_log(rides(not as_timestamps), sm.StochasticGraph([[1.0]], durations=duration))


def sell(matcher):
    turn = matcher.open(0)
    assert turn.propose() == "0"
    turn.report(True)
    return turn


def test_a_matcher_frees_a_unit_on_time_or_when_it_is_told(tmp_path):
    def reopened(problem=one_vertex(4)):  # noqa: B008
        return sm.Matcher(sb.Greedy(), problem, journal=tmp_path / "day.sqlite")

    with reopened() as matcher:
        first = sell(matcher)
        matcher.wait_until(3)
        assert (matcher.free, matcher.away) == ({"0": 0}, {0: ("0", 4)})
        with pytest.raises(sm.InputError, match="reschedule"):
            matcher.restock(0)
        matcher.wait_until(4)
        assert matcher.free == {"0": 1}
        matcher.reschedule(first, 7)
    with reopened() as matcher:
        assert (matcher.free, matcher.away) == ({"0": 0}, {0: ("0", 7)})
        matcher.reschedule(0)
        sell(matcher)
        with pytest.raises(sm.InputError, match="no free unit"):
            matcher.reschedule(0, 9)
    with reopened(one_vertex(9)) as matcher:
        assert matcher.away == {1: ("0", 8)}
        matcher.wait_until(8)
        sell(matcher)
        matcher.wait_until(10**12)  # past the forecast
        assert matcher.free == {"0": 1}


def test_a_stored_state_with_returns_still_opens():
    matcher = sm.Matcher.load(DATA / "matcher-1-returns.json", sb.Greedy(), one_vertex(4))
    assert matcher.away == {0: ("0", 6)}


def test_past_the_forecast_a_unit_is_still_away_for_its_duration():
    matcher = sm.Matcher(sb.Greedy(), one_vertex(4))
    matcher.wait_until(100)
    sell(matcher)
    matcher.wait_until(103)
    assert matcher.away == {0: ("0", 104)}


def test_returns_follow_the_clock_of_a_rolling_forecast():
    def days(labels):
        model = sm.TimeVarying(np.full((10 * len(labels), 1), 0.5), np.repeat(list(labels), 10))
        return sm.Problem(one_vertex(3, capacity=2).graph, model)

    matcher = sm.Matcher(sb.Greedy(), days("abcde"))
    matcher.wait_until("b")
    sell(matcher)
    matcher.wait_until("c")
    matcher.reschedule(sell(matcher), "e")
    sell(matcher)
    matcher.revise(days("cde"))
    assert matcher.away == {1: ("0", 20), 2: ("0", 4)}
    matcher.wait_until("d")
    matcher.revise(days("de"))
    assert (matcher.away, matcher.free) == ({1: ("0", 10)}, {"0": 1})


def test_on_a_logs_next_day_a_period_is_not_taken_for_a_time():
    graph = one_vertex(10).graph
    matcher = sm.Matcher(sb.Greedy(), sm.task_from_log(rides(False), graph).next_day())
    matcher.wait_until(480)
    turn = sell(matcher)
    due = matcher.away[0][1]
    matcher.reschedule(turn, due + 5)
    assert matcher.away == {0: ("0", int(due) + 5)}
    with pytest.raises(sm.InputError, match="another length"):
        matcher.revise(sm.task_from_log(rides(False), graph, periods=1400).next_day())


def test_the_periods_that_a_warning_asks_for_are_enough():
    late = pd.DataFrame({"episode": 4, "time": [700] * 30, "type": "0"})
    log, graph = pd.concat([rides(False), late]), one_vertex(10).graph
    with pytest.warns(RuntimeWarning, match="--periods") as caught:
        sm.task_from_log(log, graph)
    periods = int(str(caught[0].message).split("--periods ")[1].split()[0])
    assert sm.task_from_log(log, graph, periods=periods).problem("test", 1).rates.sum() == 34
