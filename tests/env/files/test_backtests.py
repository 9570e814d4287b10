"""A log of arrivals becomes a task, and nothing of its later days reaches a policy."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

import stochmatch_env as sm
from stochmatch_baselines import Greedy

GRAPH = sm.StochasticGraph([[1], [1], [1]], [[1], [2], [4]], capacity=2, online_labels="abc")
DAYS = ["abc", "ca", "b", "cab", "aac"]


def write(tmp_path, header, lines):
    path = tmp_path / "log.csv"
    path.write_text("\n".join([header, *lines]) + "\n")
    return path


def log_of(tmp_path, days):
    lines = [f"{d + 1},{t},{x}" for d, day in enumerate(days) for t, x in enumerate(day)]
    return write(tmp_path, "episode,time,type", lines)


def spelled(problem):
    return "".join("abc"[row] for row in problem.arrivals.rows if row is not None)


def all_days(task):
    test = task.problems("test", 99)
    return [*map(spelled, test[0].briefing.scenarios), *map(spelled, test)]


def test_the_later_days_are_played_and_the_earlier_are_their_scenarios(tmp_path):
    task = sm.task_from_log(log_of(tmp_path, DAYS), GRAPH)
    test = task.problems("test", 99)
    assert all_days(task) == DAYS
    assert list(map(spelled, test)) == DAYS[3:]
    assert list(map(spelled, task.problems("test", 1))) == ["cab"]
    np.testing.assert_allclose(test[0].briefing.rates, [2 / 3, 2 / 3, 2 / 3])
    result = sm.evaluate(Greedy(), test, 1)
    assert (result.values.tolist(), result.bounds.round(6).tolist()) == ([5, 2], [6, 5])


@pytest.mark.parametrize(
    ("holdout", "played"), [(0.2, 1), (0.4, 2), (0.41, 3), (0.6, 3), (1e-12, 1)]
)
def test_the_holdout_is_rounded_up(tmp_path, holdout, played):
    task = sm.task_from_log(log_of(tmp_path, DAYS), GRAPH, holdout=holdout)
    assert len(task.problems("test", 99)) == played


def test_nothing_of_a_later_day_reaches_a_policy(tmp_path):
    def handed(later):
        task = sm.task_from_log(log_of(tmp_path, DAYS[:3] + later), GRAPH)
        splits = ("train", "validation", "test")
        briefings = [each.briefing for split in splits for each in task.problems(split)]
        return pickle.dumps(briefings), task.problems("train"), task.problems("validation")

    assert handed(["cab", "aac"]) == handed(["b" * 60, "c"])


def test_an_arrivals_period_says_nothing_of_those_after_it(tmp_path):
    short, long = (
        sm.task_from_log(log_of(tmp_path, [*DAYS[:4], last]), GRAPH)
        .problem("test", 1)
        .arrivals.rows
        for last in ("ab", "ab" + "c" * 50)
    )
    assert short == tuple(None if row == 2 else row for row in long)


def test_no_training_day_is_in_its_own_forecast_or_among_the_validation_days(tmp_path):
    days = ["a" * count for count in range(1, 21)]
    task = sm.task_from_log(log_of(tmp_path, days), GRAPH)
    train, validation = (task.problems(split, 99) for split in ("train", "validation"))
    assert list(map(spelled, train + validation)) == days[:12]
    for problem in train + validation:
        assert {*map(spelled, problem.briefing.scenarios)} < set(days[:12]) - {spelled(problem)}


def test_a_day_that_does_not_fit_is_reported_with_the_remedy(tmp_path):
    path = log_of(tmp_path, [*DAYS[:4], "a" * 300])
    with pytest.warns(RuntimeWarning, match="of 1 episode, such as '5'.*--periods") as caught:
        assert "left out the last" in sm.task_from_log(path, GRAPH).summary
    periods = int(str(caught[0].message).partition("--periods ")[2].split()[0])
    assert all_days(sm.task_from_log(path, GRAPH, periods=periods))[-1] == "a" * 300


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("night,days before,guest", lambda d, t: f"2026-03-0{d + 1},{9 - t}"),
        (
            "Date,Time,Type",
            lambda d, t: f"{d + 12}/3/2026,{(11 + t - 1) % 12 + 1}:30 {'ap'[t > 0]}m",
        ),
        ("date,timestamp,type", lambda d, t: f"2026-03-1{d},2026-03-0{d + t + 1} 10:00"),
        ("timestamp,type", lambda d, t: f"2026-03-0{d + 1}T1{t}:00:00"),
        ("episode,t,type", lambda d, t: f"{8 + d},{t}e-3"),
        ("episode,time,type", lambda d, t: f"day {8 + d},1.0{t + 1}"),
        ("episode,time,type", lambda d, t: f"{d},2026-03-0{d + 1} 0{t}:15"),
    ],
)
@pytest.mark.parametrize("arranged", ["sorted", "reversed", "shuffled"])
def test_times_are_read_however_they_are_written_and_sorted(tmp_path, header, line, arranged):
    lines = [f"{line(d, t)},{x}" for d, day in enumerate(DAYS) for t, x in enumerate(day)]
    if arranged != "sorted":
        lines = (
            lines[::-1] if arranged == "reversed" else np.random.default_rng(0).permutation(lines)
        )
    assert all_days(sm.task_from_log(write(tmp_path, header, lines), GRAPH)) == DAYS


def test_a_night_shift_goes_on_past_midnight(tmp_path):
    hours = ["22:00", "23:30", "01:00"]
    lines = [f"{d},{hours[t]},{x}" for d, day in enumerate(DAYS) for t, x in enumerate(day)]
    assert all_days(sm.task_from_log(write(tmp_path, "day,time,type", lines), GRAPH)) == DAYS


def test_a_frame_counts_and_a_log_with_no_times_are_read(tmp_path):
    frame = pd.read_csv(log_of(tmp_path, DAYS)).set_axis(["x", "y", "z"], axis=1)
    columns = {"episode": "x", "time": "y", "type": "z"}
    assert all_days(sm.task_from_log(frame, GRAPH, columns=columns)) == DAYS
    path = write(tmp_path, "day,type,count", ["1,b,2", "2,c,1", "1,a,1", "2,a,0"])
    assert all_days(sm.task_from_log(path, GRAPH)) == ["bba", "c"]


@pytest.mark.parametrize(
    ("header", "lines", "message"),
    [
        ("day,time,type", ["1,1,a", "2,1,d"], "line 3: .*'d'"),
        ("day,time,type", ["1,1,a", "1,2,a", "2,soon,a"], "line 4.*'soon'"),
        ("day,time,type", ["1,9:00,a", "1,9:30,a", "2,25:99,a"], "line 4.*'25:99'"),
        ("day,time,type", ["1,9:00,a", "2,soon,a"], "line 3.*'soon' is not a time"),
        ("day,before,type", ["1,1,a", "2,,a"], "line 3.*empty"),
        ("day,t,type", ["2026-03-01,1,a", "2026-03-02,1,a", "2026-13-45,1,a"], "line 4"),
        ("day,when,type", ["1,1,a", "2,1,a"], "time=when"),
        ("day,time,before,type", ["1,1,1,a", "2,1,1,a"], "only one"),
        ("day,time,type", ["1,1,a", "1,2,b"], "1 episode.*leaves none"),
        ("day,time,type", [f"{t // 2},{t},a" for t in range(12)], "runs on"),
    ],
)
def test_a_bad_log_is_refused_with_its_line(tmp_path, header, lines, message):
    with pytest.raises(sm.InputError, match=message):
        sm.task_from_log(write(tmp_path, header, lines), GRAPH)


@pytest.mark.parametrize("holdout", [-0.1, 1, 40, "0.4", float("nan")])
def test_a_bad_holdout_is_refused(tmp_path, holdout):
    with pytest.raises(sm.InputError, match="holdout must be"):
        sm.task_from_log(log_of(tmp_path, DAYS), GRAPH, holdout=holdout)


def test_a_backtest_can_be_given_other_stock(tmp_path):
    task = sm.task_from_log(log_of(tmp_path, DAYS), GRAPH).with_capacity(3)
    assert sm.evaluate(Greedy(), task.problems(), 1).values.tolist() == [7, 6]


def frame_of(rows):
    return pd.DataFrame(rows, columns=["day", "time", "type"])


def rows_of(day):
    return [row for row in day.rows if row is not None]


TWO = sm.StochasticGraph([[1], [1]], online_labels=["early", "late"])


@pytest.mark.parametrize(
    ("early", "late"), [("08:00", "18:00"), ("08:00", "21:00"), ("22:00", "03:00")]
)
def test_the_order_of_the_lines_says_nothing_of_when_a_day_begins(early, late):
    rows = [(day, *each) for day in (1, 2, 3) for each in ((early, "early"), (late, "late"))]
    for lines in (rows, rows[::-1]):
        task = sm.task_from_log(frame_of(lines), TWO)
        assert list(map(rows_of, task.days)) == [[0, 1]] * 3


def test_a_later_days_times_do_not_move_the_start_of_the_earlier_ones():
    earlier = [(1, "22:00", "early"), (2, "02:00", "late")]
    tasks = [
        sm.task_from_log(frame_of([*earlier, (3, time, "late")]), TWO, holdout=0.3)
        for time in ("01:00", "12:30")
    ]
    assert tasks[0].days[:2] == tasks[1].days[:2]


def test_a_time_falls_in_the_period_in_which_the_backtest_played_it():
    rows = [(1, "22:00", "early"), (1, "03:00", "late"), (2, "01:00", "late")]
    task = sm.task_from_log(frame_of(rows), TWO)
    assert task.period_at(datetime.time(1)) == task.days[1].rows.index(1) > 0
    before = frame_of([(1, 9, "early"), (1, 2, "late"), (2, 5, "late")])
    task = sm.task_from_log(before.rename(columns={"time": "before"}), TWO)
    assert task.period_at(5) == task.days[1].rows.index(1) > task.period_at(9)


def test_an_unreadable_time_is_not_sent_to_the_option_that_orders_episodes():
    rows = [(1, "08:00", "early"), (1, "09:00", "early"), (2, "soon", "late")]
    with pytest.raises(sm.InputError, match="soon") as caught:
        sm.task_from_log(frame_of(rows), TWO)
    assert "--period-order" not in str(caught.value)


def test_one_day_with_anything_to_earn_still_has_an_interval():
    graph = sm.StochasticGraph([[0.5]])
    told = sm.Problem(graph, sm.IID(n_arrivals=1))
    days = [sm.Problem(graph, sm.Replay([row]), forecast=told) for row in (0, None)]
    both, first = (sm.evaluate(lambda _: 0, each, 50) for each in (days, days[0]))
    assert both.interval == first.interval
