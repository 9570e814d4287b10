"""Intervals hold the truth under rare events, days that resemble each other, and several runs."""

import pickle
import runpy
from functools import partial

import numpy as np
import pytest
from scipy import stats

import stochmatch_env as sm
from stochmatch_baselines import DualPrices, Greedy, Guarded, ValuePrices, hindsight_optimum
from support import ROOT, Single, small_graph

STUDY = runpy.run_path(str(ROOT / "benchmarks" / "intervals.py"))
PROBLEMS, FlatPrice, iid = STUDY["PROBLEMS"], STUDY["FlatPrice"], STUDY["iid"]
RARE_TYPE = PROBLEMS["a rare type"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def studied(case, seeds):
    return STUDY["summary"](list(map(case, range(seeds))))


class RefusesPrizes(FlatPrice):
    def act_batch(self, shown):
        nothing = shown.weight.shape[1]
        return np.where(shown.weight.max(axis=1) > 10, nothing, super().act_batch(shown))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a rare type", "a rare type with rare edges", "rare edges"])
def test_a_short_run_is_widened_and_warned_of(name):
    for case in (partial(STUDY["ratios"], name, 50), partial(STUDY["in_python"], name, 100)):
        found = studied(case, 40)
        assert found["holds"] >= 0.9
        assert found["warns"] > 0.5


def test_the_command_plays_enough_for_a_rare_type():
    found = studied(partial(STUDY["ratios"], "a rare type", None), 20)
    assert found["holds"] >= 0.85
    assert found["warns"] == 0
    assert found["narrowest"] < 0.005


def test_the_warning_gives_a_number_of_episodes_that_ends_it():
    with pytest.warns(UserWarning, match="Play 2,800 episodes"):
        sm.evaluate(Greedy(), RARE_TYPE, 50)
    assert not sm.evaluate(Greedy(), RARE_TYPE, 2_800).warnings
    with pytest.warns(UserWarning, match="690 episodes on each problem, or 2,760 in all"):
        results = sm.compare({"greedy": Greedy()}, [RARE_TYPE] * 4, 10)
    assert "too rare" in str(results)
    assert "too rare" in results._repr_html_()


def test_a_rare_type_that_carries_little_asks_for_nothing():
    problem = iid([[0.8, 0.5], [0.9, 0.9]], [[1, 2], [5, 4]], [9.9999, 0.0001])
    result = sm.evaluate(Greedy(), problem, 50)
    assert (result.unseen.episodes_needed, result.warnings) == (0, [])
    assert result.interval.margin < 0.001


@pytest.mark.parametrize("task", ["uniform-iid", "heavy-tail-iid", "tiny-random", "large-random"])
def test_ordinary_problems_play_no_extra_episodes_and_get_no_warning(task, monkeypatch):
    monkeypatch.setattr("stochmatch_env.evaluation.evaluating.response_to", pytest.fail)
    for problem in sm.TASKS[task].problems("validation", 3):
        assert not sm.evaluate(Greedy(), problem, 50, control_variates=True).warnings


def test_control_variates_count_a_rare_type_for_a_policy_that_waits_for_it():
    truth = sm.evaluate(DualPrices(), RARE_TYPE, 200_000).interval
    for seed in range(10):
        result = sm.evaluate(DualPrices(), RARE_TYPE, 50, seed, control_variates=True)
        assert abs(result.ratio - 0.893) < 0.02
    assert truth.low < 0.893 < truth.high


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "problem"),
    [
        (RefusesPrizes(0), RARE_TYPE),
        # It probes the light edge alone, where the control variates expect the heavy one next.
        (lambda seen: 0, sm.Problem(sm.StochasticGraph([[0.5, 0.5]], [1, 100], patience=2))),
    ],
)
def test_control_variates_do_not_harm_a_policy_that_is_unlike_a_good_one(policy, problem):
    truth = sm.evaluate(policy, problem, 20_000, seed=99).ratio
    results = [sm.evaluate(policy, problem, 50, seed, control_variates=True) for seed in range(30)]
    errors = np.array([(result.ratio - truth, result.raw.ratio - truth) for result in results])
    adjusted, plain = np.sqrt((errors**2).mean(axis=0))
    assert adjusted < 1.3 * plain


@pytest.mark.parametrize("control_variates", [False, True])
def test_a_prize_that_must_come_first_in_random_order_is_allowed_for(control_variates):
    problem = sm.Problem(sm.StochasticGraph([[1.0]] * 100, [[500]] + [[1]] * 99))
    truth = (500 + 99) / 100 / 500
    play = partial(sm.evaluate, Greedy(), problem, 30, control_variates=control_variates)
    assert sum(low <= truth <= high for _, low, high in (play(s).interval for s in range(20))) >= 19


def test_an_unlikely_refusal_is_allowed_for():
    result = sm.evaluate(Greedy(), sm.Problem(sm.StochasticGraph([[0.999]])), 20)
    assert result.values.all()
    assert result.interval.low < 1 < result.interval.high


def test_the_matching_in_hindsight_allows_for_a_rare_type_too():
    result = hindsight_optimum(RARE_TYPE, 10)
    assert result.values.max() < 10
    assert result.interval.high > 1


def test_a_rare_type_in_time_is_judged_alike_in_batches_and_one_by_one():
    chances = np.array([[0.9, 0]] * 5 + [[0.9, 0.002]] * 5)
    problem = sm.Problem(RARE_TYPE.graph, sm.TimeVarying(chances))
    batched, single = (
        sm.evaluate(policy, problem, 20, control_variates=True)
        for policy in (ValuePrices(), Single(ValuePrices()))
    )
    assert batched.interval == single.interval


@pytest.mark.slow
def test_days_that_resemble_their_neighbours():
    """Taken as independent, 57% of these intervals hold."""
    assert studied(partial(STUDY["days"], 150, 0.8), 60)["holds"] >= 0.88


def days_with(values):
    return sm.Result(values[:, None], np.full(len(values), 9.0), arrivals=("replay",) * len(values))


def test_independent_days_cost_little_width_and_get_no_warning():
    rng = np.random.default_rng(0)
    results = [days_with(rng.normal(5, 1, 300)) for _ in range(200)]
    assert np.median([result.interval.margin for result in results]) < 1.3 * 1.96 / 9 / 300**0.5
    assert np.mean([bool(result.warnings) for result in results]) < 0.03


def test_too_few_days_are_warned_of():
    rng = np.random.default_rng(0)
    (short,) = days_with(rng.normal(5, 1, 20)).warnings
    (seasonal,) = days_with(rng.normal(5 + np.sin(np.arange(365) / 58), 1)).warnings
    assert "20 days are too few" in short
    assert "365 days resemble their neighbours" in seasonal


@pytest.mark.slow
def test_three_runs():
    """Taken as one policy, 63% of these intervals hold."""
    assert studied(partial(STUDY["runs"], 3), 60)["holds"] >= 0.9


def test_where_only_the_runs_vary_the_interval_is_students_over_them():
    problem = sm.Problem(sm.StochasticGraph([[1.0] * 4], weights=[6, 7, 9, 10]))
    runs = sm.Runs([lambda _, u=u: u for u in range(3)])
    results = sm.compare({"runs": runs, "best": lambda _: 3}, problem, 5)
    ours, best = results.values()
    expected = stats.ttest_1samp([0.6, 0.7, 0.9], 0).confidence_interval()
    assert [run.ratio for run in ours.runs] == pytest.approx([0.6, 0.7, 0.9])
    for estimate in (ours.interval, ours.over(best), ours.mean_ratio_to(best), ours.share_of(10)):
        assert estimate[1:] == pytest.approx(expected)
    assert ours.minus(best)[1:] == pytest.approx(np.subtract(expected, 1))
    assert best.minus(ours).margin == pytest.approx(ours.interval.margin)
    assert best.over(ours).margin > 0.5
    assert best.mean_ratio_to(ours).margin > 0.5
    assert ours.stderr == pytest.approx(stats.sem([6, 7, 9]))
    assert ours.minus(ours) == (0, 0, 0)
    assert [row["runs"] for row in results.table] == [3, None]
    assert pickle.loads(pickle.dumps(ours)).interval == ours.interval


def test_each_run_has_the_result_that_it_would_have_alone():
    problems = [sm.Problem(small_graph(seed)) for seed in range(3)]
    policies = [Guarded(FlatPrice(price)) for price in (0, 50)]
    play = partial(sm.evaluate, problem=problems, episodes=20, control_variates=True)
    result = play(sm.Runs(policies))
    alone = list(map(play, policies))
    assert [run.interval for run in result.runs] == [each.interval for each in alone]
    assert result.raw.mean == pytest.approx(np.mean([each.values for each in alone]))
    assert result.counts["steps"] == sum(each.counts["steps"] for each in alone)


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        (Greedy(), "a list of policies"),
        ([Greedy()], "at least two"),
        ([Greedy()] * 2, "one policy twice"),
        ([Greedy(), "greedy"], "reset and act"),
    ],
)
def test_bad_runs_are_refused(policies, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Runs(policies)
